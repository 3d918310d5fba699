"""Which recordings are worked on together."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import torch

_SAMPLES_ON_DEVICE = 120 * 16_000

Item = TypeVar("Item")


def of_like_length(
    items: Iterable[Item], length_of: Callable[[Item], int], most: int
) -> list[list[Item]]:
    """Groups whose lengths add up to at most so much once padded, unless one item has more."""
    groups: list[list[Item]] = []
    for item in sorted(items, key=length_of):
        if not groups or length_of(item) * (len(groups[-1]) + 1) > most:
            groups.append([])
        groups[-1].append(item)
    return groups


def in_chunks(items: Sequence[Item], size: int) -> list[Sequence[Item]]:
    return [items[first : first + size] for first in range(0, len(items), size)]


def samples_together(device: torch.device | str) -> int:
    """The size of a batch of recordings. A CPU gains nothing from one, so it takes them singly,
    and then not even rounding depends on a recording's neighbours."""
    return 0 if torch.device(device).type == "cpu" else _SAMPLES_ON_DEVICE
