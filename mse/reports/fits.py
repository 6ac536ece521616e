"""The report of one assessment."""

from functools import partial

import pandas as pd
import tomli_w

from mse import plots
from mse.data.summary import describe, used
from mse.reports.blocks import (
    Pictures,
    Report,
    Section,
    Text,
    each,
    grid,
    warnings_of,
)
from mse.results.fit import Fit
from mse.results.fit_wording import diagnostic_tables, doubts, status, warnings

_SERIES = ("b_over_bmsy", "f_over_fmsy", "biomass", "depletion", "f", "recruits")


def _answer(fit: Fit) -> Section:
    table = fit.estimates.rename(columns={"lower": "5%", "upper": "95%"}).reset_index()
    return Section(
        "The answer",
        [
            Text(status(fit), "lead"),
            *warnings_of(doubts(fit)),
            Text(used(fit.data)),
            *warnings_of(warnings(fit)),
            grid(f"Status is that of year {fit.data.years[-1]}.", table),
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
    if "selectivity" in fit.groups["curves"]:
        stock.blocks.append(
            Pictures(
                "Selectivity at age; and recruits against spawning biomass, with the fitted curve.",
                "ages",
                [partial(plots.selectivity, fit), partial(plots.stock_recruit, fit)],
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
            ),
            Pictures(
                "Reported catch (points), and the model's.",
                "catch",
                each(plots.catch_fit, fit, fitted.fleet.values),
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
    priors = Section(
        "Priors",
        [
            grid(
                "Priors that were not given are defaults, scaled to the data.",
                fit.priors.reset_index(),
            )
        ],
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
                wide=True,
            )
        )
    return priors


def _diagnostics(fit: Fit) -> Section:
    checks = Section(
        "Diagnostics", [grid("From the optimiser or sampler.", pd.DataFrame([fit.inference]))]
    )
    if fit.diagnostics is not None:
        checks.blocks += [
            *(grid(caption, one) for caption, one in diagnostic_tables(fit).items()),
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
        f"{fit.model}, fitted by {fit.method} to {fit.data.years[0]}-{fit.data.years[-1]}.",
        [part(fit) for part in parts],
    )
