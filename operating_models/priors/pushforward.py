"""Draws of Rmax, shape and K, driven through the real catch without noise."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.biology.production import depletion_at_msy, fletcher_production
from mse.compiled.kernels import kernel
from mse.data.observations import Observations
from mse.ground.arrays import Array, IntVector, Matrix, Vector
from mse.ground.distributions import Distribution
from mse.ground.errors import InputError
from operating_models.priors.sampling import draw_number
from operating_models.priors.settings import PriorSettings

_K_OVER_CATCH = 100.0
_CELLS = 1_000_000
_LINES = 200


@kernel
def depletion_paths(catch: Vector, rmax: Vector, shape: Vector, capacity: Vector) -> Matrix:
    """B/K at the start of each year, from 1. A stock that cannot bear a catch stays at 0."""
    paths = np.zeros((rmax.size, catch.size))
    for row in range(rmax.size):
        if not np.isfinite(shape[row]):
            paths[row] = np.nan
            continue
        peak, depletion = depletion_at_msy(shape[row]), 1.0 if capacity[row] > 0 else 0.0
        for year in range(catch.size):
            if not depletion > 0:
                break
            paths[row, year] = depletion
            production = fletcher_production(depletion, rmax[row], shape[row], peak)
            depletion += production - catch[year] / capacity[row]
    return paths


class Catch(NamedTuple):
    years: IntVector
    total: Vector
    unit: str


def known_catch(data: Observations, settings: PriorSettings, notes: list[str]) -> Catch:
    """The total catch, from the first year in which any is known."""
    total = np.nansum(data.catch_by_fleet, axis=0)
    if not total.any():
        raise InputError("the data hold no catch above 0; give a catch series, or leave them out")
    first = int(np.isfinite(data.catch_by_fleet).any(axis=0).argmax())
    if first:
        notes.append(f"The stock is taken as unfished in {data.years[first]}, its first catch.")
    trend = settings.filters.trend
    if trend is not None and trend.years >= len(total) - first:
        raise InputError(
            f"priors.filters.trend: it spans {trend.years} years, but the catch runs only from "
            f"{data.years[first]} to {data.years[-1]}. Lower its years, or set trend = false."
        )
    return Catch(data.years[first:], total[first:], data.unit)


def draw_capacity(
    settings: PriorSettings, catch: Catch, draws: int, seed: int, notes: list[str]
) -> Vector:
    largest, given = float(catch.total.max()), settings.K
    if given == "auto":
        ends = {"min": largest, "max": _K_OVER_CATCH * largest}
        given = Distribution.model_validate({"dist": "log_uniform", **ends})
        notes.append(
            f"K was drawn {given.law}. Catch alone sets no upper limit on K, so its prior "
            "depends on that range; set priors.K if you know better."
        )
    capacity = draw_number(given, draws, seed, "K")
    if (times := np.median(capacity) / largest) > _K_OVER_CATCH:
        notes.append(
            f"priors.K is about {times:.0f} times the largest catch. Check that it is in the "
            'catch\'s unit; K = "auto" scales it to the catch.'
        )
    return capacity


def push_forward(
    catch: Catch, rmax: Vector, shape: Vector, capacity: Vector, span: int | None
) -> dict[str, Vector]:
    """Each draw's final depletion and, given a span of years, its relative change over them."""
    final, earlier = np.empty((2, len(rmax)))
    size = _CELLS // len(catch.years)
    for start in range(0, len(rmax), size):
        rows = slice(start, start + size)
        paths = depletion_paths(catch.total, rmax[rows], shape[rows], capacity[rows])
        final[rows], earlier[rows] = paths[:, -1], paths[:, -1 - (span or 0)]
    if span is None:
        return {"final_depletion": final}
    return {"final_depletion": final, "trend": final / np.where(earlier > 0, earlier, np.nan) - 1}


def sample_trajectories(
    catch: Catch, rmax: Vector, shape: Vector, capacity: Vector, passes: Mapping[str, Array]
) -> xr.Dataset:
    """The first few paths left after each filter. Draws are in random order already."""
    kept = {"unfiltered": np.isfinite(shape)}
    so_far = kept["unfiltered"]
    for name, passed in passes.items():
        so_far = so_far & passed
        if name not in ("finite_rmax", "shape"):  # without these there is no path to draw
            kept[name] = so_far
    depletion = np.full((len(kept), _LINES, len(catch.years)), np.nan)
    rates, capacities = np.full((2, len(kept), _LINES), np.nan)
    for i, chosen in enumerate(kept.values()):
        rows = np.flatnonzero(chosen)[:_LINES]
        lines = (i, slice(len(rows)))
        depletion[lines] = depletion_paths(catch.total, rmax[rows], shape[rows], capacity[rows])
        rates[lines], capacities[lines] = rmax[rows], capacity[rows]
    return xr.Dataset(
        {
            "depletion": (("after", "line", "year"), depletion),
            "rmax": (("after", "line"), rates),
            "K": (("after", "line"), capacities, {"units": catch.unit}),
            "catch": ("year", catch.total, {"units": catch.unit}),
        },
        {"after": list(kept), "year": catch.years},
    )
