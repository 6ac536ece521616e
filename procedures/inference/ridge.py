"""Follows a ridge too thin for BFGS, by solving for the scale at every step.

A model without process error is unstable below BMSY. If the stock stays there for long, only a
sliver of K neither collapses nor recovers, and the density's ridge may be a billionth wide.
"""

import math

from mse.compiled.arithmetic import copy_into
from mse.compiled.kernels import inner
from mse.ground.arrays import Matrix, Vector
from procedures.inference.target import Target, log_density


@inner
def onto_ridge(
    target: Target, point: Vector, least: float, most: float, gradient: Vector, work: Matrix
) -> float:
    """Move point[0] to the nearest peak. Returns its height, and the gradient along the ridge."""
    below, above, sharpness = work[0], work[1], work[2]
    low, high, step, slack = -math.inf, math.inf, 0.0, 1.0
    was_below = False
    for _ in range(120):
        height = log_density(target, point, gradient)
        # A stock that collapses is too small.
        slope = gradient[0] if height > -math.inf else math.inf
        slack, was_below = 2.0 * slack if was_below == (slope > 0) else 1.0, slope > 0
        low, high = (point[0], high) if slope > 0 else (low, point[0])
        copy_into(below if slope > 0 else above, gradient)
        below[0] = slope if slope > 0 else below[0]
        if low >= most or high <= least:
            gradient[0] = 0.0
            return height
        if high - low == math.inf:
            newton = (
                1.2 * abs(slope) / sharpness[0] if sharpness[0] > 0 and slope < math.inf else 1e-5
            )
            step = 4.0 * step if step else min(max(newton, 1e-14), 0.01)
            point[0] = min(low + step, most) if high == math.inf else max(high - step, least)
            continue
        if below[0] == math.inf:
            if high - low < 1e-15 * (1.0 + abs(low)):
                break
            point[0] = 0.5 * (low + high)
            continue
        sharpness[0] = (below[0] - above[0]) / (high - low)
        is_close = slope * slope < 1e-11 * sharpness[0] and -below[0] * above[0] < 1e-6 * math.sqrt(
            sharpness[0]
        )
        if is_close or high - low < 1e-15 * (1.0 + abs(low)):
            # Across the ridge the gradient is huge and changes sign. Interpolation cancels that.
            share = below[0] / (below[0] - above[0])
            for i in range(1, point.size):
                gradient[i] = below[i] + share * (above[i] - below[i])
            gradient[0] = 0.0
            return height
        # The Illinois method: an end that stays put counts for less and less.
        rise, fall = (slack * below[0], -above[0]) if slope > 0 else (below[0], -slack * above[0])
        point[0] = low + (high - low) * rise / (rise + fall)
    return -math.inf
