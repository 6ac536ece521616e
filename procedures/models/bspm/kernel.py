"""Fletcher-Schaefer dynamics with process error and estimated F (Ducharme-Barth 2025, section 2.1).

Both kinds of deviation are non-centred. A process error is sigma_process × (z + its guide). With
u = catch / (the stock available) × exp(sigma_catch × z), F takes the share u of the stock, so each
z stays a standard normal whatever the stock's size. Beyond a knee F goes on along its tangent,
which leaves no u impossible. That map is triangular, and its Jacobian is in the density.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.biology.production import depletion_at_msy, expm1_ratio, expm1_ratio_slope
from mse.compiled.arithmetic import copy_into, vector_exp
from mse.compiled.borrowing import borrow
from mse.compiled.kernels import inlined, inner, kernel, view
from mse.ground.arrays import IntVector, Matrix, Vector
from procedures.models.bspm.guide import Guide
from procedures.models.production import DepletionPriors, depletion_density
from procedures.models.series import Series, fit_index, fit_series

K, R, SHAPE, SIGMA_PROCESS, SIGMA_CATCH, INITIAL_DEPLETION, SIGMA_ADDED = range(7)


class Data(NamedTuple):
    catch: Vector
    catches: Series
    """Those above 0, before the last year."""
    indices: Series
    q_positions: IntVector
    mean_se: Vector
    guide: Guide
    process: int
    fishing: int
    """Where each run of deviations starts."""
    depletion_priors: DepletionPriors
    sigma_f: int
    """Its position; -1 if the prior is flat in the log of the share taken."""
    knee: float
    """At 0, F is u itself."""


class History(NamedTuple):
    """By year. The slopes are those of ln(x + P), by ln x, ln r and shape."""

    error: Vector
    """Standardised, on the stock that starts this year."""
    depletion: Vector
    log_depletion: Vector
    u: Vector
    f_by_log_u: Vector
    taken: Vector
    """The share of the available stock."""
    by_depletion: Vector
    by_r: Vector
    by_shape: Vector


@view
def _history(rows: Matrix) -> History:
    return History(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7], rows[8])


@inlined
def _gain(guide: Guide, year: int, sigma: float) -> float:
    return guide.precision[year] / (1.0 + sigma * guide.precision[year])


@inlined
def _f_at(u: float, knee: float) -> float:
    return -math.log1p(-min(u, knee)) + max(u - knee, 0.0) / (1.0 - knee)


@inner
def _run_forward(data: Data, values: Vector, history: History) -> None:
    r, shape, sigma = values[R], values[SHAPE], values[SIGMA_PROCESS]
    p, log_shape = shape - 1.0, math.log(shape)
    peak = depletion_at_msy(shape)
    peak_by_shape = expm1_ratio_slope(log_shape) / (expm1_ratio(log_shape) ** 2 * shape)
    process, fishing, years = values[data.process :], values[data.fishing :], data.catch.size
    # Until it is divided by the stock, `u` holds the catch that this draw implies, over K.
    for i in range(data.catches.year.size):
        t = data.catches.year[i]
        history.u[t] = (
            data.catch[t]
            / values[K]
            * vector_exp(values[SIGMA_CATCH] * data.catches.relative_sd[i] * fishing[i])
        )
    guide, history.error[0] = data.guide, process[0]
    log_x = math.log(values[INITIAL_DEPLETION]) + sigma * (process[0] - 0.5 * sigma)
    x = math.exp(log_x)
    for t in range(years - 1):
        history.depletion[t], history.log_depletion[t] = x, log_x
        history.error[t + 1] = process[t + 1] + _gain(guide, t, sigma) * (guide.target[t] - log_x)
        log_error = sigma * (history.error[t + 1] - 0.5 * sigma)
        if x <= peak:
            crowding = 0.5 * r * x / peak
            rate, by_depletion, by_shape = r - crowding, -crowding, crowding * peak_by_shape
        else:
            if abs(p * log_x) < 1e-3:
                box_cox, by_p = (
                    log_x * expm1_ratio(p * log_x),
                    log_x * log_x * expm1_ratio_slope(p * log_x),
                )
            else:
                box_cox = (vector_exp(p * log_x) - 1.0) * (1.0 / p)
                by_p = (log_x * (1.0 + p * box_cox) - box_cox) * (1.0 / p)
            rate = -0.5 * r * shape * box_cox
            by_depletion, by_shape = (
                -0.5 * r * shape * (1.0 + p * box_cox),
                -0.5 * r * (box_cox + shape * by_p),
            )
        share = 1.0 / (1.0 + rate)
        history.by_depletion[t], history.by_r[t], history.by_shape[t] = (
            1.0 + by_depletion * share,
            rate * share,
            by_shape * share,
        )
        available, removed = x * (1.0 + rate) * vector_exp(log_error), history.u[t]
        u = history.u[t] = removed / available
        if removed <= data.knee * available:
            x = available - removed
            history.taken[t], history.f_by_log_u[t] = u, removed / x
        else:
            f = _f_at(u, data.knee)
            x = available * math.exp(-f)
            history.taken[t], history.f_by_log_u[t] = -math.expm1(-f), u / (1.0 - data.knee)
        log_x = math.log(x)
    history.depletion[years - 1], history.log_depletion[years - 1] = x, log_x


@inner
def _fishing_prior(
    data: Data, values: Vector, history: History, by_log_u: Vector, gradient: Vector
) -> float:
    """The prior on each year's F, as a density of ln u."""
    total, sigma_f = 0.0, values[data.sigma_f]
    for t in data.catches.year:
        u, slope, taken = history.u[t], history.f_by_log_u[t], history.taken[t]
        if data.sigma_f >= 0:
            scaled = _f_at(u, data.knee) / sigma_f
            total += math.log(slope / sigma_f) - 0.5 * scaled * scaled
            by_log_u[t] += 1.0 + (slope if u <= data.knee else 0.0) - scaled * slope / sigma_f
            gradient[data.sigma_f] += (scaled * scaled - 1.0) / sigma_f
        elif u > data.knee:
            total += math.log(slope / taken) - _f_at(u, data.knee)
            by_log_u[t] += 1.0 - slope / taken
    return total


@kernel
def log_density(address: int, values: Vector, gradient: Vector) -> float:
    data = borrow(address, Data)
    years, catches, indices = data.catch.size, data.catches, data.indices
    rows = np.zeros((13, max(years, indices.year.size)))
    history = _history(rows)
    predicted, by_predicted, by_log_depletion, by_log_u = rows[9], rows[10], rows[11], rows[12]
    _run_forward(data, values, history)
    log_k, sigma, sigma_catch = math.log(values[K]), values[SIGMA_PROCESS], values[SIGMA_CATCH]
    process, fishing = values[data.process :], values[data.fishing :]

    total = depletion_density(data.depletion_priors, history.depletion, by_log_depletion)
    by_log_k = 0.0
    for i in range(indices.year.size):
        predicted[i] = history.log_depletion[indices.year[i]] + log_k
    for s in range(data.mean_se.size):
        sd = data.mean_se[s] + values[SIGMA_ADDED + s]
        fit = fit_index(
            indices, s, predicted, data.q_positions[s], sd, True, by_predicted, values, gradient
        )
        total += fit.log_density
        gradient[SIGMA_ADDED + s] = fit.by_log_sd / sd
        by_log_k += fit.by_level
    for i in range(indices.year.size):
        by_log_depletion[indices.year[i]] += by_predicted[i]

    count = catches.year.size
    by_process, by_fishing = gradient[data.process :], gradient[data.fishing :]
    for i in range(count):
        t = catches.year[i]
        predicted[i] = catches.observed[i] + sigma_catch * catches.relative_sd[i] * fishing[i]
        if history.u[t] > data.knee:
            predicted[i] += math.log(history.taken[t] / history.u[t])
    fit = fit_series(catches, 0, predicted, 0.0, sigma_catch, True, by_predicted)
    total += fit.log_density + count * math.log(sigma_catch)
    by_log_sigma_catch = fit.by_log_sd + count
    for i in range(count):
        t = catches.year[i]
        by_fishing[i] = by_predicted[i]
        if history.u[t] > data.knee:
            taken = history.taken[t]
            by_log_u[t] = by_predicted[i] * (history.f_by_log_u[t] * (1.0 - taken) / taken - 1.0)
    total += _fishing_prior(data, values, history, by_log_u, gradient)

    by_log_r = by_shape = by_sigma = 0.0
    by_state = by_log_depletion[years - 1]
    for t in range(years - 1, -1, -1):
        # On entry `by_state` is the derivative by ln x[t], which year t − 1 produced.
        by_error = by_state
        if t > 0:
            by_log_u[t - 1] -= by_state * history.f_by_log_u[t - 1]
            by_error -= by_log_u[t - 1]
            by_log_r += by_error * history.by_r[t - 1]
            by_shape += by_error * history.by_shape[t - 1]
            by_state = by_error * history.by_depletion[t - 1] + by_log_depletion[t - 1]
        error = history.error[t]
        total -= 0.5 * error * error
        by_process[t] = sigma * by_error - error
        by_sigma += by_error * (error - sigma)
        if t > 0:
            gain = _gain(data.guide, t - 1, sigma)
            by_sigma -= by_process[t] * gain * (error - process[t])
            by_state -= gain * by_process[t]
    for i in range(count):
        by_u = by_log_u[catches.year[i]]
        by_fishing[i] = (by_fishing[i] + by_u) * sigma_catch * catches.relative_sd[i]
        by_log_sigma_catch += by_fishing[i] * fishing[i]
        by_log_k -= by_u
    gradient[K], gradient[R], gradient[SHAPE] = by_log_k / values[K], by_log_r / values[R], by_shape
    gradient[SIGMA_PROCESS] = by_sigma
    gradient[SIGMA_CATCH] = by_log_sigma_catch / sigma_catch
    gradient[INITIAL_DEPLETION] = by_state / values[INITIAL_DEPLETION]
    return total


@kernel
def errors_and_fishing(address: int, values: Matrix) -> tuple[Matrix, Matrix]:
    """Standardised process errors and F, by draw and year. The last year's F is not estimated."""
    data = borrow(address, Data)
    errors, f = np.empty((len(values), data.catch.size)), np.empty((len(values), data.catch.size))
    for draw in range(len(values)):
        history = _history(np.zeros((9, data.catch.size)))
        _run_forward(data, values[draw], history)
        copy_into(errors[draw], history.error)
        for t in range(data.catch.size):
            f[draw, t] = _f_at(history.u[t], data.knee)
    return errors, f


@kernel
def restate(address: int, guide: Guide, values: Matrix) -> None:
    """Rewrites the deviations as those that give the same stock with this guide and a knee of 0."""
    data = borrow(address, Data)
    catches = data.catches
    for draw in range(len(values)):
        own, history = values[draw], _history(np.zeros((9, data.catch.size)))
        _run_forward(data, own, history)
        for t in range(data.catch.size - 1):
            pull = _gain(guide, t, own[SIGMA_PROCESS]) * (
                guide.target[t] - history.log_depletion[t]
            )
            own[data.process + t + 1] = history.error[t + 1] - pull
        for i in range(catches.year.size):
            u = history.u[catches.year[i]]
            own[data.fishing + i] += math.log(_f_at(u, data.knee) / u) / (
                own[SIGMA_CATCH] * catches.relative_sd[i]
            )
