"""The biological simulation of Ducharme-Barth 2025, section 2.2, from start to end."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from mse.biology.draws import JointPrior
from mse.data.mean_sizes import MeanSizes
from mse.data.observations import Observations
from mse.results.priors import Priors
from operating_models.priors import depletion, pushforward
from operating_models.priors.filters import apply_filters, kept_by_all
from operating_models.priors.growth_rate import fowler_shape, growth_rates
from operating_models.priors.sampling import draw_life_histories
from operating_models.priors.settings import read_stock


def simulate_priors(
    table: Mapping[str, Any],
    data: Observations | None,
    sizes: MeanSizes | None,
    draws: int,
    seed: int,
) -> Priors:
    """Priors for the stock that a table describes, narrowed by whichever data there are."""
    stock, settings = read_stock(table)
    notes: list[str] = []
    catch = None if data is None else pushforward.known_catch(data, settings, notes)
    if sizes is not None:
        series = depletion.observed_series(sizes, notes)
        size_settings = depletion.check_fit_is_possible(stock, settings, sizes.measure, series)

    prior = JointPrior(stock)
    values, tally = draw_life_histories(prior, draws, seed)
    rmax, generation_time = growth_rates(prior, values, settings.published)
    shape = fowler_shape(rmax, generation_time)
    columns = dict(zip(prior.names, values.T, strict=True))
    if "max_age" in columns:
        columns["max_age"] = np.rint(columns["max_age"])
    columns |= {"rmax": rmax, "generation_time": generation_time, "shape": shape}
    if catch is None:
        notes.append("Without a catch series there is no prior for K, and no depletion filter.")
    else:
        columns["K"] = pushforward.draw_capacity(settings, catch, draws, seed, notes)
        span = settings.filters.trend.years if settings.filters.trend else None
        columns |= pushforward.push_forward(catch, rmax, shape, columns["K"], span)

    filters = apply_filters(settings.filters, columns)
    passes = {name: one.passed for name, one in filters.items()}
    tally.count("filter", {one.condition: one.passed for one in filters.values()})
    if sizes is not None and np.isinf(rmax).all():
        notes.append("Steepness 1 makes Rmax infinite, so only the mean sizes give a prior.")
        kept, plausible = np.zeros(draws, bool), np.ones(draws, bool)
    else:
        kept = kept_by_all(filters)
        # The catch must not choose these draws, or it would be counted again in the depletion.
        plausible = passes["finite_rmax"] & passes.get("rmax", True)

    trajectories = fits = None
    if catch is not None:
        trajectories = pushforward.sample_trajectories(catch, rmax, shape, columns["K"], passes)
    if sizes is not None:
        chosen = np.flatnonzero(plausible)[: size_settings.draws]
        fits = depletion.fit_mean_sizes(
            prior,
            values,
            chosen,
            series,
            sizes.measure,
            size_settings,
            settings.published,
            seed,
            tally,
        )
        notes += _notes_on_fits(fits, catch)

    dataset = xr.Dataset(
        {name: ("draw", column) for name, column in columns.items()}
        | {"passes": (("filter", "draw"), np.array(list(passes.values()))), "kept": ("draw", kept)},
        {
            "draw": np.arange(draws),
            "filter": list(filters),
            "condition": ("filter", [one.condition for one in filters.values()]),
        },
        {"convention": settings.convention, "seed": seed, "life_history": prior.names},
    )
    if catch is not None:
        dataset["K"].attrs["units"] = catch.unit
    return Priors(dataset, tally.table(), trajectories, fits, settings.table(), tuple(notes))


def _notes_on_fits(fits: xr.Dataset, catch: pushforward.Catch | None) -> list[str]:
    kept, on_bound = float(fits["kept"].mean()), float(fits["first_z_on_bound"].mean())
    notes = []
    if on_bound > 0.5:
        notes.append(
            f"The first Z is on a bound in {on_bound:.0%} of the fits to mean sizes, so those "
            "life histories cannot explain the early sizes. Check growth, natural_mortality, "
            "length_at_capture and their units."
        )
    if kept < 1:
        notes.append(f"{kept:.0%} of the fits to mean sizes converge to a depletion under 1.")
    year = fits.attrs["depletion_year"]
    if catch is not None and year not in catch.years:
        notes.append(
            f"The depletion prior's year, {year}, is outside the catch series. Set "
            "priors.mean_sizes.depletion_year before fitting with it."
        )
    return notes
