"""Harvest rules."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.data.later_values import whole_index
from mse.data.observations import Observations
from mse.ground.errors import UnusableDataError
from mse.ground.schema import Spec
from mse.loop.advice import FISHING_MORTALITY, NO_DYNAMICS, TAC, Advice, Estimate, Fishing
from mse.population.base import DEFAULT_MAX_F
from mse.population.rebuilding import highest_meeting
from procedures import indicators


class ConstantCatch(Spec):
    """The same TAC at every decision."""

    catch: float | None = Field(None, ge=0)
    """In the catch's unit. A list gives one procedure for each."""
    multiple: float | None = Field(None, ge=0)
    """Or a multiple of the mean catch of the last years seen at the first decision."""
    recent_years: int = Field(3, ge=1)
    """How many years that mean covers."""

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        self.require_one_of("catch", "multiple")
        return self

    def __call__(self, data: Observations, state: dict[str, Any]) -> float:
        if self.multiple is None:
            return self.catch or 0.0
        return self.multiple * state.setdefault(
            "recent_catch", indicators.recent_catch(data, self.recent_years)
        )


class ConstantEffort(Spec):
    """A constant multiple of each fleet's F in the last historical year, applied directly."""

    effort: float = Field(1.0, ge=0)
    """1 is the status quo. A list gives one procedure for each."""

    def __call__(self) -> Advice:
        return Advice(effort=self.effort)


class _FromEstimate(Spec):
    advice: Literal["tac", "f"] = "tac"
    """Set the TAC that the F would take from the estimated stock, or apply the F directly."""
    percentile: float | None = Field(None, gt=0, lt=100)
    """Use this percentile (0 to 100) of status and catch, not the median.
    Lower is more cautious."""

    @model_validator(mode="after")
    def _percent_not_share(self) -> Self:
        if self.percentile is not None and self.percentile < 1:
            raise ValueError(f"percentile runs from 0 to 100; write {100 * self.percentile:g}")
        return self

    def _cautious(self, estimate: Estimate) -> Estimate:
        return estimate if self.percentile is None else estimate.at_percentile(self.percentile)

    def _advise(
        self, estimate: Estimate, f: float | None, f_over_fmsy: float | None
    ) -> Advice | float:
        if self.advice == "tac":
            return estimate.catch_at(f=f, f_over_fmsy=f_over_fmsy)
        return Advice(f=f if f_over_fmsy is None else f_over_fmsy * estimate.f_msy)


class ConstantF(_FromEstimate):
    """The same F at every decision. With no estimator, `f` is applied directly."""

    f: float | None = Field(None, ge=0)
    """Per year, at the most selected age. A list gives one procedure for each."""
    f_over_fmsy: float | None = Field(None, ge=0)
    """Or a multiple of the estimated FMSY."""

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        self.require_one_of("f", "f_over_fmsy")
        return self

    @property
    def needs_estimate(self) -> bool:
        return self.f is None

    def __call__(self, estimate: Estimate | None) -> Advice | float:
        if estimate is None:
            return Advice(f=self.f)
        return self._advise(self._cautious(estimate), self.f, self.f_over_fmsy)


class HockeyStick(_FromEstimate):
    """F is at its target above the trigger, and falls in a straight line to the limit."""

    limit: float = Field(0.1, ge=0)
    """The status at and below which F is least."""
    trigger: float = Field(0.4, gt=0)
    """The status at and above which F is at its target."""
    relative_to: Literal["b0", "bmsy"] = "b0"
    """Whether status is B/B0 or B/BMSY."""
    f_over_fmsy: float = Field(1.0, ge=0)
    """The target F. A list gives one procedure for each."""
    min_f_over_fmsy: float = Field(0.0, ge=0)
    """F below the limit."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.limit > self.trigger:
            raise ValueError(
                f"limit ({self.limit:g}) is above trigger ({self.trigger:g}); swap them"
            )
        if self.min_f_over_fmsy > self.f_over_fmsy:
            raise ValueError("min_f_over_fmsy is above f_over_fmsy; lower it")
        return self

    def __call__(self, estimate: Estimate) -> Advice | float:
        estimate = self._cautious(estimate)
        status = estimate.depletion if self.relative_to == "b0" else estimate.b_over_bmsy
        if status != status:
            raise ValueError(f"the estimate has no biomass relative to {self.relative_to}")
        if status >= self.trigger:
            height = 1.0
        else:
            height = (
                (status - self.limit) / (self.trigger - self.limit) if status > self.limit else 0.0
            )
        multiple = self.min_f_over_fmsy + height * (self.f_over_fmsy - self.min_f_over_fmsy)
        return self._advise(estimate, None, multiple)


class Rebuild(_FromEstimate):
    """The constant F or catch that brings the stock to BMSY by a deadline (Porch 2001)."""

    years: int = Field(10, ge=1)
    """From the first advice to the deadline. F is at most FMSY, and is FMSY after the deadline."""
    using: Literal["f", "catch"] = "f"
    """F-recover or Y-recover."""

    def __call__(self, estimate: Estimate, year: int, state: dict[str, Any]) -> Advice | float:
        estimate = self._cautious(estimate)
        outlook, remaining = (
            estimate._outlook,
            state.setdefault("deadline", year + self.years) - year,
        )
        if outlook is None:
            raise ValueError(NO_DYNAMICS)
        if remaining <= 0:
            return self._advise(estimate, None, 1.0)
        is_f = self.using == "f"

        def rebuilt(level: float) -> bool:
            plan = [Fishing(FISHING_MORTALITY if is_f else TAC, level)] * remaining
            draws = outlook.after(plan).quantities()["b_over_bmsy"]
            return bool(outlook.percentile(draws, estimate._percentile) >= 1)

        level = (
            highest_meeting(
                rebuilt, min(estimate.f_msy, DEFAULT_MAX_F) if is_f else estimate.msy, 1e-4
            )
            or 0.0
        )
        return self._advise(estimate, level, None) if is_f else level


class IndexSlope(Spec):
    """TAC = last TAC × (1 + gain × (slope − target_slope)), and never below 0."""

    index: str | None = None
    """By default the first by name of those observed most recently at the first decision."""
    years: int = Field(5, ge=2)
    """The slope is that of the log index over this many years."""
    gain: float = Field(1.5, ge=0)
    """How strongly the TAC follows the slope."""
    gain_down: float | None = Field(None, ge=0)
    """The gain where the slope is below its target, if different."""
    target_slope: float = 0.0
    """Above 0, the TAC falls unless the stock grows."""

    def __call__(self, data: Observations, last_tac: float, state: dict[str, Any]) -> float:
        excess = indicators.index_slope(data, self.index, self.years) - self.target_slope
        gain = self.gain_down if excess < 0 and self.gain_down is not None else self.gain
        # A multiple of nothing is nothing, so a closed fishery reopens from its last open TAC.
        if last_tac > 0:
            state["open_tac"] = last_tac
        elif excess <= 0:
            return 0.0
        base = state.get("open_tac") or float(data.catch[data.catch > 0][-1])
        return max(base * (1 + gain * excess), 0.0)


class IndexTarget(Spec):
    """TAC = reference catch × (recent index / target index)^gain, cut further below a limit."""

    index: str | None = None
    """By default the first by name of those observed most recently at the first decision."""
    years: int = Field(3, ge=1)
    """The recent index is its mean over this many years."""
    target: float = Field(1.0, gt=0)
    """The target, as a multiple of the index's mean over `reference_years`."""
    reference_years: tuple[int, int] | None = None
    """The first and last. By default the last five years seen at the first decision."""
    catch: float | None = Field(None, ge=0)
    """The TAC at the target. By default the mean catch of the reference years."""
    gain: float = Field(1.0, ge=0)
    """1 keeps the harvest rate constant."""
    limit: float = Field(0.0, ge=0, le=1)
    """Below this share of the target, the TAC is also multiplied by index / limit."""

    def __call__(self, data: Observations, state: dict[str, Any]) -> float:
        if not state:
            first, last = self.reference_years or (data.years[-1] - 4, data.years[-1])
            within = (data.years >= first) & (data.years <= last)
            years, index = whole_index(data, self.index)
            reference = index[(years >= first) & (years <= last) & (index > 0)]
            if not len(reference):
                raise UnusableDataError(
                    f"the index has no value in the reference years, {first} to {last}"
                )
            state["index"] = float(reference.mean())
            state["catch"] = float(np.nanmean(data.catch[within]))
        ratio = indicators.index_mean(data, self.index, self.years) / (self.target * state["index"])
        brake = ratio / self.limit if ratio < self.limit else 1.0
        return (state["catch"] if self.catch is None else self.catch) * ratio**self.gain * brake
