"""Figures of estimates against the truth."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from mse.loop.advice import INTERVAL
from mse.loop.procedure import FitStatus
from mse.performance.results import Results
from mse.performance.samples import pooled_sample
from mse.plots import style
from mse.plots.style import BLUE, LABELS, ORANGE, chosen, plain, styled


@styled
def estimation_error(
    results: Results, procedure: str | None = None, operating_model: str | None = None
) -> Figure:
    """Relative error of converged fits by the year estimated: the median and 90% of fits.

    By default over the weighted reference set.
    """
    procedure = chosen(
        procedure,
        results._stored("compared_with") or results.study["procedures"],
        "procedure with an estimator",
    )
    weights = (
        results.weights
        if operating_model is None
        else {chosen(operating_model, results.study["operating_models"], "operating model"): 1.0}
    )
    grid, medians = style.stacked(4, 1.15), np.zeros(4)
    for (test, dataset), colour in zip(results.estimates.items(), (BLUE, ORANGE), strict=False):
        estimate, truth, status = (
            pooled_sample(dataset[name].sel(procedure=procedure), weights, 2000)
            for name in ("estimate", "truth", "fit_status")
        )
        usable = (status.values == FitStatus.CONVERGED)[:, :, None] & (truth.values > 0)
        errors = (
            np.divide(
                estimate.values, truth.values, out=np.full(usable.shape, np.nan), where=usable
            )
            - 1
        )
        bands, years = (
            estimate._replace(values=errors).percentiles((50, *INTERVAL)),
            dataset.year.values - results._estimate_lag,
        )
        for i, (ax, quantity) in enumerate(zip(grid, dataset.quantity.values, strict=True)):
            known = np.isfinite(bands[0, :, i])
            medians[i] = bands[0, known, i].max(initial=medians[i])
            style.band(
                ax,
                years[known],
                bands[:, known, i],
                colour,
                label=test.replace("_", "-"),
                linestyle="-" if colour == BLUE else "--",
            )
            ax.set_ylabel(LABELS[quantity])
    for ax, highest_median in zip(grid, medians, strict=True):
        ax.axhline(0, color="black", linewidth=0.7)
        bottom, top = ax.get_ylim()
        ax.set_ylim(np.clip(bottom, -1.0, -0.25), np.clip(top, 0.25, max(3, 1.2 * highest_median)))
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    grid[0].set_title(
        plain(procedure if operating_model is None else f"{procedure} on {operating_model}")
    )
    style.years_axis(grid[-1])
    if len(results.estimates) > 1:
        style.key_below(grid[0])
    return grid[0].figure
