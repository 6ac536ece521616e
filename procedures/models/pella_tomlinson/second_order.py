"""Second derivatives of each year's `substeps`. A `change` is a derivative along one direction."""

import numpy as np

from mse.biology.pella_tomlinson import SUBSTEPS
from mse.compiled.kernels import inlined, inner, kernel
from mse.ground.arrays import Cube, Matrix, Vector
from procedures.models.pella_tomlinson.substeps import (
    ALPHA,
    BATCH,
    END,
    MEAN,
    POWER,
    ROWS,
    SHRINK,
    SLOPES,
    TOTAL,
    TOTAL_SLOPES,
    Four,
    Step,
    Trail,
    X,
    at,
    begin_step,
    get,
    plus,
    put,
    start_batch,
    step_in,
    step_slopes,
    z_slopes_at,
)

# Further rows of the work space. These two have four for the end, and then four for the mean.
_DIRECTIONS, _CHANGES = ROWS, ROWS + 8
_TOTAL_CHANGES, _ALL_ROWS = ROWS + 16, ROWS + 20


@inlined
def _dot(left: Four, right: Four) -> float:
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2] + left[3] * right[3]


@inlined
def _step_changes(work: Vector, output: int, lane: int, z_slopes: Four) -> Four:
    alpha, _, p, y = get(work, ALPHA, lane)
    power, _, w_by_p, w_by_p_twice = get(work, POWER, lane)
    direction, slopes = get(work, _DIRECTIONS + 4 * output, lane), get(work, SLOPES, lane)
    changes, shrink = get(work, _CHANGES + 4 * output, lane), work[at(SHRINK, lane)]
    along_y, along_alpha, along_p = _dot(direction, slopes), direction[2], direction[3]
    pull_change = power * (along_alpha + alpha * (p * along_y + y * along_p))
    w_change = power * along_y + w_by_p * along_p
    by_p_change = along_alpha * w_by_p + alpha * (y * power * along_y + w_by_p_twice * along_p)
    z_changes = plus((0.0, 0.0, w_change, by_p_change), pull_change, slopes)
    z_changes = plus(z_changes, alpha * power, changes)
    changes = plus(changes, -shrink, plus(z_changes, -shrink * _dot(direction, z_slopes), z_slopes))
    put(work, _CHANGES + 4 * output, lane, changes)
    return changes


@inner
def _end_step(work: Vector) -> None:
    for lane in range(BATCH):
        z_slopes = z_slopes_at(work, lane)
        _step_changes(work, END, lane, z_slopes)
        changes = _step_changes(work, MEAN, lane, z_slopes)
        slopes, x = step_slopes(work, lane, z_slopes), work[at(X, lane)]
        changes = plus(changes, _dot(get(work, _DIRECTIONS + 4, lane), slopes), slopes)
        put(work, _TOTAL_CHANGES, lane, plus(get(work, _TOTAL_CHANGES, lane), x, changes))


@inlined
def _inward(step: Step, direction: Vector) -> Four:
    """A direction in the year's inputs, as one in the step's."""
    log_start, f, log_f_msy, p = direction[0], direction[1], direction[2], direction[3]
    log_length = -step.damping * (log_f_msy + step.log_ratio_by_shape * p)
    gamma = step.length * f + step.gamma * log_length
    return log_start, gamma, step.alpha * (log_f_msy + p / step.shape + log_length), p


@inlined
def _add_outward(
    step: Step, direction: Vector, slopes: Four, changes: Four, by_inputs: Vector
) -> None:
    """The changes of the slopes by the year's inputs, from those by the step's."""
    _, gamma, alpha, p = _inward(step, direction)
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
        + (rate_change - by_rate * p / step.shape) / step.shape
        - step.log_ratio_by_shape * damped_change
        - step.log_ratio_by_shape_twice * p * step.damping * by_length
    )


@inner
def _load(trail: Trail, by_slopes: Cube, first: int, work: Vector) -> None:
    start_batch(trail, first, work)
    for lane in range(min(BATCH, len(by_slopes) - first)):
        step, directions = step_in(trail, first + lane), by_slopes[first + lane]
        for output in range(2):
            put(work, _DIRECTIONS + 4 * output, lane, _inward(step, directions[output]))


@inner
def _unload(trail: Trail, by_slopes: Cube, first: int, work: Vector, by_inputs: Matrix) -> None:
    nothing = 0.0, 0.0, 0.0, 0.0
    for lane in range(min(BATCH, len(by_slopes) - first)):
        t, share = first + lane, 1.0 / work[at(TOTAL, lane)]
        step = step_in(trail, t)
        slopes, changes = get(work, SLOPES, lane), get(work, _CHANGES, lane)
        _add_outward(step, by_slopes[t, END], slopes, changes, by_inputs[t])
        slopes = plus(nothing, share, get(work, TOTAL_SLOPES, lane))
        changes = plus(nothing, share, get(work, _TOTAL_CHANGES, lane))
        changes = plus(changes, -_dot(get(work, _DIRECTIONS + 4, lane), slopes), slopes)
        _add_outward(step, by_slopes[t, MEAN], slopes, changes, by_inputs[t])


@kernel
def add_bends(trail: Trail, by_slopes: Cube, by_inputs: Matrix) -> None:
    """The adjoint of `fill_slopes`' slopes."""
    work = np.empty(_ALL_ROWS * BATCH)
    for first in range(0, len(by_slopes), BATCH):
        _load(trail, by_slopes, first, work)
        for step in range(SUBSTEPS):
            begin_step(trail.states[first // BATCH * SUBSTEPS + step], work)
            _end_step(work)
        _unload(trail, by_slopes, first, work, by_inputs)
