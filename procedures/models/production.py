"""What the three production models share: default priors, and priors on depletion."""

import math
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import PlainValidator

from mse.biology.recruitment import mean_one
from mse.compiled.kernels import inner
from mse.data.observations import Observations
from mse.ground.arrays import Array, IntVector, Matrix, Vector
from mse.ground.distributions import Distribution, Law, lognormal
from mse.loop.truth import Basis
from mse.population.base import Noise, Population
from procedures.inference.target import LIKELIHOOD, log_prior, stated_on_log_scale
from procedures.models.base import AssessmentModel, Sized
from procedures.models.settings import AssessmentSettings

DEFAULT_PROJECTION_SD = 0.05
"""For fits with no process error of their own; about the prior median in Ducharme-Barth 2025."""
R_PRIOR = lognormal(0.3, 0.6)
K_DEFAULT = Sized(median=10.0, sdlog=1.0, low=0.2, high=1e4, start=15.0)
"""By the largest catch."""


class ProductionSettings(AssessmentSettings):
    """Keys of the production models."""

    depletion_priors: dict[int, Annotated[Any, PlainValidator(Distribution.model_validate)]] = {}
    """By year, a distribution for B/K at its start."""

    basis: ClassVar[Basis] = "exploitable"


class DepletionPriors(NamedTuple):
    year: IntVector
    laws: Matrix
    """The fields of a Law, one row for each year."""


_NO_DEPLETION_PRIORS = DepletionPriors(np.empty(0, np.int64), np.empty((0, 5)))


@inner
def depletion_density(
    priors: DepletionPriors, depletion: Vector, by_log_depletion: Vector
) -> float:
    total = 0.0
    for i in range(priors.year.size):
        family, a, b, low, high = priors.laws[i]
        value = depletion[priors.year[i]]
        if not low < value < high:
            return -math.inf
        density, slope = log_prior(int(family), a, b, low, high, value)
        jacobian = 1.0 if stated_on_log_scale(int(family)) else 0.0
        total += density - jacobian * math.log(value)
        by_log_depletion[priors.year[i]] += slope * value - jacobian
    return total


def starts_unfished(catch: Array, largest: Any) -> Any:
    """Whether the series seems to begin with the fishery: its first catch is small."""
    return catch[..., 0] < 0.2 * largest


class ProductionModel(AssessmentModel):
    # A slower stock that was already depleted, on the log scale.
    other_peak = {"initial_depletion": -1.0, "r": -0.6, "f_msy": -0.6, "effort_deviations": 1.2}

    def __init__(self, settings: ProductionSettings, data: Observations) -> None:
        super().__init__(settings, data)
        self.projection_sd = settings.projection_sd
        self._depletion_priors: dict[int, Law] = {}
        for year, prior in settings.depletion_priors.items():
            if data.years[0] <= year <= data.years[-1]:
                self._depletion_priors[year - int(data.years[0])] = prior.law
                self.notes.append(f"Depletion in {year} has the prior: {prior.law}.")
            else:
                self.notes.append(
                    f"The depletion prior for {year} is outside the data and was not used."
                )
        self.add_sized("K", K_DEFAULT, self.largest_catch)

    def add_initial_depletion(self) -> None:
        prior = (
            lognormal(1.0, 0.1)
            if starts_unfished(self.catch, self.largest_catch)
            else lognormal(0.7, 0.35)
        )
        self.add("initial_depletion", prior, 0.01, 3.5, start=0.9)

    def depletion_priors(self, purpose: int) -> DepletionPriors:
        if purpose == LIKELIHOOD or not self._depletion_priors:
            return _NO_DEPLETION_PRIORS
        return DepletionPriors(
            np.array(list(self._depletion_priors)), np.array(list(self._depletion_priors.values()))
        )

    def add_future_noise(self, population: Population, noise: Noise | None, own_sd: Any) -> None:
        if noise is not None:
            sd = own_sd if self.projection_sd is None else self.projection_sd
            population.multiplier[:, self.years :] = mean_one(
                noise("biomass") * np.ravel(sd)[:, None], sd
            )
