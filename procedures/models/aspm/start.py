"""The ASPM's first year: in equilibrium with `initial_f`, which is 0 for an unfished stock."""

import math
from typing import NamedTuple

from mse.biology.equilibrium import survivorship
from mse.compiled.arithmetic import dot, fill
from mse.compiled.kernels import inlined, inner
from mse.ground.arrays import Matrix, Vector
from procedures.models.age_structured import MORTALITY, R0, STEEPNESS_AT
from procedures.models.aspm.months import plus_weight
from procedures.models.aspm.state import INITIAL_F, Dynamics, State


class Start(NamedTuple):
    unfished_spawning: float
    """Per recruit, as is `spawning`."""
    spawning: float
    depletion: float
    """Not above 0 if the stock could not bear that F."""
    by_log_ratio: float
    """This and the next are derivatives of ln depletion; the ratio is of the two spawnings."""
    by_steepness: float


@inlined
def _excess_age(survival: Vector) -> float:
    return survival[-1] / (1.0 - survival[-1])


@inner
def _per_recruit(data: Dynamics, survival: Vector, numbers: Vector) -> float:
    """Fills in the numbers, and returns the spawning biomass."""
    survivorship(survival, numbers)
    plus, fecundity = plus_weight(data.growth, _excess_age(survival))[0], data.life.fecundity
    return dot(numbers, fecundity) + (plus - 1.0) * numbers[-1] * fecundity[-1]


@inner
def _to_log_survival(
    data: Dynamics,
    survival: Vector,
    numbers: Vector,
    by_spawning: float,
    by_excess: float,
    by: Vector,
) -> float:
    """The adjoint of `_per_recruit`. Turns `by` from derivatives by the log numbers into those by
    log survival, and returns that by M."""
    excess, last, fecundity = _excess_age(survival), by.size - 1, data.life.fecundity
    plus, slope = plus_weight(data.growth, excess)
    plus_spawning = by_spawning * plus * numbers[last] * fecundity[last]
    older = by[last] + plus_spawning
    by[last] = excess * (older + (by_excess + plus_spawning * slope) * (1.0 + excess))
    for a in range(last - 1, -1, -1):
        by[a], older = older, older + by[a] + by_spawning * numbers[a] * fecundity[a]
    return -dot(by, data.life.relative_mortality)


@inlined
def _depletion(ratio: float, steepness: float, ricker: bool) -> tuple[float, float, float]:
    if ricker:
        log_alpha = 1.25 * math.log(5.0 * steepness)
        depletion = 1.0 + math.log(ratio) / log_alpha
        slope = 1.0 / (log_alpha * depletion)
        return depletion, slope, slope * (1.0 - depletion) * 1.25 / steepness
    inverse = (1.0 - steepness) / (4.0 * steepness)
    by_inverse = 1.0 / (1.0 - inverse) - 1.0 / (ratio - inverse)
    depletion = (ratio - inverse) / (1.0 - inverse)
    return depletion, ratio / (ratio - inverse), -by_inverse / (4.0 * steepness * steepness)


@inner
def start_stock(data: Dynamics, state: State, values: Vector, work: Matrix) -> Start:
    """Sets the first year's numbers and excess age. `work` has four rows, kept for the adjoint."""
    natural, unfished, survival, numbers = work[0], work[1], work[2], work[3]
    for a in range(natural.size):
        natural[a] = survival[a] = math.exp(-values[MORTALITY] * data.life.relative_mortality[a])
    for fleet in range(data.fleet_curve.size if values[INITIAL_F] > 0 else 0):
        share = data.seasons.share[data.seasons.first_fleet + fleet]
        pulse = values[INITIAL_F] * data.early_pattern[fleet] * share
        if pulse >= 1.0:
            return Start(1.0, 0.0, 0.0, 0.0, 0.0)
        for a in range(survival.size):
            left = 1.0 - pulse * state.selectivity[data.fleet_curve[fleet], a]
            survival[a] *= left ** (1.0 / share)
    unfished_spawning = _per_recruit(data, natural, unfished)
    spawning = _per_recruit(data, survival, numbers)
    ratio = spawning / unfished_spawning
    depletion, by_ratio, by_steepness = _depletion(ratio, values[STEEPNESS_AT], data.life.ricker)
    for a in range(numbers.size):
        state.numbers[0, a] = values[R0] * depletion / ratio * numbers[a]
    state.yearly.excess_age[0] = _excess_age(survival)
    return Start(unfished_spawning, spawning, depletion, by_ratio, by_steepness)


@inner
def unstart_stock(
    data: Dynamics,
    state: State,
    values: Vector,
    start: Start,
    work: Matrix,
    by_start: tuple[Vector, float, float],
    by_log_selectivity: Matrix,
    gradient: Vector,
) -> None:
    """`by_start` holds the derivatives by the log numbers, the excess age and ln SSB0."""
    by, by_excess, by_log_ssb0 = by_start
    by_log_recruits = 0.0
    for a in range(by.size):
        by_log_recruits += by[a]
    gradient[R0] += (by_log_recruits + by_log_ssb0) / values[R0]
    gradient[STEEPNESS_AT] += by_log_recruits * start.by_steepness
    by_log_ratio = by_log_recruits * (start.by_log_ratio - 1.0)
    by_spawning = by_log_ratio / start.spawning
    gradient[MORTALITY] += _to_log_survival(data, work[2], work[3], by_spawning, by_excess, by)
    for fleet in range(data.fleet_curve.size):
        share, curve = data.seasons.share[data.seasons.first_fleet + fleet], data.fleet_curve[fleet]
        for a in range(by.size):
            reach = data.early_pattern[fleet] * state.selectivity[curve, a]
            by_f = -by[a] * reach / (1.0 - values[INITIAL_F] * reach * share)
            gradient[INITIAL_F] += by_f
            by_log_selectivity[curve, a] += by_f * values[INITIAL_F]
    fill(by, 0.0)
    by_spawning = (by_log_ssb0 - by_log_ratio) / start.unfished_spawning
    gradient[MORTALITY] += _to_log_survival(data, work[0], work[1], by_spawning, 0.0, by)
