"""A logarithm that a loop can vectorise."""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from mse.compiled.kernels import inlined

_LN2 = 0.6931471805599453
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_LEAST_NORMAL = 2.2250738585072014e-308


@intrinsic
def _split(_: Any, x: Any) -> Any:
    """x as m × 2^k, with m between √½ and √2."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        integer, real = context.get_value_type(types.int64), arguments[0].type
        bits = builder.bitcast(arguments[0], integer)
        k = builder.ashr(builder.sub(bits, integer(_BITS_OF_ROOT_HALF)), integer(52))
        m = builder.bitcast(builder.sub(bits, builder.shl(k, integer(52))), real)
        short = builder.trunc(k, context.get_value_type(types.int32))
        return context.make_tuple(builder, signature.return_type, [m, builder.sitofp(short, real)])

    return types.UniTuple(types.float64, 2)(types.float64), generate


@inlined
def vector_log(x: float) -> float:
    """ln x to a few units in the last place; NaN unless x is finite and at least 2.3e-308.

    It sums the series of ln m = 2 artanh((m − 1) / (m + 1)), with no call and no branch.
    """
    m, k = _split(x)
    s = (m - 1.0) / (m + 1.0)
    s2 = s * s
    s4 = s2 * s2
    low = (2 / 3 + s2 * (2 / 5)) + s4 * (2 / 7 + s2 * (2 / 9))
    high = (2 / 11 + s2 * (2 / 13)) + s4 * (2 / 15 + s2 * (2 / 17) + s4 * (2 / 19))
    log = k * _LN2 + s * (2.0 + s2 * (low + s4 * s4 * high))
    return log if (x >= _LEAST_NORMAL) & (x < math.inf) else math.nan
