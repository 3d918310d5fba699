"""A small matrix product that stays in the vector registers, written in LLVM's own vectors.

BLAS would write all of a product to memory before anything else could be done with it.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

ROWS, COLUMNS = 6, 16
"""Twelve of AVX2's sixteen registers hold the sums."""

# A decoder's step waits for its weights to come from memory, so they are asked for early.
_LINES_AHEAD = 96
_WORD = ir.IntType(32)
_WORDS = ir.VectorType(_WORD, COLUMNS)


@intrinsic
def _multiply(typing_context: Any, left: Any, right: Any, product: Any, row: Any) -> Any:
    is_float = left.dtype == types.float32
    vector = ir.VectorType(ir.FloatType(), COLUMNS) if is_float else _WORDS

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        left, right, product = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:3], arguments[:3], strict=True)
        )
        depth = builder.extract_value(left.shape, 1)
        rows = [builder.add(arguments[3], depth.type(i)) for i in range(ROWS)]
        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in rows]

        def vector_at(array: Any, index: Any) -> Any:
            place = builder.gep(array.data, [builder.mul(index, depth.type(COLUMNS))])
            return builder.bitcast(place, vector.as_pointer())

        with cgutils.for_range(builder, depth) as loop:
            if not is_float:
                ahead = builder.add(loop.index, depth.type(_LINES_AHEAD))
                _prefetch(builder, vector_at(right, ahead))
            column = builder.load(vector_at(right, loop.index), align=4)
            for index, total in zip(rows, sums, strict=True):
                place = builder.add(builder.mul(index, depth), loop.index)
                value = builder.load(builder.gep(left.data, [place]))
                one = builder.insert_element(vector(None), value, _WORD(0))
                factors = builder.shuffle_vector(one, one, _WORDS(None)), column
                term = builder.fmul(*factors) if is_float else _pair_products(builder, *factors)
                add = builder.fadd if is_float else builder.add
                builder.store(add(builder.load(total), term), total)
        for index, total in zip(rows, sums, strict=True):
            builder.store(builder.load(total), vector_at(product, index), align=4)

    dtype = types.float32 if is_float else types.int32
    if all(array.dtype == dtype and array.layout == "C" for array in (left, right, product)):
        return types.void(left, right, product, types.intp), generate
    return None


multiply_tile: Any = _multiply
"""`multiply_tile(left, right, product, row)` sets `ROWS` rows of `left @ right`, from `row` on.
All are contiguous, and `right` and `product` have `COLUMNS` columns. All are float32, or else
int32, where each element of `left` and `right` is a pair of int16."""


def _pair_products(builder: Any, *factors: Any) -> Any:
    """LLVM makes one instruction of the products and the sum of neighbours: vpmaddwd."""
    halves, wide = (ir.VectorType(ir.IntType(bits), 2 * COLUMNS) for bits in (16, 32))
    terms = builder.mul(*(builder.sext(builder.bitcast(pairs, halves), wide) for pairs in factors))
    lanes = (_WORDS([*range(first, 2 * COLUMNS, 2)]) for first in range(2))
    return builder.add(*(builder.shuffle_vector(terms, terms, some) for some in lanes))


def _prefetch(builder: Any, place: Any) -> None:
    """Ask for data that will be read soon. An address beyond the array does no harm."""
    address = ir.IntType(8).as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [address, _WORD, _WORD, _WORD])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(place, address), _WORD(0), _WORD(3), _WORD(1)])
