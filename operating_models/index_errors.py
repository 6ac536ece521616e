"""How indices depart from abundance, and how well a history fits the real ones."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from mse.biology.recruitment import ar1
from mse.ground.arrays import IntVector, Matrix, Vector
from mse.ground.distributions import log_sd
from operating_models.settings import Index

DEFAULT_CV = 0.2
_AUTOCORRELATIONS = np.linspace(0.0, 0.8, 9)
_LEAST_SD = 0.01
_HIGHEST_AUTOCORRELATION = 0.999
_FEW_VALUES = 5  # fewer can lie close to any history by chance


def log_signal(index: Index, abundance: Matrix, years: IntVector, first_year: int) -> Matrix:
    """The log of what an index would show without noise, up to its catchability."""
    creep = index.creep * np.maximum(years - (index.creep_from or first_year), 0)
    return index.hyperstability * np.log(np.maximum(abundance, 1e-300)) + creep


def residual_log_likelihood(index: Index, residuals: Matrix, years: IntVector) -> Vector:
    """Of AR(1) log residuals with gaps, one series to a row.

    Catchability is integrated out. So are the standard deviation (flat in its log) and the
    autocorrelation (equally 0, 0.1, ... 0.8), unless the index sets them.
    """
    gaps = np.diff(years, prepend=years[0])
    lagged = np.roll(residuals, 1, axis=1)
    freedom = len(years) - 1
    terms = []
    for rho in _AUTOCORRELATIONS if index.autocorrelation is None else [index.autocorrelation]:
        carried = np.where(gaps > 0, np.power(rho, gaps), 0.0) + np.zeros_like(residuals)
        spread = np.sqrt(1 - carried**2)
        innovations, level = (residuals - carried * lagged) / spread, (1 - carried) / spread
        information = (level**2).sum(axis=1)
        offset = (level * innovations).sum(axis=1) / information
        squares = ((innovations - level * offset[:, None]) ** 2).sum(axis=1)
        if index.cv is None:
            fit = -0.5 * freedom * np.log(squares + freedom * _LEAST_SD**2)
        else:
            sd = np.maximum(np.ravel(log_sd(index.cv)), _LEAST_SD)
            fit = -0.5 * squares / sd**2 - freedom * np.log(sd)
        terms.append(fit - np.log(spread).sum(axis=1) - 0.5 * np.log(information))
    return logsumexp(terms, axis=0)


class Errors(NamedTuple):
    """An index's simulated log errors: a lasting `level`, plus an AR(1) series. By replicate."""

    sd: Any
    autocorrelation: Any
    level: Any = 0.0
    last_residual: Vector | None = None
    """Of the real series, if there is one."""

    def by_year(self, normals: Matrix, after: int) -> Matrix:
        """With a real index they go on from its last value, which is in column `after`."""
        sd, rho = self.sd, self.autocorrelation
        if self.last_residual is None:
            return ar1(normals, sd, rho) - 0.5 * np.ravel(sd)[:, None] ** 2
        errors = np.zeros_like(normals)
        errors[:, after + 1 :] = ar1(
            normals[:, after + 1 :], sd, rho, self.last_residual - self.level
        )
        return errors + np.ravel(self.level)[:, None]


def stated_errors(index: Index) -> Errors:
    """Of an index with no real values."""
    return Errors(
        np.ravel(log_sd(DEFAULT_CV if index.cv is None else index.cv)),
        np.ravel(0.0 if index.autocorrelation is None else index.autocorrelation),
    )


def continued_errors(index: Index, residuals: Matrix, years: IntVector, every: int) -> Errors:
    """Errors that go on from centred residuals, like them except where the index says otherwise.

    The errors may be too small or too brief to carry the last residual as far as it would last.
    What they cannot carry stays as a level, so that the index does not jump.
    """
    own_sd, own_rho, persistence = _describe(residuals, years)
    stated = stated_errors(index)
    rho = own_rho if index.autocorrelation is None else stated.autocorrelation
    fading, lasting = 1 - rho**every, persistence**every
    carried = np.minimum((1 - lasting) / fading, 1.0)
    if index.cv is None:
        # With less autocorrelation than the residuals', their whole SD would make larger steps.
        sd = own_sd * np.sqrt(np.minimum((1 - own_rho**every) / fading, 1.0))
    else:
        sd = stated.sd
        carried *= np.minimum(sd / np.maximum(own_sd, 1e-300), 1.0)
    last = residuals[:, -1]
    return Errors(sd, rho, last * np.minimum(1 - carried, lasting), last)


def _describe(residuals: Matrix, years: IntVector) -> tuple[Vector, Vector, Vector]:
    """The SD, and two yearly autocorrelations, from the size of the steps between values.

    Values g years apart differ with the variance 2 sd² (1 − rho^g), which holds across gaps. The
    first autocorrelation gives the residuals' steps at their SD. The second allows for their being
    centred, which hides slow change; it nears 1 where they trend.
    """
    count, default = len(residuals), log_sd(DEFAULT_CV)
    if len(years) < 3:
        return np.full(count, default), np.zeros(count), np.zeros(count)
    variance = (residuals**2).sum(axis=1) / (len(years) - 1)
    smoothness = 1 - (np.diff(residuals) ** 2).mean(axis=1) / (2 * variance + 1e-300)
    trials = np.linspace(0.0, _HIGHEST_AUTOCORRELATION, 200)

    def unshared(gaps: IntVector) -> Vector:
        lengths, counts = np.unique(gaps, return_counts=True)
        return 1 - np.average(trials[:, None] ** lengths, axis=1, weights=counts)

    apart = np.subtract.outer(years, years)
    by_step, by_pair = unshared(np.diff(years)), unshared(apart[apart > 0])
    return (
        np.maximum(np.sqrt(variance), default if len(years) < _FEW_VALUES else 0.0),
        np.interp(smoothness, 1 - by_step, trials),
        np.interp(smoothness, np.maximum.accumulate(1 - by_step / by_pair), trials),
    )
