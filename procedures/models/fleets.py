"""Porch's fleets: estimated effort, drifting catchability, and errors that share one scale.

Each fleet's F in a year with catch is catch / (the stock's scale) × exp(z). That is only a change
of coordinates, with Jacobian 1, which keeps the catches fitted while the scale moves.
"""

import math
from typing import NamedTuple

from mse.compiled.kernels import inlined, inner
from mse.ground.arrays import IntVector, Matrix, Vector
from procedures.models.series import Series, fit_index, fit_series


class Errors(NamedTuple):
    """AR(1) series whose SDs are multiples of the model's one `sigma` or `cv`."""

    series: Series
    multiple: Vector
    first: int
    """Where their deviations start among the values, if they are process errors."""


class Fleets(NamedTuple):
    catches: Errors
    efforts: Errors
    """Over the same fleets and years as the catches."""
    mean_f: int
    """The first fleet's position."""
    indices: Errors
    q_positions: IntVector
    drift: Errors
    """Catchability's deviations: a series for each index, of every year or none."""
    own_index: IntVector
    """Each fleet's CPUE, whose catchability it shares, or -1."""
    is_cv: bool
    """Whether the scale is a CV (the ASPM) or a log SD (the Pella-Tomlinson model)."""


@inlined
def log_sd_of(multiple: float, scale: float, is_cv: bool) -> tuple[float, float]:
    """The log SD, and the derivative of its log by the scale."""
    if not is_cv:
        return multiple * scale, 1.0 / scale
    squared = (multiple * scale) ** 2
    variance = math.log1p(squared)
    return math.sqrt(variance), squared / ((1.0 + squared) * variance * scale)


@inlined
def deviation(errors: Errors, s: int, year: int, values: Vector) -> float:
    start = errors.series.start[s]
    return values[errors.first + start + year] if errors.series.start[s + 1] > start else 0.0


@inlined
def add_to_deviation(errors: Errors, s: int, year: int, slope: float, gradient: Vector) -> None:
    start = errors.series.start[s]
    if errors.series.start[s + 1] > start:
        gradient[errors.first + start + year] += slope


@inner
def process_density(
    errors: Errors, fleets: Fleets, scale: int, values: Vector, gradient: Vector, scratch: Vector
) -> float:
    """Porch 2001, equation 8, for deviations that are parameters."""
    total, series = 0.0, errors.series
    for s in range(errors.multiple.size):
        if series.start[s + 1] > series.start[s]:
            sd, slope = log_sd_of(errors.multiple[s], values[scale], fleets.is_cv)
            fit = fit_series(series, s, values[errors.first :], 0.0, sd, False, scratch)
            total += fit.log_density
            gradient[scale] += fit.by_log_sd * slope
    for i in range(series.year.size):
        gradient[errors.first + i] += scratch[i]
    return total


@inner
def fill_fishing(fleets: Fleets, values: Vector, log_size: float, fishing: Matrix) -> None:
    """F by year and fleet."""
    series = fleets.catches.series
    for fleet in range(fishing.shape[1]):
        for i in range(series.start[fleet], series.start[fleet + 1]):
            fishing[series.year[i], fleet] = math.exp(
                series.observed[i] - log_size + values[fleets.efforts.first + i]
            )


@inner
def fleets_density(
    fleets: Fleets,
    scale: int,
    log_size: float,
    catch: Matrix,
    abundance: Matrix,
    values: Vector,
    gradient: Vector,
    scratch: Matrix,
) -> tuple[float, float]:
    """The density of catches, efforts, indices and drift, and its derivative by `log_size`.

    `catch` and `abundance` are by year and series, and are replaced by the derivatives by their
    logs. The derivatives through F itself are left to `add_fishing_slopes`.
    """
    predicted, by_predicted = scratch[0], scratch[1]
    catches, indices = fleets.catches.series, fleets.indices.series
    total, by_log_size = (
        process_density(fleets.drift, fleets, scale, values, gradient, by_predicted),
        0.0,
    )
    for fleet in range(catch.shape[1]):
        span, index = range(catches.start[fleet], catches.start[fleet + 1]), fleets.own_index[fleet]
        for i in span:
            predicted[i] = math.log(catch[catches.year[i], fleet])
        sd, slope = log_sd_of(fleets.catches.multiple[fleet], values[scale], fleets.is_cv)
        fit = fit_series(catches, fleet, predicted, 0.0, sd, False, by_predicted)
        total += fit.log_density
        gradient[scale] += fit.by_log_sd * slope
        for t in range(len(catch)):
            catch[t, fleet] = 0.0
        for i in span:
            catch[catches.year[i], fleet] = by_predicted[i]
            drift = deviation(fleets.drift, index, catches.year[i], values) if index >= 0 else 0.0
            predicted[i] = catches.observed[i] - log_size + values[fleets.efforts.first + i] - drift
        sd, slope = log_sd_of(fleets.efforts.multiple[fleet], values[scale], fleets.is_cv)
        mean_f = values[fleets.mean_f + fleet]
        fit = fit_series(
            fleets.efforts.series, fleet, predicted, -math.log(mean_f), sd, False, by_predicted
        )
        total += fit.log_density
        gradient[scale] += fit.by_log_sd * slope
        gradient[fleets.mean_f + fleet] -= fit.by_level / mean_f
        by_log_size -= fit.by_level
        for i in span:
            gradient[fleets.efforts.first + i] += by_predicted[i]
            if index >= 0:
                add_to_deviation(fleets.drift, index, catches.year[i], -by_predicted[i], gradient)
    for s in range(abundance.shape[1]):
        span = range(indices.start[s], indices.start[s + 1])
        for i in span:
            predicted[i] = math.log(abundance[indices.year[i], s]) + deviation(
                fleets.drift, s, indices.year[i], values
            )
        sd, slope = log_sd_of(fleets.indices.multiple[s], values[scale], fleets.is_cv)
        fit = fit_index(
            indices, s, predicted, fleets.q_positions[s], sd, False, by_predicted, values, gradient
        )
        total += fit.log_density
        gradient[scale] += fit.by_log_sd * slope
        for t in range(len(abundance)):
            abundance[t, s] = 0.0
        for i in span:
            abundance[indices.year[i], s] = by_predicted[i]
            add_to_deviation(fleets.drift, s, indices.year[i], by_predicted[i], gradient)
    return total, by_log_size


@inner
def add_fishing_slopes(fleets: Fleets, by_log_fishing: Matrix, gradient: Vector) -> float:
    """The adjoint of `fill_fishing`. Returns the derivative by `log_size`."""
    series, by_log_size = fleets.catches.series, 0.0
    for fleet in range(by_log_fishing.shape[1]):
        for i in range(series.start[fleet], series.start[fleet + 1]):
            gradient[fleets.efforts.first + i] += by_log_fishing[series.year[i], fleet]
            by_log_size -= by_log_fishing[series.year[i], fleet]
    return by_log_size


@inlined
def scratch_size(fleets: Fleets, years: int) -> int:
    return max(
        fleets.catches.series.year.size,
        fleets.indices.series.year.size,
        fleets.drift.series.year.size,
        3 * years,  # a model has at most three process errors
    )
