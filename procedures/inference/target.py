"""A model's density joined to its priors, in the coordinates that inference works in.

A model's kernel takes its parameters and then its deviations, as one vector of natural values.
Optimisers move the free ones within bounds, positive parameters on the log scale. Samplers move
them without bounds, through a logistic map onto that range.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mse.compiled.arithmetic import logistic
from mse.compiled.borrowing import call_density
from mse.compiled.kernels import inlined, inner, kernel
from mse.ground.arrays import Array, Matrix, Vector
from mse.ground.distributions import BETA, LOG_UNIFORM, LOGNORMAL, NORMAL

LIKELIHOOD, POSTERIOR_MODE, SAMPLING = range(3)

PRIOR = np.dtype([("family", "i8"), ("a", "f8"), ("b", "f8"), ("low", "f8"), ("high", "f8")])
FREE = np.dtype(
    [*PRIOR.descr, ("position", "i8"), ("is_log", "i8"), ("lower", "f8"), ("upper", "f8")]
)
"""A free parameter: its prior, its place among the values, and its bounds on the working scale."""


class Target(NamedTuple):
    function: int
    data: int
    """Addresses: see `mse.compiled.borrowing`."""
    purpose: int
    free: Array
    first_deviation: int
    values: Vector
    """Holds the fixed parameters; the rest is scratch space, as is `value_gradient`."""
    value_gradient: Vector


@inlined
def log_prior(
    family: int, a: float, b: float, low: float, high: float, value: float
) -> tuple[float, float]:
    """The log density, up to a constant, and its derivative; on the log scale for log families."""
    if family == NORMAL:
        return -0.5 * ((value - a) / b) ** 2, -(value - a) / b**2
    if family == LOGNORMAL:
        z = (math.log(value) - a) / b
        return -0.5 * z * z, -z / (b * value)
    if family == BETA:
        below, above = value - low, high - value
        return (a - 1) * math.log(below) + (b - 1) * math.log(above), (a - 1) / below - (
            b - 1
        ) / above
    return 0.0, 0.0


@inlined
def stated_on_log_scale(family: int) -> bool:
    return family in (LOGNORMAL, LOG_UNIFORM)


@inner
def set_values(target: Target, point: Vector) -> None:
    for i in range(target.free.size):
        parameter, working = target.free[i], point[i]
        if target.purpose == SAMPLING:
            working = parameter["lower"] + (parameter["upper"] - parameter["lower"]) * logistic(
                working
            )
        target.values[parameter["position"]] = math.exp(working) if parameter["is_log"] else working
    values, deviations = target.values[target.first_deviation :], point[target.free.size :]
    for i in range(deviations.size):
        values[i] = deviations[i]


@inner
def log_density(target: Target, point: Vector, gradient: Vector) -> float:
    """Minus infinity wherever the model is impossible or overflows.

    A mode is taken on the scale on which each prior is stated, so it has no Jacobian.
    """
    set_values(target, point)
    for i in range(target.value_gradient.size):
        target.value_gradient[i] = 0.0
    total = call_density(target.function, target.data, target.values, target.value_gradient)
    for i in range(target.free.size):
        p = target.free[i]
        value, slope = target.values[p["position"]], target.value_gradient[p["position"]]
        if target.purpose != LIKELIHOOD:
            prior, prior_slope = log_prior(p["family"], p["a"], p["b"], p["low"], p["high"], value)
            total += prior
            slope += prior_slope
        if target.purpose == SAMPLING and p["is_log"] != stated_on_log_scale(p["family"]):
            sign = 1.0 if p["is_log"] else -1.0
            total += sign * math.log(value)
            slope += sign / value
        if p["is_log"]:
            slope *= value
        if target.purpose == SAMPLING:
            share = logistic(point[i])
            total += math.log(share * (1.0 - share))
            slope = slope * (p["upper"] - p["lower"]) * share * (1.0 - share) + 1.0 - 2.0 * share
        gradient[i] = slope
    slopes, by_deviation = (
        target.value_gradient[target.first_deviation :],
        gradient[target.free.size :],
    )
    for i in range(slopes.size):
        by_deviation[i] = slopes[i]
    finite = math.isfinite(total)
    for i in range(gradient.size):
        finite &= abs(gradient[i]) < 1e150
    return total if finite else -math.inf


@kernel
def log_densities(target: Target, points: Matrix) -> Vector:
    densities, gradient = np.empty(len(points)), np.empty(points.shape[1])
    for i in range(len(points)):
        densities[i] = log_density(target, points[i], gradient)
    return densities


@kernel
def natural_values(target: Target, points: Matrix) -> Matrix:
    values = np.empty((len(points), target.values.size))
    for i in range(len(points)):
        set_values(target, points[i])
        for j in range(target.values.size):
            values[i, j] = target.values[j]
    return values


def bounds(target: Target, size: int) -> tuple[Vector, Vector]:
    limits: Any = np.empty((2, size))
    limits[0], limits[1] = -np.inf, np.inf
    if target.purpose != SAMPLING:
        limits[0, : target.free.size], limits[1, : target.free.size] = (
            target.free["lower"],
            target.free["upper"],
        )
    return limits[0], limits[1]
