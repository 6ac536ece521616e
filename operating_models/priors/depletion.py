"""From mean sizes to total mortality, and from that to a depletion ratio, for each life history."""

from typing import Any

import numpy as np
import xarray as xr

from mse.biology.draws import JointPrior
from mse.biology.life_history import LifeHistory
from mse.data.mean_sizes import MeanSizes
from mse.ground.arrays import IntVector, Matrix, Vector
from mse.ground.errors import InputError
from operating_models.priors import gedamke_hoenig
from operating_models.priors.gedamke_hoenig import Series, saturating_terms, weight_terms
from operating_models.priors.sampling import blocks, draw_number
from operating_models.priors.settings import MeanSizeSettings, PriorSettings
from operating_models.priors.spawning import lifetime_total, mortality_and_fecundity, survivorship
from operating_models.priors.tally import Tally

_PUBLISHED_AGES = 50


def observed_series(sizes: MeanSizes, notes: list[str]) -> Series:
    """The error of a mean is SD/√n. Without every year's SD, one for all years is estimated."""
    order = np.argsort(sizes.years)
    order = order[np.isfinite(sizes.mean[order])]
    sd, n = (
        np.full(len(sizes.years), np.nan if x is None else x)[order] for x in (sizes.sd, sizes.n)
    )
    has_sd, has_n = bool((sd > 0).all()), bool((n > 0).all())
    if not has_sd and np.isfinite(sd).any():
        notes.append("Some mean sizes have no SD above 0, so one SD was estimated for all years.")
    if not has_n and np.isfinite(n).any():
        notes.append("Some mean sizes have no sample size, so all years count alike.")
    error = np.where(has_sd, sd, 1.0) / np.sqrt(np.where(has_n, n, 1.0))
    return Series(sizes.years[order].astype(float), sizes.mean[order], error, has_sd and has_n)


def depletion_year(settings: MeanSizeSettings, series: Series) -> int:
    return int(series.years[-1]) if settings.depletion_year is None else settings.depletion_year


def check_fit_is_possible(
    stock: LifeHistory, priors: PriorSettings, measure: str, series: Series
) -> MeanSizeSettings:
    settings = priors.mean_sizes
    if settings is None:
        raise InputError("mean sizes need length_at_capture; add it under [priors.mean_sizes]")
    if stock.growth is None or (measure == "weight" and stock.length_weight is None):
        needed = "growth and length_weight" if measure == "weight" else "growth"
        raise InputError(f"mean {measure}s need the stock's {needed}; add what is missing")
    last = series.years[-1]
    if settings.change_years and settings.change_years[-1] >= last:
        raise InputError(
            f"priors.mean_sizes.change_years: the mean sizes end in {last:.0f}, so they cannot "
            f"show a change in {settings.change_years[-1]:g}; remove it"
        )
    parameters = 1 + len(settings.change_years) + 2 * settings.unknown_changes
    if len(series.years) <= parameters:
        raise InputError(
            f"priors.mean_sizes: {len(series.years)} mean sizes are too few for {parameters} "
            "parameters; add years, or lower estimated_changes"
        )
    return settings


def fit_mean_sizes(
    prior: JointPrior,
    values: Matrix,
    draws: IntVector,
    series: Series,
    measure: str,
    settings: MeanSizeSettings,
    published: bool,
    seed: int,
    tally: Tally,
) -> xr.Dataset:
    """Fit the life histories numbered `draws`, and count what becomes of them."""
    capture = draw_number(settings.length_at_capture, draws[-1] + 1, seed, "length_at_capture")
    values, capture = values[draws], capture[draws]
    stock = prior.realised(values)
    terms, catchable = size_terms(stock, capture, measure, published)
    min_z = np.full(len(draws), np.inf)
    if isinstance(settings.min_z, float):
        min_z[:] = settings.min_z
    elif catchable.any():
        min_z[catchable] = _mortality_after_capture(prior, values[catchable], capture[catchable])
    possible = catchable & (min_z < settings.max_z)
    if not possible.any():
        raise InputError(
            "priors.mean_sizes: natural mortality is above max_z in every draw; raise max_z"
            if catchable.any()
            else "priors.mean_sizes.length_at_capture: it lies off the growth curve in every "
            "draw. Give a length below the asymptotic length, and in the same unit."
        )
    k = np.full(len(draws), np.ravel(stock.growth.k))[possible]
    terms, min_z = terms[possible], min_z[possible]
    fit = gedamke_hoenig.estimate(
        series, terms, k, min_z, settings.max_z, settings.change_years, settings.unknown_changes
    )
    year = depletion_year(settings, series)
    z_then = fit.z[np.arange(len(k)), (fit.change_years < year).sum(axis=1)]
    ratio = depletion_ratio(
        prior, values[possible], capture[possible], fit.z[:, 0], z_then, published
    )
    on_bound = (fit.z[:, 0] <= min_z) | (fit.z[:, 0] >= settings.max_z)
    tally.count(
        "mean sizes",
        {"length at capture on the growth curve": catchable, "min_z below max_z": possible},
    )
    tally.count("mean-size fits", {"converged": fit.converged, "ratio under 1": ratio < 1})
    tally.count("diagnostic", {"first Z on a bound": on_bound})
    predicted = gedamke_hoenig.mean_sizes(series.years, terms, k, fit.z, fit.change_years)
    return xr.Dataset(
        {
            "observed": ("year", series.mean),
            "standard_error": ("year", np.where(series.error_is_known, series.error, np.nan)),
            "predicted": (("draw", "year"), predicted),
            "length_at_capture": ("draw", capture[possible]),
            "z": (("draw", "period"), fit.z),
            "change_year": (("draw", "change"), fit.change_years),
            "negative_log_likelihood": ("draw", fit.negative_log_likelihood),
            "converged": ("draw", fit.converged),
            "first_z_on_bound": ("draw", on_bound),
            "depletion_ratio": ("draw", ratio),
            "kept": ("draw", fit.converged & (ratio < 1)),
        },
        {
            "draw": draws[possible],
            "year": series.years.astype(int),
            "period": 1 + np.arange(fit.z.shape[1]),
            "change": 1 + np.arange(fit.change_years.shape[1]),
        },
        {"measure": measure, "depletion_year": year},
    )


def size_terms(stock: Any, capture: Vector, measure: str, published: bool) -> tuple[Matrix, Vector]:
    """Each draw's terms for `mean_sizes`, and whether its fish grow through the capture length."""

    def column(value: Any) -> Vector:
        return np.full(len(capture), np.ravel(value))

    linf = column(stock.growth.linf)
    catchable = (capture > 0) & (capture < linf)
    if measure == "length":
        return saturating_terms(linf, capture), catchable
    a, b = column(stock.length_weight.a), column(stock.length_weight.b)
    if not published:
        return weight_terms(a * linf**b, np.where(catchable, capture / linf, 1.0), b), catchable
    # The paper puts weights in the formula for lengths, and reads both off a grid of ages.
    ages = np.linspace(0.0, 2.0 * np.rint(column(stock.max_age)), _PUBLISHED_AGES, axis=1)
    lengths = stock.growth.length(ages)
    smaller = np.where(lengths < capture[:, None], lengths, 0.0).max(axis=1)
    catchable &= (lengths[:, 0] < capture) & (capture < lengths[:, -1])
    return saturating_terms(a * lengths[:, -1] ** b, a * np.maximum(smaller, 0.0) ** b), catchable


def _share_catchable(stock: Any, ages: Matrix, capture: Vector) -> Matrix:
    """The share of each year of age that is spent above the capture length."""
    growth = stock.growth
    remaining = (growth.linf - capture[:, None]) / (growth.linf - growth.length(0.0))
    share = np.clip(ages + 1.0 + np.log(remaining) / growth.k, 0.0, 1.0)
    share[:, -1] = 1.0
    return share


def _mortality_after_capture(prior: JointPrior, values: Matrix, capture: Vector) -> Vector:
    """M, averaged over an unfished stock's catchable fish."""
    mean = np.empty(len(values))
    for rows, stock, ages in blocks(prior, values):
        mortality = stock.schedules(ages).natural_mortality
        numbers, survival = survivorship(mortality, published=False)
        numbers *= _share_catchable(stock, ages, capture[rows])
        excess = lifetime_total(numbers * (mortality - mortality[:, -1:]), survival)
        mean[rows] = mortality[:, -1] + excess / lifetime_total(numbers, survival)
    return mean


def depletion_ratio(
    prior: JointPrior,
    values: Matrix,
    capture: Vector,
    z_before: Vector,
    z_after: Vector,
    published: bool,
) -> Vector:
    """Spawning per recruit under one Z, over that under the other.

    The paper applies Z from age 1. Otherwise fish too small to be caught die at M.
    """
    ratio = np.empty(len(values))
    for rows, stock, ages in blocks(prior, values):
        natural, fecundity = mortality_and_fecundity(
            stock, ages, published, weight_over_lengths=True
        )
        share = 1.0 if published else _share_catchable(stock, ages, capture[rows])
        spawning = []
        for z in (z_before, z_after):
            mortality = share * z[rows, None] + (1.0 - share) * natural
            numbers, survival = survivorship(mortality, published)
            spawning.append(lifetime_total(numbers * fecundity, survival))
        ratio[rows] = spawning[1] / np.where(spawning[0] > 0, spawning[0], np.nan)
    return ratio
