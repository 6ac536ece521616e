"""A management procedure: estimate, rule, limits, and what happens when one of them fails."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from mse.errors import InputError, UnusableDataError, located, suggestion
from mse.loop.advice import EFFORT, TAC, Estimate, kind_and_value
from mse.loop.stages import Situation, Stage
from mse.loop.truth import Basis, Layout
from mse.loop.user_code import describe
from mse.schema import Spec, Table, validate
from mse.studies.stocks import Files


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

    @classmethod
    def after(cls, tacs: dict[int, float]) -> "Memory":
        return cls(dict(tacs), (TAC, tacs[max(tacs)]) if tacs else None)


class Step(NamedTuple):
    """Every stage's output at one decision."""

    kind: int
    advice: float
    rule_advice: float
    advice_status: int
    fit_status: int
    estimate: Estimate | None
    message: str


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

    def check_against(self, layout: Layout) -> None:
        name = getattr(self.rule.spec, "index", None) if self.rule else None
        if name is not None and name not in layout.indices:
            raise InputError(
                f"rule: index: none is named {name!r}. {suggestion(name, layout.indices)}"
            )

    def table(self) -> Table:
        stages = {"estimator": self.estimator, "rule": self.rule}
        return self.settings.table() | {
            key: stage.table() for key, stage in stages.items() if stage
        }


class Manager:
    """A procedure at work on one stock, real or simulated."""

    def __init__(self, procedure: Procedure, biology: Table | None) -> None:
        self.settings = procedure.settings
        estimator, rule = procedure.estimator, procedure.rule
        self.sees_truth = estimator is not None and estimator.sees_truth
        self._estimator = estimator.assuming(biology) if estimator else None
        self._rule: Any = rule and rule.assuming(biology)
        self._paths = [
            stage.user_code.path if stage and stage.user_code else None
            for stage in (estimator, rule)
        ]

    def assess(self, situation: Situation, memory: Memory) -> tuple[Estimate | None, int, str]:
        """The estimate, the fit's status and any message. A failure is returned, never raised."""
        if memory.tacs:
            situation.data.tacs = memory.tacs.copy()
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
        except Exception as error:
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

    def decide(self, situation: Situation, memory: Memory, last_year: int) -> Step:
        """The advice for `situation.year` to `last_year`. Updates the memory."""
        estimate, fit_status, message = self.assess(situation, memory)
        previous_kind, previous = memory.last_advice or (TAC, situation.last_tac)
        status, wanted = AdviceStatus.FALLBACK_AFTER_FAILED_FIT, math.nan
        if not message:
            situation.state, situation.estimate = memory.rule, estimate
            try:
                kind, wanted = kind_and_value(self._rule(situation))
                if not 0 <= wanted < math.inf:
                    message = f"the rule returned {'a negative number' if wanted < 0 else wanted}"
            except Exception as error:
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
        if kind == TAC:
            for year in range(situation.year, last_year + 1):
                memory.tacs[year] = advice
        return Step(kind, advice, wanted, status, fit_status, estimate, message)
