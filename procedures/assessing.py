"""Fits a model by any method, for a full assessment or inside the loop."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mse.arrays import Array, Matrix
from mse.data.observations import Observations
from mse.errors import InputError
from mse.loop.advice import Estimate, summarise
from procedures.inference.convergence import FULL, SHORT
from procedures.inference.mode import curvature_at, find_mode
from procedures.inference.problem import Problem, Solution
from procedures.inference.target import LIKELIHOOD, POSTERIOR_MODE, SAMPLING
from procedures.models.base import AssessmentModel
from procedures.models.settings import AssessmentSettings
from procedures.outlooks import HessianOutlook, ModelOutlook

_PURPOSES = {"mle": LIKELIHOOD, "mode": POSTERIOR_MODE}
_ADVISED_ON = ("msy", "b_over_bmsy", "f_over_fmsy")
_FULL_FIT_STARTS = 6
_LOOP_STARTS = 3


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
        return HessianOutlook(self.model, self.problem, point, curvature_at(self.problem, point))


def _at_mode(
    model: AssessmentModel, problem: Problem, state: dict[str, Any] | None, starts: int, future: int
) -> Assessment:
    solution = find_mode(problem, state, starts)
    outlook = ModelOutlook(model, solution.values, future)
    limits = model.limits_met(solution.values, outlook.population)
    if limits and starts == 1:
        # A peak pressed against a limit is the kind that new data leave behind.
        return _at_mode(model, problem, state, _LOOP_STARTS, future)
    solution.on_bound += limits
    return Assessment(model, problem, solution, outlook)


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
    method = settings.method or (
        settings.default_loop_method if in_loop else settings.default_method
    )
    model = settings.model(data)
    problem = model.problem(_PURPOSES.get(method, SAMPLING))
    if method in _PURPOSES:
        if not in_loop:
            return _at_mode(model, problem, None, _FULL_FIT_STARTS, future)._replace(method=method)
        # A production model may have a second peak, and warm starts stay on the first fit's.
        return _at_mode(
            model, problem, state, _LOOP_STARTS if model.other_peak and not state else 1, future
        )._replace(method=method)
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

    plan = settings.plan(SHORT if in_loop else FULL)
    # Each sampler is imported only if it is used, because that loads its compiled code.
    if method == "nuts":
        from procedures.inference.nuts import sample_nuts

        solution = sample_nuts(problem, plan, watch, random, state)
    elif method == "metropolis":
        from procedures.inference.metropolis import sample_metropolis

        solution = sample_metropolis(problem, plan, watch, random)
    else:
        from procedures.inference.sir import sample_sir

        solution = sample_sir(problem, plan, random)
    outlook = outlooks[0] if outlooks else ModelOutlook(model, solution.values)
    return Assessment(model, problem, solution, outlook, method)


def _estimate(assessment: Assessment) -> Estimate:
    solution = assessment.solution
    return summarise(
        assessment.outlook,
        converged=solution.converged,
        message=solution.message,
        on_bound=solution.on_bound,
        _uncertainty=None if solution.point is None else _once(assessment.with_errors),
    )


def _once(compute: Callable[[], ModelOutlook]) -> Callable[[], ModelOutlook]:
    result: list[ModelOutlook] = []

    def get() -> ModelOutlook:
        if not result:
            result.append(compute())
        return result[0]

    return get


def estimator(settings: AssessmentSettings) -> Callable[..., Estimate]:
    """Only a sampler asks for a generator: seeding one costs as much as a small fit."""

    def at_mode(data: Observations, state: dict[str, Any], year: int) -> Estimate:
        return _estimate(assess(settings, data, None, state, year - int(data.years[-1])))

    def by_sampling(
        data: Observations, state: dict[str, Any], year: int, rng: np.random.Generator
    ) -> Estimate:
        return _estimate(assess(settings, data, rng, state, year - int(data.years[-1])))

    return (
        at_mode if (settings.method or settings.default_loop_method) in _PURPOSES else by_sampling
    )
