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
_ROW = types.CPointer(types.float64)
_FUSED = ("contract",)


def padded(size: int) -> int:
    return -(-size // LANES) * LANES


@intrinsic
def row_at(_: Any, matrix: Any, row: Any, size: Any) -> Any:
    """A pointer to a row of a contiguous matrix with `size` columns. Nothing is checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(matrix)(context, builder, arguments[0])
        return builder.gep(array.data, [builder.mul(arguments[1], arguments[2])])

    return _ROW(matrix, types.int64, types.int64), generate


@intrinsic
def local_row(_: Any) -> Any:
    """Room for one block on the stack. Nothing else can overlap it, so it stays in a register."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once(builder, _BLOCK), ir.DoubleType().as_pointer())

    return _ROW(), generate


def _blocks(builder: Any, size: Any, *rows: Any) -> tuple[Any, ...]:
    """The number of blocks, and the rows as pointers to them."""
    count = builder.udiv(size, size.type(LANES))
    return count, *(builder.bitcast(row, _BLOCK.as_pointer()) for row in rows)


def _scaling(adds: bool) -> Any:
    @intrinsic
    def scale(_: Any, row: Any, factor: Any, source: Any, size: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            count, into, values = _blocks(builder, arguments[3], arguments[0], arguments[2])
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

        return types.void(row, types.float64, source, types.int64), generate

    return scale


set_row = _scaling(adds=False)
"""`set_row(row, factor, source, size)` makes `row` factor × source."""
add_to_row = _scaling(adds=True)
"""`add_to_row(row, factor, source, size)` adds factor × source to `row`."""


@intrinsic
def row_product(_: Any, left: Any, right: Any, size: Any) -> Any:
    """The sum of products."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        count, lefts, rights = _blocks(builder, arguments[2], *arguments[:2])
        total = cgutils.alloca_once_value(builder, _BLOCK(None))
        with cgutils.for_range(builder, count) as loop:
            pair = [builder.load(builder.gep(r, [loop.index]), align=8) for r in (lefts, rights)]
            product = builder.fmul(*pair, flags=_FUSED)
            builder.store(builder.fadd(builder.load(total), product, flags=_FUSED), total)
        sums = builder.load(total)
        a, b, c, d = (builder.extract_element(sums, ir.IntType(32)(lane)) for lane in range(LANES))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(left, right, types.int64), generate
