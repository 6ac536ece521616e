"""How indices depart from abundance, and how well a history fits the real ones."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from mse.arrays import IntVector, Matrix, Vector
from mse.biology.recruitment import ar1
from mse.distributions import log_sd
from operating_models.settings import Index

DEFAULT_CV = 0.2
_AUTOCORRELATIONS = np.linspace(0.0, 0.8, 9)
_LEAST_SD = 0.01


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


def error_levels(index: Index, residuals: Matrix | None, years: IntVector) -> tuple[Any, Any]:
    """The log SD and autocorrelation: the index's own, or its centred residuals', or defaults."""
    sd, rho = log_sd(DEFAULT_CV), 0.0
    if residuals is not None and len(years) > 2:
        squares = (residuals**2).sum(axis=1)
        sd = np.sqrt(squares / (len(years) - 1))
        if (adjacent := np.diff(years) == 1).any():
            products = residuals[:, 1:] * residuals[:, :-1] * adjacent
            covariance = products.sum(axis=1) / adjacent.sum()
            rho = np.clip(covariance / (squares / len(years) + 1e-300), 0.0, 0.95)
    return (
        sd if index.cv is None else np.ravel(log_sd(index.cv)),
        rho if index.autocorrelation is None else np.ravel(index.autocorrelation),
    )


def log_errors(
    normals: Matrix, sd: Any, rho: Any, after: int, last_residual: Vector | None
) -> Matrix:
    """Errors by replicate and year. With a real index they go on from its last residual."""
    if last_residual is None:
        return ar1(normals, sd, rho) - 0.5 * np.ravel(sd)[:, None] ** 2
    errors = np.zeros_like(normals)
    errors[:, after + 1 :] = ar1(normals[:, after + 1 :], sd, rho, last_residual)
    return errors
