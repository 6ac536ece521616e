"""Porch's ASPM, equations 1 to 16. The fleets' errors are in `procedures.models.fleets`."""

import math

import numpy as np

from mse.biology.recruitment import recruitment_slopes
from mse.compiled.arithmetic import add_scaled, copy_into, dot, fill, vector_exp
from mse.compiled.borrowing import borrow
from mse.compiled.kernels import inlined, inner, kernel
from mse.ground.arrays import Cube, Matrix, Vector
from procedures.models.age_structured import MORTALITY, R0, STEEPNESS_AT
from procedures.models.aspm.laplace import integrate_deviations
from procedures.models.aspm.layout import MORTALITY_ERROR, RECRUITMENT_ERROR
from procedures.models.aspm.months import MONTHS, fish_months, plus_weight, unfish_months
from procedures.models.aspm.start import start_stock, unstart_stock
from procedures.models.aspm.state import CV, Adjoint, Data, Dynamics, State, Yearly
from procedures.models.fleets import (
    add_fishing_slopes,
    add_to_deviation,
    deviation,
    fill_fishing,
    fleets_density,
    process_density,
    scratch_size,
)
from procedures.models.selectivity import add_curve_slopes, fill_curves


@inlined
def _fill_taken(data: Data, state: State, year: int, taken: Matrix) -> bool:
    """Whether every pulse leaves some fish."""
    possible = True
    for fleet in range(data.fleet_curve.size):
        turn, curve = data.seasons.first_fleet + fleet, state.selectivity[data.fleet_curve[fleet]]
        rate, share = state.fishing[year, fleet] * data.seasons.share[turn], taken[turn]
        possible &= rate < 1.0
        for a in range(curve.size):
            share[a] = rate * curve[a]
    return possible


@inlined
def _weighed(
    exposure: Vector, curve: Vector, weight: Vector, plus_factor: float, terms: Vector
) -> float:
    """Fill in what each age adds to a catch or an index, and return their sum."""
    for a in range(terms.size):
        terms[a] = curve[a] * weight[a]
    terms[terms.size - 1] *= plus_factor
    return dot(terms, exposure)


@inner
def _run_forward(
    data: Data, state: State, values: Vector, ssb0: float, taken: Matrix, terms: Vector
) -> bool:
    life, yearly, seasons, last = (
        data.life,
        state.yearly,
        data.seasons,
        data.life.fecundity.size - 1,
    )
    for t in range(data.years):
        numbers, survivors, month_survival = (
            state.numbers[t],
            state.survivors[t],
            state.month_survival[t],
        )
        numbers[0] *= math.exp(deviation(data.processes, RECRUITMENT_ERROR, t, values))
        yearly.plus_factor[t], yearly.plus_slope[t] = plus_weight(data.growth, yearly.excess_age[t])
        plus = yearly.plus_factor[t]
        yearly.ssb[t] = (
            dot(numbers, life.fecundity) + (plus - 1.0) * numbers[last] * life.fecundity[last]
        )
        yearly.mortality[t] = mortality = values[MORTALITY] * math.exp(
            deviation(data.processes, MORTALITY_ERROR, t, values)
        )
        for a in range(last + 1):
            month_survival[a] = vector_exp(-mortality * life.relative_mortality[a] / MONTHS)
        if not _fill_taken(data, state, t, taken):
            return False
        copy_into(survivors, numbers)
        fish_months(seasons, survivors, month_survival, taken, state.exposure[t])
        for fleet in range(data.fleet_curve.size):
            turn = seasons.first_fleet + fleet
            state.catch[t, fleet] = _weighed(
                state.exposure[t, turn],
                taken[turn],
                life.catch_weight,
                plus if data.catch_in_weight else 1.0,
                terms,
            )
        for index in range(data.index_curve.size):
            turn, curve = seasons.index_turn[index], state.selectivity[data.index_curve[index]]
            total = _weighed(
                state.exposure[t, turn],
                curve,
                life.index_weight[index],
                plus if data.index_in_weight[index] else 1.0,
                terms,
            )
            state.abundance[t, index] = total * seasons.share[turn]
        if t + 1 < data.years:
            following = state.numbers[t + 1]
            for a in range(last):
                following[a + 1] = survivors[a]
            following[last] += survivors[last]
            yearly.excess_age[t + 1] = (
                (yearly.excess_age[t] + 1.0) * survivors[last] / following[last]
            )
            log_recruits, yearly.recruits_by_ssb[t], yearly.recruits_by_steepness[t] = (
                recruitment_slopes(yearly.ssb[t] / ssb0, values[STEEPNESS_AT], life.ricker)
            )
            following[0] = values[R0] * math.exp(log_recruits)
    return True


@inlined
def _unweigh(
    exposure: Vector, terms: Vector, factor: float, by_exposure: Vector, by_log_curve: Vector
) -> float:
    """The adjoint of `_weighed`, times `factor`.
    Returns the derivative by the log of `plus_factor`."""
    for a in range(terms.size):
        by_exposure[a] += factor * terms[a]
        by_log_curve[a] += factor * terms[a] * exposure[a]
    return factor * terms[-1] * exposure[terms.size - 1]


@inner
def _run_backward(
    data: Data,
    state: State,
    gradient: Vector,
    adjoint: Adjoint,
    by_turn: Cube,
    by_age: Matrix,
) -> tuple[float, float, float, float]:
    """Takes the derivatives by log catch and abundance from `state`, and leaves those by log F in
    `state.catch` and by the first year's log numbers in `by_age[0]`.

    Returns those by ln R0 through recruitment, by ln SSB0, by ln M and by the first excess age.
    """
    life, yearly, seasons, last = (
        data.life,
        state.yearly,
        data.seasons,
        data.life.fecundity.size - 1,
    )
    taken, regrowth, by_exposure, by_log_left = by_turn[0], by_turn[1], by_turn[2], by_turn[3]
    by_log, numbers, month_growth, by_log_survival, terms = (
        by_age[0],
        by_age[1],
        by_age[2],
        by_age[3],
        by_age[4],
    )
    by_log_selectivity = adjoint.by_log_selectivity
    by_log_r0 = by_log_ssb0 = by_log_m = by_excess = 0.0
    fill(by_log, 0.0)
    for t in range(data.years - 1, -1, -1):
        survivors, plus, by_recruits, by_log_plus = (
            state.survivors[t],
            yearly.plus_factor[t],
            by_log[0],
            0.0,
        )
        if t + 1 < data.years:
            older_share = survivors[last] / state.numbers[t + 1, last]
            by_mixing = by_excess * yearly.excess_age[t + 1] * (1.0 - older_share)
            by_plus, by_excess = by_log[last], by_excess * older_share
            for a in range(last - 1):
                by_log[a] = by_log[a + 1]
            by_log[last - 1], by_log[last] = (
                by_plus * (1.0 - older_share) - by_mixing,
                by_plus * older_share + by_mixing,
            )
        _fill_taken(data, state, t, taken)
        for turn in range(seasons.share.size):
            fill(by_exposure[turn], 0.0)
        for index in range(data.index_curve.size):
            if state.abundance[t, index] != 0:
                turn, curve, grows = (
                    seasons.index_turn[index],
                    data.index_curve[index],
                    data.index_in_weight[index],
                )
                total = _weighed(
                    state.exposure[t, turn],
                    state.selectivity[curve],
                    life.index_weight[index],
                    plus if grows else 1.0,
                    terms,
                )
                by_log_plus += grows * _unweigh(
                    state.exposure[t, turn],
                    terms,
                    state.abundance[t, index] / total,
                    by_exposure[turn],
                    by_log_selectivity[curve],
                )
        for fleet in range(data.fleet_curve.size):
            turn = seasons.first_fleet + fleet
            for a in range(last + 1):
                regrowth[turn, a] = 1.0 / (1.0 - taken[turn, a])
            if state.fishing[t, fleet] > 0:
                total = _weighed(
                    state.exposure[t, turn],
                    taken[turn],
                    life.catch_weight,
                    plus if data.catch_in_weight else 1.0,
                    terms,
                )
                by_log_plus += data.catch_in_weight * _unweigh(
                    state.exposure[t, turn],
                    terms,
                    state.catch[t, fleet] / total,
                    by_exposure[turn],
                    by_log_selectivity[data.fleet_curve[fleet]],
                )
        for a in range(last + 1):
            numbers[a], month_growth[a] = survivors[a], 1.0 / state.month_survival[t, a]
        unfish_months(
            seasons,
            numbers,
            by_log,
            month_growth,
            regrowth,
            by_exposure,
            by_log_left,
            by_log_survival,
        )
        for fleet in range(data.fleet_curve.size):
            turn, by_curve = (
                seasons.first_fleet + fleet,
                by_log_selectivity[data.fleet_curve[fleet]],
            )
            for a in range(last + 1):
                terms[a] = taken[turn, a] * regrowth[turn, a]
                by_curve[a] -= by_log_left[turn, a] * terms[a]
            state.catch[t, fleet] += adjoint.by_log_deaths[t, fleet] - dot(terms, by_log_left[turn])
        by_mortality = -dot(by_log_survival, life.relative_mortality) * yearly.mortality[t] / MONTHS
        by_mortality += adjoint.by_log_deaths[t, -1]
        add_to_deviation(data.processes, MORTALITY_ERROR, t, by_mortality, gradient)
        by_log_m += by_mortality

        by_log_r0 += by_recruits
        by_log_ssb0 -= by_recruits * yearly.recruits_by_ssb[t]
        gradient[STEEPNESS_AT] += by_recruits * yearly.recruits_by_steepness[t]
        by_ssb = by_recruits * yearly.recruits_by_ssb[t] / yearly.ssb[t]
        for a in range(last):
            by_log[a] += by_ssb * life.fecundity[a] * state.numbers[t, a]
        plus_spawning = by_ssb * plus * life.fecundity[last] * state.numbers[t, last]
        by_log[last] += plus_spawning
        by_excess += (by_log_plus + plus_spawning) * yearly.plus_slope[t] + adjoint.by_excess_age[t]
        add_scaled(by_log, 1.0, adjoint.by_log_numbers[t])
        add_to_deviation(data.processes, RECRUITMENT_ERROR, t, by_log[0], gradient)
    return by_log_r0, by_log_ssb0, by_log_m, by_excess


@kernel
def log_density(address: int, values: Vector, gradient: Vector) -> float:
    data = borrow(address, Data)
    years, life, fleets = data.years, data.life, data.fleets
    ages, turns = life.fecundity.size, data.seasons.share.size
    rows, tables, by_fleet = (
        np.zeros((8, years)),
        np.empty((3, years, ages)),
        np.zeros((2, years, data.fleet_curve.size)),
    )
    curves, by_turn, by_age = (
        np.zeros((2, data.curves.form.size, ages)),
        np.zeros((4, turns, ages)),
        np.empty((9, ages)),
    )
    yearly = Yearly(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6])
    state = State(
        yearly,
        tables[0],
        tables[1],
        tables[2],
        np.empty((years, turns, ages)),
        by_fleet[0],
        by_fleet[1],
        np.empty((years, data.index_curve.size)),
        curves[0],
    )
    adjoint = Adjoint(
        np.zeros((years, ages)), rows[7], np.zeros((years, data.fleet_curve.size + 1)), curves[1]
    )
    log_size = math.log(values[R0] * data.size_per_recruit)
    fill_curves(data.curves, values, state.selectivity)
    fill_fishing(fleets, values, log_size, state.fishing)
    dynamics = Dynamics(
        years, life, data.growth, data.seasons, data.fleet_curve, data.early_pattern, data.layout
    )
    start = start_stock(dynamics, state, values, by_age[5:])
    ssb0 = values[R0] * start.unfished_spawning
    if not (start.depletion > 0 and _run_forward(data, state, values, ssb0, by_turn[0], by_age[4])):
        return -math.inf

    scratch = np.empty((2, scratch_size(fleets, years)))
    total, by_log_size = fleets_density(
        fleets, CV, log_size, state.catch, state.abundance, values, gradient, scratch
    )
    total += process_density(data.processes, fleets, CV, values, gradient, scratch[0])
    by_log_ssb0 = 0.0
    if data.recursion.size and math.isfinite(total):
        term, by_log_ssb0 = integrate_deviations(
            data, dynamics, state, values, ssb0, adjoint, gradient
        )
        total += term

    by_log_r0, through_recruits, by_log_m, by_excess = _run_backward(
        data, state, gradient, adjoint, by_turn, by_age
    )
    by_log_r0 += by_log_size + add_fishing_slopes(fleets, state.catch, gradient)
    gradient[R0], gradient[MORTALITY] = by_log_r0 / values[R0], by_log_m / values[MORTALITY]
    by_start = by_age[0], by_excess, by_log_ssb0 + through_recruits
    unstart_stock(dynamics, state, values, start, by_age[5:], by_start, curves[1], gradient)
    add_curve_slopes(data.curves, values, curves[1], gradient)
    return total
