"""A network's weights as a model file holds them."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import torch
from torch import Tensor

Weights: TypeAlias = tuple[tuple[str, Tensor], ...]


def stored_weights(state: Mapping[str, Tensor]) -> Weights:
    """In half precision, where that loses nothing."""
    return tuple(
        (name, tensor.half() if tensor.is_floating_point() and _fits_half(tensor) else tensor)
        for name, tensor in state.items()
    )


@torch.no_grad()
def round_to_half(parameters: Iterable[Tensor]) -> None:
    """Halves the model file."""
    for parameter in parameters:
        parameter.copy_(parameter.half())


def _fits_half(tensor: Tensor) -> bool:
    return tensor.equal(tensor.half().to(tensor.dtype))
