"""A fitted model's stock, as rules and reports see it."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from mse.data.observations import Observations
from mse.ground.arrays import Array, Matrix, Vector
from mse.loop.advice import FittedOutlook
from mse.loop.block_forecast import PopulationOutlook
from mse.loop.forecast import StockOutlook
from mse.population.base import Population
from procedures.inference.mode import Curvature
from procedures.inference.problem import Problem
from procedures.models.base import AssessmentModel

_NUDGE = 1e-4  # of a standard error, for the delta method's derivatives


class ModelOutlook(StockOutlook, FittedOutlook):
    """A mode, or draws from a posterior."""

    def __init__(self, model: AssessmentModel, values: Matrix, future: int = 1) -> None:
        self.model, self.values, self.first = model, values, model.years
        self.population = model.population(values, future)

    def quantities(self) -> Mapping[str, Array]:
        return self.population.quantities(self.model.years - 1)

    def with_room(self, years: int) -> Population:
        if self.population.years < self.first + years:
            self.population = self.model.population(self.values, years)
        return self.population

    @cached_property
    def _trajectories(self) -> dict[str, Array]:
        status = self.population.status(0, self.model.years)
        renamed = {"ssb": "biomass", "ssb_over_ssbmsy": "b_over_bmsy"}
        series = {renamed.get(name, name): values for name, values in status.items()}
        return series | {"msy": np.broadcast_to(self.population.reference.msy, status["f"].shape)}

    def trajectories(self) -> Mapping[str, Array]:
        return self._trajectories

    def simulate(self, random: np.random.Generator) -> tuple[Observations, Mapping[str, Array]]:
        draw = random.integers(len(self.values))
        truth = {name: values[draw] for name, values in self.trajectories().items()}
        return self.model.simulate(self.values[draw], random), truth


class ModeAndDraws(ModelOutlook):
    """The first row is a mode, and gives the value. The rest are draws, and give the intervals."""

    def percentile(self, draws: Array, percentile: float) -> Any:
        if percentile == 50:
            return draws[0]
        if len(draws) == 1:
            return np.full_like(draws[0], np.nan)
        return np.percentile(draws[1:], percentile, axis=0)


class HessianOutlook(ModelOutlook):
    """A mode in the loop, with quick errors by the delta method on the log scale.

    The first row is the mode. Each other is nudged from it along one axis of the covariance.
    """

    def __init__(
        self, model: AssessmentModel, problem: Problem, point: Vector, curvature: Curvature
    ) -> None:
        self.is_peak = curvature.is_peak
        nudges = _NUDGE * curvature.factor.T if self.is_peak else np.empty((0, len(point)))
        super().__init__(model, problem.values(np.vstack([point, point + nudges])))

    def percentile(self, draws: Array, percentile: float) -> Any:
        mode = draws[0]
        if percentile == 50:
            return mode
        error = np.sqrt(((draws[1:] - mode) ** 2).sum(axis=0)) / _NUDGE if self.is_peak else np.nan
        shift = ndtri(percentile / 100) * error
        return mode * np.exp(np.clip(shift / np.where(mode > 0, mode, np.inf), -50, 50))


def block_outlook(build: Callable[[int], Population], years: int, future: int) -> PopulationOutlook:
    """`build` gives a block's stocks through so many `years` of data, with room for more."""
    population = build(future)

    def with_room(more: int) -> Population:
        nonlocal population
        if population.years < years + more:
            population = build(more)
        return population

    return PopulationOutlook(population.quantities(years - 1), with_room, years)
