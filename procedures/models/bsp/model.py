"""`bsp`: its keys, its priors and its population."""

import math
from typing import ClassVar, Literal

import numpy as np

from mse.biology.production import CONTINUOUS, DISCRETE
from mse.data.observations import Observations
from mse.ground.arrays import Matrix, Vector
from mse.ground.distributions import log_uniform, lognormal
from mse.ground.errors import UnusableDataError
from mse.population.base import Noise, Population
from mse.population.biomass import BiomassPopulation
from procedures.inference.problem import Problem
from procedures.inference.sir import Chart
from procedures.models.base import NO_CAP
from procedures.models.bsp import kernel
from procedures.models.bsp.straightening import biomass_chart
from procedures.models.production import (
    DEFAULT_PROJECTION_SD,
    R_PRIOR,
    ProductionModel,
    ProductionSettings,
)
from procedures.models.series import ESTIMATE, series_of
from procedures.models.settings import Method


class Bsp(ProductionSettings):
    """The Schaefer model with observation error (Clarke and McAllister)."""

    dynamics: Literal["discrete", "continuous"] = "discrete"
    """Catch is removed once a year, and the index follows the year's first biomass; or F is
    constant through the year, and the index follows its mean biomass."""
    weighting: Literal["equal", "cv", "series"] = "equal"
    """One `sigma` for every point, estimated unless fixed; the data's own CVs; or each series'
    maximum likelihood sigma."""

    title = "Bayesian surplus production"
    ranges = dict.fromkeys(("K", "r", "initial_depletion", "early_catch", "sigma", "q", "shape"))
    default_method: ClassVar[Method] = "sir"
    mode_block = 500

    def model(self, data: Observations) -> "BspModel":
        return BspModel(self, data)


class BspModel(ProductionModel):
    density = kernel.log_density
    fits_early_catch = True

    def __init__(self, settings: Bsp, data: Observations) -> None:
        super().__init__(settings, data)
        self.continuous, weighting = settings.dynamics == "continuous", settings.weighting
        self.add("r", R_PRIOR, 0.001, 2.0, start=0.3)
        self.add_initial_depletion()
        self.early_catch = self.sigma = -1
        if math.isnan(self.catch[0]):
            first = self.catch[self.catch > 0][:5].mean()
            self.early_catch = self.add(
                "early_catch", lognormal(first, 0.5), first / 1000, first * 100
            )
        if weighting == "equal":
            self.sigma = self.add("sigma", log_uniform(0.001, 3.0), 0.001, 3.0, start=0.3)
        self.add_catchabilities()
        self.indices = series_of(data.indices, data.index_sd if weighting == "cv" else None)
        self.index_sd = np.full(len(data.indices), ESTIMATE)
        if weighting == "cv":
            for name, values, sds in zip(
                data.index_names, data.indices, data.index_sd, strict=True
            ):
                if not (sds[values > 0] > 0).all():
                    raise UnusableDataError(
                        f"index {name!r} lacks a cv in some years; "
                        'add them, or use weighting = "equal"'
                    )
            self.index_sd = np.maximum(self.stated_sds(data.indices, data.index_sd), 1e-9)
        if "shape" in self.given:
            self.notes.append("The prior on shape was not used: the Schaefer model's shape is 2.")
        self.check_all_used(also=["shape"])

    def kernel_data(self, purpose: int) -> kernel.Data:
        return kernel.Data(
            self.catch,
            self.early_catch,
            self.continuous,
            self.indices,
            self.q_positions,
            self.index_sd,
            self.sigma,
            self.depletion_priors(purpose),
        )

    def chart(self, problem: Problem, mode: Vector) -> Chart:
        return biomass_chart(problem, mode)

    def population(self, values: Matrix, future: int = 0, noise: Noise | None = None) -> Population:
        k, r = values[:, kernel.K], values[:, kernel.R]
        dynamics = CONTINUOUS if self.continuous else DISCRETE
        population = BiomassPopulation(
            dynamics, k, r, 2.0, k * values[:, kernel.INITIAL_DEPLETION], self.years + future
        )
        self.add_future_noise(population, noise, DEFAULT_PROJECTION_SD)
        catch = self.catch[None]
        if self.early_catch >= 0:
            catch = np.where(np.isnan(catch), values[:, [self.early_catch]], catch)
        population.advance(0, catch[:, :, None], False, NO_CAP)
        return population

    def limits_met(self, values: Matrix, population: Population) -> tuple[str, ...]:
        k, r = values[0, : kernel.INITIAL_DEPLETION].tolist()
        depletion, f = (
            population.record.ssb[0, : self.years] / k,
            population.record.f[0, : self.years],
        )
        limits: tuple[str, ...] = (
            ("instability",) if kernel.instability(depletion, r) > kernel.STEEP_INSTABILITY else ()
        )
        if (
            f.max() > 0.4
            and (
                f
                > (
                    kernel.STEEP_F
                    if self.continuous
                    else kernel.STEEP_HARVEST * (1 + r * (1 - depletion))
                )
            ).any()
        ):
            limits += ("harvest rate",)
        return limits

    def index_sds(self, values: Matrix) -> Matrix:
        sds = values[:, [self.sigma]] if self.sigma >= 0 else self.index_sd
        return np.broadcast_to(sds, (len(values), len(self.index_sd)))
