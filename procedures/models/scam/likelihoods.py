"""The densities of catches, indices and ages, with their derivatives by the stock's state."""

import math

from mse.compiled.arithmetic import dot, vector_exp
from mse.compiled.kernels import inlined, inner
from mse.ground.arrays import Matrix, Vector
from procedures.models.scam.compositions import FISHERY, fit_samples, fleet_source
from procedures.models.scam.layout import SIGMA_CATCH, Data, State
from procedures.models.series import fit_index, fit_series


@inlined
def _surveyed(data: Data, state: State, index: int, year: int, out: Vector) -> None:
    """Numbers that an index sees. The two usual timings need no exponential."""
    timing, curve = data.index_timing[index], state.selectivity[data.index_curve[index]]
    numbers, fishing, mortality = state.numbers[year], state.fishing[year], state.mortality
    survival = state.survival[year]
    if timing == 0:
        for a in range(out.size):
            out[a] = numbers[a] * curve[a]
    elif timing == 0.5:
        for a in range(out.size):
            out[a] = numbers[a] * curve[a] * math.sqrt(survival[a])
    else:
        for a in range(out.size):
            out[a] = numbers[a] * curve[a] * vector_exp(-timing * (mortality[a] + fishing[a]))


@inlined
def _add_survey_slopes(data: Data, state: State, index: int, year: int, by_log: Vector) -> None:
    timing, by_curve = data.index_timing[index], state.by_log_selectivity[data.index_curve[index]]
    by_numbers, by_mortality = state.by_log_numbers[year], state.by_mortality[year]
    for a in range(by_log.size):
        by_numbers[a] += by_log[a]
        by_mortality[a] -= timing * by_log[a]
        by_curve[a] += by_log[a]


@inlined
def _caught(data: Data, state: State, source: int, year: int, out: Vector) -> None:
    """Numbers that a fleet catches, or all of them do."""
    mean, fishing = state.mean_numbers[year], state.fishing[year]
    if source != FISHERY:
        fishing = state.fleet_fishing[data.catch_of[fleet_source(source), year]]
    for a in range(out.size):
        out[a] = fishing[a] * mean[a]


@inlined
def _add_caught_slopes(data: Data, state: State, source: int, year: int, by_log: Vector) -> None:
    by_mean, total = state.by_log_mean[year], state.fishing[year]
    for a in range(by_log.size):
        by_mean[a] += by_log[a]
    if source != FISHERY:
        by_own = state.by_log_fleet_fishing[data.catch_of[fleet_source(source), year]]
        for a in range(by_log.size):
            by_own[a] += by_log[a]
        return
    for fleet in range(len(data.catch_of)):
        i = data.catch_of[fleet, year]
        for a in range(by_log.size if i >= 0 else 0):
            share = state.fleet_fishing[i, a] / (total[a] + 1e-300)
            state.by_log_fleet_fishing[i, a] += by_log[a] * share


@inner
def index_density(
    data: Data, state: State, values: Vector, gradient: Vector, at_age: Matrix, scratch: Matrix
) -> float:
    predicted, by_predicted, sums = scratch[0], scratch[1], scratch[2]
    indices, total = data.indices, 0.0
    for s in range(data.q_positions.size):
        span, weight = range(indices.start[s], indices.start[s + 1]), data.life.index_weight[s]
        for i in span:
            _surveyed(data, state, s, indices.year[i], at_age[i])
            sums[i] = dot(weight, at_age[i])
            predicted[i] = math.log(sums[i])
        sd = values[data.sigma_index + s]
        fit = fit_index(
            indices, s, predicted, data.q_positions[s], sd, False, by_predicted, values, gradient
        )
        total += fit.log_density
        gradient[data.sigma_index + s] = fit.by_log_sd / sd
        for i in span:
            row, factor = at_age[i], by_predicted[i] / sums[i]
            for a in range(row.size):
                row[a] *= weight[a] * factor
            _add_survey_slopes(data, state, s, indices.year[i], row)
    return total


@inner
def composition_density(data: Data, state: State, at_age: Matrix, scratch: Matrix) -> float:
    samples, total = data.samples, 0.0
    for s in range(samples.source.size):
        span = range(samples.first_sample[s], samples.first_sample[s + 1])
        source = samples.source[s]
        for i in span:
            if source < 0:
                _caught(data, state, source, samples.year[i], at_age[i])
            else:
                _surveyed(data, state, source, samples.year[i], at_age[i])
        total += fit_samples(samples, s, at_age, scratch)[0]
        for i in span:
            if source < 0:
                _add_caught_slopes(data, state, source, samples.year[i], at_age[i])
            else:
                _add_survey_slopes(data, state, source, samples.year[i], at_age[i])
    return total


@inner
def catch_density(
    data: Data, state: State, values: Vector, gradient: Vector, scratch: Matrix
) -> float:
    """It comes first, and sets the derivatives by each fleet's F that the rest add to."""
    catches, predicted, by_predicted, sums = data.catches, scratch[0], scratch[1], scratch[2]
    weight, total = data.life.catch_weight, 0.0
    for i in range(catches.year.size):
        caught, fishing = state.by_log_fleet_fishing[i], state.fleet_fishing[i]
        mean = state.mean_numbers[catches.year[i]]
        for a in range(weight.size):
            caught[a] = fishing[a] * mean[a]
        sums[i] = dot(weight, caught)
        predicted[i] = math.log(sums[i])
    for fleet in range(len(data.catch_of)):
        sd = values[SIGMA_CATCH + fleet]
        fit = fit_series(catches, fleet, predicted, 0.0, sd, False, by_predicted)
        total += fit.log_density
        gradient[SIGMA_CATCH + fleet] = fit.by_log_sd / sd
    for i in range(catches.year.size):
        by_log, by_mean = state.by_log_fleet_fishing[i], state.by_log_mean[catches.year[i]]
        factor = by_predicted[i] / sums[i]
        for a in range(weight.size):
            by_log[a] *= factor * weight[a]
            by_mean[a] += by_log[a]
    return total
