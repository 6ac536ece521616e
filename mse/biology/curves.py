"""Growth, and the curves that give maturity and selectivity at age.

Parameters are numbers, or columns with one row a replicate; results broadcast over ages.
"""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, model_validator
from scipy.special import expit

from mse.compiled.arithmetic import logistic
from mse.compiled.kernels import kernel
from mse.ground.arrays import Array, Matrix, Vector
from mse.ground.distributions import (
    NOT_NEGATIVE,
    Uncertain,
    UncertainNotNegative,
    UncertainPositive,
)
from mse.ground.schema import Spec, by_kind


class VonBertalanffy(Spec):
    """Length at age: linf × (1 − exp(−k (age − t0)))."""

    kind: Literal["von_bertalanffy"] = "von_bertalanffy"
    linf: UncertainPositive
    """Asymptotic length."""
    k: UncertainPositive
    """Growth coefficient, per year."""
    t0: Uncertain = 0.0
    """Age at length zero."""
    cv: UncertainNotNegative = 0.1
    """CV of length at age. It smooths curves that are given by length."""

    def length(self, ages: Any) -> Array:
        return self.linf * -np.expm1(-self.k * (ages - self.t0))


class Francis(Spec):
    """The von Bertalanffy curve through two lengths at two reference ages."""

    kind: Literal["francis"] = "francis"
    l1: UncertainPositive
    """Length at `age1`."""
    l2: UncertainPositive
    """Length at `age2`."""
    k: UncertainPositive
    """Growth coefficient, per year."""
    age1: float
    """The younger reference age."""
    age2: float
    """The older reference age."""
    cv: UncertainNotNegative = 0.1
    """CV of length at age. It smooths curves that are given by length."""

    @model_validator(mode="after")
    def _ages_in_order(self) -> Self:
        if self.age1 >= self.age2:
            raise ValueError("age1 must be below age2")
        return self

    @property
    def linf(self) -> Any:
        return self.l1 + (self.l2 - self.l1) / -np.expm1(-self.k * (self.age2 - self.age1))

    def length(self, ages: Any) -> Array:
        return self.linf - (self.linf - self.l1) * np.exp(-self.k * (ages - self.age1))


class Logistic(Spec):
    """1 / (1 + exp((a50 − age) / scale))."""

    kind: Literal["logistic"] = "logistic"
    a50: Uncertain
    """Age at one half."""
    scale: UncertainPositive
    """Spread in years. The curve reaches 0.95 at a50 + 2.94 × scale."""


class Dome(Spec):
    """A rising logistic curve times a falling one."""

    kind: Literal["dome"] = "dome"
    a50: Uncertain
    """Age at one half of the rising limb."""
    scale: UncertainPositive
    """Spread of the rising limb, in years."""
    a50_down: Uncertain
    """Age at one half of the falling limb."""
    scale_down: UncertainPositive
    """Spread of the falling limb, in years."""


class ByLength(Spec):
    """1 / (1 + exp(slope × (1 − length / l50))), averaged over the lengths at each age."""

    kind: Literal["length"] = "length"
    l50: UncertainPositive
    """Length at one half."""
    slope: UncertainPositive = 20.0
    """How sharply the curve rises. It reaches 0.95 at l50 × (1 + 2.94 / slope)."""


GROWTH_KINDS: dict[str, type[Spec]] = {"von_bertalanffy": VonBertalanffy, "francis": Francis}
CURVE_KINDS: dict[str, type[Spec]] = {"logistic": Logistic, "dome": Dome, "length": ByLength}


def values_at_age(values: Any) -> list[float]:
    """Validate a list of values from age 1."""
    if not isinstance(values, list) or any(isinstance(value, dict) for value in values):
        raise ValueError(f"should be a list of numbers from age 1, not {values!r}")
    checked: list[Any] = [NOT_NEGATIVE.check(value) for value in values]
    if not any(checked):
        raise ValueError("needs a value above 0 at some age")
    return checked


def _curve(value: Any) -> Any:
    return values_at_age(value) if isinstance(value, list) else by_kind(value, CURVE_KINDS)


Growth = Annotated[Any, PlainValidator(lambda table: by_kind(table, GROWTH_KINDS))]
Curve = Annotated[Any, PlainValidator(_curve)]
AtAge = Annotated[Any, PlainValidator(values_at_age)]


def listed_at_age(values: list[float], ages: Array) -> Array:
    """Look up a list that starts at age 1, and whose last value holds for all older ages."""
    return np.asarray(values)[np.minimum(ages, len(values)).astype(int) - 1]


def curve_at_age(curve: Any, ages: Matrix, growth: Any) -> Matrix:
    """A curve's values at ages given by replicate and age class."""
    if isinstance(curve, list):
        return listed_at_age(curve, ages)
    if isinstance(curve, ByLength):
        relative_length = growth.length(ages) / curve.l50
        cv, slope = (np.full(len(ages), np.ravel(x)) for x in (growth.cv, curve.slope))
        return _mean_over_lengths(relative_length, cv, slope)
    rising = expit((ages - curve.a50) / curve.scale)
    if isinstance(curve, Dome):
        return rising * expit((curve.a50_down - ages) / curve.scale_down)
    return rising


@kernel
def _mean_over_lengths(relative_length: Matrix, cv: Vector, slope: Vector) -> Matrix:
    """The logistic curve averaged over normal lengths, by the trapezoid rule.

    The rule converges geometrically once its step is below the width of both curves.
    """
    mean = np.empty_like(relative_length)
    for r in range(mean.shape[0]):
        for a in range(mean.shape[1]):
            centre = slope[r] * (relative_length[r, a] - 1.0)
            spread = slope[r] * abs(relative_length[r, a]) * cv[r]
            step = max(1.0 / max(1.0, spread), 0.01)
            # Both curves advance by multiplication, which saves an exponential at each point.
            density_ratio, ratio_change = math.exp(-0.5 * step * step), math.exp(-step * step)
            odds_change = math.exp(min(spread * step, 30.0))
            longer = shorter = math.exp(min(max(-centre, -600.0), 600.0))
            density, weights, total = 1.0, 1.0, logistic(centre)
            for _ in range(int(5.0 / step)):
                density *= density_ratio
                density_ratio *= ratio_change
                longer /= odds_change
                shorter *= odds_change
                total += density * (1.0 / (1.0 + longer) + 1.0 / (1.0 + shorter))
                weights += 2.0 * density
            mean[r, a] = total / weights
    return mean
