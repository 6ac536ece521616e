"""Rmax from the Euler-Lotka equation, generation time, and the production curve's shape."""

import math

import numpy as np

from mse.biology.draws import JointPrior
from mse.biology.production import expm1_ratio, expm1_ratio_slope
from mse.biology.recruitment import inverse_alpha
from mse.compiled.kernels import inner, kernel
from mse.ground.arrays import Matrix, Vector
from operating_models.priors.sampling import blocks
from operating_models.priors.spawning import mortality_and_fecundity, survivorship


def growth_rates(prior: JointPrior, values: Matrix, published: bool) -> tuple[Vector, Vector]:
    """Each draw's Rmax and generation time.

    Rmax is infinite on a Beverton-Holt curve of steepness 1. Both are NaN if no fish matures.
    """
    rmax, generation_time = np.empty((2, len(values)))
    for rows, stock, ages in blocks(prior, values):
        mortality, fecundity = mortality_and_fecundity(stock, ages, published)
        numbers, survival = survivorship(mortality, published)
        steepness = np.full(len(rows), np.ravel(stock.steepness))
        rmax[rows], generation_time[rows] = _euler_lotka(
            numbers * fecundity,
            survival,
            inverse_alpha(steepness, stock.recruitment.curve == "ricker"),
        )
    return rmax, generation_time


@inner
def _discounted(spawning: Vector, survival: float, r: float) -> tuple[float, float]:
    """Σ l f exp(−r age) over all ages, and the mean age that those terms weight."""
    discount = math.exp(-r)
    factor, total, moment = discount, 0.0, 0.0
    for age in range(1, spawning.size):
        total += factor * spawning[age - 1]
        moment += factor * spawning[age - 1] * age
        factor *= discount
    years_in_plus_group = 1.0 / (1.0 - survival * discount)
    oldest = factor * spawning[-1] * years_in_plus_group
    total += oldest
    return total, (moment + oldest * (spawning.size - 1 + years_in_plus_group)) / total


@kernel
def _euler_lotka(
    spawning: Matrix, survival: Vector, inverse_alpha: Vector
) -> tuple[Vector, Vector]:
    """Solve α Σ l f exp(−r age) / Σ l f = 1. Its log is convex, so Newton's method cannot fail."""
    rmax, generation_time = np.empty(len(spawning)), np.empty(len(spawning))
    for row in range(len(spawning)):
        total, mean_age = _discounted(spawning[row], survival[row], 0.0)
        generation_time[row] = mean_age
        target, r = total * inverse_alpha[row], 0.0
        for _ in range(100):
            step = math.log(total / target) / mean_age
            r += step
            if not 1e-12 < step < math.inf:
                break
            total, mean_age = _discounted(spawning[row], survival[row], r)
        rmax[row] = r
    return rmax, generation_time


@kernel
def fowler_shape(rmax: Vector, generation_time: Vector) -> Vector:
    """The n whose BMSY/K is 0.633 − 0.187 ln(Rmax × generation time) (Fowler 1988).

    It is NaN where that is not between 0 and 1.
    """
    shape = np.full(rmax.size, np.nan)
    for row in range(rmax.size):
        peak = 0.633 - 0.187 * math.log(rmax[row] * generation_time[row])
        if not 0.0 < peak < 1.0:
            continue
        # BMSY/K = exp(−1 / expm1_ratio(ln n)), and the log of that ratio is convex in ln n.
        target, log_shape = -1.0 / math.log(peak), 0.0
        for _ in range(100):
            ratio = expm1_ratio(log_shape)
            step = math.log(ratio / target) * ratio / expm1_ratio_slope(log_shape)
            log_shape -= step
            if abs(step) < 1e-10:
                break
        shape[row] = math.exp(log_shape)
    return shape
