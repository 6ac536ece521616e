"""When decisions are made, what they may know and when they apply."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

from pydantic import Field, NonNegativeFloat, model_validator

from mse.ground.schema import Spec
from mse.ground.size_limits import MAX_YEARS


class Schedule(Spec):
    """The management cycle."""

    years: int = Field(30, ge=1, le=MAX_YEARS)
    """Years to project."""
    interval: int = Field(1, ge=1)
    """Years for which each decision holds."""
    data_lag: int = Field(1, ge=0)
    """A decision in year y uses data through y − data_lag."""
    management_lag: int = Field(1, ge=0)
    """It applies from y + management_lag."""
    agreed_tacs: list[NonNegativeFloat] = []
    """TACs already set for the first projection years. Procedures take over after them."""

    @model_validator(mode="after")
    def _causal(self) -> Self:
        if self.data_lag + self.management_lag < 1:
            raise ValueError(
                "a TAC cannot use its own year's data; set data_lag or management_lag to 1"
            )
        if len(self.agreed_tacs) > self.years:
            raise ValueError("agreed_tacs is longer than the projection; raise years")
        return self


class Decision(NamedTuple):
    """All in calendar years."""

    year: int
    last_data_year: int
    first_year: int
    last_year: int


@dataclass(frozen=True)
class Calendar:
    schedule: Schedule
    first_year: int
    """The first projection year."""

    @property
    def last_year(self) -> int:
        return self.first_year + self.schedule.years - 1

    @property
    def agreed_tacs(self) -> dict[int, float]:
        return dict(enumerate(self.schedule.agreed_tacs, start=self.first_year))

    def decision_from_data(self, last_data_year: int, interval: int | None = None) -> Decision:
        year = last_data_year + self.schedule.data_lag
        first = year + self.schedule.management_lag
        return Decision(
            year, last_data_year, first, first + (interval or self.schedule.interval) - 1
        )

    def decisions(self, interval: int | None = None) -> Iterator[Decision]:
        """Every decision of the projection. A procedure may have an interval of its own."""
        lag = self.schedule.data_lag + self.schedule.management_lag
        start = self.first_year + len(self.schedule.agreed_tacs)
        for first in range(start, self.last_year + 1, interval or self.schedule.interval):
            decision = self.decision_from_data(first - lag, interval)
            yield decision._replace(last_year=min(decision.last_year, self.last_year))

    def year_named(self, year: int) -> int:
        """A calendar year, from itself or from a projection year's number (1 is the first)."""
        return self.first_year + year - 1 if year <= self.schedule.years else year
