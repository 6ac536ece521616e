"""Arithmetic on short rows whose length is a multiple of four, in whole SIMD registers.

The compiler's own vector loops begin at about sixteen elements, and check for overlap first. On
the rows of a small covariance matrix that costs several times the arithmetic.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 4
_BLOCK = ir.VectorType(ir.DoubleType(), LANES)
_FUSED = ("contract",)


def padded(size: int) -> int:
    return -(-size // LANES) * LANES


def _blocks(context: Any, builder: Any, row_type: Any, row: Any) -> tuple[Any, Any]:
    """A row as a pointer to blocks, and their number."""
    array = context.make_array(row_type)(context, builder, row)
    count = builder.udiv(array.nitems, array.nitems.type(LANES))
    return builder.bitcast(array.data, _BLOCK.as_pointer()), count


def _scaling(adds: bool) -> Any:
    @intrinsic
    def scale(_: Any, row: Any, factor: Any, source: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            into, count = _blocks(context, builder, row, arguments[0])
            values = _blocks(context, builder, source, arguments[2])[0]
            factors = _BLOCK(None)
            for lane in range(LANES):
                factors = builder.insert_element(factors, arguments[1], ir.IntType(32)(lane))
            with cgutils.for_range(builder, count) as loop:
                place = builder.gep(into, [loop.index])
                block = builder.load(builder.gep(values, [loop.index]), align=8)
                block = builder.fmul(factors, block, flags=_FUSED)
                if adds:
                    block = builder.fadd(builder.load(place, align=8), block, flags=_FUSED)
                builder.store(block, place, align=8)

        return types.void(row, types.float64, source), generate

    return scale


set_row = _scaling(adds=False)
"""`set_row(row, factor, source)` makes `row` factor × source."""
add_to_row = _scaling(adds=True)
"""`add_to_row(row, factor, source)` adds factor × source to `row`."""


@intrinsic
def row_product(_: Any, left: Any, right: Any) -> Any:
    """The sum of products."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lefts, count = _blocks(context, builder, left, arguments[0])
        rights = _blocks(context, builder, right, arguments[1])[0]
        total = cgutils.alloca_once_value(builder, _BLOCK(None))
        with cgutils.for_range(builder, count) as loop:
            pair = [builder.load(builder.gep(r, [loop.index]), align=8) for r in (lefts, rights)]
            product = builder.fmul(*pair, flags=_FUSED)
            builder.store(builder.fadd(builder.load(total), product, flags=_FUSED), total)
        sums = builder.load(total)
        a, b, c, d = (builder.extract_element(sums, ir.IntType(32)(lane)) for lane in range(LANES))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(left, right), generate
