"""What a study asks of its procedures."""

from typing import Literal, Self

from pydantic import Field, model_validator

from mse.ground.arrays import Array
from mse.ground.errors import InputError, suggestion
from mse.ground.schema import Spec
from mse.loop.calendar import Calendar
from mse.studies.metrics import METRICS, Block

WHOLE_PROJECTION = "all"
HEADLINE = ("p_green", "limit_risk_mean_annual", "mean_catch", "catch_variability")


class Objective(Spec):
    """A minimum standard."""

    metric: str
    """A metric's name."""
    period: str = WHOLE_PROJECTION
    """A period's name."""
    min: float | None = None
    """The least acceptable value."""
    max: float | None = None
    """Or the most."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.metric not in METRICS:
            raise ValueError(f"unknown metric {self.metric!r}. {suggestion(self.metric, METRICS)}")
        self.require_one_of("min", "max")
        if METRICS[self.metric].is_probability and not 0 <= (self.min or self.max or 0) <= 1:
            raise ValueError(f"{self.metric} is a probability; give a value from 0 to 1")
        return self

    def met_by(self, value: float) -> bool:
        return value >= self.min if self.min is not None else not value > (self.max or 0.0)

    def __str__(self) -> str:
        bound = f"≥ {self.min:g}" if self.min is not None else f"≤ {self.max:g}"
        period = "" if self.period == WHOLE_PROJECTION else f" ({self.period})"
        return f"{METRICS[self.metric].label}{period} {bound}"


def default_objectives() -> list[Objective]:
    return [
        Objective(metric="p_green", min=0.6),
        Objective(metric="limit_risk_mean_annual", max=0.1),
    ]


class PerformanceSettings(Spec):
    """How results are judged. Changing it does not need a new run."""

    limit: float = Field(0.4, gt=0)
    """The limit reference point."""
    limit_relative_to: Literal["bmsy", "b0"] = "bmsy"
    """Whether the limit is a share of SSBMSY or of SSB0."""
    periods: dict[str, tuple[int, int]] = {}
    """Named [first, last] years: projection years from 1, or calendar years.
    "all" is always there."""
    objectives: list[Objective] = Field(default_factory=default_objectives)
    """Minimum standards. By default p_green ≥ 0.6 and limit_risk_mean_annual ≤ 0.1."""

    def headline(self) -> list[tuple[str, str]]:
        """The (period, metric) of each objective, then the usual metrics that those leave out."""
        keys = [(objective.period, objective.metric) for objective in self.objectives]
        judged = {metric for _, metric in keys}
        usual = [(WHOLE_PROJECTION, metric) for metric in HEADLINE if metric not in judged]
        return list(dict.fromkeys(keys + usual))

    def below_limit(self, block: Block) -> Array:
        return (
            block["ssb_over_ssbmsy" if self.limit_relative_to == "bmsy" else "depletion"]
            < self.limit
        )

    def columns(self, calendar: Calendar) -> dict[str, slice]:
        """Each period's place on the projection's year axis."""
        columns = {WHOLE_PROJECTION: slice(0, calendar.schedule.years)}
        for name, years in self.periods.items():
            first, last = (calendar.year_named(year) - calendar.first_year for year in years)
            if not 0 <= first <= last < calendar.schedule.years:
                raise InputError(
                    f"periods.{name}: {list(years)} is not within the projection; "
                    "give years from 1 "
                    f"to {calendar.schedule.years}, or {calendar.first_year} to "
                    f"{calendar.last_year}"
                )
            columns[name] = slice(first, last + 1)
        for objective in self.objectives:
            if objective.period not in columns:
                raise InputError(
                    f"objectives: no period is named {objective.period!r}. "
                    f"{suggestion(objective.period, columns)}"
                )
        return columns
