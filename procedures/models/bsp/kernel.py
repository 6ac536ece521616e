"""The Schaefer model conditioned on catch (Clarke and McAllister, equation 1)."""

import math
from typing import NamedTuple

import numpy as np

from mse.biology.production import continuous_schaefer, expm1_ratio, expm1_ratio_slope
from mse.compiled.borrowing import borrow
from mse.compiled.kernels import inlined, inner, kernel
from mse.ground.arrays import IntVector, Vector
from procedures.models.production import DepletionPriors, depletion_density
from procedures.models.series import Series, fit_index

K, R, INITIAL_DEPLETION = range(3)
# Past these a smooth barrier rises, so that a fit is turned back before the catch is impossible.
STEEP_HARVEST = 0.8
STEEP_F = 3.0
MOST_F = 12.0
# Below K/2 an error grows by about r (1 − 2x) a year. Past a factor of e^16 in all, the path
# depends on more digits of K than can be computed, and a penalty turns the fit back.
STEEP_INSTABILITY = 16.0


class Data(NamedTuple):
    catch: Vector
    """NaN in early years, where it is the parameter at `early_catch`."""
    early_catch: int
    continuous: bool
    indices: Series
    q_positions: IntVector
    index_sd: Vector
    """Fixed or ESTIMATE, unless it is the parameter at `sigma`."""
    sigma: int
    depletion_priors: DepletionPriors


class Slopes(NamedTuple):
    """Derivatives by the logs of this year's depletion, of r and of catch/K."""

    depletion: float
    r: float
    catch: float


class Year(NamedTuple):
    following: float
    indexed: float
    barrier: float
    following_slopes: Slopes
    """Of its log, as are the next."""
    indexed_slopes: Slopes
    barrier_slopes: Slopes


@inlined
def _barrier(value: float, start: float, wall: float) -> tuple[float, float]:
    if value <= start:
        return 0.0, 0.0
    past, left = (value - start) / (wall - start), (wall - value) / (wall - start)
    return -10.0 * past**3 / left, -10.0 * past**2 * (3.0 * left + past) / (
        left**2 * (wall - start)
    )


@inlined
def _discrete_year(x: float, r: float, catch: float) -> Year:
    grown = x + r * x * (1.0 - x)
    by_x, by_r = x + r * x * (1.0 - 2.0 * x), r * x * (1.0 - x)
    following, barrier, slope, by_grown = grown - catch, 0.0, 0.0, 0.0
    if catch > STEEP_HARVEST * grown:
        barrier, slope = _barrier(catch / grown, STEEP_HARVEST, 1.0)
        slope *= catch / grown
        by_grown = -slope / grown
    inverse = 1.0 / following
    return Year(
        following,
        x,
        barrier,
        Slopes(by_x * inverse, by_r * inverse, -catch * inverse),
        Slopes(1.0, 0.0, 0.0),
        Slopes(by_grown * by_x, by_grown * by_r, slope),
    )


@inner
def continuous_year(x: float, r: float, catch: float) -> Year:
    """F solves catch = F × mean biomass, by Newton's method; the derivatives are implicit."""
    f, following, mean, crowded, mean_by_f, growth_slope = (
        catch / (x * expm1_ratio(r)),
        -1.0,
        x,
        0.0,
        0.0,
        0.0,
    )
    for _ in range(50):
        following, mean = continuous_schaefer(x, r, f)
        growth = expm1_ratio(r - f)
        crowded = r * x * growth / (1.0 + r * x * growth)
        growth_slope = expm1_ratio_slope(r - f) / growth
        mean_by_f = -crowded * growth_slope / (r * mean)
        change = (catch / mean - f) / (1.0 + f * mean_by_f)
        if abs(change) <= 1e-13 * f:
            break
        f += change
        if not 0 <= f < MOST_F:
            following = -1.0
            break
    mean_by_x = crowded / (r * mean)
    mean_by_r = mean_by_x * (1.0 + r * growth_slope) - 1.0
    by_catch = f / (1.0 + f * mean_by_f)
    f_slopes = Slopes(-by_catch * mean_by_x, -by_catch * mean_by_r, by_catch)
    following_by_f = crowded * growth_slope - 1.0
    barrier, slope = _barrier(f, STEEP_F, MOST_F)
    return Year(
        following,
        mean,
        barrier,
        _through(
            Slopes(1.0 - crowded, r - crowded * (1.0 + r * growth_slope), 0.0),
            following_by_f,
            f_slopes,
        ),
        _through(Slopes(mean_by_x, mean_by_r, 0.0), mean_by_f, f_slopes),
        _through(Slopes(0.0, 0.0, 0.0), slope, f_slopes),
    )


@inlined
def _through(direct: Slopes, factor: float, other: Slopes) -> Slopes:
    return Slopes(
        direct.depletion + factor * other.depletion,
        direct.r + factor * other.r,
        direct.catch + factor * other.catch,
    )


@inlined
def step_year(data: Data, values: Vector, t: int, x: float, k: float) -> Year:
    catch = (values[data.early_catch] if math.isnan(data.catch[t]) else data.catch[t]) / k
    if data.continuous:
        return continuous_year(x, values[R], catch)
    return _discrete_year(x, values[R], catch)


@inlined
def _shortfall(depletion: float) -> tuple[float, float]:
    """1 − 2x where that is above 0, with the corner rounded, and its derivative by ln x."""
    gap = max(1.0 - 2.0 * depletion, 0.0)
    return (
        (5.0 * gap * gap, -20.0 * gap * depletion) if gap < 0.1 else (gap - 0.05, -2.0 * depletion)
    )


@inner
def instability(depletion: Vector, r: float) -> float:
    total = 0.0
    for t in range(depletion.size):
        total += _shortfall(depletion[t])[0]
    return r * total


@kernel
def log_density(address: int, values: Vector, gradient: Vector) -> float:
    data = borrow(address, Data)
    years, series = data.catch.size, data.indices
    work, slopes = np.zeros((4, years)), np.empty((years, 3, 3))
    depletion, indexed, by_log_depletion, by_log_indexed = work[0], work[1], work[2], work[3]
    total, x = 0.0, values[INITIAL_DEPLETION]
    for t in range(years):
        year = step_year(data, values, t, x, values[K])
        if not year.following > 0:
            return -math.inf
        depletion[t], indexed[t], x = x, year.indexed, year.following
        total += year.barrier
        for i in range(3):
            slopes[t, 0, i], slopes[t, 1, i], slopes[t, 2, i] = (
                year.following_slopes[i],
                year.indexed_slopes[i],
                year.barrier_slopes[i],
            )

    predicted, by_predicted = np.empty(series.year.size), np.empty(series.year.size)
    for i in range(predicted.size):
        predicted[i] = math.log(indexed[series.year[i]] * values[K])
    for s in range(data.q_positions.size):
        sd = values[data.sigma] if data.sigma >= 0 else data.index_sd[s]
        fit = fit_index(
            series, s, predicted, data.q_positions[s], sd, False, by_predicted, values, gradient
        )
        total += fit.log_density
        if data.sigma >= 0:
            gradient[data.sigma] += fit.by_log_sd / sd
    total += depletion_density(data.depletion_priors, depletion, by_log_depletion)

    by_log_k = by_log_r = by_following = 0.0
    excess = instability(depletion, values[R]) - STEEP_INSTABILITY
    if excess > 0:
        total -= excess**3
        by_log_r -= 3.0 * excess**2 * (excess + STEEP_INSTABILITY)
        for t in range(years):
            by_log_depletion[t] -= 3.0 * excess**2 * values[R] * _shortfall(depletion[t])[1]
    for i in range(predicted.size):
        by_log_indexed[series.year[i]] += by_predicted[i]
        by_log_k += by_predicted[i]
    for t in range(years - 1, -1, -1):
        following, seen, barrier = slopes[t, 0], slopes[t, 1], slopes[t, 2]
        by = _through(
            Slopes(barrier[0], barrier[1], barrier[2]),
            by_following,
            Slopes(following[0], following[1], following[2]),
        )
        by = _through(by, by_log_indexed[t], Slopes(seen[0], seen[1], seen[2]))
        by_following = by.depletion + by_log_depletion[t]
        by_log_r += by.r
        by_log_k -= by.catch
        if math.isnan(data.catch[t]):
            gradient[data.early_catch] += by.catch / values[data.early_catch]
    gradient[K], gradient[R] = by_log_k / values[K], by_log_r / values[R]
    gradient[INITIAL_DEPLETION] = by_following / values[INITIAL_DEPLETION]
    return total
