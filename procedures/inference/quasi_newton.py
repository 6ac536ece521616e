"""BFGS within bounds, and the Hessian by differences of the gradient."""

import math

import numpy as np

from mse.compiled.arithmetic import add_scaled, copy_into, dot
from mse.compiled.kernels import inner, kernel
from mse.ground.arrays import Matrix, Vector
from procedures.inference.ridge import onto_ridge
from procedures.inference.target import Target, log_density

_LONGEST_MOVE = 1.5  # of any coordinate in one step; most are logs


@inner
def _uncouple(covariance: Matrix, held: int) -> None:
    """Condition the rest on one coordinate, which a bound now holds."""
    row = covariance[held]
    for i in range(row.size):
        if i != held and row[i] != 0:
            add_scaled(covariance[i], -row[i] / row[held], row)
    for i in range(row.size):
        if i != held:
            row[i] = covariance[i, held] = 0.0


@inner
def _multiply(matrix: Matrix, vector: Vector, product: Vector) -> None:
    for i in range(vector.size):
        product[i] = dot(vector, matrix[i])


@inner
def _height(
    target: Target, point: Vector, gradient: Vector, lower: Vector, upper: Vector, ridge: Matrix
) -> float:
    """`ridge` is scratch space if the scale is to be solved at each point, and otherwise empty."""
    if len(ridge):
        return onto_ridge(target, point, lower[0], upper[0], gradient, ridge)
    return log_density(target, point, gradient)


@inner
def _line_search(
    target: Target,
    point: Vector,
    direction: Vector,
    height: float,
    slope: float,
    lower: Vector,
    upper: Vector,
    trial: Vector,
    gradient: Vector,
    ridge: Matrix,
) -> tuple[float, int]:
    """Leaves the accepted point in `trial`.
    Returns its height, or -inf, and the evaluations used."""
    longest = math.inf
    for i in range(point.size):
        room = upper[i] - point[i] if direction[i] > 0 else point[i] - lower[i]
        if direction[i] != 0:
            longest = min(longest, min(room, _LONGEST_MOVE) / abs(direction[i]))
    length, shortened = min(1.0, longest), False
    for evaluations in range(1, 41):
        for i in range(point.size):
            moved = point[i] + length * direction[i]
            trial[i] = (
                upper[i]
                if moved > upper[i] - 1e-12
                else lower[i]
                if moved < lower[i] + 1e-12
                else moved
            )
        reached = _height(target, trial, gradient, lower, upper, ridge)
        if reached == -math.inf:
            length, shortened = 0.3 * length, True
            continue
        new_slope = dot(gradient, direction)
        # Near the top, heights differ only by rounding, and the slope must decide.
        level = (
            reached >= height - (1e-9 if len(ridge) else 1e-11) * (1.0 + abs(height))
            and new_slope >= -0.8 * slope
        )
        if reached >= height + 1e-4 * length * slope or level:
            if new_slope < 0.9 * slope or shortened or length >= longest or evaluations == 40:
                return reached, evaluations
            length = min(5.0 * length, longest)
        else:
            peak = 0.5 * slope * length / (slope * length - (reached - height))
            length, shortened = length * min(max(peak, 0.02), 0.5), True
    return -math.inf, 40


@kernel
def climb(
    target: Target,
    point: Vector,
    covariance: Matrix,
    lower: Vector,
    upper: Vector,
    tolerance: float,
    most_steps: int,
    on_ridge: bool,
) -> tuple[float, float, int]:
    """Move `point` uphill, updating the inverse Hessian `covariance`.

    Returns the height, the steepest gradient that no bound holds, and the evaluations used.
    """
    size, bounded = point.size, target.free.size
    work = np.zeros((7, size))
    gradient, direction, trial, trial_gradient, step, change, pulled = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
        work[5],
        work[6],
    )
    ridge = np.zeros((3 if on_ridge else 0, size))
    height, evaluations = _height(target, point, gradient, lower, upper, ridge), 1
    if height == -math.inf:
        return height, math.inf, evaluations
    stale, steepest = True, math.inf
    for attempt in range(most_steps + 1):
        for i in range(bounded):
            outward = -1.0 if point[i] <= lower[i] else 1.0 if point[i] >= upper[i] else 0.0
            if outward != 0:
                _uncouple(covariance, i)
                gradient[i] = 0.0 if gradient[i] * outward > 0 else gradient[i]
                stale = True
        steepest = 0.0
        for i in range(size):
            steepest = max(steepest, abs(gradient[i]))
        # Against a wall of impossible stocks, every step costs dozens of evaluations.
        if steepest < tolerance or attempt == most_steps or evaluations > most_steps + 500:
            break
        if stale:
            _multiply(covariance, gradient, direction)
        slope = dot(gradient, direction)
        if not slope > 0:
            break
        reached, used = _line_search(
            target, point, direction, height, slope, lower, upper, trial, trial_gradient, ridge
        )
        evaluations += used
        if reached == -math.inf:
            break
        for i in range(size):
            step[i] = trial[i] - point[i]
            if i < bounded and step[i] == 0 and (point[i] <= lower[i] or point[i] >= upper[i]):
                change[i], pulled[i] = 0.0, gradient[i]
            else:
                change[i], pulled[i] = gradient[i] - trial_gradient[i], trial_gradient[i]
        copy_into(point, trial)
        height = reached
        # One product gives both the update and the next direction.
        _multiply(covariance, pulled, trial)
        copy_into(gradient, trial_gradient)
        for i in range(size):
            pulled[i] = direction[i] - trial[i]
        copy_into(direction, trial)
        stale = False
        curvature = dot(step, change)
        if curvature > 1e-12 * math.sqrt(dot(step, step) * dot(change, change)):
            weight = 0.5 * (1.0 + dot(change, pulled) / curvature)
            for i in range(size):
                pulled[i] = (weight * step[i] - pulled[i]) / curvature
            for i in range(size):
                row, by_step, by_pulled = covariance[i], pulled[i], step[i]
                for j in range(size):
                    row[j] += by_step * step[j] + by_pulled * pulled[j]
            add_scaled(direction, dot(step, gradient), pulled)
            add_scaled(direction, dot(pulled, gradient), step)
    return height, steepest, evaluations


@kernel
def curvature(target: Target, point: Vector, step: float) -> tuple[Matrix, Vector]:
    """The negative Hessian and the gradient.
    Differences are central where both sides are possible."""
    size = point.size
    hessian, moved = np.zeros((size, size)), point.copy()
    gradient, shifted = np.empty(size), np.empty(size)
    log_density(target, point, gradient)
    for i in range(size):
        sides = 0
        for sign in (-1.0, 1.0):
            moved[i] = point[i] + sign * step
            if log_density(target, moved, shifted) > -math.inf:
                add_scaled(shifted, -1.0, gradient)
                add_scaled(hessian[i], -sign / step, shifted)
                sides += 1
        moved[i] = point[i]
        for j in range(size):
            hessian[i, j] /= max(sides, 1)
    return hessian, gradient
