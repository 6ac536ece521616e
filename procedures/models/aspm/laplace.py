"""The derivatives of the ASPM's year, for the Laplace approximation, each with its adjoint.

A source's rate is the fall in log numbers at one strike, for a unit rise in the log of its F or M.
"""

from typing import NamedTuple

import numpy as np

from mse.compiled.arithmetic import add_scaled, copy_into, dot, fill
from mse.compiled.kernels import inlined, inner, kernel
from mse.ground.arrays import Array, Cube, Matrix, Vector
from procedures.models.age_structured import STEEPNESS_AT
from procedures.models.aspm.months import MONTHS
from procedures.models.aspm.state import CV, Adjoint, Data, Dynamics, State
from procedures.models.riccati import laplace_term


class Deaths(NamedTuple):
    rate: Cube
    """By source, year and age, as are the next two."""
    rate_slope: Cube
    """By the log of F or M."""
    by_log: Cube
    """The Laplace term's derivative by the log of F or M at one age."""
    first: Array
    """Exposure, with each month times its tally: by turn, tally, year and age."""
    second: Array
    """The same, times a second tally."""


class Gear(NamedTuple):
    """A catch or an index."""

    turn: int
    curve: int
    weight: Vector
    grows: bool
    years: Array


@inner
def _fill_rates(data: Dynamics, state: State, deaths: Deaths, left: Cube) -> None:
    natural = data.fleet_curve.size
    for t in range(data.years):
        for fleet in range(natural):
            pulse = state.fishing[t, fleet] * data.seasons.share[data.seasons.first_fleet + fleet]
            curve = state.selectivity[data.fleet_curve[fleet]]
            for a in range(curve.size):
                left[fleet, t, a] = spared = 1.0 - pulse * curve[a]
                deaths.rate[fleet, t, a] = rate = pulse * curve[a] / spared
                deaths.rate_slope[fleet, t, a] = rate * (1.0 + rate)
        for a, relative in enumerate(data.life.relative_mortality):
            rate = state.yearly.mortality[t] / MONTHS * relative
            deaths.rate[natural, t, a] = deaths.rate_slope[natural, t, a] = rate


@inner
def _sum_tallies(
    data: Dynamics,
    present: Vector,
    month_survival: Vector,
    left: Matrix,
    first: Cube,
    second: Array,
) -> None:
    """`fish_months` for all years at once: the last axis of each array is year and age."""
    seasons, counts = data.seasons, data.layout.counts
    for month in range(MONTHS):
        for i in range(present.size):
            present[i] *= month_survival[i]
        for turn in range(seasons.share.size):
            if not seasons.open[month, turn]:
                continue
            so_far = counts.so_far[turn, :, month]
            for k in range(counts.tallies[turn]):
                add_scaled(first[turn, k], so_far[k], present)
                for j in range(k + 1):
                    add_scaled(second[turn, k, j], so_far[k] * so_far[j], present)
            if turn >= seasons.first_fleet:
                spared = left[turn - seasons.first_fleet]
                for i in range(present.size):
                    present[i] *= spared[i]


@kernel
def _deaths(data: Dynamics, state: State) -> Deaths:
    (years, ages), fleets = state.numbers.shape, data.fleet_curve.size
    turns, tallies, _ = data.layout.counts.so_far.shape
    by_source, left = np.zeros((3, fleets + 1, years, ages)), np.empty((fleets, years, ages))
    deaths = Deaths(
        by_source[0],
        by_source[1],
        by_source[2],
        np.zeros((turns, tallies, years, ages)),
        np.zeros((turns, tallies, tallies, years, ages)),
    )
    _fill_rates(data, state, deaths, left)
    _sum_tallies(
        data,
        state.numbers.copy().reshape(-1),
        state.month_survival.reshape(-1),
        left.reshape(fleets, -1),
        deaths.first.reshape(turns, tallies, -1),
        deaths.second.reshape(turns, tallies, tallies, -1),
    )
    return deaths


@kernel
def _gear(data: Data, s: int) -> Gear:
    """The catches come first."""
    index = s - data.fleet_curve.size
    if index < 0:
        series = data.fleets.catches.series
        years = series.year[series.start[s] : series.start[s + 1]]
        turn, weight = data.seasons.first_fleet + s, data.life.catch_weight
        return Gear(turn, data.fleet_curve[s], weight, data.catch_in_weight != 0, years)
    series = data.fleets.indices.series
    years = series.year[series.start[index] : series.start[index + 1]]
    turn, weight = data.seasons.index_turn[index], data.life.index_weight[index]
    return Gear(turn, data.index_curve[index], weight, data.index_in_weight[index] != 0, years)


@inlined
def _fill_shares(state: State, gear: Gear, t: int, shares: Vector) -> None:
    """What one exposed fish of each age adds to the catch or index, as a share of it."""
    for a in range(shares.size):
        shares[a] = state.selectivity[gear.curve, a] * gear.weight[a]
    shares[shares.size - 1] *= state.yearly.plus_factor[t] if gear.grows else 1.0
    scale = 1.0 / dot(shares, state.exposure[t, gear.turn])
    for a in range(shares.size):
        shares[a] *= scale


@inlined
def _plus_bend(data: Dynamics, slope: float) -> float:
    """The second derivative of the plus group's log weight by its age, from the first."""
    return -slope * (data.growth.k + slope / data.growth.exponent) if slope else 0.0


@inner
def _fill_gear(
    data: Dynamics, state: State, deaths: Deaths, gear: Gear, s: int, weight: Matrix, work: Matrix
) -> None:
    layout, shares, ages = data.layout, work[0], work.shape[1]
    tally_of = layout.counts.tally_of[gear.turn]
    for t in gear.years:
        row = weight[t, layout.observations[s] :]
        _fill_shares(state, gear, t, shares)
        for a in range(ages):
            row[a] = shares[a] * state.exposure[t, gear.turn, a]
        row[ages] = row[ages - 1] * state.yearly.plus_slope[t] * gear.grows
        for k in range(layout.counts.tallies[gear.turn]):
            for a in range(ages):
                work[1 + k, a] = shares[a] * deaths.first[gear.turn, k, t, a]
        for source in range(layout.varying_sources):
            row[ages + 1 + source] = -dot(work[1 + tally_of[source]], deaths.rate[source, t])
        if s < data.fleet_curve.size:
            row[ages + 1 + s] += 1.0


@inner
def _unfill_gear(
    data: Dynamics,
    state: State,
    deaths: Deaths,
    gear: Gear,
    t: int,
    by_row: Vector,
    work: Matrix,
    adjoint: Adjoint,
) -> None:
    """The row, weighted by `by_row`, is a mean of changes over ages and months. Its derivative by
    the log of one age's weight in that mean is that age's departure from it."""
    counts, turn, varying = data.layout.counts, gear.turn, data.layout.varying_sources
    ages, tallies = work.shape[1], counts.tallies[turn]
    shares, change, by_log, falls = work[0], work[1], work[2], work[3:]
    exposure, first = state.exposure[t, turn], deaths.first[turn]
    _fill_shares(state, gear, t, shares)
    slope = state.yearly.plus_slope[t] * gear.grows
    copy_into(change, by_row)
    change[ages - 1] += slope * by_row[ages]
    for k in range(tallies):
        fill(falls[k], 0.0)
    for source in range(varying):
        by_source = by_row[ages + 1 + source]
        add_scaled(falls[counts.tally_of[turn, source]], by_source, deaths.rate[source, t])
    for a in range(ages):
        by_log[a] = change[a] * exposure[a]
    for k in range(tallies):
        for a in range(ages):
            by_log[a] -= falls[k, a] * first[k, t, a]
    mean = dot(shares, by_log)
    for a in range(ages):
        by_log[a] = shares[a] * (by_log[a] - mean * exposure[a])
    add_scaled(adjoint.by_log_numbers[t], 1.0, by_log)
    add_scaled(adjoint.by_log_selectivity[gear.curve], 1.0, by_log)
    by_slope = by_row[ages] * shares[ages - 1] * exposure[ages - 1]
    adjoint.by_excess_age[t] += by_log[ages - 1] * slope + by_slope * _plus_bend(data, slope)
    for k in range(tallies):
        for a in range(ages):
            by_log[a] = (change[a] - mean) * first[k, t, a]
        for j in range(tallies):
            second = deaths.second[turn, max(k, j), min(k, j), t]
            for a in range(ages):
                by_log[a] -= falls[j, a] * second[a]
        for source in range(len(deaths.rate)):
            if counts.tally_of[turn, source] == k:
                by_source = by_row[ages + 1 + source] if source < varying else 0.0
                for a in range(ages):
                    deaths.by_log[source, t, a] -= shares[a] * (
                        by_log[a] * deaths.rate[source, t, a]
                        + by_source * first[k, t, a] * deaths.rate_slope[source, t, a]
                    )


@inlined
def _fill_spawners(data: Dynamics, state: State, t: int, factor: float, shares: Vector) -> None:
    """Each age's share of the spawning biomass, times `factor`."""
    for a in range(shares.size):
        shares[a] = state.numbers[t, a] * data.life.fecundity[a] * (factor / state.yearly.ssb[t])
    shares[shares.size - 1] *= state.yearly.plus_factor[t]


@inner
def _fill_ageing(data: Dynamics, state: State, deaths: Deaths, weight: Matrix) -> None:
    layout, yearly, ages = data.layout, state.yearly, state.numbers.shape[1]
    for t in range(data.years - 1):
        row = weight[t, layout.recruits :]
        _fill_spawners(data, state, t, yearly.recruits_by_ssb[t], row[:ages])
        row[ages] = row[ages - 1] * yearly.plus_slope[t]
        for source in range(layout.varying_sources):
            for a in range(ages):
                fall = layout.counts.yearly[source] * deaths.rate[source, t, a]
                weight[t, layout.survivors[a] + 1 + source] = -fall
        older = state.survivors[t, ages - 1] / state.numbers[t + 1, ages - 1]
        mixing, row = yearly.excess_age[t + 1] * (1.0 - older), weight[t, layout.excess_age :]
        row[0], row[1], row[2] = older, mixing, -mixing
        weight[t, layout.plus_group], weight[t, layout.plus_group + 1] = older, 1.0 - older


@inner
def _unfill_ageing(
    data: Dynamics, state: State, deaths: Deaths, by_weight: Matrix, adjoint: Adjoint
) -> None:
    layout, last = data.layout, state.numbers.shape[1] - 1
    for t in range(data.years - 1):
        for source in range(layout.varying_sources):
            for a in range(last + 1):
                slope = layout.counts.yearly[source] * deaths.rate_slope[source, t, a]
                deaths.by_log[source, t, a] -= (
                    slope * by_weight[t, layout.survivors[a] + 1 + source]
                )
        older = state.survivors[t, last] / state.numbers[t + 1, last]
        by_age, by_plus = by_weight[t, layout.excess_age :], by_weight[t, layout.plus_group :]
        by_mixing = by_age[1] - by_age[2]
        adjoint.by_excess_age[t + 1] += by_mixing * (1.0 - older)
        by_older = by_age[0] - by_mixing * state.yearly.excess_age[t + 1] + by_plus[0] - by_plus[1]
        by_logit = by_older * older * (1.0 - older)
        for a, by_log in ((last, by_logit), (last - 1, -by_logit)):
            adjoint.by_log_numbers[t, a] += by_log
            for source in range(len(deaths.rate)):
                fall = layout.counts.yearly[source] * deaths.rate[source, t, a]
                deaths.by_log[source, t, a] -= by_log * fall


@inner
def _unfill_recruits(
    data: Dynamics,
    state: State,
    steepness: float,
    ssb0: float,
    by_weight: Matrix,
    shares: Vector,
    adjoint: Adjoint,
) -> tuple[float, float]:
    """Returns the derivatives by steepness and by ln SSB0."""
    yearly, last, by_steepness, by_log_ssb0 = state.yearly, shares.size - 1, 0.0, 0.0
    for t in range(data.years - 1):
        by_row, slope = by_weight[t, data.layout.recruits :], yearly.plus_slope[t]
        response, depletion = yearly.recruits_by_ssb[t], yearly.ssb[t] / ssb0
        _fill_spawners(data, state, t, 1.0, shares)
        by_row[last] += slope * by_row[last + 1]
        mean = dot(shares, by_row)
        if data.life.ricker:
            by_log_ssb = mean * (response - 1.0)
            by_steepness -= mean * 1.25 * depletion / steepness
        else:
            by_log_ssb = mean * response * (response - 1.0)
            by_steepness -= (
                mean
                * depletion
                * (2.0 / (1.0 - steepness + (5.0 * steepness - 1.0) * depletion)) ** 2
            )
        by_log_ssb0 -= by_log_ssb
        for a in range(last + 1):
            adjoint.by_log_numbers[t, a] += shares[a] * (response * (by_row[a] - mean) + by_log_ssb)
        adjoint.by_excess_age[t] += shares[last] * (
            slope * (response * (by_row[last] - mean) + by_log_ssb)
            + response * by_row[last + 1] * _plus_bend(data, slope)
        )
    return by_steepness, by_log_ssb0


@inner
def _gather_deaths(data: Dynamics, deaths: Deaths, adjoint: Adjoint) -> None:
    for source in range(len(deaths.by_log)):
        for t in range(data.years):
            by_log, total = deaths.by_log[source, t], 0.0
            for a in range(by_log.size):
                total += by_log[a]
            adjoint.by_log_deaths[t, source] = total
            if source < data.fleet_curve.size:
                add_scaled(adjoint.by_log_selectivity[data.fleet_curve[source]], 1.0, by_log)


@kernel
def integrate_deviations(
    data: Data,
    dynamics: Dynamics,
    state: State,
    values: Vector,
    ssb0: float,
    adjoint: Adjoint,
    gradient: Vector,
) -> tuple[float, float]:
    """The Laplace term and its derivative by ln SSB0. The rest go to `adjoint` and `gradient`."""
    layout, deaths = data.layout, _deaths(dynamics, state)
    weight = data.recursion.weight
    by_weight = np.zeros(weight.shape)
    work = np.empty((3 + layout.counts.so_far.shape[1], state.numbers.shape[1]))
    for s, first in enumerate(layout.observations):
        if first >= 0:
            _fill_gear(dynamics, state, deaths, _gear(data, s), s, weight, work)
    _fill_ageing(dynamics, state, deaths, weight)

    term, by_cv = laplace_term(data.recursion, values[CV], True, by_weight)

    for s, first in enumerate(layout.observations):
        if first >= 0:
            gear = _gear(data, s)
            for t in gear.years:
                _unfill_gear(dynamics, state, deaths, gear, t, by_weight[t, first:], work, adjoint)
    _unfill_ageing(dynamics, state, deaths, by_weight, adjoint)
    by_steepness, by_log_ssb0 = _unfill_recruits(
        dynamics, state, values[STEEPNESS_AT], ssb0, by_weight, work[0], adjoint
    )
    _gather_deaths(dynamics, deaths, adjoint)
    gradient[CV] += by_cv
    gradient[STEEPNESS_AT] += by_steepness
    return term, by_log_ssb0
