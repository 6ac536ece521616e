"""Survival and fecundity at age, under the textbook and the published conventions."""

import math
from typing import Any

import numpy as np

from mse.biology.curves import ByLength
from mse.compiled.arithmetic import logistic
from mse.compiled.kernels import inner, kernel
from mse.ground.arrays import Matrix, Vector
from mse.ground.errors import InputError

_MOST_BINS = 20_000
_NARROW = 3.0  # bins to a standard deviation, below which each bin is integrated exactly


def survivorship(mortality: Matrix, published: bool) -> tuple[Matrix, Vector]:
    """Numbers per recruit by draw and age, and the yearly survival of fish past the last age.

    The published plus group skips a year's deaths and never ages, so no fish are past it.
    """
    numbers = np.ones_like(mortality)
    numbers[:, 1:] = np.exp(-np.cumsum(mortality[:, :-1], axis=1))
    if not published:
        return numbers, np.exp(-mortality[:, -1])
    numbers[:, -1] = numbers[:, -2] / -np.expm1(-mortality[:, -1])
    return numbers, np.zeros(len(numbers))


def lifetime_total(by_age: Matrix, survival: Vector) -> Vector:
    """The sum over all ages, where the last age's value goes on falling by `survival`."""
    return by_age[:, :-1].sum(axis=1) + by_age[:, -1] / (1.0 - survival)


def mortality_and_fecundity(
    stock: Any, ages: Matrix, published: bool, weight_over_lengths: bool = False
) -> tuple[Matrix, Matrix]:
    """By draw and age. Only the published depletion ratio averages weight over lengths."""
    by_length = published and isinstance(stock.maturity, ByLength)
    all_mature = stock.model_copy(update={"maturity": [1.0]})
    schedules = (all_mature if by_length else stock).schedules(ages)
    fecundity = schedules.fecundity
    if by_length:
        fecundity = fecundity * _binned(stock, ages, stock.maturity.l50, stock.maturity.slope)
    if published and weight_over_lengths and stock.weight_at_age is None:
        exponent = stock.length_weight.b
        mean_power = _binned(stock, ages, 0.0, exponent)
        fecundity = fecundity * mean_power / stock.growth.length(ages) ** exponent
    return schedules.natural_mortality, fecundity


def _binned(stock: Any, ages: Matrix, l50: Any, steepness: Any) -> Matrix:
    lengths = stock.growth.length(ages)
    cv, l50, steepness = (
        np.full(len(ages), np.ravel(x)) for x in (stock.growth.cv, l50, steepness)
    )
    if (longest := (lengths[:, -1] * (1.0 + cv)).max()) > _MOST_BINS:
        raise InputError(
            f"priors.convention: the published convention counts lengths in 1 cm bins, and these "
            f'reach {longest:.3g}. Give lengths in cm, or set convention = "textbook".'
        )
    return _mean_over_bins(lengths, cv, l50, steepness)


@inner
def _normal_mean(values: Vector, mean: float, sd: float) -> float:
    """The mean of values in unit bins from 0, weighted by a normal's mass in each."""
    first, end = max(0, int(mean - 8.0 * sd) - 1), min(values.size, int(mean + 8.0 * sd) + 2)
    total = weights = 0.0
    if sd < _NARROW:
        scale = 1.0 / (math.sqrt(2.0) * max(sd, 1e-9))
        for i in range(first, end):
            weight = math.erf((i + 1.0 - mean) * scale) - math.erf((i - mean) * scale)
            total += weight * values[i]
            weights += weight
        return total / weights
    # A bin's mass is the midpoint density of a normal wider by a bin's variance (Sheppard). That
    # density advances by multiplication, which saves an exponential in each bin.
    variance = sd * sd + 1.0 / 12.0
    weight, ratio = 1.0, math.exp((mean - first - 1.0) / variance)
    ratio_change = math.exp(-1.0 / variance)
    for value in values[first:end]:
        total += weight * value
        weights += weight
        weight *= ratio
        ratio *= ratio_change
    return total / weights


@kernel
def _mean_over_bins(lengths: Matrix, cv: Vector, l50: Vector, steepness: Vector) -> Matrix:
    """Logistic maturity, or length^steepness where l50 is 0, averaged over the published bins."""
    means = np.empty_like(lengths)
    values = np.empty(_MOST_BINS + 1)
    for row in range(len(lengths)):
        bins = math.ceil(lengths[row, -1] * (1.0 + cv[row])) + 1
        for i in range(bins):
            if l50[row] > 0:
                values[i] = logistic(steepness[row] * ((i + 0.5) / l50[row] - 1.0))
            else:
                values[i] = (i + 0.5) ** steepness[row]
        for age in range(lengths.shape[1]):
            mean = lengths[row, age]
            means[row, age] = _normal_mean(values[:bins], mean, mean * cv[row])
    return means
