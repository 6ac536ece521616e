"""Many small bounded least-squares problems at once, by Levenberg-Marquardt."""

from collections.abc import Callable

import numpy as np

from mse.ground.arrays import Array, IntVector, Matrix, Vector

_DIFFERENCE = 1e-7
_ITERATIONS = 500
_TOLERANCE = 1e-12


def minimise_squares(
    residuals: Callable[[Matrix, IntVector], Matrix], start: Matrix, low: Matrix, high: Matrix
) -> tuple[Matrix, Vector, Array]:
    """Each row's parameters, its sum of squares and whether it converged.

    `residuals` takes parameters and the rows that they belong to. Equal bounds fix a parameter.
    scipy's solvers take one problem a call, and spend far longer in Python than in these models.
    """
    best = np.clip(start, low, high)
    rows = np.arange(len(best))
    errors = residuals(best, rows)
    squares = np.square(errors).sum(axis=1)
    damping, converged = np.full(len(best), 1e-3), np.zeros(len(best), bool)
    estimated, identity = np.flatnonzero((low < high).any(axis=0)), np.eye(best.shape[1])
    for _ in range(_ITERATIONS):
        here, error = best[rows], errors[rows]
        slopes = np.zeros((*here.shape, error.shape[1]))
        for i in estimated:
            slopes[:, i] = (residuals(here + _DIFFERENCE * identity[i], rows) - error) / _DIFFERENCE
        gradient = np.einsum("rpy,ry->rp", slopes, error)
        held = np.where(gradient > 0, here <= low[rows], here >= high[rows])
        slopes[held], gradient[held] = 0.0, 0.0
        curvature = np.einsum("rpy,rqy->rpq", slopes, slopes)
        scale = np.einsum("rpp->rp", curvature)
        scale = scale + 1e-12 * scale.max(axis=1, keepdims=True) + 1e-100
        damped = curvature + identity * (damping[rows, None] * scale)[:, None]
        step = -np.linalg.solve(damped, gradient[..., None])[..., 0]
        trial = np.clip(here + step, low[rows], high[rows])
        trial_errors = residuals(trial, rows)
        trial_squares = np.square(trial_errors).sum(axis=1)
        promised = -np.einsum("rp,rp->r", gradient, step)
        gain = squares[rows] - trial_squares
        better = rows[gain > 0]
        best[better], errors[better] = trial[gain > 0], trial_errors[gain > 0]
        squares[better] = trial_squares[gain > 0]
        # A step that gains little of its promise overshot, as it will where the fit is poor.
        change = np.where(gain > 0.75 * promised, 0.3, np.where(gain > 0.25 * promised, 1.0, 4.0))
        damping[rows] = np.maximum(damping[rows] * change, 1e-9)
        converged[rows] = promised <= _TOLERANCE * squares[rows] + 1e-24
        rows = rows[~converged[rows]]
        if not rows.size:
            break
    return best, squares, converged
