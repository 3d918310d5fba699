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


@intrinsic
def _multiply(typing_context: Any, left: Any, right: Any, product: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        left, right, product = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:3], arguments[:3], strict=True)
        )
        vector = ir.VectorType(ir.FloatType(), COLUMNS)
        first_lane = ir.Constant(ir.VectorType(ir.IntType(32), COLUMNS), None)
        depth = builder.extract_value(left.shape, 1)
        rows = [builder.add(arguments[3], depth.type(i)) for i in range(ROWS)]
        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in rows]

        def vector_at(array: Any, index: Any) -> Any:
            place = builder.gep(array.data, [builder.mul(index, depth.type(COLUMNS))])
            return builder.bitcast(place, vector.as_pointer())

        with cgutils.for_range(builder, depth) as loop:
            column = builder.load(vector_at(right, loop.index), align=4)
            for index, total in zip(rows, sums, strict=True):
                place = builder.add(builder.mul(index, depth), loop.index)
                value = builder.load(builder.gep(left.data, [place]))
                one = builder.insert_element(vector(None), value, ir.IntType(32)(0))
                term = builder.fmul(builder.shuffle_vector(one, one, first_lane), column)
                builder.store(builder.fadd(builder.load(total), term), total)
        for index, total in zip(rows, sums, strict=True):
            builder.store(builder.load(total), vector_at(product, index), align=4)

    if all(a.dtype == types.float32 and a.layout == "C" for a in (left, right, product)):
        return types.void(left, right, product, types.intp), generate
    return None


multiply_tile: Any = _multiply
"""`multiply_tile(left, right, product, row)` sets `ROWS` rows of `left @ right`, from `row` on.
All are contiguous float32, and `right` and `product` have `COLUMNS` columns."""
