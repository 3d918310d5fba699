"""Which recordings are worked on together, and how they are padded into one tensor."""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any, TypeVar

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from childasr.errors import SettingError
from childasr.runtime.precision import at_least_float32

_SAMPLES_ON_DEVICE = 120 * 16_000

Item = TypeVar("Item")
Request = TypeVar("Request")
Answer = TypeVar("Answer")


def of_like_length(
    items: Iterable[Item], length_of: Callable[[Item], int], most: int, multiple: int = 1
) -> list[list[Item]]:
    """Groups whose lengths add up to at most so much once padded, unless the smallest has more.
    All but the last have a `multiple` of so many items."""
    groups: list[list[Item]] = []
    for run in in_chunks(sorted(items, key=length_of), multiple):
        if not groups or length_of(run[-1]) * (len(groups[-1]) + len(run)) > most:
            groups.append([])
        groups[-1] += run
    return groups


def shared_out(
    items: Sequence[Item], length_of: Callable[[Item], int], most: int, workers: int
) -> list[list[Item]]:
    """Runs of neighbours whose lengths add up to about the same, and to about `most` at most.
    Each worker gets as many runs as the others, if there are items enough."""
    total = max(sum(map(length_of, items)), 1)
    count = workers * -(-total // (workers * most))
    runs, before = defaultdict(list), 0
    for item in items:
        runs[(before + length_of(item) // 2) * count // total].append(item)
        before += length_of(item)
    return list(runs.values())


def in_step(
    works: Sequence[Generator[Request, Answer, Item]],
    answer: Callable[[list[Request]], Sequence[Answer]],
) -> list[Item]:
    """What the generators return. In each round all that they yield is answered as one batch."""
    results = {}
    answers: dict[int, Any] = dict.fromkeys(range(len(works)))
    while answers:
        requests = {}
        for number, answered in answers.items():
            try:
                requests[number] = works[number].send(answered)
            except StopIteration as stop:
                results[number] = stop.value
        batch = answer(list(requests.values())) if requests else []
        answers = dict(zip(requests, batch, strict=True))
    return [results[number] for number in range(len(works))]


def in_chunks(items: Sequence[Item], size: int) -> list[Sequence[Item]]:
    return [items[first : first + size] for first in range(0, len(items), size)]


def samples_together(device: torch.device | str) -> int:
    """The size of a batch for a front end or an encoder. A CPU gains nothing from one, so it takes
    recordings singly, and then not even rounding depends on a recording's neighbours."""
    return 0 if torch.device(device).type == "cpu" else _SAMPLES_ON_DEVICE


def padded(rows: Sequence[Tensor]) -> tuple[Tensor, Int[Tensor, " batch"]]:
    """As one batch in at least single precision, and their lengths."""
    lengths = torch.tensor([*map(len, rows)], device=rows[0].device)
    return pad_sequence([*map(at_least_float32, rows)], batch_first=True), lengths


def unpadded(
    waveforms: Float[Tensor, "batch sample"], lengths: Int[Tensor, " batch"]
) -> list[Float[Tensor, " sample"]]:
    counts = torch.as_tensor(lengths)
    if waveforms.ndim != 2 or not waveforms.is_floating_point():
        raise SettingError(
            f"The waveforms are {waveforms.dtype} of shape {tuple(waveforms.shape)}. "
            "Give floats of shape (batch, sample)."
        )
    whole = counts.shape == waveforms.shape[:1] and not counts.is_floating_point()
    if not whole or ((counts < 0) | (counts > waveforms.shape[1])).any():
        raise SettingError(
            f"Give lengths as {len(waveforms)} whole numbers of samples, "
            f"from 0 to {waveforms.shape[1]}."
        )
    return [row[:n] for row, n in zip(at_least_float32(waveforms), counts.tolist(), strict=True)]
