"""Martell 2010, Table A2.

The free values are the logs of each year's recruits over R0, and of each year's F over
catch / (the stock's scale). Mean recruitment and mean F with deviations that sum to zero are the
same model in other coordinates; these let a new year be added without moving the old ones.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import IntVector, Matrix, Vector
from mse.biology.recruitment import recruitment_slopes
from mse.compiled.arithmetic import dot, vector_exp
from mse.compiled.borrowing import borrow
from mse.compiled.kernels import inlined, inner, kernel
from mse.population.baranov import grow_older
from procedures.models.age_structured import MORTALITY, R0, STEEPNESS_AT, Life, unfished_spawning
from procedures.models.scam.compositions import FISHERY, Samples, fit_samples
from procedures.models.selectivity import (
    COEFFICIENTS,
    Curves,
    add_curve_slopes,
    coefficient_penalty,
    fill_curves,
)
from procedures.models.series import Series, fit_index, fit_series

SIGMA_RECRUITMENT, SIGMA_CATCH, SIGMA_INDEX = range(3, 6)


class Data(NamedTuple):
    years: int
    life: Life
    curves: Curves
    """The first is the fishery's."""
    catches: Series
    indices: Series
    q_positions: IntVector
    index_curve: IntVector
    index_timing: Vector
    samples: Samples
    size_per_recruit: float
    starts_unfished: bool
    bias_correction: float
    curvature_sd: float
    dome_sd: float
    recruits: int
    initial: int
    fishing: int
    """Where each run of deviations starts."""


class State(NamedTuple):
    """By year and age. The last two are derivatives of the density."""

    numbers: Matrix
    fishing: Matrix
    survival: Matrix
    lifetime: Matrix
    """1/Z."""
    caught: Matrix
    by_log_caught: Matrix
    by_log_numbers: Matrix
    by_mortality: Matrix
    """By Z."""


@inlined
def _surveyed(
    data: Data,
    state: State,
    selectivity: Matrix,
    mortality: Vector,
    index: int,
    year: int,
    out: Vector,
) -> None:
    """Numbers that an index sees."""
    timing, curve = data.index_timing[index], selectivity[data.index_curve[index]]
    numbers, fishing = state.numbers[year], state.fishing[year]
    for a in range(out.size):
        out[a] = numbers[a] * curve[a] * vector_exp(-timing * (mortality[a] + fishing[a]))


@inlined
def _add_survey_slopes(
    data: Data, state: State, by_log_selectivity: Matrix, index: int, year: int, by_log: Vector
) -> None:
    timing, by_curve = data.index_timing[index], by_log_selectivity[data.index_curve[index]]
    by_numbers, by_mortality = state.by_log_numbers[year], state.by_mortality[year]
    for a in range(by_log.size):
        by_numbers[a] += by_log[a]
        by_mortality[a] -= timing * by_log[a]
        by_curve[a] += by_log[a]


@inner
def _index_density(
    data: Data,
    state: State,
    selectivity: Matrix,
    by_log_selectivity: Matrix,
    mortality: Vector,
    values: Vector,
    gradient: Vector,
    at_age: Matrix,
    scratch: Matrix,
) -> float:
    indices, predicted, by_predicted, sums, total = (
        data.indices,
        scratch[0],
        scratch[1],
        scratch[2],
        0.0,
    )
    for s in range(data.q_positions.size):
        span, weight = range(indices.start[s], indices.start[s + 1]), data.life.index_weight[s]
        for i in span:
            _surveyed(data, state, selectivity, mortality, s, indices.year[i], at_age[i])
            sums[i] = dot(weight, at_age[i])
            predicted[i] = math.log(sums[i])
        sd = values[SIGMA_INDEX + s]
        fit = fit_index(
            indices, s, predicted, data.q_positions[s], sd, False, by_predicted, values, gradient
        )
        total += fit.log_density
        gradient[SIGMA_INDEX + s] = fit.by_log_sd / sd
        for i in span:
            row, factor = at_age[i], by_predicted[i] / sums[i]
            for a in range(row.size):
                row[a] *= weight[a] * factor
            _add_survey_slopes(data, state, by_log_selectivity, s, indices.year[i], row)
    return total


@inner
def _composition_density(
    data: Data,
    state: State,
    selectivity: Matrix,
    by_log_selectivity: Matrix,
    mortality: Vector,
    at_age: Matrix,
    scratch: Matrix,
) -> float:
    samples, total = data.samples, 0.0
    for s in range(samples.source.size):
        span, source = (
            range(samples.first_sample[s], samples.first_sample[s + 1]),
            samples.source[s],
        )
        for i in span:
            if source == FISHERY:
                for a in range(mortality.size):
                    at_age[i, a] = state.caught[samples.year[i], a]
            else:
                _surveyed(data, state, selectivity, mortality, source, samples.year[i], at_age[i])
        total += fit_samples(samples, s, at_age, scratch)[0]
        for i in span:
            if source == FISHERY:
                for a in range(mortality.size):
                    state.by_log_caught[samples.year[i], a] += at_age[i, a]
            else:
                _add_survey_slopes(
                    data, state, by_log_selectivity, source, samples.year[i], at_age[i]
                )
    return total


@inner
def _catch_density(
    data: Data, state: State, values: Vector, gradient: Vector, scratch: Matrix
) -> float:
    catches, predicted, by_predicted, sums = data.catches, scratch[0], scratch[1], scratch[2]
    weight = data.life.catch_weight
    for i in range(catches.year.size):
        sums[i] = dot(weight, state.caught[catches.year[i]])
        predicted[i] = math.log(sums[i])
    fit = fit_series(catches, 0, predicted, 0.0, values[SIGMA_CATCH], False, by_predicted)
    gradient[SIGMA_CATCH] = fit.by_log_sd / values[SIGMA_CATCH]
    for i in range(catches.year.size):
        caught, by_log, factor = (
            state.caught[catches.year[i]],
            state.by_log_caught[catches.year[i]],
            by_predicted[i] / sums[i],
        )
        for a in range(weight.size):
            by_log[a] += factor * weight[a] * caught[a]
    return fit.log_density


@inner
def _recruitment_density(
    data: Data, state: State, log_level: float, spawning: float, values: Vector, gradient: Vector
) -> tuple[float, float, float]:
    """The density, and its derivatives by the log of the initial level and of SSB0."""
    sd, life = values[SIGMA_RECRUITMENT], data.life
    recruits, by_recruits = values[data.recruits :], gradient[data.recruits :]
    shift = 0.5 * data.bias_correction * sd**2
    # Deviations from mean recruitment need no correction, since that mean is of the logs.
    first_shift = shift if data.starts_unfished else 0.0
    first = recruits[0] - log_level + first_shift
    squares, by_log_ssb0, by_level, by_shift = first**2, 0.0, first / sd**2, -first * first_shift
    by_recruits[0] -= by_level
    for a in range(life.fecundity.size - 1):
        residual = values[data.initial + a] + first_shift
        squares += residual**2
        gradient[data.initial + a] -= residual / sd**2
        by_shift -= residual * first_shift
    for t in range(1, data.years):
        numbers, by_numbers = state.numbers[t - 1], state.by_log_numbers[t - 1]
        ssb = dot(life.fecundity, numbers)
        expected, by_ssb, by_steepness = recruitment_slopes(
            ssb / (values[R0] * spawning), values[STEEPNESS_AT], life.ricker
        )
        residual = recruits[t] - expected + shift
        squares += residual**2
        by_shift -= residual * shift
        pull = residual / sd**2
        by_recruits[t] -= pull
        gradient[STEEPNESS_AT] += pull * by_steepness
        by_log_ssb0 -= pull * by_ssb
        factor = pull * by_ssb / ssb
        for a in range(numbers.size):
            by_numbers[a] += factor * life.fecundity[a] * numbers[a]
    count = data.years + life.fecundity.size - 1
    gradient[SIGMA_RECRUITMENT] = (squares + 2.0 * by_shift) / sd**3 - count / sd
    return -0.5 * squares / sd**2 - count * math.log(sd), by_level, by_log_ssb0


@inner
def _run_forward(
    data: Data,
    state: State,
    values: Vector,
    selectivity: Vector,
    mortality: Vector,
    unfished: Vector,
    log_level: float,
) -> None:
    catches, years, ages = data.catches, data.years, mortality.size
    log_size = math.log(values[R0] * data.size_per_recruit)
    for i in range(catches.year.size):
        f, fishing = (
            math.exp(catches.observed[i] - log_size + values[data.fishing + i]),
            state.fishing[catches.year[i]],
        )
        for a in range(ages):
            fishing[a] = f * selectivity[a]
    for a in range(1, ages):
        state.numbers[0, a] = (
            values[R0] * unfished[a] * math.exp(log_level + values[data.initial + a - 1])
        )
    for t in range(years):
        numbers, fishing, survival, lifetime, caught = (
            state.numbers[t],
            state.fishing[t],
            state.survival[t],
            state.lifetime[t],
            state.caught[t],
        )
        numbers[0] = values[R0] * math.exp(values[data.recruits + t])
        for a in range(ages):
            survival[a] = vector_exp(-mortality[a] - fishing[a])
            lifetime[a] = 1.0 / (mortality[a] + fishing[a])
        for a in range(ages):
            caught[a] = numbers[a] * fishing[a] * (1.0 - survival[a]) * lifetime[a]
        if t + 1 < years:
            grow_older(numbers, survival, state.numbers[t + 1])


@inner
def _run_backward(data: Data, state: State, by_log_selectivity: Vector, by_log_f: Vector) -> float:
    """Completes the derivatives by each year's log numbers and log F. Returns that by M."""
    ages, by_m = by_log_selectivity.size, 0.0
    for t in range(data.years - 1, -1, -1):
        survival, lifetime, fishing = state.survival[t], state.lifetime[t], state.fishing[t]
        by_numbers, by_mortality, by_caught = (
            state.by_log_numbers[t],
            state.by_mortality[t],
            state.by_log_caught[t],
        )
        if t + 1 < data.years:
            by_next = state.by_log_numbers[t + 1]
            by_plus = by_next[ages - 1] / state.numbers[t + 1, ages - 1]
            for a in range(ages - 2):
                by_numbers[a] += by_next[a + 1]
                by_mortality[a] -= by_next[a + 1]
            for a in range(ages - 2, ages):
                share = by_plus * state.numbers[t, a] * survival[a]
                by_numbers[a] += share
                by_mortality[a] -= share
        for a in range(ages):
            by_numbers[a] += by_caught[a]
            by_mortality[a] += by_caught[a] * (survival[a] / (1.0 - survival[a]) - lifetime[a])
        for a in range(ages):
            by_log_selectivity[a] += by_caught[a] + by_mortality[a] * fishing[a]
        by_log_f[t] = dot(by_mortality, fishing)
        for a in range(ages):
            by_log_f[t] += by_caught[a]
        by_m += dot(by_mortality, data.life.relative_mortality)
    return by_m


@kernel
def log_density(address: int, values: Vector, gradient: Vector) -> float:
    data = borrow(address, Data)
    years, ages, catches = data.years, data.life.fecundity.size, data.catches
    arrays = np.zeros((8, years, ages))
    state = State(
        arrays[0], arrays[1], arrays[2], arrays[3], arrays[4], arrays[5], arrays[6], arrays[7]
    )
    curves, by_age = np.zeros((2, data.curves.form.size, ages)), np.empty((4, ages))
    selectivity, by_log_selectivity = curves[0], curves[1]
    mortality, unfished, unfished_by_mortality = by_age[0], by_age[1], by_age[2]
    at_age = np.empty((max(data.indices.year.size, data.samples.year.size), ages))
    scratch = np.empty((3, max(years, data.indices.year.size, data.samples.end.size)))

    fill_curves(data.curves, values, selectivity)
    spawning, spawning_by_mortality = unfished_spawning(
        data.life, values[MORTALITY], by_age[3], unfished, unfished_by_mortality
    )
    for a in range(ages):
        mortality[a] = values[MORTALITY] * data.life.relative_mortality[a]
    log_level = 0.0
    if not data.starts_unfished:
        for t in range(years):
            log_level += values[data.recruits + t] / years
    _run_forward(data, state, values, selectivity[0], mortality, unfished, log_level)

    total, by_level, by_log_ssb0 = _recruitment_density(
        data, state, log_level, spawning, values, gradient
    )
    total += _catch_density(data, state, values, gradient, scratch)
    total += _index_density(
        data, state, selectivity, by_log_selectivity, mortality, values, gradient, at_age, scratch
    )
    total += _composition_density(
        data, state, selectivity, by_log_selectivity, mortality, at_age, scratch
    )
    if data.curves.form[0] == COEFFICIENTS:
        span = slice(data.curves.first[0], data.curves.first[0] + ages)
        total += coefficient_penalty(values[span], data.curvature_sd, data.dome_sd, gradient[span])

    by_log_f = scratch[0]
    by_m = (
        _run_backward(data, state, by_log_selectivity[0], by_log_f)
        + by_log_ssb0 * spawning_by_mortality / spawning
    )
    by_log_r0 = by_log_ssb0
    for i in range(catches.year.size):
        gradient[data.fishing + i] = by_log_f[catches.year[i]]
        by_log_r0 -= by_log_f[catches.year[i]]
    for a in range(1, ages):
        by_log = state.by_log_numbers[0, a]
        gradient[data.initial + a - 1] += by_log
        by_m += by_log * unfished_by_mortality[a]
        by_level += by_log
        by_log_r0 += by_log
    for t in range(years):
        gradient[data.recruits + t] += state.by_log_numbers[t, 0] + (
            0.0 if data.starts_unfished else by_level / years
        )
        by_log_r0 += state.by_log_numbers[t, 0]
    gradient[R0], gradient[MORTALITY] = by_log_r0 / values[R0], by_m
    add_curve_slopes(data.curves, values, by_log_selectivity, gradient)
    return total
