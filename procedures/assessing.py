"""Fits a model by any method, for a full assessment or inside the loop."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, cast, runtime_checkable

import numpy as np

from mse.data.observations import Observations
from mse.ground.arrays import Array, Matrix, Vector
from mse.ground.cores import report
from mse.ground.errors import InputError
from procedures.inference.convergence import FULL, SHORT, Plan, Watch
from procedures.inference.mode import curvature_at, find_mode
from procedures.inference.problem import Problem, Solution
from procedures.inference.sir import Chart, from_best_draw, sample_sir
from procedures.inference.target import LIKELIHOOD, POSTERIOR_MODE, SAMPLING
from procedures.models.base import AssessmentModel
from procedures.models.bsp.model import BspModel
from procedures.models.peaks import chains_from, peak_of
from procedures.models.pella_tomlinson.model import PellaTomlinsonModel
from procedures.models.pella_tomlinson.scouting import has_rates_to_scout, scouted_mode
from procedures.models.settings import AssessmentSettings
from procedures.models.state_space_biomass.marginal import SINGULAR, Marginal
from procedures.models.state_space_biomass.model import StateSpaceModel
from procedures.outlooks import HessianOutlook, ModelOutlook

PURPOSES = {"mle": LIKELIHOOD, "mode": POSTERIOR_MODE}
_ADVISED_ON = ("msy", "b_over_bmsy", "f_over_fmsy")
_FULL_FIT_STARTS = 6
_LOOP_STARTS = 3
_SAME_HEIGHT = 1e-5
_SIR_SHARE = 12  # a default fit gives each try at SIR one part in so many of its effort
_USUAL_SIZE = 120  # coordinates, as in a state-space model of some sixty years


@runtime_checkable
class _Charted(Protocol):
    def chart(self, problem: Problem, mode: Vector) -> Chart: ...


@runtime_checkable
class _Primed(Protocol):
    def primed(self, problem: Problem, carried: dict[str, Any]) -> dict[str, Any]:
        """In the loop, the model's own layout of its first start."""


class Assessment(NamedTuple):
    model: AssessmentModel
    problem: Problem
    solution: Solution
    outlook: ModelOutlook
    method: str = "mode"
    """The one that gave the solution, which is not the default if that failed."""
    notes: tuple[str, ...] = ()

    def with_errors(self) -> ModelOutlook:
        """A sample has them already. A mode needs its Hessian."""
        if (point := self.solution.point) is None:
            return self.outlook
        if isinstance(self.problem, Marginal):
            return HessianOutlook(
                self.model, self.problem.joint(), *self.problem.with_states(point)
            )
        return HessianOutlook(self.model, self.problem, point, curvature_at(self.problem, point))


def _bsp_mode(
    model: BspModel, problem: Problem, state: dict[str, Any] | None, starts: int
) -> Solution:
    """By the model's own search. The plain one checks it, or in the loop stands in if it fails."""
    own = model.own_mode(problem, state)
    if own is not None and state is not None:
        return own
    plain = find_mode(problem, None if state is None else state.setdefault("plain", {}), starts)
    if own is not None:
        gain = own.diagnostics["log_density"] - plain.diagnostics["log_density"]
        if gain > _SAME_HEIGHT or not plain.converged:
            return own
    plain.on_bound += model.limits_met(plain.values, model.population(plain.values))
    return plain


def _mode(
    model: AssessmentModel, problem: Problem, state: dict[str, Any] | None, starts: int
) -> Solution:
    if isinstance(model, PellaTomlinsonModel) and has_rates_to_scout(problem):
        return scouted_mode(model, problem, state, starts)
    if state is None or not isinstance(model, _Primed):
        return find_mode(problem, state, starts)
    carried = model.primed(problem, state)
    solution = find_mode(problem, carried, starts)
    if solution.converged:
        state.update(carried)
    return solution


def _least_starts(model: AssessmentModel, state: dict[str, Any] | None) -> int:
    if state is None:
        return _FULL_FIT_STARTS
    # A production model may have a second peak, and warm starts stay on the first fit's.
    return _LOOP_STARTS if model.other_peak and not state else 1


def held_mode(
    model: AssessmentModel,
    problem: Problem,
    state: dict[str, Any] | None,
    limits_at: Callable[[Matrix], tuple[str, ...]],
) -> Solution:
    """With the limits that hold it. The last call of `limits_at` is at its values."""
    starts = _least_starts(model, state)
    solution = _mode(model, problem, state, starts)
    limits = limits_at(solution.values)
    if limits and starts == 1:
        # A peak pressed against a limit is the kind that new data leave behind.
        solution = _mode(model, problem, state, _LOOP_STARTS)
        limits = limits_at(solution.values)
    solution.on_bound += limits
    return solution


def _at_marginal_mode(
    model: StateSpaceModel, problem: Marginal, state: dict[str, Any] | None, future: int
) -> Assessment:
    """With the exact Hessian, unless that leaves no peak."""
    starts = _least_starts(model, state)
    if problem.has_peak() and (solution := find_mode(problem, state, starts)).converged:
        return Assessment(model, problem, solution, ModelOutlook(model, solution.values, future))
    problem = model.marginal(problem.target.purpose, is_exact=False)
    solution = find_mode(problem, state, starts)
    solution.on_bound += (SINGULAR,) * (state is not None)
    note = (
        "The Laplace approximation uses the Gauss-Newton Hessian of the biomasses, because it has "
        "no peak with the exact one."
    )
    outlook = ModelOutlook(model, solution.values, future)
    return Assessment(model, problem, solution, outlook, notes=(note,))


def _at_mode(
    model: AssessmentModel, problem: Problem, state: dict[str, Any] | None, future: int
) -> Assessment:
    if isinstance(model, BspModel):
        starts = max(_least_starts(model, state), _LOOP_STARTS + 1)
        solution = _bsp_mode(model, problem, state, starts)
        return Assessment(model, problem, solution, ModelOutlook(model, solution.values, future))
    if isinstance(model, StateSpaceModel):
        return _at_marginal_mode(model, cast(Marginal, problem), state, future)
    outlooks: list[ModelOutlook] = []

    def limits_at(values: Matrix) -> tuple[str, ...]:
        outlooks.append(ModelOutlook(model, values, future))
        return model.limits_met(values, outlooks[-1].population)

    solution = held_mode(model, problem, state, limits_at)
    return Assessment(model, problem, solution, outlooks[-1])


def assess(
    settings: AssessmentSettings,
    data: Observations,
    random: Any,
    state: dict[str, Any] | None = None,
    future: int = 1,
) -> Assessment:
    """With a `state` it is one of a series in the loop: warm-started, and with short chains.

    The outlook has room for `future` years, which saves building its stock again for a forecast.
    """
    in_loop = state is not None
    method: str = settings.method or (
        settings.default_loop_method if in_loop else settings.default_method
    )
    model = settings.model(data)
    problem = model.problem(PURPOSES.get(method, SAMPLING))
    report("finding the mode", 0.0)
    if method in PURPOSES:
        return _at_mode(model, problem, state, future)._replace(method=method)
    if not len(problem.start):
        raise InputError(
            'every parameter is fixed, so there is nothing to sample; use method = "mode"'
        )
    outlooks: list[ModelOutlook] = []

    def watch(values: Matrix) -> Mapping[str, Array]:
        outlooks[:] = [ModelOutlook(model, values, future)]
        quantities = outlooks[0].quantities()
        leading = {} if in_loop else {name: model.column(values, name) for name in problem.names}
        return leading | {name: quantities[name] for name in _ADVISED_ON}

    plan = _plan(settings, SHORT if in_loop else FULL, len(problem.start))
    if isinstance(model, StateSpaceModel):
        state = _from_marginal(model, problem, plan, random, state)
    if method == "sir" and settings.method is None:
        method, solution, notes = _sir_or_better(model, problem, plan, watch, random)
    else:
        solution, notes = _sampled(method, problem, plan, watch, random, state), []
    if solution.converged and "reached_limit" in solution.diagnostics:
        notes.append("Sampling met its standard, but its limit on effort cut the chains short.")
    outlook = outlooks[0] if outlooks else ModelOutlook(model, solution.values, future)
    return Assessment(model, problem, solution, outlook, method, tuple(notes))


def _from_marginal(
    model: StateSpaceModel, exact: Problem, plan: Plan, random: Any, state: dict[str, Any] | None
) -> dict[str, Any] | None:
    """Where the chains start. The joint mode has next to no process error, and is far from them;
    and the last fit's chains may be too small for the new catches."""
    marginal = model.marginal(POSTERIOR_MODE, is_exact=False)
    mode = find_mode(marginal, None, _LOOP_STARTS)
    if mode.point is None or not np.isfinite(mode.values).all():
        return state
    state = {} if state is None else state
    state |= chains_from(exact, peak_of(exact, marginal, mode.point).metric, plan.chains, random)
    return state


def _sir_or_better(
    model: AssessmentModel, problem: Problem, plan: Plan, watch: Watch, random: Any
) -> tuple[str, Solution, list[str]]:
    """SIR; failing that, SIR along the model's ridge; failing that, NUTS."""
    brief = plan._replace(most_gradients=plan.most_gradients // _SIR_SHARE)
    solution = sample_sir(problem, brief, random)
    if solution.converged or (weight := solution.diagnostics.get("largest_weight")) is None:
        return "sir", solution, []
    failure = f"SIR from the mode failed: one draw held {weight:.2%} of the importance weight."
    if isinstance(model, _Charted) and problem.names[0] == "K":
        solution = sample_sir(problem, brief, random, from_best_draw(model.chart, solution))
        if solution.converged:
            return (
                "sir",
                solution,
                [f"{failure} It was run again with biomass drawn in place of K."],
            )
    solution = _sampled("nuts", problem, plan, watch, random, None)
    return "nuts", solution, [f"{failure} The posterior was sampled by NUTS instead."]


def _plan(settings: AssessmentSettings, default: Plan, size: int) -> Plan:
    """Longer chains raise the limit on effort. Dearer evaluations lower a default method's."""
    plan = settings.plan(default)
    asked, usual = (one.chains * (one.draws + one.warmup) for one in (plan, default))
    factor = max(asked / usual, 1.0)
    if settings.method is None:
        factor *= min(_USUAL_SIZE / size, 1.0)
    return plan._replace(most_gradients=int(round(factor * plan.most_gradients, -4)))


def _sampled(
    method: str,
    problem: Problem,
    plan: Plan,
    watch: Watch,
    random: Any,
    state: dict[str, Any] | None,
) -> Solution:
    # Each sampler is imported only if it is used, because that loads its compiled code.
    if method == "nuts":
        from procedures.inference.nuts import sample_nuts

        return sample_nuts(problem, plan, watch, random, state)
    if method == "metropolis":
        from procedures.inference.metropolis import sample_metropolis

        return sample_metropolis(problem, plan, watch, random)
    return sample_sir(problem, plan, random)
