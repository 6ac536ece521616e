"""Coordinates in which a depleted stock's posterior is not a thin curved ridge.

Under known catches, the least change in K decides whether such a stock crashes or recovers. The
data tell its biomass far less sharply, so that takes K's place, and K is solved for. Biomass rises
with K, unless r is above 1 and the stock has already crashed and overshot in an earlier year.
"""

import math

import numpy as np

from mse.compiled.borrowing import borrow
from mse.compiled.kernels import inner, kernel
from mse.ground.arrays import Matrix, Vector
from mse.ground.cores import each_chain
from procedures.inference.problem import Problem
from procedures.inference.sir import Chart
from procedures.inference.target import natural_values
from procedures.models.bsp.kernel import INITIAL_DEPLETION, Data, K, step_year

_TOLERANCE = 1e-5
_HOPELESS = 1e-2  # of the gap: all that the slope could close within the bracket
_BATCHES = 8


@inner
def _log_biomass(data: Data, values: Vector, log_k: float, years: int) -> tuple[float, float]:
    """After so many years, with its derivative by ln K; minus infinity if the stock has crashed."""
    x, k, slope = values[INITIAL_DEPLETION], math.exp(log_k), 0.0
    for t in range(years):
        year = step_year(data, values, t, x, k)
        if not year.following > 0:
            return -math.inf, 1.0
        x = year.following
        slope = slope * year.following_slopes.depletion - year.following_slopes.catch
    return log_k + math.log(x), 1.0 + slope


@kernel
def _path(address: int, values: Vector) -> Matrix:
    """Log biomass after each year, and its derivative."""
    data = borrow(address, Data)
    path = np.empty((2, data.catch.size))
    for t in range(data.catch.size):
        path[0, t], path[1, t] = _log_biomass(data, values, math.log(values[K]), t + 1)
    return path


@kernel
def _solve(
    address: int, values: Matrix, wanted: Vector, years: int, lower: float, upper: float
) -> Matrix:
    """ln K and the derivative there, by Newton's method within a bracket; NaN if there is none."""
    data, found = borrow(address, Data), np.full((2, wanted.size), np.nan)
    for i in range(wanted.size):
        low, high, log_k = lower, upper, math.log(values[i, K])
        for _ in range(70):
            reached, slope = _log_biomass(data, values[i], log_k, years)
            if abs(reached - wanted[i]) < _TOLERANCE:
                found[0, i], found[1, i] = log_k, slope
                break
            low, high = (log_k, high) if reached < wanted[i] else (low, log_k)
            # A continuous stock meets its limit on F before its biomass is 0.
            if reached > wanted[i] and (high - low) * slope < _HOPELESS * min(
                reached - wanted[i], 1.0
            ):
                break
            # Near a crash it is biomass, not its log, that is nearly linear in K.
            log_k += math.log1p(math.expm1(wanted[i] - reached) / slope)
            if not low < log_k < high:
                log_k = 0.5 * (low + high)
    return found


def biomass_chart(problem: Problem, mode: Vector) -> Chart:
    """K must be free. The year is the one whose biomass depends most on it."""
    target = problem.target
    lower, upper = float(target.free["lower"][0]), float(target.free["upper"][0])
    log_biomass, slopes = _path(target.data, problem.values(mode[None])[0])
    year = int(slopes.argmax())

    def to_points(charted: Matrix) -> tuple[Matrix, Vector]:
        points = charted.copy()
        points[:, 0] = mode[0]
        batches = zip(
            np.array_split(natural_values(target, points), _BATCHES),
            np.array_split(charted[:, 0].copy(), _BATCHES),
            strict=True,
        )
        log_k, slope = np.hstack(
            each_chain(
                lambda batch: _solve(target.data, batch[0], batch[1], year + 1, lower, upper),
                list(batches),
            )
        )
        share = (log_k - lower) / (upper - lower)
        solved = (slope > 0) & (share > 0) & (share < 1)
        share, log_jacobians = share[solved], np.full(len(points), -np.inf)
        points[solved, 0] = np.log(share / (1 - share))
        log_jacobians[solved] = -np.log(slope[solved] * share * (1 - share))
        return points, log_jacobians

    return Chart(np.array([log_biomass[year], *mode[1:]]), to_points)
