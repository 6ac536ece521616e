"""Second derivatives of `pella_tomlinson_year`, whose notation this follows.

Once each year's start is known the years are independent, so a batch of them takes each step
together in SIMD registers. A step is y ← y − ln(1 + α w + γ), with y = ln x. Derivatives are first
taken by (the starting y, γ, α, p), and a `change` is a derivative along one direction in those.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.biology.pella_tomlinson import SUBSTEPS, _eased
from mse.compiled.arithmetic import fill, vector_exp
from mse.compiled.kernels import inlined, inner, kernel
from mse.ground.arrays import Cube, Matrix, Vector

Four = tuple[float, float, float, float]

# The work space is flat, in rows of one batch, so that the compiler can see that none overlap.
_BATCH = 16
_ALPHA, _GAMMA, _P, _Y, _X, _TOTAL, _Z, _POWER, _W, _W_BY_P, _W_BY_P_TWICE, _SHRINK = range(12)
_SLOPES, _TOTAL_SLOPES, _TOTAL_CHANGES = 12, 16, 20
_DIRECTIONS, _CHANGES, _ROWS = 24, 32, 40
"""Four rows for the end, and then four for the mean."""


class Step(NamedTuple):
    alpha: float
    gamma: float
    length: float
    damping: float
    log_ratio_by_shape: float
    """Of the rate over the eased p."""
    log_ratio_by_shape_twice: float


@inlined
def _at(row: int, lane: int) -> int:
    return row * _BATCH + lane


@inlined
def _get(work: Vector, row: int, lane: int) -> Four:
    i = _at(row, lane)
    return work[i], work[i + _BATCH], work[i + 2 * _BATCH], work[i + 3 * _BATCH]


@inlined
def _put(work: Vector, row: int, lane: int, four: Four) -> None:
    i = _at(row, lane)
    work[i], work[i + _BATCH], work[i + 2 * _BATCH], work[i + 3 * _BATCH] = four


@inlined
def _plus(left: Four, factor: float, right: Four) -> Four:
    a, b, c, d = left
    return (
        a + factor * right[0],
        b + factor * right[1],
        c + factor * right[2],
        d + factor * right[3],
    )


@inlined
def _dot(left: Four, right: Four) -> float:
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2] + left[3] * right[3]


@inlined
def _log1p(z: float) -> float:
    """Without a call. Within 1e-9 from z = −0.5 to 1, which is an F above 16."""
    s = z / (2.0 + z)
    s2 = s * s
    s4 = s2 * s2
    high = (1 / 9 + s2 * (1 / 11)) + s4 * (1 / 13 + s2 * (1 / 15))
    return 2.0 * s * ((1.0 + s2 * (1 / 3)) + s4 * (1 / 5 + s2 * (1 / 7)) + s4 * s4 * high)


@inner
def _fill_box_cox(work: Vector) -> None:
    """w is y (exp(v) − 1)/v, with v = p y. Near v = 0 that needs its series."""
    for lane in range(_BATCH):
        y = work[_at(_Y, lane)]
        v = work[_at(_P, lane)] * y
        power, is_small, inverse = vector_exp(v), abs(v) < 0.02, 1.0 / v
        series = 1 / 3 + v * (1 / 4 + v * (1 / 10 + v * (1 / 36 + v * (1 / 168))))
        series_slope = 0.5 * (power - v * series)
        ratio = power - v * series_slope if is_small else (power - 1.0) * inverse
        slope = series_slope if is_small else (power - ratio) * inverse
        bend = series if is_small else (power - 2.0 * slope) * inverse
        _put(work, _POWER, lane, (power, y * ratio, y * y * slope, y * y * y * bend))


@inner
def _shrink(work: Vector) -> None:
    for lane in range(_BATCH):
        z = work[_at(_ALPHA, lane)] * work[_at(_W, lane)] + work[_at(_GAMMA, lane)]
        work[_at(_Z, lane)] = held = z if z > -0.5 else -0.5
        shrink = 1.0 / (1.0 + held)
        work[_at(_X, lane)] *= shrink
        work[_at(_SHRINK, lane)] = shrink if z > -0.5 else 0.0


@inlined
def _step_changes(work: Vector, output: int, lane: int, z_slopes: Four) -> Four:
    alpha, _, p, y = _get(work, _ALPHA, lane)
    power, _, w_by_p, w_by_p_twice = _get(work, _POWER, lane)
    direction, slopes = _get(work, _DIRECTIONS + 4 * output, lane), _get(work, _SLOPES, lane)
    changes, shrink = _get(work, _CHANGES + 4 * output, lane), work[_at(_SHRINK, lane)]
    along_y, along_alpha, along_p = _dot(direction, slopes), direction[2], direction[3]
    pull_change = power * (along_alpha + alpha * (p * along_y + y * along_p))
    w_change = power * along_y + w_by_p * along_p
    by_p_change = along_alpha * w_by_p + alpha * (y * power * along_y + w_by_p_twice * along_p)
    z_changes = _plus((0.0, 0.0, w_change, by_p_change), pull_change, slopes)
    z_changes = _plus(z_changes, alpha * power, changes)
    changes = _plus(
        changes, -shrink, _plus(z_changes, -shrink * _dot(direction, z_slopes), z_slopes)
    )
    _put(work, _CHANGES + 4 * output, lane, changes)
    return changes


@inner
def _step_derivatives(work: Vector) -> None:
    for lane in range(_BATCH):
        alpha, x, slopes = work[_at(_ALPHA, lane)], work[_at(_X, lane)], _get(work, _SLOPES, lane)
        power, w, w_by_p, _ = _get(work, _POWER, lane)
        z_slopes = _plus((0.0, 1.0, w, alpha * w_by_p), alpha * power, slopes)
        _step_changes(work, 0, lane, z_slopes)
        changes = _step_changes(work, 1, lane, z_slopes)
        slopes = _plus(slopes, -work[_at(_SHRINK, lane)], z_slopes)
        changes = _plus(changes, _dot(_get(work, _DIRECTIONS + 4, lane), slopes), slopes)
        _put(work, _SLOPES, lane, slopes)
        _put(work, _TOTAL_SLOPES, lane, _plus(_get(work, _TOTAL_SLOPES, lane), x, slopes))
        _put(work, _TOTAL_CHANGES, lane, _plus(_get(work, _TOTAL_CHANGES, lane), x, changes))
        work[_at(_TOTAL, lane)] += x
        work[_at(_Y, lane)] -= _log1p(work[_at(_Z, lane)])


@inlined
def _step_of(f: float, f_msy: float, shape: float) -> Step:
    p, rate = shape - 1.0, shape * f_msy
    eased, slope = _eased(p)
    length, relative = 1.0 / (SUBSTEPS + rate / eased), slope / eased
    twice = relative * relative - 1.0 / (shape * shape) - (2.0 / eased if 0 < p < 0.5 else 0.0)
    return Step(
        length * rate, length * f, length, length * rate / eased, 1.0 / shape - relative, twice
    )


@inlined
def _inward(step: Step, shape: float, direction: Vector) -> Four:
    """A direction in the year's inputs, as one in the step's."""
    log_start, f, log_f_msy, p = direction[0], direction[1], direction[2], direction[3]
    log_length = -step.damping * (log_f_msy + step.log_ratio_by_shape * p)
    gamma = step.length * f + step.gamma * log_length
    return log_start, gamma, step.alpha * (log_f_msy + p / shape + log_length), p


@inlined
def _add_outward(
    step: Step, shape: float, direction: Vector, slopes: Four, changes: Four, by_inputs: Vector
) -> None:
    """The changes of the slopes by the year's inputs, from those by the step's."""
    _, gamma, alpha, p = _inward(step, shape, direction)
    log_length = -step.damping * (direction[2] + step.log_ratio_by_shape * p)
    by_rate, rate_change = step.alpha * slopes[2], alpha * slopes[2] + step.alpha * changes[2]
    by_length = by_rate + step.gamma * slopes[1]
    length_change = rate_change + gamma * slopes[1] + step.gamma * changes[1]
    damped_change = step.damping * length_change - (1.0 - step.damping) * log_length * by_length
    by_inputs[0] += changes[0]
    by_inputs[1] += step.length * (changes[1] + log_length * slopes[1])
    by_inputs[2] += rate_change - damped_change
    by_inputs[3] += (
        changes[3]
        + (rate_change - by_rate * p / shape) / shape
        - step.log_ratio_by_shape * damped_change
        - step.log_ratio_by_shape_twice * p * step.damping * by_length
    )


@inner
def _load(inputs: Matrix, by_slopes: Cube, first: int, work: Vector) -> None:
    fill(work, 0.0)
    for lane in range(min(_BATCH, len(by_slopes) - first)):
        t = first + lane
        step, shape = _step_of(inputs[1, t], inputs[2, t], inputs[3, t]), inputs[3, t]
        _put(work, _ALPHA, lane, (step.alpha, step.gamma, shape - 1.0, math.log(inputs[0, t])))
        work[_at(_X, lane)] = work[_at(_SLOPES, lane)] = 1.0
        for output in range(2):
            _put(work, _DIRECTIONS + 4 * output, lane, _inward(step, shape, by_slopes[t, output]))


@inner
def _unload(inputs: Matrix, by_slopes: Cube, first: int, work: Vector, by_inputs: Matrix) -> None:
    nothing = 0.0, 0.0, 0.0, 0.0
    for lane in range(min(_BATCH, len(by_slopes) - first)):
        t, share = first + lane, 1.0 / work[_at(_TOTAL, lane)]
        step, shape = _step_of(inputs[1, t], inputs[2, t], inputs[3, t]), inputs[3, t]
        slopes, changes = _get(work, _SLOPES, lane), _get(work, _CHANGES, lane)
        _add_outward(step, shape, by_slopes[t, 0], slopes, changes, by_inputs[t])
        slopes = _plus(nothing, share, _get(work, _TOTAL_SLOPES, lane))
        changes = _plus(nothing, share, _get(work, _TOTAL_CHANGES, lane))
        changes = _plus(changes, -_dot(_get(work, _DIRECTIONS + 4, lane), slopes), slopes)
        _add_outward(step, shape, by_slopes[t, 1], slopes, changes, by_inputs[t])


@kernel
def add_bends(inputs: Matrix, by_slopes: Cube, by_inputs: Matrix) -> None:
    """The adjoint of each year's slopes. `inputs` has a row each for B/k, F, FMSY and the shape."""
    work = np.empty(_ROWS * _BATCH)
    for first in range(0, len(by_slopes), _BATCH):
        _load(inputs, by_slopes, first, work)
        for _ in range(SUBSTEPS):
            _fill_box_cox(work)
            _shrink(work)
            _step_derivatives(work)
        _unload(inputs, by_slopes, first, work, by_inputs)
