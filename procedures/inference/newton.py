"""Newton steps in the deviations, with BFGS in the few parameters alone.

An inverse Hessian is C' A⁻¹ C + D. C is its rows for the parameters, A is their leading square,
and D is the deviations' covariance given the parameters. A smoother applies D as it is at the
present point, so BFGS need only learn C, and a step's cost is proportional to the years.

D is a Gauss-Newton approximation. Near the top, where the curvature holds still, the latest steps
are remembered and correct it, as in limited-memory BFGS.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mse.compiled.arithmetic import add_scaled, copy_into, dot, fill
from mse.compiled.kernels import inner, kernel
from mse.ground.arrays import Matrix, Vector
from procedures.inference.quasi_newton import (
    Scratch,
    hold_at_bounds,
    line_search,
    scratch_of,
    steepest_of,
    take_step,
    update_covariance,
)
from procedures.inference.smoother import Smoother, newton_step
from procedures.inference.target import Target, log_density

MOST_EVALUATIONS = 200
_MEMORY = 24  # steps
_REMEMBERED_SLOPE = 0.3  # along a whole step; above it the curvature is still changing
_REACH_GROWTH = 2.0  # of the last move
# The deviations move alone for so many evaluations at most, until a step's slope is this low.
_SETTLING_EVALUATIONS = 3
_SETTLED_SLOPE = 10.0
# A surrogate's tangent is renewed after so many steps, or near the top once the slope has fallen.
_TANGENT_STEPS = 6
_TANGENT_SLOPE = 0.01
_TANGENT_FALL = 1e-3
_LEAST_GAIN = 0.25  # near the top, renewals must shrink the slope to this share of the last


class _Inverse(NamedTuple):
    """The inverse Hessian, and scratch space for applying it."""

    rows: Matrix
    """As they were before the remembered steps."""
    smoother: Smoother
    steps: Matrix
    changes: Matrix
    """Of the gradient, over each remembered step. Both are scaled so that their product is 1."""
    shares: Vector
    rest: Vector
    equations: Matrix
    """A, and a last column for the right-hand side."""
    states: Vector
    pulls: Vector


@inner
def _solve(equations: Matrix) -> None:
    """Leaves the solution in the last column. A positive definite matrix needs no pivoting."""
    for i in range(len(equations)):
        row, scale = equations[i], 1.0 / equations[i, i]
        for j in range(row.size):
            row[j] *= scale
        for other in range(len(equations)):
            if other != i:
                add_scaled(equations[other], -equations[other, i], row)


@inner
def _apply_base(inverse: _Inverse, slopes: Vector, moves_parameters: bool, move: Vector) -> None:
    rows, equations, count = inverse.rows, inverse.equations, len(inverse.rows)
    fill(move[:count], 0.0)
    newton_step(inverse.smoother, slopes[count:], inverse.states, inverse.pulls, move[count:])
    if not moves_parameters:
        return
    for i in range(count):
        for j in range(count):
            equations[i, j] = rows[i, j]
        equations[i, count] = dot(rows[i], slopes)
    _solve(equations)
    for i in range(count):
        add_scaled(move, equations[i, count], rows[i])
    # Exactly, so that rounding cannot push a parameter that a bound holds.
    for i in range(count):
        move[i] = dot(rows[i], slopes)


@inner
def _apply(
    inverse: _Inverse, remembered: int, slopes: Vector, moves_parameters: bool, move: Vector
) -> None:
    steps, changes, shares, rest = inverse.steps, inverse.changes, inverse.shares, inverse.rest
    copy_into(rest, slopes)
    for k in range(remembered - 1, -1, -1):
        shares[k] = dot(steps[k], rest)
        add_scaled(rest, -shares[k], changes[k])
    _apply_base(inverse, rest, moves_parameters, move)
    for k in range(remembered):
        add_scaled(move, shares[k] - dot(changes[k], move), steps[k])


@inner
def _learn(inverse: _Inverse, remembered: int, rows: Matrix, work: Scratch, keeps: bool) -> int:
    """Updates `rows` by the last step. Returns how many steps are then remembered."""
    _apply(inverse, remembered, work.change, len(rows) > 0, work.pulled)
    return _update(inverse, remembered, rows, work, keeps)


@inner
def _learn_and_turn(inverse: _Inverse, remembered: int, rows: Matrix, work: Scratch) -> int:
    """As `_learn`, but one pass of the smoother also gives the next direction, unless nothing is
    then remembered. That needs the curvature to hold still, and no bound to take or let go."""
    gradient, direction, pulled = work.gradient, work.direction, work.pulled
    copy_into(pulled, direction)
    _apply(inverse, remembered, gradient, len(rows) > 0, direction)
    add_scaled(pulled, -1.0, direction)
    remembered = _update(inverse, remembered, rows, work, len(rows) > 0)
    add_scaled(direction, dot(work.step, gradient), pulled)
    add_scaled(direction, dot(pulled, gradient), work.step)
    return remembered


@inner
def _shorten(direction: Vector, slope: float, reach: float) -> float:
    """Far from the top, holds each coordinate's move within `reach`. Returns the share kept."""
    longest = steepest_of(direction)
    if slope < _REMEMBERED_SLOPE or longest <= reach:
        return 1.0
    for i in range(direction.size):
        direction[i] *= reach / longest
    return reach / longest


@inner
def _next_reach(reach: float, step: Vector, trials: int) -> float:
    """Along a curved ridge, whole steps would fail time after time, each at a trial's cost."""
    grown = _REACH_GROWTH * steepest_of(step)
    return grown if trials > 1 else max(reach, grown)


@inner
def _update(inverse: _Inverse, remembered: int, rows: Matrix, work: Scratch, keeps: bool) -> int:
    """`work.pulled` holds the inverse Hessian times the change in the gradient."""
    is_curved = update_covariance(rows, work.step, work.change, work.pulled)
    if not (keeps and is_curved) or remembered == _MEMORY:
        for i in range(len(rows)):
            copy_into(inverse.rows[i], rows[i])
        return 0
    scale = 1.0 / math.sqrt(dot(work.step, work.change))
    for i in range(work.step.size):
        inverse.steps[remembered, i] = scale * work.step[i]
        inverse.changes[remembered, i] = scale * work.change[i]
    return remembered + 1


@inner
def _meets_bound(parameters: Vector, step: Vector, lower: Vector, upper: Vector) -> bool:
    met = False
    for i in range(parameters.size):
        met |= step[i] != 0 and (parameters[i] <= lower[i] or parameters[i] >= upper[i])
    return met


@inner
def _stays_held(parameters: Vector, lower: Vector, upper: Vector, work: Scratch) -> bool:
    """Whether each parameter on a bound is still pressed against it. Takes out those gradients."""
    stays = True
    for i in range(parameters.size):
        outward = -1.0 if parameters[i] <= lower[i] else 1.0 if parameters[i] >= upper[i] else 0.0
        if work.gradient[i] * outward > 0:
            work.gradient[i] = 0.0
        elif outward != 0:
            stays = False
    return stays


@kernel
def _inverse_of(rows: Matrix, smoother: Smoother) -> _Inverse:
    (count, size), (taken, states) = rows.shape, smoother.cross.shape
    return _Inverse(
        rows=rows.copy(),
        smoother=smoother,
        steps=np.empty((_MEMORY, size)),
        changes=np.empty((_MEMORY, size)),
        shares=np.empty(_MEMORY),
        rest=np.empty(size),
        equations=np.empty((count, count + 1)),
        states=np.empty(states),
        pulls=np.empty(taken),
    )


@kernel
def climb_smoothed(
    target: Target,
    smoother: Smoother,
    point: Vector,
    rows: Matrix,
    lower: Vector,
    upper: Vector,
    tolerance: float,
    least_slope: float,
) -> tuple[float, float, int, float]:
    """As `climb`, but updating only the parameters' `rows` of the inverse Hessian.
    It also ends once the slope along a whole step is no more than `least_slope`, and returns that
    slope, which is twice the rise that the step expects."""
    count, work, no_ridge = len(rows), scratch_of(point.size), np.empty((0, 0))
    inverse, parameters = _inverse_of(rows, smoother), point[:count]
    remembered: Any = np.int64(0)  # a bare 0 would compile its users again, for the literal
    gradient, direction, trial, trial_gradient = work[:4]
    height, steepest, evaluations = log_density(target, point, gradient), math.inf, 1
    reach, slope, is_settled, has_turned = math.inf, math.inf, False, False
    while height > -math.inf:
        if hold_at_bounds(parameters, lower, upper, gradient, rows):
            hold_at_bounds(parameters, lower, upper, gradient, inverse.rows)
        steepest = steepest_of(gradient)
        if steepest < tolerance or evaluations > MOST_EVALUATIONS:
            break
        # Until the deviations fit the data, the gradient misleads the parameters.
        is_settled |= evaluations > _SETTLING_EVALUATIONS or slope < _SETTLED_SLOPE
        is_settled |= steepest_of(gradient[count:]) < 1.0
        if not has_turned:
            _apply(inverse, remembered, gradient, is_settled, direction)
        slope = dot(gradient, direction)
        if not slope > (least_slope if is_settled else 0.0):
            break
        rise = slope * _shorten(direction, slope, reach)
        reached, used = line_search(
            target, point, direction, height, rise, lower, upper, trial, trial_gradient, no_ridge
        )
        evaluations += used
        if reached == -math.inf:
            break
        height = reached
        take_step(point, lower, upper, work)
        reach, has_turned = _next_reach(reach, work.step, used), False
        if is_settled:
            met_bound = _meets_bound(parameters, work.step, lower, upper)
            keeps = slope < _REMEMBERED_SLOPE and not met_bound
            if keeps and _stays_held(parameters, lower, upper, work):
                remembered = _learn_and_turn(inverse, remembered, rows, work)
                has_turned = remembered > 0
            else:
                remembered = _learn(inverse, remembered, rows, work, keeps)
    return height, steepest, evaluations, slope


@inner
def _renew(target: Target, slopes: Vector, point: Vector, work: Scratch) -> tuple[float, float]:
    """Gives a surrogate the exact gradient, where its own is `trial_gradient`.
    Returns the exact height, and what this adds to the surrogate's."""
    height, rise = log_density(target, point, work.gradient), 0.0
    for i in range(point.size):
        error = work.gradient[i] - work.trial_gradient[i]
        slopes[i] += error
        rise += error * point[i]
        work.trial_gradient[i] = work.gradient[i]
    return height, rise


@kernel
def climb_surrogate(
    target: Target,
    surrogate: Target,
    slopes: Vector,
    smoother: Smoother,
    point: Vector,
    rows: Matrix,
    lower: Vector,
    upper: Vector,
    tolerance: float,
    least_slope: float,
) -> tuple[float, float, int, bool]:
    """As `climb_smoothed`, but stepping on a `Surrogate` between exact evaluations, which alone
    can end it. Also returns whether it did end, rather than give up on a misleading surrogate."""
    count, work, no_ridge = len(rows), scratch_of(point.size), np.empty((0, 0))
    inverse, parameters = _inverse_of(rows, smoother), point[:count]
    remembered: Any = np.int64(0)
    gradient, direction, trial, trial_gradient = work[:4]
    fill(slopes, 0.0)
    level, evaluations = log_density(surrogate, point, trial_gradient), 1
    height, exact_slope, best = -math.inf, math.inf, point.copy()
    steps, is_due, has_moved, reach = 0, True, False, math.inf
    while level > -math.inf and evaluations <= MOST_EVALUATIONS:
        if is_due:
            reached, rise = _renew(target, slopes, point, work)
            evaluations, level, steps = evaluations + 1, level + rise, 0
            if not reached > height - 1e-9:
                break
            height = reached
            copy_into(best, point)
        if hold_at_bounds(parameters, lower, upper, gradient, rows):
            hold_at_bounds(parameters, lower, upper, gradient, inverse.rows)
        steepest = steepest_of(gradient)
        is_settled = has_moved or steepest_of(gradient[count:]) < 1.0
        _apply(inverse, remembered, gradient, is_settled, direction)
        slope = dot(gradient, direction)
        is_over = not slope > (least_slope if is_settled else 0.0)
        if steps == 0:
            if is_over or steepest < tolerance:
                return height, steepest, evaluations, True
            if _LEAST_GAIN * exact_slope < slope < _TANGENT_SLOPE:
                break
            exact_slope = slope if is_settled else math.inf
        has_fallen = slope < min(_TANGENT_FALL * exact_slope, _TANGENT_SLOPE)
        most_steps = _TANGENT_STEPS * (1 if slope > _REMEMBERED_SLOPE else 2)
        is_due = is_over or has_fallen or steepest < 0.5 * tolerance or steps == most_steps
        if is_due := is_due and steps > 0:
            continue
        rise = slope * _shorten(direction, slope, reach)
        level, used = line_search(
            surrogate, point, direction, level, rise, lower, upper, trial, trial_gradient, no_ridge
        )
        evaluations, steps, has_moved = evaluations + used, steps + 1, True
        take_step(point, lower, upper, work)
        reach = _next_reach(reach, work.step, used)
        if is_settled and level > -math.inf:
            met_bound = _meets_bound(parameters, work.step, lower, upper)
            keeps = slope < _REMEMBERED_SLOPE and not met_bound
            remembered = _learn(inverse, remembered, rows, work, keeps)
    copy_into(point, best)
    return height, math.inf, evaluations, False
