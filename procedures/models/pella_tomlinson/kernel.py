"""Porch 2001, Table 1. The fleets' part is in `procedures.models.fleets`."""

import math
from typing import NamedTuple

import numpy as np

from mse.compiled.borrowing import borrow
from mse.compiled.kernels import inlined, inner, kernel
from mse.ground.arrays import Matrix, Vector
from procedures.models.fleets import (
    Errors,
    Fleets,
    add_fishing_slopes,
    add_to_deviation,
    deviation,
    fill_fishing,
    fleets_density,
    process_density,
    scratch_size,
)
from procedures.models.pella_tomlinson.laplace import (
    Adjoint,
    History,
    Layout,
    integrate_deviations,
)
from procedures.models.pella_tomlinson.substeps import (
    END,
    MEAN,
    empty_trail,
    fill_slopes,
    set_step,
    walk_year,
)
from procedures.models.production import DepletionPriors, depletion_density

K, RATE, SHAPE, INITIAL_DEPLETION, SIGMA = range(5)
"""RATE is r or FMSY. The first three also number the process errors."""


class Data(NamedTuple):
    years: int
    rate_is_r: bool
    fleets: Fleets
    processes: Errors
    depletion_priors: DepletionPriors
    layout: Layout


@inlined
def _f_msy_over_r(shape: float) -> tuple[float, float]:
    """|1 − 1/m|, or 1 for the Fox model, and the derivative of its log."""
    return (1.0, 0.0) if shape == 1.0 else (abs(1.0 - 1.0 / shape), 1.0 / (shape * (shape - 1.0)))


@inlined
def _varied(data: Data, values: Vector, parameter: int, year: int) -> float:
    error = deviation(data.processes, parameter, year, values)
    return values[parameter] * math.exp(error) if error != 0 else values[parameter]


@inner
def _walk(data: Data, values: Vector, history: History) -> None:
    """Fills in all but the slopes."""
    y, w, last_k_error = math.log(values[INITIAL_DEPLETION]), math.nan, 0.0
    for t in range(data.years):
        f_msy, shape = _varied(data, values, RATE, t), _varied(data, values, SHAPE, t)
        if data.rate_is_r:
            ratio, slope = _f_msy_over_r(shape)
            f_msy, history.rate_by_log_shape[t] = f_msy * ratio, slope * shape
        f, history.shape[t] = 0.0, shape
        for fleet in range(history.fishing.shape[1]):
            f += history.fishing[t, fleet]
        set_step(history.trail, t, f, f_msy, shape)
    for t in range(data.years):
        history.depletion[t], k_error = y + last_k_error, deviation(data.processes, K, t, values)
        if k_error != last_k_error or history.shape[t] != history.shape[max(t - 1, 0)]:
            y, w, last_k_error = y + last_k_error - k_error, math.nan, k_error
        y, w = walk_year(history.trail, t, y, w)
    for t in range(data.years):
        history.depletion[t] = math.exp(history.depletion[t])


@inner
def _predict(k: float, history: History, means: Vector, catch: Matrix, abundance: Matrix) -> None:
    for t in range(len(means)):
        biomass = k * history.depletion[t] * means[t]
        for fleet in range(catch.shape[1]):
            catch[t, fleet] = history.fishing[t, fleet] * biomass
        for index in range(abundance.shape[1]):
            abundance[t, index] = biomass


@inner
def _run_backward(
    data: Data,
    values: Vector,
    history: History,
    by_log_catch: Matrix,
    by_log_abundance: Matrix,
    adjoint: Adjoint,
    gradient: Vector,
) -> float:
    """Completes the derivatives by ln F in `adjoint`. Returns that by ln K at those Fs."""
    by_log_k = by_log_biomass = by_log_rate = by_log_shape = 0.0
    for t in range(data.years - 1, -1, -1):
        by_mean = 0.0
        for fleet in range(by_log_catch.shape[1]):
            by_mean += by_log_catch[t, fleet]
        for index in range(by_log_abundance.shape[1]):
            by_mean += by_log_abundance[t, index]
        by_inputs, slopes = adjoint.by_inputs[t], history.slopes[t]
        for i in range(4):
            by_inputs[i] += by_log_biomass * slopes[END, i] + by_mean * slopes[MEAN, i]
        by_start, by_f, by_rate, by_shape = by_inputs
        by_shape = by_shape * history.shape[t] + by_rate * history.rate_by_log_shape[t]
        by_capacity = by_log_biomass + by_mean - by_start
        add_to_deviation(data.processes, K, t, by_capacity, gradient)
        add_to_deviation(data.processes, RATE, t, by_rate, gradient)
        add_to_deviation(data.processes, SHAPE, t, by_shape, gradient)
        by_log_k += by_capacity - adjoint.by_log_depletion[t]
        by_log_rate += by_rate
        by_log_shape += by_shape
        by_log_biomass = by_start + adjoint.by_log_depletion[t]
        for fleet in range(by_log_catch.shape[1]):
            adjoint.by_log_fishing[t, fleet] += (
                by_log_catch[t, fleet] + by_f * history.fishing[t, fleet]
            )
    gradient[RATE], gradient[SHAPE] = by_log_rate / values[RATE], by_log_shape / values[SHAPE]
    gradient[INITIAL_DEPLETION] = by_log_biomass / values[INITIAL_DEPLETION]
    return by_log_k + by_log_biomass


@kernel
def log_density(address: int, values: Vector, gradient: Vector) -> float:
    data = borrow(address, Data)
    years, fleets, priors = data.years, data.fleets, data.depletion_priors
    by_fleet, rows = np.zeros((3, years, fleets.own_index.size)), np.zeros((5, years))
    slopes, means = np.empty((years, 2, 4)), rows[4]
    history = History(by_fleet[0], rows[0], rows[3], rows[1], slopes, empty_trail(years))
    adjoint = Adjoint(np.zeros((years, 4)), by_fleet[1], rows[2])
    catch, abundance = by_fleet[2], np.empty((years, fleets.q_positions.size))
    scratch = np.zeros((2, scratch_size(fleets, years)))
    log_k = math.log(values[K])
    fill_fishing(fleets, values, log_k, history.fishing)
    _walk(data, values, history)
    fill_slopes(history.trail, means, slopes)
    _predict(values[K], history, means, catch, abundance)

    total, by_log_k = fleets_density(
        fleets, SIGMA, log_k, catch, abundance, values, gradient, scratch
    )
    total += process_density(data.processes, fleets, SIGMA, values, gradient, scratch[0])
    total += depletion_density(priors, history.depletion, adjoint.by_log_depletion)
    if data.layout.recursion.size and math.isfinite(total):
        term, by_sigma = integrate_deviations(data.layout, history, priors, values[SIGMA], adjoint)
        total += term
        gradient[SIGMA] += by_sigma

    by_log_k += _run_backward(data, values, history, catch, abundance, adjoint, gradient)
    by_log_k += add_fishing_slopes(fleets, adjoint.by_log_fishing, gradient)
    gradient[K] = by_log_k / values[K]
    return total
