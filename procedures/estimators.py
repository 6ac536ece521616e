"""The assessment models as estimators in the loop, and the entry points that name them."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

import numpy as np

from mse.data.observations import Observations
from mse.ground.schema import Table
from mse.loop.advice import ESTIMATED, Estimate, summarise
from mse.loop.contracts import Block, Estimates, FitStatus
from mse.loop.one_by_one import failed_fit
from mse.loop.user_code import FAILURES
from procedures.assessing import PURPOSES, Assessment, assess, held_mode
from procedures.inference.problem import Problem, Solution
from procedures.models.aspm import model as aspm
from procedures.models.bsp import model as bsp
from procedures.models.bsp.block import BlockFit
from procedures.models.bspm import model as bspm
from procedures.models.pella_tomlinson import model as pella_tomlinson
from procedures.models.scam import model as scam
from procedures.models.settings import AssessmentSettings
from procedures.models.stacking import Stacks, stacked
from procedures.models.state_space_biomass import model as state_space
from procedures.models.state_space_biomass.block import StateSpaceBlock
from procedures.outlooks import ModelOutlook, block_outlook

if TYPE_CHECKING:
    from mse.results.fit import Fit

_Settings = TypeVar("_Settings", bound=AssessmentSettings)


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


class _AtMode(Generic[_Settings]):
    """The part of a `BlockEstimator` at the mode that fits one replicate."""

    def __init__(self, settings: _Settings) -> None:
        self.settings = settings
        self.purpose = PURPOSES[settings.method or settings.default_loop_method]

    def __call__(self, data: Observations, state: dict[str, Any], year: int) -> Estimate:
        return _estimate(assess(self.settings, data, None, state, year - int(data.years[-1])))


class _BlockAtMode(_AtMode[Any]):
    """A `BlockEstimator`: one compiled call fits the block, and one population serves it."""

    def assess_block(self, block: Block, states: Sequence[dict[str, Any]]) -> Estimates:
        data, future = block.data, block.year - int(block.data.years[-1])
        kind = BlockFit if isinstance(self.settings, bsp.Bsp) else StateSpaceBlock
        fit = kind(self.settings, self.purpose, data, states)
        singles: dict[int, Assessment] = {}

        def one(row: int) -> Estimate:
            return _estimate(singles.get(row) or self._row(data.row(row), fit, row, future))

        status = np.full(len(data), FitStatus.CONVERGED, np.uint8)
        estimates = Estimates(status, {}, one, on_bound=fit.on_bound)
        for row in np.flatnonzero(~fit.is_fitted).tolist():
            # Only `bsp` carries the same warm start whether it is fitted singly or in a block.
            state = states[row] if kind is BlockFit else states[row].setdefault("single", {})
            try:
                singles[row] = single = assess(self.settings, data.row(row), None, state, future)
            except FAILURES as error:
                status[row], estimates.messages[row] = failed_fit(error)
            else:
                fit.put(np.array([row]), cast(Any, single.model), single.solution.values)
                if single.solution.on_bound:
                    estimates.on_bound[row] = single.solution.on_bound
                if message := single.solution.message:
                    status[row], estimates.messages[row] = FitStatus.NOT_CONVERGED, message
        estimates.outlook = block_outlook(fit.population, len(data.years), future)
        estimates.values = estimates.outlook.quantities()
        return estimates

    def _row(
        self, data: Observations, fit: BlockFit | StateSpaceBlock, row: int, future: int
    ) -> Assessment:
        model, point = self.settings.model(data), fit.point(row)
        if isinstance(fit, StateSpaceBlock):
            problem: Problem = fit.problem(row, model, self.purpose)
        else:
            problem = model.problem(self.purpose)
        solution = Solution(problem.values(point[None]), "", fit.on_bound.get(row, ()), point=point)
        return Assessment(model, problem, solution, ModelOutlook(model, solution.values, future))


class _StackedAtMode(_AtMode[AssessmentSettings]):
    """A `BlockEstimator` for a `Stacking` model: a climb for each row, and one population."""

    def assess_block(self, block: Block, states: Sequence[dict[str, Any]]) -> Estimates:
        data, future = block.data, block.year - int(block.data.years[-1])

        def one(row: int) -> Estimate:
            outlook = ModelOutlook(models[row], solutions[row].values, future)
            return _estimate(Assessment(models[row], problems[row], solutions[row], outlook))

        status = np.full(len(data), FitStatus.CONVERGED, np.uint8)
        estimates = Estimates(status, {name: np.full(len(data), np.nan) for name in ESTIMATED}, one)

        def each(rows: Iterable[int], step: Callable[[int], Any]) -> dict[int, Any]:
            done = {}
            for row in rows:
                try:
                    done[row] = step(row)
                except FAILURES as error:
                    status[row], estimates.messages[row] = failed_fit(error)
            return done

        # A step is taken for all rows before the next, so that its code stays in the CPU's cache.
        models = each(range(len(data)), lambda row: self.settings.model(data.row(row)))
        problems = each(models, lambda row: models[row].problem(self.purpose))
        solutions = each(
            problems,
            lambda row: held_mode(models[row], problems[row], states[row], models[row].limits_at),
        )
        histories = each(solutions, lambda row: models[row].history(solutions[row].values))
        for row in histories:
            solution = solutions[row]
            if solution.on_bound:
                estimates.on_bound[row] = solution.on_bound
            if solution.message:
                status[row], estimates.messages[row] = FitStatus.NOT_CONVERGED, solution.message
        if histories:
            first = min(histories)  # it stands in for the rows that failed
            history = stacked([histories.get(row, histories[first]) for row in range(len(data))])
            build = partial(models[first].population_from, history)
            estimates.outlook = block_outlook(build, len(data.years), future)
            estimates.values = estimates.outlook.quantities()
        return estimates


def estimator(settings: AssessmentSettings) -> Callable[..., Estimate]:
    """Only a sampler asks for a generator: seeding one costs as much as a small fit."""

    def at_mode(data: Observations, state: dict[str, Any], year: int) -> Estimate:
        return _estimate(assess(settings, data, None, state, year - int(data.years[-1])))

    def by_sampling(
        data: Observations, state: dict[str, Any], year: int, rng: np.random.Generator
    ) -> Estimate:
        return _estimate(assess(settings, data, rng, state, year - int(data.years[-1])))

    if (settings.method or settings.default_loop_method) not in PURPOSES:
        return by_sampling
    if isinstance(settings, bsp.Bsp | state_space.StateSpace):
        return _BlockAtMode(settings)
    return _StackedAtMode(settings) if isinstance(settings, Stacks) else at_mode


class _Fitted(AssessmentSettings):
    def assuming(self, biology: Table | None) -> Callable[..., Estimate]:
        """The estimator for the closed loop."""
        return estimator(self.with_biology(biology))

    def fit(self, kind: str, data: Observations, peels: int = 0) -> "Fit":
        """A full assessment. With `peels`, also its diagnostics."""
        # The loop has no use for the datasets and plots that this loads.
        from procedures.describing import full_fit

        return full_fit(kind, self, data, peels)


class Bsp(bsp.Bsp, _Fitted):
    __doc__ = bsp.Bsp.__doc__


class PellaTomlinson(pella_tomlinson.PellaTomlinson, _Fitted):
    __doc__ = pella_tomlinson.PellaTomlinson.__doc__


class Bspm(bspm.Bspm, _Fitted):
    __doc__ = bspm.Bspm.__doc__


class Aspm(aspm.Aspm, _Fitted):
    __doc__ = aspm.Aspm.__doc__


class Scam(scam.Scam, _Fitted):
    __doc__ = scam.Scam.__doc__


class StateSpace(state_space.StateSpace, _Fitted):
    __doc__ = state_space.StateSpace.__doc__
