"""Figures of one assessment."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mse.ground.errors import InputError
from mse.plots import style
from mse.plots.style import BLUE, GREY, LABELS, ORANGE, chosen, plain, styled, with_unit
from mse.results import fit_labels
from mse.results.fit import Fit
from mse.results.unit_wording import labelled

_MOST_AGE_PANELS = 24
MOST_IN_TWO_COLUMNS = 6


def axis_label(fit: Fit, quantity: str) -> str:
    if quantity == "biomass":
        return with_unit(fit_labels.stock_measure(fit), fit_labels.biomass_unit(fit))
    if quantity == "recruits":
        return plain(labelled("Recruits", fit_labels.recruits_unit(fit)), 22)
    return with_unit(LABELS[quantity], fit.data.unit * (quantity == "catch"))


def _fit_and_residuals(years: Any, observed: Any, expected: Any, label: str, title: str) -> Figure:
    top, bottom = style.stacked(2, 1.4, 5.2, height_ratios=(2, 1))
    seen = np.flatnonzero(observed > 0)
    span = slice(seen[0], seen[-1] + 1) if len(seen) else slice(None)
    style.band(top, years[span], expected[:, span])
    top.plot(years, observed, "o", color="black", markersize=3)
    top.set(ylabel=label, title=plain(title))
    style.from_zero(top)
    residuals = np.log(observed[seen] / np.maximum(expected[0, seen], 1e-300))
    bottom.vlines(years[seen], 0, residuals, color=BLUE)
    bottom.axhline(0, color="black", linewidth=0.7)
    if len(seen) and (np.abs(residuals) < 1e-6).all():
        bottom.text(0.5, 0.6, "matched exactly", transform=bottom.transAxes, ha="center")
    reach = max(1.1 * np.nan_to_num(np.abs(residuals)).max(initial=0), 0.05)
    bottom.set(
        ylabel="Log residual", ylim=(-reach, reach), xlim=(years[span][0] - 1, years[span][-1] + 1)
    )
    style.years_axis(bottom)
    return top.figure


@styled
def index_fit(fit: Fit, index: str | None = None) -> Figure:
    """An index, its expected value with a 90% interval, and the residuals."""
    index = chosen(index, fit.data.index_names, "index")
    return _fit_and_residuals(
        fit.data.years,
        fit.data.index(index),
        fit.groups["fitted"].index_expected.sel(index=index).values,
        "Index",
        index,
    )


@styled
def catch_fit(fit: Fit, fleet: str | None = None) -> Figure:
    """A fleet's catch, the model's, and the residuals."""
    fitted = fit.groups["fitted"].sel(
        fleet=(fleet := chosen(fleet, fit.groups["fitted"].fleet.values, "fleet"))
    )
    return _fit_and_residuals(
        fit.data.years,
        fitted.catch_observed.values,
        fitted.catch_expected.values,
        axis_label(fit, "catch"),
        fleet,
    )


@styled
def stock_series(fit: Fit, quantity: str = "b_over_bmsy", ax: Any = None) -> Figure:
    """One of `fit.series`, with its 90% interval."""
    ax, values = style.axes(ax, 2.4), fit.series[chosen(quantity, fit.series, "series")].values
    style.band(ax, fit.data.years, values)
    ax.set_ylabel(axis_label(fit, quantity))
    style.from_zero(
        ax,
        quantity,
        min(ax.get_ylim()[1], 3 * np.nan_to_num(values[0]).max())
        if quantity == "biomass"
        else None,
    )
    style.years_axis(ax)
    return ax.figure


@styled
def prior_and_posterior(fit: Fit) -> Figure:
    """Each free parameter."""
    posterior, priors = fit.groups["posterior"], fit.groups["priors"]
    count = posterior.sizes["parameter"]
    grid = style.panels(count, 2 if count <= MOST_IN_TWO_COLUMNS else 3, 1.6)
    for ax, name in zip(grid, posterior.parameter.values, strict=False):
        draws, prior = (
            posterior.parameter_draws.sel(parameter=name).values.ravel(),
            priors.quantiles.sel(parameter=name).values,
        )
        edges = style.bin_edges(ax, draws, prior[10:-10])
        style.histogram(ax, draws, edges, BLUE, "posterior")
        style.histogram(ax, prior, edges, "black", "prior", filled=False)
        words = fit_labels.label(fit, stem := name.partition(".")[0])
        ax.set_xlabel(
            f"{plain(words, 26)}\n" * (words.lower() != stem) + plain(name, 26), fontsize=8.5
        )
    style.key_below(grid[0])
    return grid[0].figure


@styled
def production_curve(fit: Fit, ax: Any = None) -> Figure:
    """Equilibrium catch against depletion, with the history of both."""
    ax, curves, series = style.axes(ax), fit.groups["curves"], fit.series.sel(statistic="value")
    ax.plot(curves.depletion, curves.equilibrium_yield, color=BLUE, label="equilibrium")
    ax.plot(
        series.depletion,
        series.catch,
        ".-",
        color=GREY,
        linewidth=0.6,
        markersize=4,
        label="history",
    )
    ax.plot(
        series.depletion[-1],
        series.catch[-1],
        "o",
        color=ORANGE,
        markeredgecolor="black",
        label=str(fit.data.years[-1]),
    )
    ax.set(xlabel=LABELS["depletion"], ylabel=axis_label(fit, "catch"), xlim=(0, None))
    style.from_zero(ax)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=3)
    return ax.figure


def _contours(ax: Any, draws: Any) -> None:
    """Of a kernel density of the logs, whose kernel has the draws' own tilt."""
    logs = np.log(np.maximum(draws, 1e-3))
    root = np.linalg.cholesky(np.cov(logs.T) + 1e-8 * np.eye(2))
    white = (logs - logs.mean(axis=0)) @ np.linalg.inv(root).T
    steps = np.linspace(-5, 5, 70)
    kernels = np.exp(-0.5 * ((steps[:, None, None] - white) / (1.2 * len(white) ** (-1 / 6))) ** 2)
    density = kernels[:, :, 0] @ kernels[:, :, 1].T
    nearest = np.abs(steps[:, None, None] - white).argmin(axis=0)
    levels = np.unique(np.percentile(density[nearest[:, 0], nearest[:, 1]], [5, 20, 50]))
    grid = np.exp(
        logs.mean(axis=0) + np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1) @ root.T
    )
    ax.contour(grid[..., 0], grid[..., 1], density, levels, colors="black", linewidths=0.9)


@styled
def fit_kobe(fit: Fit, ax: Any = None) -> Figure:
    """The stock's path, and contours that hold 50%, 80% and 95% of the last year's probability."""
    ax, names = style.axes(ax, 3.6), ["b_over_bmsy", "f_over_fmsy"]
    draws = fit.groups["posterior"].quantity_draws.sel(quantity=names).values.reshape(-1, 2)
    draws, path = (
        draws[np.isfinite(draws).all(axis=1)][:: max(len(draws) // 4000, 1)],
        [fit.series[name].values[0] for name in names],
    )
    ends = [
        1.1 * np.nanmax([2.0, *line, *np.percentile(draws[:, i] if len(draws) else [0], [98])])
        for i, line in enumerate(path)
    ]
    style.kobe_quadrants(ax, ends[0], ends[1], LABELS[names[0]])
    if len(draws) > 20:
        _contours(ax, draws)
    ax.plot(*path, ".-", color=BLUE, linewidth=0.9, markersize=4)
    for end, marker in ((0, "s"), (-1, "o")):
        # A marker beyond the axes would squeeze them to nothing, so it sits on their edge.
        point, corner = np.array(path)[:, end], (ax.get_xlim()[1], ax.get_ylim()[1])
        beyond = f", off the scale at {point[0]:.3g}, {point[1]:.3g}" if any(point > corner) else ""
        ax.plot(
            *np.minimum(point, corner),
            marker,
            color="white",
            markeredgecolor="black",
            label=f"{fit.data.years[end]}{beyond}",
            clip_on=False,
        )
    ax.legend(loc="upper right")
    return ax.figure


def _age_structured(fit: Fit) -> Any:
    if "selectivity" not in fit.groups["curves"]:
        raise InputError(f"{fit.model} has no ages; this figure is for aspm and scam")
    return fit.groups["curves"]


@styled
def selectivity(fit: Fit, ax: Any = None) -> Figure:
    """Each assumed or estimated curve."""
    return _selectivity(_age_structured(fit), ax)


@styled
def some_selectivity(fit: Fit, first: int) -> Figure:
    """As many curves as there are colours."""
    curves = _age_structured(fit).isel(curve=slice(first, first + len(style.LINES)))
    return _selectivity(curves, None)


def _selectivity(curves: Any, ax: Any) -> Figure:
    ax = style.axes(ax, 2.8 + style.key_height([plain(name, 20) for name in curves.curve.values]))
    for number, name in enumerate(curves.curve.values):
        ax.plot(
            curves.age,
            curves.selectivity[number],
            marker=".",
            label=plain(name, 20),
            **style.line_style(number),
        )
    ax.set(xlabel="Age (years)", ylabel="Selectivity", ylim=(0, 1.05))
    style.key_under_axes(ax)
    return ax.figure


@styled
def stock_recruit(fit: Fit, ax: Any = None) -> Figure:
    """The curve, and each year's recruits against the year before's spawning biomass."""
    curves, series, ax = _age_structured(fit), fit.series.sel(statistic="value"), style.axes(ax)
    ax.plot(curves.depletion, curves.recruits / curves.recruits[-1], color=BLUE)
    ax.plot(
        series.depletion.values[:-1],
        series.recruits.values[1:] / curves.recruits.values[-1],
        "o",
        color="black",
        markersize=3,
    )
    ax.set(xlabel="SSB/SSB0", ylabel="Recruits/R0", xlim=(0, None))
    style.from_zero(ax)
    return ax.figure


@styled
def age_fit(fit: Fit, series: str | None = None) -> Figure:
    """Observed and expected proportions at age:
    in the last sampled years, and their mean over all."""
    names = [composition.name for composition in fit.data.compositions]
    if "ages_0" not in fit.groups["fitted"]:
        raise InputError("the fit used no age compositions")
    number = names.index(series := chosen(series, names, "age series"))
    ages, expected = fit.data.compositions[number], fit.groups["fitted"][f"ages_{number}"].values
    sampled = np.flatnonzero(np.isfinite(ages.proportions[:, 0] + expected[:, 0]))
    shown = (
        [
            ("all years", sampled),
            *((str(fit.data.years[i]), np.array([i])) for i in sampled[1 - _MOST_AGE_PANELS :]),
        ]
        if len(sampled)
        else []
    )
    grid = style.panels(len(shown), 4, 1.0, sharex=True, sharey=True)
    for ax, (label, rows) in zip(grid, shown, strict=False):
        ax.stairs(
            ages.proportions[rows].mean(axis=0),
            np.append(ages.ages, ages.ages[-1] + 1) - 0.5,
            fill=True,
            color=GREY,
            alpha=0.45,
        )
        ax.plot(ages.ages, expected[rows].mean(axis=0), color=BLUE)
        ax.text(0.97, 0.95, label, transform=ax.transAxes, ha="right", va="top")
    figure = grid[0].figure
    figure.suptitle(plain(series), fontsize=10)
    figure.supxlabel("Age (years)", fontsize=9.5)
    figure.supylabel("Proportion", fontsize=9.5)
    return figure


def _diagnostics(fit: Fit) -> Any:
    if fit.diagnostics is None:
        raise InputError("the fit has no diagnostics; fit again with peels (--diagnostics)")
    return fit.diagnostics


@styled
def retrospective(fit: Fit, quantity: str = "depletion", ax: Any = None) -> Figure:
    """The full fit and each peel. A peel that did not converge is dotted."""
    checks, ax = _diagnostics(fit), style.axes(ax, 2.6)
    checks = checks.sel(quantity=chosen(quantity, checks.quantity.values, "quantity"))
    for peel, (values, converged) in enumerate(
        zip(checks.retrospective.values, checks.peel_converged.values, strict=True)
    ):
        colour = BLUE if peel else "black"
        ax.plot(
            checks.year,
            values,
            color=colour,
            linewidth=0.8 if peel else 1.6,
            linestyle="-" if converged else ":",
        )
        ax.plot(checks.year[-1 - peel], values[-1 - peel], "o", color=colour, markersize=4)
    ax.set(ylabel=axis_label(fit, quantity), title=f"Mohn's rho {float(checks.mohns_rho):z.3f}")
    style.from_zero(ax, quantity)
    style.years_axis(ax)
    return ax.figure


@styled
def hindcast(fit: Fit, index: str | None = None, ax: Any = None) -> Figure:
    """An index, and its prediction from the data before each year."""
    checks, ax = (
        _diagnostics(fit).sel(index=(index := chosen(index, fit.data.index_names, "index"))),
        style.axes(ax, 2.6),
    )
    recent = slice(-(checks.sizes["peel"] + 10), None)
    ax.plot(
        fit.data.years[recent],
        fit.data.index(index)[recent],
        "o-",
        color="black",
        markersize=3,
        linewidth=0.7,
        label="observed",
    )
    ax.plot(checks.year, checks.hindcast, "D", color=ORANGE, label="predicted")
    skill = f"MASE {float(checks.mase):.2f}" if np.isfinite(checks.mase) else "no recent values"
    ax.set(ylabel="Index", title=f"{plain(index)}: {skill}")
    style.from_zero(ax)
    style.years_axis(ax)
    ax.legend(loc="lower left", ncols=2)
    return ax.figure
