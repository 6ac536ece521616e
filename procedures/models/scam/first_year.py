"""The first year's numbers: an equilibrium at `initial_f`, and each age's deviation from it."""

import math
from typing import NamedTuple

from mse.biology.equilibrium import survivorship
from mse.biology.recruitment import equilibrium_depletion, recruitment_slopes
from mse.compiled.arithmetic import dot
from mse.compiled.kernels import inlined, inner
from mse.ground.arrays import Vector
from procedures.models.age_structured import R0, STEEPNESS_AT
from procedures.models.scam.layout import INITIAL_F, Data, State


class Start(NamedTuple):
    survival: Vector
    per_recruit: Vector
    by_log_per_recruit: Vector
    unfished_spawning: float


@inlined
def _peak_age(fishing: Vector) -> int:
    peak = 0
    for a in range(fishing.size):
        peak = a if fishing[a] > fishing[peak] else peak
    return peak


@inner
def _log_level(data: Data, start: Start, values: Vector) -> tuple[float, float, float]:
    """ln(R/R0) before the data, and its derivatives by ln(spawning per recruit) and steepness."""
    if not data.starts_at_equilibrium:
        level = 0.0
        for t in range(data.years):
            level += values[data.recruits + t] / data.years
        return level, 0.0, 0.0
    if values[INITIAL_F] == 0:
        return 0.0, 0.0, 0.0
    h, ricker = values[STEEPNESS_AT], data.life.ricker
    ratio = dot(start.per_recruit, data.life.fecundity) / start.unfished_spawning
    inverse_alpha = (5.0 * h) ** -1.25 if ricker else (1.0 - h) / (4.0 * h)
    # Past a crash the depletion is negative, and its log makes the density impossible.
    depletion = equilibrium_depletion(ratio, inverse_alpha, ricker)
    if not depletion > 0:
        return math.nan, 0.0, 0.0
    level, by_ssb, by_steepness = recruitment_slopes(depletion, h, ricker)
    return level, by_ssb / (1.0 - by_ssb), by_steepness / (1.0 - by_ssb)


@inner
def fill_first_year(data: Data, state: State, start: Start, values: Vector) -> float:
    """All ages but the recruits. Returns ln(R/R0) of the recruitment that they deviate from."""
    fishing = state.fishing[data.first_fished]
    scale = values[INITIAL_F] / fishing[_peak_age(fishing)]
    for a in range(fishing.size):
        start.survival[a] = math.exp(-state.mortality[a] - scale * fishing[a])
    survivorship(start.survival, start.per_recruit)
    level = _log_level(data, start, values)[0]
    for a in range(1, fishing.size):
        deviation = values[data.initial + a - 1]
        state.numbers[0, a] = values[R0] * start.per_recruit[a] * math.exp(level + deviation)
    return level


@inner
def add_first_year_slopes(
    data: Data, state: State, start: Start, by_level: float, values: Vector, gradient: Vector
) -> tuple[float, float, float]:
    """The adjoint of `fill_first_year`.
    Returns the derivatives by ln R0, by M, and by ln(unfished spawning per recruit)."""
    by_log, fecundity = start.by_log_per_recruit, data.life.fecundity
    by_log_r0 = 0.0
    for a in range(1, by_log.size):
        by_log[a] = state.by_log_numbers[0, a]
        gradient[data.initial + a - 1] += by_log[a]
        by_log_r0 += by_log[a]
    by_level += by_log_r0
    _, level_by_ratio, level_by_steepness = _log_level(data, start, values)
    gradient[STEEPNESS_AT] += by_level * level_by_steepness
    for t in range(0 if data.starts_at_equilibrium else data.years):
        gradient[data.recruits + t] += by_level / data.years
    by_ratio, spawning = by_level * level_by_ratio, dot(start.per_recruit, fecundity)
    for a in range(1, by_log.size):
        by_log[a] += by_ratio * start.per_recruit[a] * fecundity[a] / spawning

    fishing, by_fishing = state.fishing[data.first_fished], state.by_mortality[data.first_fished]
    peak = _peak_age(fishing)
    scale, by_m, by_f = values[INITIAL_F] / fishing[peak], 0.0, 0.0
    by_z, older = -by_log[-1] * start.survival[-1] / (1.0 - start.survival[-1]), 0.0
    for a in range(by_log.size - 1, -1, -1):
        by_m += by_z * data.life.relative_mortality[a]
        by_f += by_z * fishing[a] / fishing[peak]
        by_fishing[a] += by_z * scale
        older += by_log[a]
        by_z = -older
    by_fishing[peak] -= by_f * scale
    gradient[INITIAL_F] = by_f
    return by_log_r0, by_m, -by_ratio
