"""The two estimators that are handed the truth."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from mse.arrays import Array, Vector
from mse.distributions import log_sd
from mse.loop.advice import Estimate, Outlook, summarise
from mse.schema import Spec


class Perfect(Spec):
    """The true state in the last year of data: the best that any assessment could do."""

    def __call__(self, truth: Estimate) -> Estimate:
        return truth


@dataclass
class _Misjudged(Outlook):
    truth: Outlook
    error: float

    def quantities(self) -> Mapping[str, Array]:
        values = dict(self.truth.quantities())
        for name in ("biomass", "depletion", "b_over_bmsy"):
            values[name] = values[name] * self.error
        for name in ("f", "f_over_fmsy"):
            values[name] = values[name] / self.error
        return values

    def catch_at(self, f: float, relative: bool) -> Array:
        return self.truth.catch_at(f, relative) * self.error


class Shortcut(Spec):
    """The truth with an autocorrelated error on biomass, and the opposite error on F."""

    cv: float = Field(0.2, ge=0)
    """CV of the lognormal error."""
    autocorrelation: float = Field(0.5, gt=-1, lt=1)
    """From one year to the next, whatever the interval."""
    bias: float = Field(1.0, gt=0)
    """Mean of estimated over true biomass."""

    def __call__(self, truth: Estimate, noise: Callable[[str], Vector]) -> Estimate:
        normals, rho, sd = noise("assessment error"), self.autocorrelation, log_sd(self.cv)
        weights = rho ** np.arange(len(normals) - 1, -1, -1)
        weights[1:] *= np.sqrt(1 - rho**2)
        error = self.bias * np.exp(sd * (weights * normals).sum() - sd**2 / 2)
        assert truth._outlook is not None
        return summarise(_Misjudged(truth._outlook, float(error)))
