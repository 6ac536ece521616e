"""The lognormal AR(1) density that serves indices, catches and process errors alike."""

import math
from typing import Any, NamedTuple

import numpy as np

from mse.compiled.kernels import inlined, inner, kernel
from mse.ground.arrays import IntVector, Matrix, Vector

ESTIMATE = math.nan
"""As a level or a standard deviation: use its conditional maximum likelihood estimate."""
_LEAST_VARIANCE = 1e-6


class Series(NamedTuple):
    """Several series of log values, end to end, with their gaps left out."""

    start: IntVector
    """Series s runs from start[s] to start[s + 1]."""
    year: IntVector
    observed: Vector
    relative_sd: Vector
    """Of each innovation."""
    carried: Vector
    """The share of the last residual that is expected to persist."""
    weight: Vector
    """By series, a multiplier of its log likelihood. At 0 its level and SD are still found."""


def series_of(values: Matrix, sd: Matrix | None = None, autocorrelation: Any = 0.0) -> Series:
    """From positive values by series and year. Stated errors weight the years within a series."""
    stated = values[:, :0] if sd is None else sd
    values, stated = np.ascontiguousarray(values, float), np.ascontiguousarray(stated, float)
    packed = _pack(values, stated, np.full(len(values), autocorrelation, float))
    return Series(*packed, np.ones(len(values)))


def process_series(present: Any, autocorrelation: Any) -> Series:
    """For deviations, by series and year, that are themselves the residuals."""
    return series_of(np.asarray(present, float), None, autocorrelation)


@kernel
def _pack(
    values: Matrix, sd: Matrix, autocorrelation: Vector
) -> tuple[IntVector, IntVector, Vector, Vector, Vector]:
    start, year = np.zeros(len(values) + 1, np.int64), np.empty(values.size, np.int64)
    observed, relative_sd, carried = (
        np.empty(values.size),
        np.empty(values.size),
        np.empty(values.size),
    )
    count = 0
    for s in range(len(values)):
        mean_sd, rho = mean_stated_sd(values[s], sd[s]), autocorrelation[s]
        persisting, variance = 0.0, 1.0
        for t in range(values.shape[1]):
            if values[s, t] > 0:
                year[count], observed[count], carried[count] = t, math.log(values[s, t]), persisting
                weight = sd[s, t] / mean_sd if mean_sd > 0 and sd[s, t] > 0 else 1.0
                relative_sd[count] = weight * math.sqrt(variance)
                persisting, variance = rho, 1.0
                count += 1
            elif count > start[s]:
                persisting, variance = persisting * rho, 1.0 + rho * rho * variance
        start[s + 1] = count
    return start, year[:count], observed[:count], relative_sd[:count], carried[:count]


@inner
def mean_stated_sd(values: Vector, sd: Vector) -> float:
    """Over the years with a value; 0 if no error is stated."""
    total, count = 0.0, 0
    for t in range(sd.size):
        if values[t] > 0 and sd[t] > 0:
            total += sd[t]
            count += 1
    return total / max(count, 1)


class SeriesFit(NamedTuple):
    log_density: float
    level: float
    sd: float
    by_level: float
    by_log_sd: float


@inner
def fit_series(
    series: Series,
    s: int,
    predicted: Vector,
    level: float,
    sd: float,
    bias_corrected: bool,
    by_predicted: Vector,
) -> SeriesFit:
    """The log density of observed = level + predicted + error, and its derivatives.

    `predicted` and `by_predicted` run alongside `series.observed`. An ESTIMATEd level is Walters
    and Ludwig's (1994) shortcut for ln q; being a maximum, it adds nothing to the derivatives.
    The series' weight multiplies the density and derivatives, and leaves the level and SD alone.
    """
    span = slice(series.start[s], series.start[s + 1])
    observed, relative_sd, carried = (
        series.observed[span],
        series.relative_sd[span],
        series.carried[span],
    )
    predicted, by_predicted, count = predicted[span], by_predicted[span], observed.size
    half_variance = 0.5 * sd * sd if bias_corrected else 0.0
    weighted, information, last = 0.0, 1e-300, 0.0
    for i in range(count):
        residual = observed[i] - predicted[i] + half_variance * relative_sd[i] ** 2
        by_predicted[i], last = residual - carried[i] * last, residual
        weight = (1.0 - carried[i]) / relative_sd[i] ** 2
        weighted += weight * by_predicted[i]
        information += weight * (1.0 - carried[i])
    if math.isnan(level):
        level = weighted / information
    squares = 0.0
    for i in range(count):
        innovation = by_predicted[i] - level * (1.0 - carried[i])
        by_predicted[i] = innovation / relative_sd[i] ** 2
        squares += innovation * by_predicted[i]
    if math.isnan(sd):
        squares += count * _LEAST_VARIANCE
        sd = math.sqrt(squares / max(count, 1))
    precision, weighted_count = series.weight[s] / (sd * sd), series.weight[s] * count
    by_level, by_log_sd = 0.0, squares * precision - weighted_count
    for i in range(count):
        following = carried[i + 1] * by_predicted[i + 1] if i + 1 < count else 0.0
        by_predicted[i] = (by_predicted[i] - following) * precision
        by_level += by_predicted[i]
        by_log_sd -= 2.0 * half_variance * relative_sd[i] ** 2 * by_predicted[i]
    return SeriesFit(
        -0.5 * squares * precision - weighted_count * math.log(sd), level, sd, by_level, by_log_sd
    )


@inlined
def fit_index(
    series: Series,
    s: int,
    predicted: Vector,
    q_position: int,
    sd: float,
    bias_corrected: bool,
    by_predicted: Vector,
    values: Vector,
    gradient: Vector,
) -> SeriesFit:
    """Catchability is the parameter at `q_position`, or by the shortcut if that is -1."""
    level = math.log(values[q_position]) if q_position >= 0 else ESTIMATE
    fit = fit_series(series, s, predicted, level, sd, bias_corrected, by_predicted)
    if q_position >= 0:
        gradient[q_position] += fit.by_level / values[q_position]
    return fit


@kernel
def fitted_levels(
    series: Series, predicted: Matrix, levels: Matrix, sds: Matrix, bias_corrected: bool
) -> None:
    """Fill in each ESTIMATE among the levels and standard deviations, by draw and series."""
    scratch = np.empty(predicted.shape[1])
    for draw in range(len(predicted)):
        for s in range(levels.shape[1]):
            fit = fit_series(
                series, s, predicted[draw], levels[draw, s], sds[draw, s], bias_corrected, scratch
            )
            levels[draw, s], sds[draw, s] = fit.level, fit.sd
