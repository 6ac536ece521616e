"""Stock-recruit curves, and autocorrelated deviations.

The curves take `inverse_alpha`, the reciprocal of the maximum lifetime reproductive rate, which
unlike the rate itself is finite at steepness 1.
"""

import math
from typing import Any

import numpy as np

from mse.compiled.kernels import inlined
from mse.ground.arrays import Matrix


def inverse_alpha(steepness: Any, ricker: bool) -> Any:
    return (5.0 * steepness) ** -1.25 if ricker else (1.0 - steepness) / (4.0 * steepness)


@inlined
def relative_recruitment(depletion: float, inverse_alpha: float, ricker: bool) -> float:
    """R/R0 from SSB/SSB0."""
    if depletion <= 0:
        return 0.0
    if ricker:
        return depletion * inverse_alpha ** (depletion - 1.0)
    return depletion / (inverse_alpha + (1.0 - inverse_alpha) * depletion)


@inlined
def recruitment_slopes(
    depletion: float, steepness: float, ricker: bool
) -> tuple[float, float, float]:
    """ln(R/R0), and its derivatives by ln(SSB/SSB0) and by steepness."""
    if ricker:
        log_alpha = 1.25 * math.log(5.0 * steepness)
        log_recruits = math.log(depletion) + log_alpha * (1.0 - depletion)
        return log_recruits, 1.0 - log_alpha * depletion, 1.25 * (1.0 - depletion) / steepness
    inverse = (1.0 - steepness) / (4.0 * steepness)
    share = 1.0 / (inverse + (1.0 - inverse) * depletion)
    by_steepness = (1.0 - depletion) * share / (4.0 * steepness * steepness)
    return math.log(depletion * share), inverse * share, by_steepness


@inlined
def equilibrium_depletion(spawning_ratio: float, inverse_alpha: float, ricker: bool) -> float:
    """SSB/SSB0 when a recruit spawns this share of the unfished amount; negative past a crash."""
    if ricker:
        return 1.0 - math.log(spawning_ratio) / math.log(inverse_alpha)
    return (spawning_ratio - inverse_alpha) / (1.0 - inverse_alpha)


def ar1(normals: Matrix, sd: Any, rho: Any, previous: Any = None) -> Matrix:
    """AR(1) series with marginal standard deviation `sd`, one to a row.

    They continue from `previous`, or else start in the stationary distribution.
    """
    sd, rho = np.ravel(sd), np.ravel(rho)
    series = normals * (sd * np.sqrt(1.0 - rho * rho))[:, None]
    if series.size:
        series[:, 0] = sd * normals[:, 0] if previous is None else series[:, 0] + rho * previous
    if rho.any():
        for year in range(1, series.shape[1]):
            series[:, year] += rho * series[:, year - 1]
    return series


def mean_one(deviations: Matrix, sd: Any) -> Matrix:
    """Lognormal multipliers with mean 1, from deviations with this marginal standard deviation."""
    return np.exp(deviations - 0.5 * np.ravel(sd)[:, None] ** 2)
