"""The Laplace approximation's log determinant, in time proportional to the years.

Linearised about the deviations, a model is a linear Gaussian state-space model. The determinant of
its Hessian is the product of a Kalman filter's innovation variances, over the product of the
variances of all its errors. That is the Gauss-Newton Hessian: it lacks the residuals times the
dynamics' second derivatives, and so is always positive definite.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mse.compiled.kernels import inlined, inner, kernel
from mse.ground.arrays import IntMatrix, IntVector, Matrix, Vector
from procedures.models.cells import set_cell
from procedures.models.fleets import log_sd_of
from procedures.models.rows import LANES, add_to_row, local_row, row_at, row_product, set_row

OBSERVED, SKIPPED = -1, -2


class Recursion(NamedTuple):
    """Every year takes the same steps. Each step adds an error to a weighted sum of states, and
    then observes the sum or puts it in a state. All states start at exactly 0."""

    size: int
    """The number of states, padded; 0 if the deviations are not integrated out."""
    target: IntMatrix
    """By year and step: a state, OBSERVED or SKIPPED."""
    deviation: IntMatrix
    """By year and step: the position of the value that the state then equals, or -1."""
    variance: Matrix
    """By year and step, relative to the step's own."""
    multiple: Vector
    """By step, of the model's scale; 0 for an SD of 1."""
    errors: Vector
    """By step, how many of its variances divide the determinant."""
    log_divisor: float
    """What the relative variances divide it by."""
    start: IntVector
    """Step s has the terms from start[s] to start[s + 1]."""
    state: IntVector
    """By term."""
    weight: Matrix
    """By year and term. The model fills in those that are derivatives of its dynamics."""
    cross: Matrix
    """For each step taken, the covariance of its sum with the states. The filter fills this and
    the next, and leaves them for the optimiser."""
    precision: Vector
    """For each observation taken, of its innovation."""


class Filter(NamedTuple):
    covariance: Matrix
    by_covariance: Matrix
    """The derivative of the log determinant, which is symmetric."""
    overwritten: Matrix
    """For each step taken that sets a state, its earlier row of the covariance."""
    cross: Matrix
    precision: Vector
    units: Matrix
    """The identity."""
    spare: Matrix
    """Two rows."""


@inlined
def _filter(
    recursion: Recursion, size: Any, variances: Vector, kalman: Filter, cross: Any
) -> float:
    """The sum of the log innovation variances. `cross` is a spare row."""
    covariance, weights = kalman.covariance, recursion.weight
    total, product, taken, states = 0.0, 1.0, 0, recursion.state
    for t in range(len(weights)):
        weight = row_at(weights, t, states.size)
        for step in range(variances.size):
            target = recursion.target[t, step]
            if target == SKIPPED:
                continue
            first, end = recursion.start[step], recursion.start[step + 1]
            set_row(cross, weight[first], row_at(covariance, states[first], size), size)
            for term in range(first + 1, end):
                add_to_row(cross, weight[term], row_at(covariance, states[term], size), size)
            variance = recursion.variance[t, step] * variances[step]
            kept = row_at(kalman.cross, taken, size)
            set_row(kept, 1.0, cross, size)
            for term in range(first, end):
                variance += weight[term] * kept[states[term]]
            if target == OBSERVED:
                kalman.precision[taken] = precision = 1.0 / variance
                for i in range(size):
                    add_to_row(row_at(covariance, i, size), -cross[i] * precision, cross, size)
                product *= variance
                if not 1e-100 < product < 1e100:
                    total, product = total + math.log(product), 1.0
            else:
                row = row_at(covariance, target, size)
                set_row(row_at(kalman.overwritten, taken, size), 1.0, row, size)
                for i in range(size):
                    set_cell(row_at(covariance, i, size), target, cross[i])
                set_cell(kept, target, variance)
                set_row(row, 1.0, kept, size)
            taken += 1
    return total + math.log(product)


@inlined
def _unobserve(kalman: Filter, size: int, taken: int, by_cross: Any) -> float:
    """Fills in half the derivative by the covariances. Returns that by the variance."""
    cross, precision = row_at(kalman.cross, taken, size), kalman.precision[taken]
    set_row(by_cross, -cross[0] * precision, row_at(kalman.by_covariance, 0, size), size)
    for i in range(1, size):
        add_to_row(by_cross, -cross[i] * precision, row_at(kalman.by_covariance, i, size), size)
    for i in range(size):
        add_to_row(row_at(kalman.covariance, i, size), cross[i] * precision, cross, size)
    return precision * (1.0 - row_product(cross, by_cross, size))


@inlined
def _unassign(kalman: Filter, size: int, taken: int, target: int, by_cross: Any) -> float:
    """As `_unobserve`."""
    old = row_at(kalman.overwritten, taken, size)
    by_row = row_at(kalman.by_covariance, target, size)
    by_variance = by_row[target]
    set_cell(by_row, target, 0.0)
    set_row(by_cross, 1.0, by_row, size)
    for i in range(size):
        set_cell(row_at(kalman.by_covariance, i, size), target, 0.0)
        set_cell(row_at(kalman.covariance, i, size), target, old[i])
    set_row(by_row, 0.0, old, size)
    set_row(row_at(kalman.covariance, target, size), 1.0, old, size)
    return by_variance


@inlined
def _add_both_products(matrix: Matrix, sparse: Any, dense: Any, size: int) -> None:
    """Adds the outer product of two rows, and its transpose."""
    for i in range(size):
        row = row_at(matrix, i, size)
        if size == LANES or sparse[i] != 0:
            add_to_row(row, sparse[i], dense, size)
        add_to_row(row, dense[i], sparse, size)


@inlined
def _unfilter(
    recursion: Recursion,
    size: Any,
    kalman: Filter,
    by_weights: Matrix,
    by_variances: Vector,
    spare: Any,
) -> None:
    """The adjoint of minus half of `_filter`, with two `spare` rows."""
    taken, states, weights = len(kalman.cross), recursion.state, recursion.weight
    by_cross, dense_weight = spare
    for t in range(len(weights) - 1, -1, -1):
        weight, by_weight = row_at(weights, t, states.size), row_at(by_weights, t, states.size)
        for step in range(by_variances.size - 1, -1, -1):
            target = recursion.target[t, step]
            if target == SKIPPED:
                continue
            taken -= 1
            if target == OBSERVED:
                by_variance = _unobserve(kalman, size, taken, by_cross)
            else:
                by_variance = _unassign(kalman, size, taken, target, by_cross)
            by_variances[step] -= 0.5 * by_variance * recursion.variance[t, step]
            # The variance is quadratic in the weights, so half of it serves the covariance.
            terms = range(recursion.start[step], recursion.start[step + 1])
            set_row(dense_weight, 0.0, row_at(kalman.units, 0, size), size)
            for term in terms:
                unit = row_at(kalman.units, states[term], size)
                add_to_row(dense_weight, weight[term], unit, size)
            add_to_row(by_cross, 0.5 * by_variance, dense_weight, size)
            _add_both_products(kalman.by_covariance, dense_weight, by_cross, size)
            add_to_row(by_cross, 0.5 * by_variance, dense_weight, size)
            for term in terms:
                row = row_at(kalman.covariance, states[term], size)
                by_weight[term] = -row_product(by_cross, row, size)


@inner
def _both_ways(
    recursion: Recursion, variances: Vector, kalman: Filter, by_weight: Matrix, by_variances: Vector
) -> float:
    """One fleet and one index need the least size, for which the loops are then unrolled."""
    size = recursion.size
    if size == LANES:
        # A bare constant would be typed as a literal, and each function compiled again for it.
        least = np.int64(LANES)
        total = _filter(recursion, least, variances, kalman, local_row())
        _unfilter(recursion, least, kalman, by_weight, by_variances, (local_row(), local_row()))
    else:
        spare = row_at(kalman.spare, 0, size), row_at(kalman.spare, 1, size)
        total = _filter(recursion, size, variances, kalman, spare[0])
        _unfilter(recursion, size, kalman, by_weight, by_variances, spare)
    return total


@kernel
def laplace_term(
    recursion: Recursion, scale: float, is_cv: bool, by_weight: Matrix
) -> tuple[float, float]:
    """Minus half the log determinant, and its derivative by the scale. `by_weight` starts at 0."""
    size, steps = recursion.size, recursion.multiple.size
    kalman = Filter(
        covariance=np.zeros((size, size)),
        by_covariance=np.zeros((size, size)),
        overwritten=np.empty(recursion.cross.shape),
        cross=recursion.cross,
        precision=recursion.precision,
        units=np.eye(size),
        spare=np.zeros((2, size)),
    )
    variances, by_variances, slopes = np.zeros(steps), np.zeros(steps), np.zeros(steps)
    total, by_scale = 0.5 * recursion.log_divisor, 0.0
    for step in range(steps):
        variances[step] = 1.0
        if recursion.multiple[step]:
            sd, slopes[step] = log_sd_of(recursion.multiple[step], scale, is_cv)
            variances[step] = sd * sd
            total += recursion.errors[step] * math.log(sd)
    total -= 0.5 * _both_ways(recursion, variances, kalman, by_weight, by_variances)
    for step in range(steps):
        by_log_sd = recursion.errors[step] + 2.0 * variances[step] * by_variances[step]
        by_scale += by_log_sd * slopes[step]
    return total, by_scale
