"""A management procedure: estimate, rule, limits, and what happens when one of them fails."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from mse.data.files import Files
from mse.data.observations import Observations
from mse.ground.errors import InputError, UnusableDataError, located, suggestion
from mse.ground.schema import Spec, Table, validate
from mse.loop.advice import EFFORT, NO_DYNAMICS, TAC, Estimate, Fishing, kind_and_value
from mse.loop.forecast import project, with_catches_from
from mse.loop.stages import Assumptions, Situation, Stage
from mse.loop.truth import Basis, Layout
from mse.loop.user_code import FAILURES, describe

_NO_FORECAST = f'no forecast was made, as {NO_DYNAMICS}; give them, or set forecast = "none"'
_UNMET_INTERIM = "in the forecast, F met its cap before the advice year"


class FitStatus(IntEnum):
    NO_FIT = 0
    CONVERGED = 1
    NOT_CONVERGED = 2
    RAISED_ERROR = 3
    INVALID_ESTIMATE = 4
    UNUSABLE_DATA = 5


class AdviceStatus(IntEnum):
    NO_DECISION = 0
    FROM_RULE = 1
    FALLBACK_AFTER_FAILED_FIT = 2
    FALLBACK_AFTER_FAILED_RULE = 3


class ProcedureSettings(Spec):
    """A management procedure. Limits are in the advice's own unit: catch, F or effort."""

    estimator: Table | None = None
    """An estimator's `kind` and options. Empirical rules need none."""
    rule: Table | None = None
    """A rule's `kind` and options. Only `mse simtest` does without one."""
    interval: int | None = Field(None, ge=1)
    """Years between this procedure's decisions, in place of the schedule's."""
    forecast: Literal["tac", "last_f", "last_catch", "none"] = "tac"
    """What the estimate is projected under, from the data to the advice year: the advice already
    given (the last catch where there is none), the last F or the last catch. With "none" an F
    becomes the catch that it would take in the year after the data."""
    status_year: Literal["data", "advice"] = "data"
    """Whether the rule reads status in the last year of data, or as forecast for the start of
    the advice year."""
    max_change: float | None = Field(None, ge=0)
    """The most that advice may change at a decision, as a share of the last."""
    max_increase: float | None = Field(None, ge=0)
    """The same for rises alone. It overrides `max_change`."""
    max_decrease: float | None = Field(None, ge=0, le=1)
    """The same for cuts alone."""
    dead_band: float = Field(0.0, ge=0)
    """Smaller relative changes than this are not made."""
    floor: float = Field(0.0, ge=0)
    """The least advice. It overrides the limits on change."""
    ceiling: float | None = Field(None, ge=0)
    """The most advice, likewise."""
    on_failure: Literal["last_advice", "close", "stop"] = "last_advice"
    """If a fit or the rule fails: repeat the last advice, set a TAC of 0, or stop the run."""
    intervals: bool = False
    """Store 90% intervals for fits at the mode too. Each costs a Hessian."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.ceiling is not None and self.floor > self.ceiling:
            raise ValueError(f"floor ({self.floor:g}) is above ceiling ({self.ceiling:g})")
        for key, most in (("max_change", 4), ("max_increase", 4), ("dead_band", 1)):
            if (share := getattr(self, key) or 0) > most:
                raise ValueError(f"{key} is a share; for {share:g}%, write {share / 100:g}")
        if self.status_year == "advice" and self.forecast == "none":
            raise ValueError('status_year = "advice" needs a forecast; remove one of the keys')
        if self.rule is None and self.estimator is None:
            raise ValueError('needs a rule, such as rule = { kind = "index_slope" }')
        return self

    def limited(self, advice: float, previous: float) -> float:
        """With no previous advice of the kind, or after a closure, any change is allowed."""
        if previous > 0:
            if abs(advice - previous) < self.dead_band * previous:
                advice = previous
            if (
                up := self.max_change if self.max_increase is None else self.max_increase
            ) is not None:
                advice = min(advice, previous * (1 + up))
            if (
                down := self.max_change if self.max_decrease is None else self.max_decrease
            ) is not None:
                advice = max(advice, previous * (1 - down))
        return max(advice if self.ceiling is None else min(advice, self.ceiling), self.floor)


@dataclass(slots=True)
class Memory:
    """What one replicate's manager carries from decision to decision."""

    tacs: dict[int, float] = field(default_factory=dict)
    last_advice: tuple[int, float] | None = None
    estimator: dict[str, Any] = field(default_factory=dict)
    rule: dict[str, Any] = field(default_factory=dict)
    rates: dict[int, tuple[int, float]] = field(default_factory=dict)
    """The kind and value of advice that was an F or effort, by year."""
    index: str | None = None
    """The series that is followed where a stage names none."""

    @classmethod
    def after(cls, tacs: dict[int, float]) -> "Memory":
        return cls(dict(tacs), (TAC, tacs[max(tacs)]) if tacs else None)

    def in_force(self, year: int, last_data_year: int) -> Fishing | None:
        """The latest advice for this year or an earlier one, unless the data have outlived it."""
        for earlier in range(year, last_data_year - 1, -1):
            if earlier in self.tacs:
                return Fishing(TAC, self.tacs[earlier])
            if earlier in self.rates:
                kind, level = self.rates[earlier]
                then = self.rates.get(last_data_year, (EFFORT, 1.0))
                relative = kind == then[0] == EFFORT and then[1] > 0
                return Fishing(kind, level / then[1] if relative else level)
        return None


class Step(NamedTuple):
    """Every stage's output at one decision."""

    kind: int
    advice: float
    rule_advice: float
    advice_status: int
    fit_status: int
    estimate: Estimate | None
    message: str
    forecast: Estimate | None = None
    """Status at the start of the advice year. Its F is that of the year before."""
    remark: str = ""
    """What is doubtful about the forecast. It is counted, but is no failure."""


class Procedure:
    def __init__(self, table: Table, files: Files) -> None:
        self.settings = settings = validate(ProcedureSettings, table)
        self.estimator = self.rule = None
        if settings.estimator is not None:
            with located("estimator"):
                self.estimator = Stage("estimators", settings.estimator, files)
        if settings.rule is not None:
            with located("rule"):
                self.rule = Stage("rules", settings.rule, files)
                if self.rule.needs_estimate and self.estimator is None:
                    raise InputError(
                        f"{self.rule.kind} needs an estimate; "
                        f'add estimator = {{ kind = "bsp" }} or another'
                    )

    def _of_estimator(self, attribute: str, default: Any) -> Any:
        return getattr(self.estimator.spec, attribute, default) if self.estimator else default

    @property
    def basis(self) -> Basis:
        return self._of_estimator("basis", "spawning")

    @property
    def largest_block(self) -> int:
        """Replicates that keep a task to some seconds."""
        own_code = any(stage and stage.user_code for stage in (self.estimator, self.rule))
        return min(self._of_estimator("largest_block", 1000), 100 if own_code else 1000)

    @property
    def may_choose_index(self) -> bool:
        return any(stage and stage.may_choose_index for stage in (self.estimator, self.rule))

    @property
    def assumes_biology(self) -> bool:
        return any(stage and stage.assumes_biology for stage in (self.estimator, self.rule))

    def check_against(self, layout: Layout) -> None:
        name = getattr(self.rule.spec, "index", None) if self.rule else None
        if name is not None and name not in layout.indices:
            raise InputError(
                f"rule: index: none is named {name!r}. {suggestion(name, layout.indices)}"
            )
        if weights_of := self._of_estimator("weights_of", None):
            with located("estimator"):
                weights_of(layout.indices)

    def table(self) -> Table:
        stages = {"estimator": self.estimator, "rule": self.rule}
        return self.settings.table() | {
            key: stage.table() for key, stage in stages.items() if stage
        }


def index_note(name: str, names: Sequence[str]) -> str:
    return (
        f"A rule that names no index follows {name!r} at every decision, one of "
        f'{len(names)}. To choose another, give the rule index = "NAME".'
    )


class Manager:
    """A procedure at work on one stock, real or simulated."""

    def __init__(self, procedure: Procedure, assumptions: Assumptions) -> None:
        self.settings, biology = procedure.settings, assumptions.biology
        self._procedure, self._assumptions = procedure, assumptions
        self._index_note = ""
        estimator, rule = procedure.estimator, procedure.rule
        self.sees_truth = estimator is not None and estimator.sees_truth
        self._estimator = estimator.assuming(biology) if estimator else None
        self._rule: Any = rule and rule.assuming(biology)
        self._paths = [
            stage.user_code.path if stage and stage.user_code else None
            for stage in (estimator, rule)
        ]

    @property
    def notes(self) -> tuple[str, ...]:
        """What the decisions so far have assumed, where there was a choice."""
        biology = self._assumptions.biology_note if self._procedure.assumes_biology else ""
        return tuple(note for note in (biology, self._index_note) if note)

    def _settle_index(self, data: Observations, memory: Memory) -> None:
        if memory.index is None and len(data.index_names) > 1:
            settled = self._assumptions.index
            memory.index = settled if settled in data.index_names else data._usual_index()
            if self._procedure.may_choose_index:
                self._index_note = index_note(memory.index, data.index_names)
        data._default_index = memory.index

    def assess(self, situation: Situation, memory: Memory) -> tuple[Estimate | None, int, str]:
        """The estimate, the fit's status and any message. A failure is returned, never raised."""
        self._settle_index(situation.data, memory)
        if memory.tacs:
            situation.data.tacs = memory.tacs.copy()
        if memory.tacs and max(memory.tacs) >= situation.data.years[-1]:
            situation.last_tac = memory.tacs[max(memory.tacs)]
        else:
            situation.last_tac = float(situation.data.catch[-1])
        situation.state, situation.estimate = memory.estimator, None
        if self._estimator is None:
            return None, FitStatus.NO_FIT, ""
        try:
            estimate = self._estimator(situation)
        except UnusableDataError as error:
            return None, FitStatus.UNUSABLE_DATA, str(error)
        except MemoryError:  # no fault of the procedure's, so no result
            raise
        except FAILURES as error:
            return None, FitStatus.RAISED_ERROR, describe(error, self._paths[0])
        if not isinstance(estimate, Estimate):
            return None, FitStatus.INVALID_ESTIMATE, "the estimator did not return an mse.Estimate"
        if not estimate.converged:
            return estimate, FitStatus.NOT_CONVERGED, estimate.message or "the fit did not converge"
        sizes = [x for x in (estimate.biomass, estimate.depletion, estimate.b_over_bmsy) if x == x]
        if not sizes or min(sizes) < 0 or max(sizes) == math.inf:
            return (
                None,
                FitStatus.INVALID_ESTIMATE,
                "the estimated biomass is missing, negative or infinite",
            )
        return estimate, FitStatus.CONVERGED, ""

    def _interim(self, situation: Situation, memory: Memory) -> list[Fishing]:
        """The fishing that is assumed between the data and the advice."""
        last, choice = int(situation.data.years[-1]), self.settings.forecast
        years, last_catch = range(last + 1, situation.year), float(situation.data.catch[-1])
        if choice == "tac":
            return [memory.in_force(year, last) or Fishing(TAC, last_catch, True) for year in years]
        return [Fishing(EFFORT, 1.0) if choice == "last_f" else Fishing(TAC, last_catch)] * len(
            years
        )

    def _look_ahead(
        self, estimate: Estimate | None, situation: Situation, memory: Memory
    ) -> tuple[Estimate | None, str]:
        """Give the situation the estimate that the rule reads. Returns the forecast and any
        remark on it."""
        situation.estimate = estimate
        if estimate is None or self.settings.forecast == "none":
            return None, ""
        interim, last_catch = self._interim(situation, memory), float(situation.data.catch[-1])
        forecast, reads_it = (
            project(estimate, interim, last_catch),
            self.settings.status_year == "advice",
        )
        if forecast is None or forecast._outlook is None:
            if reads_it:
                raise InputError(NO_DYNAMICS)
            return None, _NO_FORECAST if interim and estimate.biomass > 0 else ""
        situation.estimate = forecast if reads_it else with_catches_from(estimate, forecast)
        return forecast, _UNMET_INTERIM if forecast._outlook.falls_short else ""

    def decide(self, situation: Situation, memory: Memory, last_year: int) -> Step:
        """The advice for `situation.year` to `last_year`. Updates the memory."""
        estimate, fit_status, message = self.assess(situation, memory)
        previous_kind, previous = memory.last_advice or (TAC, situation.last_tac)
        status, wanted = AdviceStatus.FALLBACK_AFTER_FAILED_FIT, math.nan
        forecast, remark = None, ""
        if not message:
            situation.state = memory.rule
            try:
                forecast, remark = self._look_ahead(estimate, situation, memory)
                kind, wanted = kind_and_value(self._rule(situation))
                if not 0 <= wanted < math.inf:
                    message = f"the rule returned {'a negative number' if wanted < 0 else wanted}"
            except MemoryError:
                raise
            except FAILURES as error:
                message = describe(error, self._paths[1])
            status = AdviceStatus.FALLBACK_AFTER_FAILED_RULE if message else AdviceStatus.FROM_RULE
        if not message:
            if kind != previous_kind:
                previous = 1.0 if kind == EFFORT and memory.last_advice is None else 0.0
            advice = self.settings.limited(wanted, previous)
        elif self.settings.on_failure == "last_advice":
            kind, advice = previous_kind, self.settings.limited(previous, previous)
        elif self.settings.on_failure == "close":
            kind, advice = TAC, 0.0
        else:
            raise InputError(
                f'the advice for {situation.year} failed, and on_failure is "stop": {message}'
            )
        memory.last_advice = kind, advice
        years = range(situation.year, last_year + 1)
        if kind == TAC:
            memory.tacs.update(dict.fromkeys(years, advice))
        else:
            memory.rates.update(dict.fromkeys(years, (kind, advice)))
        return Step(kind, advice, wanted, status, fit_status, estimate, message, forecast, remark)
