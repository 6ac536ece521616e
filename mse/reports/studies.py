"""The sections that the reports of runs and of simulation tests share."""

import pandas as pd
import tomli_w

from mse import plots
from mse.reports.blocks import Grid, Pictures, Section, Text, each, grid, warnings_of
from mse.results.fit_labels import SHORT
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
_PEAK_F = "fishing mortality at the most selected age"


def f_measure(results: Results) -> str:
    """A sentence to follow another; empty if no operating model has a measure of its own."""
    own, users = results._stored("f_measures", {}), dict[str, list[str]]()
    for name in results.study["operating_models"] if own else ():
        users.setdefault(own.get(name, _PEAK_F), []).append(name)
    said = [
        measure + f" in {first}{f' and {len(others)} more' * bool(others)}" * (len(users) > 1)
        for measure, (first, *others) in users.items()
    ]
    return f" F is {'; '.join(said)}." * bool(said)


def compared_with(results: Results) -> str:
    measure = f_measure(results).replace(" F is ", " The true F is ", 1)
    return (
        "A production model's biomass is compared with the true exploitable biomass, and an "
        "age-structured model's with spawning biomass."
        + (measure or " The true F is that at the most selected age.")
    )


def error_table(results: Results, caption: str, test: str, quantity: str | None = None) -> Grid:
    table = results.estimation_error
    table = table[(table.year == "end") & (table.test == test)].drop(columns=["year", "test"])
    if quantity is not None:
        table = table[table.quantity == quantity].drop(columns="quantity")
    table = table.sort_values("procedure", kind="stable")[
        ["procedure", *table.columns.drop("procedure")]
    ]
    table = table.replace({"quantity": SHORT})
    return grid(caption, table, quantity is None and len(table) > 24, _RATES)


def data_used(results: Results) -> list[Text]:
    return [Text(f"Data used. {line}") for line in results._stored("used", [])]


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


def _history_pictures(results: Results, models: list[str], name: str) -> Pictures:
    drawn = models[:_MOST_MODELS_DRAWN]
    more = f" The first {len(drawn)} operating models are drawn; mse.plots draws the rest."
    return Pictures(
        "The history: median and 90% of replicates. Points are real data. "
        "Up to six indices are drawn." + more * (len(models) > len(drawn)),
        name,
        each(plots.history_fit, results, drawn),
    )


def histories(results: Results) -> list[Section]:
    """Where the operating models' past comes from."""
    imported = results._stored("imported_models", [])
    sections = [_assessments(results, imported)] if imported else []
    return sections + ([_conditioning(results)] if results._conditioned else [])


def _assessments(results: Results, models: list[str]) -> Section:
    tables = {key: pd.DataFrame(own) for key, own in results._stored("imported_tables").items()}
    bound = results.conditioning.set_index("operating_model").fmsy_on_bound[models]
    # Models that start from the same assessment have the same history.
    specified = results.study["operating_models"]
    paths = {name: specified[name].get(specified[name].get("kind"), name) for name in models}
    firsts = {path: name for name, path in reversed(paths.items())}
    drawn = [name for name in models if firsts[paths[name]] == name]
    return Section(
        "Accepted assessments",
        [
            Text(
                "The history is the assessment's own, replayed from its catches or Fs. An "
                "assessment that several operating models share is shown under the first."
            ),
            *warnings_of(
                f"FMSY is on a bound of its search in {share:.0%} of the replicates of {name}."
                for name, share in bound[bound > 0].nlargest(_MOST_MODELS_DRAWN).items()
            ),
            *(
                grid(f"{title}.", table, folded=title.startswith(("Fleets", "Indices")))
                for title, table in tables.items()
            ),
            _history_pictures(results, drawn, "assessed_history"),
        ],
    )


def _conditioning(results: Results) -> Section:
    models = results._conditioned
    table = results.conditioning
    table = table[table.operating_model.isin(models)].dropna(axis=1, how="all")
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
            _history_pictures(results, models, "history"),
        ],
    )
    if len(shifts := results.prior_shift[results.prior_shift.operating_model.isin(models)]):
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
