"""Porch 2001, Table 1. The fleets' part is in `procedures.models.fleets`."""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Vector
from mse.biology.pella_tomlinson import pella_tomlinson_year
from mse.compiled.borrowing import borrow
from mse.compiled.kernels import inlined, kernel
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
    smoothing_cost,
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


@inlined
def _f_msy_over_r(shape: float) -> tuple[float, float]:
    """|1 − 1/m|, or 1 for the Fox model, and the derivative of its log."""
    return (1.0, 0.0) if shape == 1.0 else (abs(1.0 - 1.0 / shape), 1.0 / (shape * (shape - 1.0)))


@inlined
def _varied(data: Data, values: Vector, parameter: int, year: int) -> float:
    error = deviation(data.processes, parameter, year, values)
    return values[parameter] * math.exp(error) if error != 0 else values[parameter]


@kernel
def log_density(address: int, values: Vector, gradient: Vector) -> float:
    data = borrow(address, Data)
    years, fleets, processes = data.years, data.fleets, data.processes
    fishing, catch = (
        np.zeros((years, fleets.own_index.size)),
        np.empty((years, fleets.own_index.size)),
    )
    abundance, slopes = np.empty((years, fleets.q_positions.size)), np.empty((years, 2, 4))
    scratch = np.zeros((5, scratch_size(fleets, years)))
    depletion, by_log_depletion, shapes = scratch[2], scratch[3], scratch[4]
    log_k = math.log(values[K])
    fill_fishing(fleets, values, log_k, fishing)
    biomass = values[K] * values[INITIAL_DEPLETION]
    for t in range(years):
        k, f_msy, shapes[t] = (
            _varied(data, values, K, t),
            _varied(data, values, RATE, t),
            _varied(data, values, SHAPE, t),
        )
        if data.rate_is_r:
            f_msy *= _f_msy_over_r(shapes[t])[0]
        f = 0.0
        for fleet in range(fishing.shape[1]):
            f += fishing[t, fleet]
        year = pella_tomlinson_year(biomass / k, f_msy, shapes[t], f)
        depletion[t], biomass = biomass / values[K], year.end * k
        for fleet in range(fishing.shape[1]):
            catch[t, fleet] = fishing[t, fleet] * year.mean * k
        for index in range(abundance.shape[1]):
            abundance[t, index] = year.mean * k
        for i in range(4):
            slopes[t, 0, i], slopes[t, 1, i] = year.end_slopes[i], year.mean_slopes[i]

    total, by_log_k = fleets_density(
        fleets, SIGMA, log_k, catch, abundance, values, gradient, scratch
    )
    total += process_density(processes, fleets, SIGMA, values, gradient, scratch[0])
    total += depletion_density(data.depletion_priors, depletion, by_log_depletion)

    by_log_biomass = by_log_rate = by_log_shape = 0.0
    for t in range(years - 1, -1, -1):
        by_mean = 0.0
        for fleet in range(catch.shape[1]):
            by_mean += catch[t, fleet]
        for index in range(abundance.shape[1]):
            by_mean += abundance[t, index]
        end_by_start, end_by_f, end_by_rate, end_by_shape = slopes[t, 0]
        mean_by_start, mean_by_f, mean_by_rate, mean_by_shape = slopes[t, 1]
        by_start = by_log_biomass * end_by_start + by_mean * mean_by_start
        by_f = by_log_biomass * end_by_f + by_mean * mean_by_f
        by_rate = by_log_biomass * end_by_rate + by_mean * mean_by_rate
        by_shape = by_log_biomass * end_by_shape + by_mean * mean_by_shape
        if data.rate_is_r:
            by_shape += by_rate * _f_msy_over_r(shapes[t])[1]
        by_capacity = by_log_biomass + by_mean - by_start
        add_to_deviation(processes, K, t, by_capacity, gradient)
        add_to_deviation(processes, RATE, t, by_rate, gradient)
        add_to_deviation(processes, SHAPE, t, by_shape * shapes[t], gradient)
        by_log_k += by_capacity - by_log_depletion[t]
        by_log_rate += by_rate
        by_log_shape += by_shape * shapes[t]
        by_log_biomass = by_start + by_log_depletion[t]
        for fleet in range(catch.shape[1]):
            catch[t, fleet] += by_f * fishing[t, fleet]
    surplus_variance = processes.multiple[K] ** 2 + processes.multiple[RATE] ** 2
    total -= smoothing_cost(fleets, surplus_variance, fishing, catch)
    by_log_k += by_log_biomass + add_fishing_slopes(fleets, catch, gradient)
    gradient[K], gradient[RATE], gradient[SHAPE] = (
        by_log_k / values[K],
        by_log_rate / values[RATE],
        by_log_shape / values[SHAPE],
    )
    gradient[INITIAL_DEPLETION] = by_log_biomass / values[INITIAL_DEPLETION]
    return total
