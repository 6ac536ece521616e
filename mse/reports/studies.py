"""The sections that the reports of runs and of simulation tests share."""

import tomli_w

from mse import plots
from mse.reports.blocks import Grid, Pictures, Section, Text, each, grid
from mse.results.run import Results
from mse.studies.assumptions import listed

_MOST_MODELS_DRAWN = 6
_RATES = (
    "median_relative_error",
    "median_absolute_relative_error",
    "coverage",
    "wrong_kobe_quadrant",
    "converged",
)
COMPARED_WITH = (
    "A production model's biomass is compared with the true exploitable biomass, and an "
    "age-structured "
    "model's with spawning biomass. The true F is that at the most selected age."
)


def error_table(results: Results, caption: str, test: str, quantity: str | None = None) -> Grid:
    table = results.estimation_error
    table = table[(table.year == "end") & (table.test == test)].drop(columns=["year", "test"])
    if quantity is not None:
        table = table[table.quantity == quantity].drop(columns="quantity")
    table = table.sort_values("procedure", kind="stable")[
        ["procedure", *table.columns.drop("procedure")]
    ]
    return grid(caption, table, quantity is None and len(table) > 24, _RATES)


def data_used(results: Results) -> list[Text]:
    return [Text(line) for line in results._stored("used", [])]


def failures(results: Results) -> list:
    if results.messages.empty:
        return [Text("No fit or rule failed, and no parameter lay on a bound.")]
    return [
        grid(
            "Failed fits and rules, and parameters on bounds.",
            results.messages,
            len(results.messages) > 15,
        )
    ]


def conditioning(results: Results) -> Section:
    models = list(results.study["operating_models"])
    drawn = models[:_MOST_MODELS_DRAWN]
    more = (
        f" The first {len(drawn)} operating models are drawn; mse.plots draws the rest."
        if len(models) > len(drawn)
        else ""
    )
    table = results.conditioning.dropna(axis=1, how="all")
    section = Section(
        "Conditioning",
        [
            grid(
                "The share of draws rejected for breaking a life-history constraint, and of the "
                "rest for not yielding the history. "
                "Rejected draws were redrawn. FMSY is on a bound where yield has no peak below F "
                "= 5.",
                table,
                percents=("rejected_by_constraints", "rejected_by_history", "fmsy_on_bound"),
            ),
            Pictures(
                f"The history: median and 90% of replicates. Points are real data.{more}",
                "history",
                each(plots.history_fit, results, drawn),
            ),
        ],
    )
    if len(shifts := results.prior_shift):
        moved = shifts.loc[shifts.shift_in_prior_sds.abs().fillna(0).idxmax(), "operating_model"]
        section.blocks += [
            Pictures(
                "Uncertain keys before and after conditioning, in the operating model where one "
                "moved most.",
                "priors",
                each(plots.conditioned_priors, results, [moved]),
                wide=True,
            ),
            grid("How conditioning moved each uncertain key.", shifts, folded=True),
        ]
    return section


def specification(results: Results) -> Section:
    versions = ", ".join(
        f"{name} {version}" for name, version in results._stored("package_versions").items()
    )
    return Section(
        "Specification",
        [
            *(
                grid(f"The biology that procedures assume for {stock}.", listed(biology), True)
                for stock, biology in results._stored("assumed_biology", {}).items()
            ),
            Text(f"The study, with every default filled in. It was run with {versions}."),
            Text(tomli_w.dumps(results.study), "code"),
        ],
    )
