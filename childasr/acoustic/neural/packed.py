"""Linear layers for inference on a CPU, in 16-bit integers.

An x86 processor multiplies twice as many of those in a cycle as floats, and a decoder's step reads
half the memory. Each row of weights and of inputs is scaled to the length `_NORM`. By the
Cauchy-Schwarz inequality no sum can then overflow, and rounding costs about as much as in float16.
A module that holds these layers can neither learn nor move.
"""

import numpy as np
import torch
from torch import Tensor, nn

from childasr.runtime.jit import inner_loop, map_threads
from childasr.runtime.tile import COLUMNS, ROWS, multiply_tile

_NORM = 32767.0
# A block of inputs stays in the cache.
_ROWS_PER_BLOCK = 96
_PRODUCTS_PER_THREAD = 1 << 23


class PackedLinear(nn.Module):
    """A row's output does not depend on the other rows, or on the number of threads."""

    def __init__(self, linear: nn.Linear) -> None:
        super().__init__()
        self._outputs, self._inputs = linear.weight.shape
        pairs, self._scales = _as_integers(linear.weight, COLUMNS)
        tiles = torch.from_numpy(pairs).unflatten(0, (-1, COLUMNS)).transpose(1, 2)
        self._tiles, self._bias = tiles.contiguous().numpy(), np.zeros_like(self._scales)
        if linear.bias is not None:
            self._bias[: self._outputs] = linear.bias.detach().numpy()

    def forward(self, inputs: Tensor) -> Tensor:
        rows = inputs.reshape(-1, self._inputs)
        pairs, scales = _as_integers(rows, ROWS)
        outputs, tiles = np.empty((len(pairs), len(self._bias)), np.float32), len(self._tiles)
        threads = min(torch.get_num_threads(), outputs.size * self._inputs // _PRODUCTS_PER_THREAD)
        step = -(-tiles // max(threads, 1))

        def multiply(first: int) -> None:
            sums = np.empty((ROWS, COLUMNS), np.int32)
            weights = self._tiles, self._scales, self._bias
            _multiply(pairs, scales, *weights, first, min(first + step, tiles), sums, outputs)

        map_threads(multiply, range(0, tiles, step))
        result = torch.from_numpy(outputs[: len(rows), : self._outputs])
        return result.reshape(*inputs.shape[:-1], self._outputs)


def pack_linear_layers(module: nn.Module) -> None:
    """In place, for those on a CPU that has the instructions."""
    if torch.backends.cpu.get_cpu_capability() not in ("AVX2", "AVX512"):
        return
    for name, child in module.named_children():
        if not isinstance(child, nn.Linear):
            pack_linear_layers(child)
        elif child.weight.is_cpu:
            setattr(module, name, PackedLinear(child))


def _as_integers(matrix: Tensor, multiple: int) -> tuple[np.ndarray, np.ndarray]:
    """With two neighbours in each int32, and zero rows up to a multiple; and each row's scale."""
    rows, size = -(-len(matrix) // multiple) * multiple, matrix.shape[1]
    integers, scales = np.zeros((rows, size + size % 2), np.int16), np.zeros(rows, np.float32)
    _round(matrix.detach().float().contiguous().numpy(), integers, scales)
    return integers.view(np.int32), scales


@inner_loop
def _round(matrix: np.ndarray, integers: np.ndarray, scales: np.ndarray) -> None:
    for row in range(len(matrix)):
        squares = np.float32(0)
        for column in range(matrix.shape[1]):
            squares += matrix[row, column] * matrix[row, column]
        scales[row] = np.sqrt(squares) / _NORM
        factor = np.float32(1 / scales[row] if squares > 0 else 0)
        for column in range(matrix.shape[1]):
            integers[row, column] = np.int32(np.rint(matrix[row, column] * factor))


@inner_loop
def _multiply(
    inputs: np.ndarray,
    input_scales: np.ndarray,
    tiles: np.ndarray,
    scales: np.ndarray,
    bias: np.ndarray,
    first_tile: int,
    end_tile: int,
    sums: np.ndarray,
    outputs: np.ndarray,
) -> None:
    for block in range(0, len(inputs), _ROWS_PER_BLOCK):
        for tile in range(first_tile, end_tile):
            for first in range(block, min(block + _ROWS_PER_BLOCK, len(inputs)), ROWS):
                multiply_tile(inputs[first:], tiles[tile], sums, 0)
                for i in range(ROWS):
                    row, scale = np.uint64(first + i), input_scales[first + i]
                    for j in range(COLUMNS):
                        column = np.uint64(tile * COLUMNS + j)
                        product = np.float32(sums[i, j]) * scale * scales[column]
                        outputs[row, column] = product + bias[column]
