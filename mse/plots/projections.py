"""The figure of a projection."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mse.plots import style
from mse.plots.fits import _label
from mse.plots.style import GREY, chosen, plain, styled


@styled
def projected(projection: Any, option: str | None = None) -> Figure:
    """Status and catch under one option of `mse.project`, after the fitted history."""
    fit, paths = projection.fit, projection.trajectories
    option = chosen(option, paths.option.values, "option")
    names = {"b_over_bmsy": "ssb_over_ssbmsy", "f_over_fmsy": "f_over_fmsy", "catch": "catch"}
    rows = style.stacked(len(names))
    for ax, (past, future) in zip(rows, names.items(), strict=True):
        before = fit.series[past].values[:, -30:]
        style.band(ax, fit.data.years[-30:], before, GREY)
        style.band(
            ax,
            np.append(fit.data.years[-1], paths.year),
            np.hstack([before[:, -1:], paths[future].sel(option=option).values]),
        )
        top = 1.05 * max(float(paths[future].max()), np.nanmax(before), 1.2 * (past != "catch"))
        style.from_zero(
            ax, past, min(top, max(4.0, 1.2 * before[0].max())) if past == "f_over_fmsy" else top
        )
        ax.set_ylabel(_label(fit, past))
    rows[0].set_title(plain(option))
    style.years_axis(rows[-1])
    return rows[0].figure
