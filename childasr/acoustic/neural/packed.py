"""Linear layers for inference on a CPU, in 16-bit integers.

An x86 processor multiplies twice as many of those in a cycle as floats, and a decoder's step reads
half the memory. Each row of weights and of inputs is scaled to the length `_NORM`. By the
Cauchy-Schwarz inequality no sum can then overflow, and rounding costs about as much as in float16.
A module that holds these layers can neither learn nor move.
"""

from typing import Any

import numpy as np
import torch
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from torch import Tensor, nn

from childasr.runtime.jit import inner_loop, map_threads

_NORM = 32767.0
# A tile's sums fill twelve of AVX2's sixteen registers, and a block of inputs stays in the cache.
_ROWS, _COLUMNS, _ROWS_PER_BLOCK = 6, 16, 96
_PRODUCTS_PER_THREAD = 1 << 23
# A decoder's step waits for its weights to come from memory, so they are asked for early.
_LINES_AHEAD = 96


class PackedLinear(nn.Module):
    """A row's output does not depend on the other rows, or on the number of threads."""

    def __init__(self, linear: nn.Linear) -> None:
        super().__init__()
        self._outputs, self._inputs = linear.weight.shape
        pairs, self._scales = _as_integers(linear.weight, _COLUMNS)
        tiles = torch.from_numpy(pairs).unflatten(0, (-1, _COLUMNS)).transpose(1, 2)
        self._tiles, self._bias = tiles.contiguous().numpy(), np.zeros_like(self._scales)
        if linear.bias is not None:
            self._bias[: self._outputs] = linear.bias.detach().numpy()

    def forward(self, inputs: Tensor) -> Tensor:
        rows = inputs.reshape(-1, self._inputs)
        pairs, scales = _as_integers(rows, _ROWS)
        outputs, tiles = np.empty((len(pairs), len(self._bias)), np.float32), len(self._tiles)
        threads = min(torch.get_num_threads(), outputs.size * self._inputs // _PRODUCTS_PER_THREAD)
        step = -(-tiles // max(threads, 1))

        def multiply(first: int) -> None:
            sums = np.empty((_ROWS, _COLUMNS), np.int32)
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
            for first in range(block, min(block + _ROWS_PER_BLOCK, len(inputs)), _ROWS):
                _multiply_tile(inputs[first:], tiles[tile], sums)
                for i in range(_ROWS):
                    row, scale = np.uint64(first + i), input_scales[first + i]
                    for j in range(_COLUMNS):
                        column = np.uint64(tile * _COLUMNS + j)
                        product = np.float32(sums[i, j]) * scale * scales[column]
                        outputs[row, column] = product + bias[column]


@intrinsic
def _tile_product(typing_context: Any, left: Any, right: Any, product: Any) -> Any:
    """Sets `product` to the first `_ROWS` rows of `left @ right`, whose elements are pairs."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        left, right, product = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        word, depth = ir.IntType(32), builder.extract_value(left.shape, 1)
        vector, halves = ir.VectorType(word, _COLUMNS), ir.VectorType(ir.IntType(16), 2 * _COLUMNS)
        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(_ROWS)]

        def vector_at(array: Any, index: Any) -> Any:
            place = builder.gep(array.data, [builder.mul(index, depth.type(_COLUMNS))])
            return builder.bitcast(place, vector.as_pointer())

        def widened(pairs: Any) -> Any:
            return builder.sext(builder.bitcast(pairs, halves), ir.VectorType(word, 2 * _COLUMNS))

        # LLVM makes one instruction of these products and the sum of neighbours: vpmaddwd.
        with cgutils.for_range(builder, depth) as loop:
            _prefetch(builder, vector_at(right, builder.add(loop.index, depth.type(_LINES_AHEAD))))
            weights = widened(builder.load(vector_at(right, loop.index), align=4))
            for row, total in enumerate(sums):
                place = builder.add(builder.mul(depth.type(row), depth), loop.index)
                pair = builder.load(builder.gep(left.data, [place]))
                one = builder.insert_element(vector(None), pair, word(0))
                terms = builder.mul(
                    widened(builder.shuffle_vector(one, one, vector(None))), weights
                )
                even, odd = (
                    builder.shuffle_vector(terms, terms, vector([*range(i, 2 * _COLUMNS, 2)]))
                    for i in range(2)
                )
                builder.store(builder.add(builder.load(total), builder.add(even, odd)), total)
        for row, total in enumerate(sums):
            builder.store(builder.load(total), vector_at(product, depth.type(row)), align=4)

    if all(a.dtype == types.int32 and a.layout == "C" for a in (left, right, product)):
        return types.void(left, right, product), generate
    return None


_multiply_tile: Any = _tile_product


def _prefetch(builder: Any, place: Any) -> None:
    """Ask for data that will be read soon. An address beyond the array does no harm."""
    word, address = ir.IntType(32), ir.IntType(8).as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [address, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(place, address), word(0), word(3), word(1)])
