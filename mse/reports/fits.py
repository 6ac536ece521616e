"""The report of one assessment."""

from functools import partial

import tomli_w

from mse import plots
from mse.data.summary import describe, used
from mse.plots.fits import MOST_IN_TWO_COLUMNS, some_selectivity
from mse.plots.style import LINES
from mse.reports.blocks import (
    Pictures,
    Report,
    Section,
    Text,
    each,
    grid,
    warnings_of,
)
from mse.results import fit_wording as wording
from mse.results.fit import Fit

_SERIES = ("b_over_bmsy", "f_over_fmsy", "biomass", "depletion", "f", "recruits")


def _answer(fit: Fit) -> Section:
    return Section(
        "The answer",
        [
            Text(wording.status(fit), "lead"),
            *warnings_of(wording.doubts(fit)),
            grid(
                f"Status in year {fit.data.years[-1]}, and reference points.",
                wording.status_table(fit),
            ),
            Text(f"Data used. {used(fit.data)}"),
            *warnings_of(wording.warnings(fit)),
        ],
    )


def _stock(fit: Fit) -> Section:
    stock = Section(
        "The stock",
        [
            Pictures(
                "The estimate and its 90% interval. Biomass is that at the start of the year.",
                "series",
                each(plots.stock_series, fit, [name for name in _SERIES if name in fit.series]),
            ),
            Pictures(
                "The Kobe plot, with contours around 50%, 80% and 95% of the last year's "
                "probability; and the production curve.",
                "status",
                [partial(plots.fit_kobe, fit), partial(plots.production_curve, fit)],
            ),
        ],
    )
    if "selectivity" in (curves := fit.groups["curves"]):
        firsts = range(0, curves.sizes["curve"], len(LINES))
        stock.blocks.append(
            Pictures(
                "Selectivity at age; and recruits against spawning biomass, with the fitted curve.",
                "ages",
                [*each(some_selectivity, fit, firsts), partial(plots.stock_recruit, fit)],
            )
        )
    return stock


def _fit_to_data(fit: Fit) -> Section:
    fitted = fit.groups["fitted"]
    data = Section(
        "Fit to the data",
        [
            Pictures(
                "Each index (points), its expected value with a 90% interval, and the residuals.",
                "index",
                each(plots.index_fit, fit, fit.data.index_names),
                large=True,
            ),
            Pictures(
                "Reported catch (points), and the model's.",
                "catch",
                each(plots.catch_fit, fit, fitted.fleet.values),
                large=True,
            ),
        ],
    )
    if "ages_0" in fitted:
        data.blocks.append(
            Pictures(
                "Observed (grey) and expected (line) proportions at age.",
                "compositions",
                each(plots.age_fit, fit, [c.name for c in fit.data.compositions]),
                wide=True,
            )
        )
    return data


def _priors(fit: Fit) -> Section:
    priors = Section("Parameters and priors")
    if len(estimated := wording.parameter_table(fit)):
        priors.blocks.append(grid("Estimates, beside those in the answer.", estimated))
    priors.blocks.append(
        grid(
            "Default priors are scaled to the data. To set one, give its key under [parameters] "
            "in the configuration.",
            wording.prior_table(fit),
        )
    )
    if fit.groups["posterior"].sizes["parameter"]:
        approximation = " Shown here is the likelihood's normal approximation." * (
            fit.method == "mle"
        )
        priors.blocks.append(
            Pictures(
                f"A posterior that repeats its prior was not informed by the data.{approximation}",
                "priors",
                [partial(plots.prior_and_posterior, fit)],
                wide=fit.groups["posterior"].sizes["parameter"] > MOST_IN_TWO_COLUMNS,
            )
        )
    return priors


def _diagnostics(fit: Fit) -> Section:
    checks = Section(
        "Diagnostics", [grid("From the optimiser or sampler.", wording.inference_table(fit))]
    )
    if fit.diagnostics is not None:
        checks.blocks += [
            *(grid(caption, one) for caption, one in wording.diagnostic_tables(fit).items()),
            Pictures(
                "The full fit (black), and fits without the last years.",
                "retrospective",
                each(plots.retrospective, fit, ["depletion", "b_over_bmsy", "f_over_fmsy"]),
            ),
            Pictures(
                "Each index, predicted a year ahead. "
                "A MASE under 1 beats repeating the last value.",
                "hindcast",
                each(
                    plots.hindcast,
                    fit,
                    fit.diagnostics.mase.dropna("index")["index"].values.tolist(),
                ),
            ),
        ]
    return checks


def _specification(fit: Fit) -> Section:
    return Section(
        "Specification",
        [
            grid("The data, as read.", describe(fit.data)),
            Text(tomli_w.dumps(fit.settings), "code"),
        ],
    )


def contents(fit: Fit) -> Report:
    parts = (_answer, _stock, _fit_to_data, _priors, _diagnostics, _specification)
    return Report(
        fit.title,
        f"{fit.model}, fitted to {fit.data.years[0]}-{fit.data.years[-1]} by "
        f"{wording.method_name(fit.method)}.",
        [part(fit) for part in parts],
    )
