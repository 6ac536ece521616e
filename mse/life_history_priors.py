"""Priors for a production model, from a life history and whichever data there are."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.data.columns import Columns
from mse.data.mean_sizes import holds_mean_sizes, holds_only_mean_sizes, read_mean_sizes
from mse.data.reader import read_data
from mse.data.summary import used
from mse.ground import components
from mse.ground.arrays import Vector
from mse.ground.errors import InputError, located
from mse.ground.schema import Table
from mse.ground.size_limits import MAX_DRAWS
from mse.storage.folders import Folder
from mse.storage.formats import FORMAT_VERSION
from mse.storage.tables import csv_text
from mse.studies.stocks import load_stock

_LEAST_DRAWS = 100
_CONFIG = "priors.toml"
_PARAMETERS = {"r": "rmax", "shape": "shape", "K": "K"}


@dataclass(frozen=True, repr=False)
class Priors:
    """A biological simulation, and the lognormal priors fitted to the draws that it keeps."""

    draws: xr.Dataset
    """By `draw`: each uncertain key of the life history, `rmax`, `generation_time`, `shape` and
    `kept`; with a catch series `K`, `final_depletion` and `trend`. `passes` is also by `filter`."""
    filters: pd.DataFrame
    """For each condition, the draws `tested`, those that `passed` it, and those `kept` by it and
    by all before it in its `stage`."""
    trajectories: xr.Dataset | None
    """With a catch series: `depletion` by `year` for a sample of draws (`line`) left `after` each
    filter, with their `rmax` and `K`. NaN pads a short sample."""
    mean_sizes: xr.Dataset | None
    """With mean sizes: `observed` by `year`, and for each fitted `draw` the `predicted` sizes, `z`
    by `period`, `change_year`, `depletion_ratio` and whether it is `kept` for the prior."""
    settings: Table
    """The stock's `[priors]` table, with defaults filled in."""
    notes: tuple[str, ...] = ()
    """What was assumed or looks doubtful, to be shown to the user."""
    used: str = ""
    """What was taken from the data."""

    def __repr__(self) -> str:
        return f"<Priors from {self.draws.sizes['draw']:,} draws>\n{self.config()}"

    def summary(self) -> dict[str, Any]:
        """Each prior's median and sdlog, and the draws left after each filter.

        A prior that the data cannot give is left out. An sdlog of 0 means that no draw differs.
        The Zs and change years are medians over the fits that make the depletion prior, if any do.
        """
        kept = self.draws["kept"].to_numpy()
        summary: dict[str, Any] = {
            name: _lognormal(self.draws[name].to_numpy()[kept])
            for name in ("rmax", "shape", "generation_time", "K")
            if name in self.draws and kept.any()
        }
        left = np.logical_and.accumulate(self.draws["passes"].to_numpy()).sum(axis=1)
        counts = {"proposed": int(self.filters["tested"].iloc[0]), "constraints": len(kept)}
        counts |= dict(zip(self.draws["filter"].to_numpy().tolist(), left.tolist(), strict=True))
        if (fits := self.mean_sizes) is not None:
            ratios = fits["depletion_ratio"].to_numpy()
            chosen = fits["kept"].to_numpy()
            if chosen.any():
                year = fits.attrs["depletion_year"]
                summary["depletion"] = _lognormal(ratios[chosen]) | {"year": year}
            typical = chosen if chosen.any() else slice(None)
            summary["mean_sizes"] = {
                "fits": len(ratios),
                "kept": int(chosen.sum()),
                "share_under_1": float((ratios < 1).mean()),
                "share_first_z_on_bound": float(fits["first_z_on_bound"].mean()),
                "z": np.median(fits["z"].to_numpy()[typical], axis=0).tolist(),
                "change_years": np.median(fits["change_year"].to_numpy()[typical], axis=0).tolist(),
            }
        return summary | {"kept": counts}

    def table(self) -> pd.DataFrame:
        """The fitted lognormals, one to a row."""
        rows = [
            (f"{name} {fitted.get('year', '')}".strip(), fitted["median"], fitted["sdlog"])
            for name, fitted in self.summary().items()
            if "sdlog" in fitted
        ]
        return pd.DataFrame(rows, columns=["quantity", "median", "sdlog"])

    def config(self) -> str:
        """The text of `priors.toml`, which `mse fit bspm --config` takes unchanged."""
        summary = self.summary()
        lines = [
            f"format_version = {FORMAT_VERSION}",
            f"# From `mse priors`: {int(self.draws['kept'].sum()):,} of "
            f"{self.draws.sizes['draw']:,} draws kept, seed {self.draws.attrs['seed']}, "
            f"{self.draws.attrs['convention']} convention.",
            "",
            "[parameters]",
        ]
        lines += [
            f"{key} = {_toml(summary[name])}"
            for key, name in _PARAMETERS.items()
            if name in summary
        ]
        if depletion := summary.get("depletion"):
            line = f"{depletion['year']} = {_toml(depletion)}"
            if not depletion["sdlog"]:
                line = f"# {line}, but a prior needs a spread, and every fit gave this value."
            lines += ["", "[depletion_priors]", line]
        return "\n".join(lines) + "\n"


def _lognormal(values: Vector) -> dict[str, float]:
    """The maximum likelihood fit. A spread within rounding error is none."""
    logs = np.log(values)
    sdlog = float(logs.std())
    return {"median": float(np.exp(logs.mean())), "sdlog": sdlog if sdlog > 1e-9 else 0.0}


def _toml(fitted: dict[str, float]) -> str:
    median, sdlog = (float(f"{fitted[key]:.6g}") for key in ("median", "sdlog"))
    return f'{{ dist = "lognormal", median = {median}, sdlog = {sdlog} }}' if sdlog else f"{median}"


def priors(
    stock: str | Path,
    data: str | Path | Iterable[str | Path] = (),
    *,
    columns: Columns | None = None,
    draws: int = 500_000,
    seed: int = 1,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Priors:
    """Priors for Rmax, shape, K and depletion, by simulation from a life history.

    `stock` is a preset's name or a TOML file. `data` names catch files, a file of mean sizes, or
    both. `draws` counts life histories that meet the stock's constraints. With `out`, priors.toml,
    filters.csv and a report are written to that folder. `columns` says what the catch files'
    columns are.
    """
    if not isinstance(draws, Integral) or not _LEAST_DRAWS <= draws <= MAX_DRAWS:
        raise InputError(
            f"draws should be a whole number from {_LEAST_DRAWS} to {MAX_DRAWS:,}, not {draws!r}"
        )
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed should be a whole number, 0 or more, not {seed!r}")
    if out is not None:
        Folder(out).check_free("priors", _CONFIG, overwrite)
    table, _ = load_stock(stock)
    paths = [Path(path) for path in ([data] if isinstance(data, str | Path) else data)]
    size_paths = [path for path in paths if holds_mean_sizes(path)]
    if len(size_paths) > 1:
        raise InputError(f"{size_paths[0]} and {size_paths[1]} both hold mean sizes; give one")
    sizes = read_mean_sizes(size_paths[0]) if size_paths else None
    catch_paths = [path for path in paths if not holds_only_mean_sizes(path)]
    observations = None
    if catch_paths or columns:
        observations = read_data(*(catch_paths or paths), columns=columns)

    simulate = components.load("prior_builders", "biological_simulation")
    with located(stock):
        result: Priors = simulate(table, observations, sizes, int(draws), int(seed))
    read = () if observations is None else observations.notes
    taken = [] if observations is None else [used(observations)]
    if observations is not None and observations.index_names:
        taken.append("No index plays a part in these priors.")
    if sizes is not None:
        taken.append(f"Mean {sizes.measure} is from {size_paths[0].name}.")
    notes = (*read, *result.notes, *_notes_on_spread(result))
    result = replace(result, notes=notes, used=" ".join(taken))
    if out is not None:
        _write(result, Folder(out), overwrite)
    return result


def _notes_on_spread(result: Priors) -> list[str]:
    summary, notes = result.summary(), []
    if "rmax" in summary and not summary["rmax"]["sdlog"]:
        notes.append(
            "Every draw has the same Rmax, so priors.toml fixes r and shape. For a prior, make "
            "steepness or natural_mortality a distribution."
        )
    if "depletion" in summary and not summary["depletion"]["sdlog"]:
        notes.append(
            "Every fit gives the same depletion, so priors.toml has no prior for it. Make growth "
            "or length_at_capture a distribution."
        )
    return notes


def _write(result: Priors, folder: Folder, overwrite: bool) -> None:
    from mse.reports.writing import write_report

    with folder.claim_free("priors", _CONFIG, overwrite):
        folder.write(_CONFIG, result.config())
        folder.write("filters.csv", csv_text(result.filters))
        write_report(result, folder)
