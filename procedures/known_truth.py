"""The two estimators that are handed the truth."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from mse.ground.arrays import Array, Vector
from mse.ground.distributions import log_sd
from mse.ground.schema import Spec
from mse.loop.advice import FISHING_MORTALITY, Estimate, Fishing, Outlook, summarise


class Perfect(Spec):
    """The true state in the last year of data: the best that any assessment could do."""

    def __call__(self, truth: Estimate) -> Estimate:
        return truth


@dataclass
class _Misjudged(Outlook):
    truth: Outlook
    error: float
    is_forecast: bool = False
    falls_short: bool = False

    def quantities(self) -> Mapping[str, Array]:
        values = dict(self.truth.quantities())
        for name in ("biomass", "depletion", "b_over_bmsy"):
            values[name] = values[name] * self.error
        # A forecast's F is already that which the misjudged stock felt.
        for name in () if self.is_forecast else ("f", "f_over_fmsy"):
            values[name] = values[name] / self.error
        return values

    def catch_at(self, f: float, relative: bool) -> Array:
        return self.truth.catch_at(f, relative) * self.error

    def after(self, years: Sequence[Fishing]) -> Outlook:
        """A stock that looks larger feels a catch, and its last F, as that much smaller."""
        felt = [
            year._replace(level=_divided(year.level, self.error))
            if year.kind != FISHING_MORTALITY
            else year
            for year in self.truth.known(years)
        ]
        ahead = self.truth.after([year._replace(is_guess=False) for year in felt])
        return _Misjudged(ahead, self.error, self.is_forecast or bool(years), ahead.falls_short)


def _divided(level: float | tuple[float, ...], by: float) -> float | tuple[float, ...]:
    return tuple(part / by for part in level) if isinstance(level, tuple) else level / by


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
