"""Small numerical pieces for use inside kernels."""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from mse.compiled.kernels import inlined, reduction
from mse.ground.arrays import Vector

_LOG2_E = 1.4426950408889634
_LN2_HIGH = 0.6931471803691238
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 6755399441055744.0  # 1.5 × 2^52: adding it leaves the nearest integer in the low bits


@intrinsic
def _power_of_two(_: Any, rounded: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        integer = context.get_value_type(types.int64)
        biased = builder.add(builder.bitcast(arguments[0], integer), integer(1023))
        return builder.bitcast(builder.shl(biased, integer(52)), arguments[0].type)

    return types.float64(types.float64), generate


@inlined
def vector_exp(x: float) -> float:
    """exp(x) to a few units in the last place, for |x| up to 700 and constant beyond.

    Unlike the C library's it has no call and no branch, so a loop over ages is vectorised.
    """
    x = -700.0 if x < -700.0 else x
    x = 700.0 if x > 700.0 else x
    rounded = x * _LOG2_E + _ROUNDER
    halvings = rounded - _ROUNDER
    r = x - halvings * _LN2_HIGH - halvings * _LN2_LOW
    r2 = r * r
    r4 = r2 * r2
    low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
    middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
    high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600 + r * (1 / 6227020800))
    return (1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))) * _power_of_two(rounded)


@reduction
def dot(left: Vector, right: Vector) -> float:
    """The sum of products over the length of `left`."""
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@inlined
def add_scaled(total: Vector, factor: float, values: Vector) -> None:
    for i in range(total.size):
        total[i] += factor * values[i]


@inlined
def copy_into(destination: Vector, source: Vector) -> None:
    for i in range(destination.size):
        destination[i] = source[i]


@inlined
def fill(destination: Vector, value: float) -> None:
    for i in range(destination.size):
        destination[i] = value


@inlined
def logistic(x: float) -> float:
    return 1.0 / (1.0 + math.exp(-x))
