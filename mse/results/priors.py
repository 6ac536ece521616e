"""Priors from a biological simulation, and the configuration that states them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.ground.arrays import Vector
from mse.ground.schema import Table
from mse.storage.formats import FORMAT_VERSION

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
