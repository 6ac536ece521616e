"""The steps of `pella_tomlinson_year`, whose notation this follows, for a whole history.

A step is y ← y − ln(1 + z), with y = ln x and z = α w + γ. The stock's path must be walked step
after step, so that walk does the least that it can and leaves a trail. Along the trail the years
are independent, and a batch of them takes each step together in SIMD registers. Derivatives are
first taken by (the starting y, γ, α, p), and given by (the starting y, F, ln FMSY, shape).
"""

import math
from typing import NamedTuple

import numpy as np

from mse.biology.pella_tomlinson import SERIES_LIMIT, SUBSTEPS, box_cox, eased_power
from mse.compiled.arithmetic import fill
from mse.compiled.kernels import inlined, inner, kernel
from mse.ground.arrays import Cube, Matrix, Vector

Four = tuple[float, float, float, float]

# The work space is flat, in rows of one batch, so that the compiler can see that none overlap.
BATCH = 16
ALPHA, INVERSE_P, P, Y, X, TOTAL, SHRINK, POWER, W, W_BY_P, W_BY_P_TWICE = range(11)
SLOPES, TOTAL_SLOPES, ROWS = 11, 15, 19
_TRAIL_Y, _TRAIL_W, _TRAIL_Z, _TRAIL_ROWS = range(4)
END, MEAN = range(2)


class Step(NamedTuple):
    alpha: float
    gamma: float
    shape: float
    length: float
    damping: float
    log_ratio_by_shape: float
    """Of the rate over the eased p."""
    log_ratio_by_shape_twice: float


class Trail(NamedTuple):
    steps: Matrix
    """By year, a `Step`."""
    states: Matrix
    """For each batch and each of its steps: rows of y, w and z."""


@kernel
def empty_trail(years: int) -> Trail:
    states = np.empty((-(-years // BATCH) * SUBSTEPS, _TRAIL_ROWS * BATCH))
    for row in range(len(states) - SUBSTEPS, len(states)):
        fill(states[row], 0.0)  # for the lanes past the last year
    return Trail(np.empty((years, 7)), states)


@inlined
def at(row: int, lane: int) -> int:
    return row * BATCH + lane


@inlined
def get(work: Vector, row: int, lane: int) -> Four:
    i = at(row, lane)
    return work[i], work[i + BATCH], work[i + 2 * BATCH], work[i + 3 * BATCH]


@inlined
def put(work: Vector, row: int, lane: int, four: Four) -> None:
    i = at(row, lane)
    work[i], work[i + BATCH], work[i + 2 * BATCH], work[i + 3 * BATCH] = four


@inlined
def plus(left: Four, factor: float, right: Four) -> Four:
    a, b, c, d = left
    return (
        a + factor * right[0],
        b + factor * right[1],
        c + factor * right[2],
        d + factor * right[3],
    )


@inlined
def step_in(trail: Trail, t: int) -> Step:
    row = trail.steps[t]
    return Step(row[0], row[1], row[2], row[3], row[4], row[5], row[6])


@inlined
def set_step(trail: Trail, t: int, f: float, f_msy: float, shape: float) -> None:
    p, rate, row = shape - 1.0, shape * f_msy, trail.steps[t]
    eased, slope = eased_power(p)
    over_eased, over_shape = 1.0 / eased, 1.0 / shape
    length, relative = 1.0 / (SUBSTEPS + rate * over_eased), slope * over_eased
    row[0], row[1], row[2], row[3] = length * rate, length * f, shape, length
    row[4], row[5] = length * rate * over_eased, over_shape - relative
    row[6] = relative**2 - over_shape**2 - (2.0 * over_eased if 0 < p < 0.5 else 0.0)


@inlined
def walk_year(trail: Trail, t: int, y: float, w: float) -> tuple[float, float]:
    """Returns y and w at its end. A `w` of NaN is worked out from y."""
    alpha, gamma, shape = step_in(trail, t)[:3]
    p, first, lane = shape - 1.0, t // BATCH * SUBSTEPS, t % BATCH
    if not 1.0 + p * w > 0.01:  # or rounding has left w too little of x
        w = box_cox(y, p)
    c2 = (p + 1) * (1 / 2)
    c3 = -c2 * (p + 2) * (1 / 3)
    c4 = -c3 * (p + 3) * (1 / 4)
    c5 = -c4 * (p + 4) * (1 / 5)
    c6 = -c5 * (p + 5) * (1 / 6)
    c7 = -c6 * (p + 6) * (1 / 7)
    c8 = -c7 * (p + 7) * (1 / 8)
    z = alpha * w + gamma
    for step in range(SUBSTEPS):
        states, power = trail.states[first + step], 1.0 + p * w
        states[at(_TRAIL_Y, lane)], states[at(_TRAIL_W, lane)] = y, w
        states[at(_TRAIL_Z, lane)] = z
        if abs(z) < SERIES_LIMIT:
            z2 = z * z
            z4 = z2 * z2
            high = (c4 + c5 * z) + z2 * ((c6 + c7 * z) + z2 * c8)
            change = (z2 * (c2 + c3 * z) - z) + z4 * high
            y -= (z + z2 * (z * (1 / 3) - 0.5)) + z4 * (
                (z * (1 / 5) - 0.25) + z2 * (z * (1 / 7) - 1 / 6)
            )
            w += power * change
            z += (alpha * power) * change
        else:
            y -= math.log1p(max(z, -0.5))
            w = box_cox(y, p)
            z = alpha * w + gamma
    return y, w


@inner
def start_batch(trail: Trail, first: int, work: Vector) -> None:
    fill(work, 0.0)
    for lane in range(min(BATCH, len(trail.steps) - first)):
        step = step_in(trail, first + lane)
        p = step.shape - 1.0
        put(work, ALPHA, lane, (step.alpha, 1.0 / p if p else 0.0, p, 0.0))
        work[at(X, lane)] = work[at(SLOPES, lane)] = 1.0


@inner
def begin_step(states: Vector, work: Vector) -> None:
    """w is y (exp(v) − 1)/v, with v = p y. Near v = 0 its derivatives need their series."""
    for lane in range(BATCH):
        y, w, z = states[at(_TRAIL_Y, lane)], states[at(_TRAIL_W, lane)], states[at(_TRAIL_Z, lane)]
        p, inverse = work[at(P, lane)], work[at(INVERSE_P, lane)]
        v, power, y2 = p * y, 1.0 + p * w, y * y
        series = 1 / 3 + v * (1 / 4 + v * (1 / 10 + v * (1 / 36 + v * (1 / 168))))
        by_p = (y * power - w) * inverse
        by_p_twice = (y2 * power - 2.0 * by_p) * inverse
        if abs(v) < 0.02:
            by_p, by_p_twice = 0.5 * y2 * (power - v * series), y2 * y * series
        put(work, POWER, lane, (power, w, by_p, by_p_twice))
        shrink = 1.0 / (1.0 + (z if z > -0.5 else -0.5))
        work[at(Y, lane)] = y
        work[at(X, lane)] *= shrink
        work[at(SHRINK, lane)] = shrink if z > -0.5 else 0.0


@inlined
def z_slopes_at(work: Vector, lane: int) -> Four:
    alpha, (power, w, w_by_p, _) = work[at(ALPHA, lane)], get(work, POWER, lane)
    return plus((0.0, 1.0, w, alpha * w_by_p), alpha * power, get(work, SLOPES, lane))


@inlined
def step_slopes(work: Vector, lane: int, z_slopes: Four) -> Four:
    """Takes y's slopes through the step, and adds to the totals over the year."""
    x, slopes = work[at(X, lane)], plus(get(work, SLOPES, lane), -work[at(SHRINK, lane)], z_slopes)
    put(work, SLOPES, lane, slopes)
    put(work, TOTAL_SLOPES, lane, plus(get(work, TOTAL_SLOPES, lane), x, slopes))
    work[at(TOTAL, lane)] += x
    return slopes


@inner
def _end_step(work: Vector) -> None:
    for lane in range(BATCH):
        step_slopes(work, lane, z_slopes_at(work, lane))


@inlined
def _set_outward(step: Step, slopes: Four, by_inputs: Vector) -> None:
    """The year's slopes, from those by the step's inputs."""
    by_rate = step.alpha * slopes[2]
    damped = step.damping * (by_rate + step.gamma * slopes[1])
    by_inputs[0], by_inputs[1], by_inputs[2] = slopes[0], step.length * slopes[1], by_rate - damped
    by_inputs[3] = slopes[3] + by_rate / step.shape - step.log_ratio_by_shape * damped


@kernel
def fill_slopes(trail: Trail, means: Vector, slopes: Cube) -> None:
    """Each year's mean biomass over its first, and the slopes of the logs of its END and MEAN."""
    work = np.empty(ROWS * BATCH)
    for first in range(0, len(means), BATCH):
        start_batch(trail, first, work)
        for step in range(SUBSTEPS):
            begin_step(trail.states[first // BATCH * SUBSTEPS + step], work)
            _end_step(work)
        for lane in range(min(BATCH, len(means) - first)):
            t, total = first + lane, work[at(TOTAL, lane)]
            of_mean = plus((0.0, 0.0, 0.0, 0.0), 1.0 / total, get(work, TOTAL_SLOPES, lane))
            means[t] = total / SUBSTEPS
            _set_outward(step_in(trail, t), get(work, SLOPES, lane), slopes[t, END])
            _set_outward(step_in(trail, t), of_mean, slopes[t, MEAN])
