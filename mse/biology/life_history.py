"""A stock's life history, and the schedules at age that follow from it. Ages start at 1."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from mse.biology.curves import (
    AtAge,
    ByLength,
    Curve,
    Growth,
    curve_at_age,
    listed_at_age,
    values_at_age,
)
from mse.ground.arrays import Array, Matrix
from mse.ground.distributions import (
    POSITIVE,
    Distribution,
    Range,
    UncertainCorrelation,
    UncertainNotNegative,
    UncertainPositive,
    UncertainShare,
)
from mse.ground.schema import Spec, by_kind
from mse.ground.size_limits import MAX_AGE

STEEPNESS = Range(0.2, 1.0, high_included=True)


class Lorenzen(Spec):
    """Natural mortality that falls with length (Lorenzen 2000)."""

    kind: Literal["lorenzen"] = "lorenzen"
    m: UncertainPositive
    """M at the reference age."""
    reference_age: float | None = Field(None, gt=0)
    """By default, the maximum age."""
    exponent: float = Field(1.0, gt=0)
    """M is proportional to length to the minus this."""


def _mortality(value: Any) -> Any:
    if isinstance(value, list):
        if min(listed := values_at_age(value)) <= 0:
            raise ValueError("should be above 0 at every age")
        return listed
    if isinstance(value, Lorenzen) or (isinstance(value, Mapping) and "dist" not in value):
        return by_kind(value, {"lorenzen": Lorenzen})
    return POSITIVE.check(value)


class LengthWeight(Spec):
    """Weight = a × length^b."""

    a: UncertainPositive
    """The coefficient."""
    b: UncertainPositive
    """The exponent."""

    def weight(self, length: Any) -> Array:
        return self.a * np.maximum(length, 0.0) ** self.b


class Recruitment(Spec):
    """Recruits at age 1, from the year before's spawning biomass."""

    curve: Literal["beverton_holt", "ricker"] = "beverton_holt"
    """The stock-recruit curve."""
    sigma: UncertainNotNegative = 0.4
    """Marginal standard deviation of the log deviations."""
    autocorrelation: UncertainCorrelation = 0.0
    """Their lag-1 autocorrelation."""


class Correlation(Spec):
    """A correlation between two uncertain keys, on the normal scale (a Gaussian copula)."""

    between: tuple[str, str]
    """Two dotted keys. It has no effect once either is fixed."""
    rho: float = Field(gt=-1, lt=1)
    """The correlation."""


class Constraint(Spec):
    """A condition on draws. Those that break it are rejected and counted."""

    quantity: str
    """A dotted key, or `weight_at_length`."""
    length: float | None = Field(None, gt=0)
    """The length, for `weight_at_length`."""
    min: float | str | None = None
    """The least allowed: a number or another dotted key."""
    max: float | str | None = None
    """The most allowed, likewise."""


class Schedules(NamedTuple):
    """By replicate and age. Ages past a replicate's own maximum repeat its plus group."""

    natural_mortality: Matrix
    weight: Matrix
    fecundity: Matrix
    """Mature female weight per fish."""


class LifeHistory(Spec):
    """A stock's biology and its fishery's selectivity."""

    max_age: Annotated[Any, PlainValidator(Range(2, MAX_AGE, True, True).check)]
    """Age of the plus group. Draws are rounded."""
    natural_mortality: Annotated[Any, PlainValidator(_mortality)]
    """M per year: one value, a list from age 1, or a Lorenzen curve."""
    growth: Growth = None
    """Length at age: `von_bertalanffy` or `francis`."""
    length_weight: LengthWeight | None = None
    """Weight from length."""
    weight_at_age: AtAge = None
    """Weights from age 1, in place of `length_weight`."""
    weight_unit: str = "kg"
    """The unit of those weights. It labels biomass where catch is in numbers."""
    maturity: Curve
    """Proportion mature: `logistic` in age, by `length`, or a list from age 1."""
    sex_ratio: UncertainShare = 0.5
    """Proportion female. Spawning biomass counts females."""
    steepness: Annotated[Any, PlainValidator(STEEPNESS.check)]
    """Recruitment at 20% of unfished spawning biomass, as a share of unfished recruitment."""
    recruitment: Recruitment = Field(default_factory=Recruitment)
    """The stock-recruit curve and its noise."""
    selectivity: Curve = None
    """For every fleet and index without its own. By default it follows maturity."""
    correlations: list[Correlation] = []
    """Correlations between uncertain keys."""
    constraints: list[Constraint] = []
    """Conditions that a draw must meet."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.weight_at_age is None and (self.growth is None or self.length_weight is None):
            raise ValueError("give growth and length_weight, or weight_at_age")
        self.require_growth_for(self.maturity, self.selectivity, self.natural_mortality)
        if isinstance(self.maturity, list) and max(self.maturity) > 1:
            raise ValueError("maturity is a proportion; give values from 0 to 1")
        return self

    def require_growth_for(self, *curves: Any) -> None:
        if self.growth is None and any(isinstance(c, ByLength | Lorenzen) for c in curves):
            raise ValueError("a curve that depends on length needs growth; add it")

    def ages(self, replicates: int, oldest: int | None = None) -> Matrix:
        """Ages by replicate and age class. Classes past a replicate's maximum age repeat it."""
        assert not isinstance(self.max_age, Distribution), "realise the life history first"
        max_age = np.rint(self.max_age) + np.zeros((replicates, 1))
        return np.minimum(np.arange(1.0, (oldest or int(max_age.max())) + 1), max_age)

    def schedules(self, ages: Matrix) -> Schedules:
        if self.weight_at_age is not None:
            weight = listed_at_age(self.weight_at_age, ages)
        else:
            assert self.length_weight is not None
            weight = self.length_weight.weight(self.growth.length(ages))
        fecundity = self.sex_ratio * curve_at_age(self.maturity, ages, self.growth) * weight
        return Schedules(self._mortality_at(ages), weight, fecundity)

    def selectivity_at(self, ages: Matrix, curve: Any = None) -> Matrix:
        """A fleet's or index's curve, or else the stock's, scaled to a peak of 1."""
        values = curve_at_age(curve or self.selectivity or self.maturity, ages, self.growth)
        return values / values.max(axis=1, keepdims=True)

    def _mortality_at(self, ages: Matrix) -> Matrix:
        mortality = self.natural_mortality
        if isinstance(mortality, list):
            return listed_at_age(mortality, ages)
        if isinstance(mortality, Lorenzen):
            reference = self.growth.length(mortality.reference_age or np.rint(self.max_age))
            return mortality.m * (reference / self.growth.length(ages)) ** mortality.exponent
        return mortality + np.zeros_like(ages)
