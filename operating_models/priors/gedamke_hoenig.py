"""Total mortality from mean sizes, where it changes in steps (Gedamke and Hoenig 2006).

A fish's size, t years after it could first be caught, is written Σ terms[j] exp(−j k t). Length
takes two terms and weight a binomial series, so one model serves both.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import binom

from mse.compiled.kernels import kernel
from mse.ground.arrays import Array, IntVector, Matrix, Vector
from operating_models.priors.least_squares import minimise_squares

_MOST_TERMS = 200
_SCOUTS = 5
_GRID_STARTS = 120
_CELLS = 1_000_000


class Series(NamedTuple):
    """Observed mean sizes, in order of year."""

    years: Vector
    mean: Vector
    error: Vector
    """Standard errors, or values in proportion to them."""
    error_is_known: bool

    def negative_log_likelihood(self, squares: Vector) -> Vector:
        """From the sum of squared standardised residuals. An unknown scale is at its estimate."""
        count = len(self.years)
        constant = np.log(self.error).sum() + 0.5 * count * math.log(2 * math.pi)
        if self.error_is_known:
            return constant + 0.5 * squares
        return constant + 0.5 * count * (np.log(np.maximum(squares, 1e-300) / count) + 1.0)


class Estimates(NamedTuple):
    """By life history."""

    z: Matrix
    change_years: Matrix
    negative_log_likelihood: Vector
    converged: Array


def saturating_terms(asymptote: Vector, at_capture: Vector) -> Matrix:
    """For a size that follows the von Bertalanffy curve."""
    return np.column_stack([asymptote, at_capture - asymptote])


def weight_terms(weight_inf: Vector, capture_over_linf: Vector, exponent: Vector) -> Matrix:
    """For weight in proportion to length^exponent, to the last term above 1e-9 of W∞."""
    order = np.arange(_MOST_TERMS)
    terms = binom(exponent[:, None], order) * (capture_over_linf[:, None] - 1.0) ** order
    needed = np.flatnonzero((np.abs(terms) > 1e-9).any(axis=0))[-1] + 1
    return weight_inf[:, None] * terms[:, :needed]


@kernel
def mean_sizes(years: Vector, terms: Matrix, k: Vector, z: Matrix, changes: Matrix) -> Matrix:
    """Mean size by row and year, from equilibrium under the first Z. Changes are in order.

    Under constant recruitment, the sum of exp(−j k t) over all fish relaxes towards 1 / (Z + j k)
    at the rate Z + j k. With j = 0 it is their number.
    """
    means = np.empty((len(terms), years.size))
    sums = np.empty(terms.shape[1])
    for row in range(len(terms)):
        for j in range(sums.size):
            sums[j] = 1.0 / (z[row, 0] + j * k[row])
        period, now = 0, 0.0
        for i in range(years.size):
            while True:
                changing = period < changes.shape[1] and changes[row, period] < years[i]
                until = changes[row, period] if changing else years[i]
                if period > 0:
                    decay = math.exp(-z[row, period] * (until - now))
                    growth = math.exp(-k[row] * (until - now))
                    for j in range(sums.size):
                        limit = 1.0 / (z[row, period] + j * k[row])
                        sums[j] = limit + (sums[j] - limit) * decay
                        decay *= growth
                now = until
                if not changing:
                    break
                period += 1
            total = 0.0
            for j in range(sums.size):
                total += terms[row, j] * sums[j]
            means[row, i] = total / sums[0]
    return means


def estimate(
    series: Series,
    terms: Matrix,
    k: Vector,
    min_z: Vector,
    max_z: float,
    known_changes: list[float],
    unknown_changes: int,
) -> Estimates:
    """The maximum likelihood estimates for each life history."""
    # Life histories that differ only in keys such as steepness share one fit.
    distinct, original = np.unique(np.column_stack([k, min_z, terms]), axis=0, return_inverse=True)

    def fit(histories: Matrix, starts: Matrix) -> Estimates:
        size = max(1, _CELLS // (len(starts) * len(series.years) * (2 + starts.shape[1])))
        parts = [
            _best_of_starts(series, histories[i : i + size], max_z, known_changes, starts)
            for i in range(0, len(histories), size)
        ]
        return Estimates(*map(np.concatenate, zip(*parts, strict=True)))

    starts = _grid(series.years, unknown_changes)
    if unknown_changes and len(distinct) > _SCOUTS:
        # The grid is too dear for every life history, so a few search it for the others.
        scouts = distinct[np.linspace(0, len(distinct) - 1, 2 * _SCOUTS + 1).astype(int)[1::2]]
        found = fit(scouts, starts).change_years
        free = [[year for year in row if year not in known_changes] for row in found]
        whole = [row for row in free if len(row) == unknown_changes]
        starts = np.unique(np.rint([*whole, *_grid(series.years, unknown_changes, 4)]), axis=0)
    return Estimates(*(part[original.ravel()] for part in fit(distinct, starts)))


def _grid(years: Vector, changes: int, most: int = _GRID_STARTS) -> Matrix:
    """Every choice of change years from the finest even grid that gives no more than `most`."""
    points = changes
    while points < len(years) - 1 and math.comb(points + 1, changes) <= most:
        points += 1
    grid = np.linspace(years[0], years[-1] - 1, points + 2)[1:-1]
    return np.array(list(combinations(grid, changes)))


def _best_of_starts(
    series: Series, histories: Matrix, max_z: float, known_changes: list[float], starts: Matrix
) -> Estimates:
    """`histories` has the columns k, least Z and the terms; `starts` has the unknown changes."""
    repeated = np.repeat(histories, len(starts), axis=0)
    k, min_z, terms = repeated[:, 0], repeated[:, 1], repeated[:, 2:]
    known, unknown = len(known_changes), starts.shape[1]
    periods = known + unknown + 1
    # Years count from the first, so that small differences in them keep their precision.
    origin = series.years[0]
    years, fixed = series.years - origin, [year - origin for year in known_changes]

    def residuals(parameters: Matrix, rows: IntVector) -> Matrix:
        z, changes = parameters[:, :periods].copy(), np.sort(parameters[:, periods:], axis=1)
        return (mean_sizes(years, terms[rows], k[rows], z, changes) - series.mean) / series.error

    low = np.tile([0.0] * periods + fixed + [0.0] * unknown, (len(k), 1))
    low[:, :periods] = min_z[:, None]
    high = np.tile([max_z] * periods + fixed + [years[-1] - 1] * unknown, (len(k), 1))
    start = low.copy()
    start[:, :periods] = _equilibrium_z(series, terms, k, min_z, max_z)[:, None]
    start[:, periods + known :] = np.tile(starts - origin, (len(histories), 1))
    if unknown:
        # While all the Zs are equal the change years have no effect, so the Zs go first.
        is_z = np.arange(start.shape[1]) < periods
        pinned = np.where(is_z, low, start), np.where(is_z, high, start)
        start = minimise_squares(residuals, start, *pinned)[0]
    fitted, squares, converged = minimise_squares(residuals, start, low, high)
    best = squares.reshape(len(histories), -1).argmin(axis=1)
    best += len(starts) * np.arange(len(histories))
    return Estimates(
        fitted[best, :periods],
        np.sort(fitted[best, periods:], axis=1) + origin,
        series.negative_log_likelihood(squares[best]),
        converged[best],
    )


def _equilibrium_z(series: Series, terms: Matrix, k: Vector, min_z: Vector, max_z: float) -> Vector:
    """Roughly the constant Z that gives the overall mean size, by bisection."""
    target = np.average(series.mean, weights=series.error**-2.0)
    rates = k[:, None] * np.arange(terms.shape[1])
    low, high = min_z, np.full(len(k), max_z)
    for _ in range(12):
        z = np.sqrt(low * high)
        too_large = z * (terms / (z[:, None] + rates)).sum(axis=1) > target
        low, high = np.where(too_large, z, low), np.where(too_large, high, z)
    return low
