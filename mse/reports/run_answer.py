"""The opening of a run's report: which procedures meet the objectives, and at what cost."""

import pandas as pd

from mse.reports import studies
from mse.reports.blocks import (
    MOST_NOTES_FIRST,
    Cell,
    Grid,
    Section,
    Text,
    percent,
    warnings_of,
)
from mse.reports.headlines import Headlines
from mse.reports.metric_tables import (
    metric_label,
    pooled_values,
    shaded,
)
from mse.results.run import Results
from mse.studies.performance import WHOLE_PROJECTION


def _troubles(results: Results, table: pd.DataFrame) -> list[str]:
    notes = list(results._notes)
    if len(notes) > MOST_NOTES_FIRST:
        notes = [f"Read the {len(notes)} notes on the data and the models, under Notes."]
    if len(troubled := table.fallbacks[table.fallbacks > 0.01]):
        notes.append(
            "A fit or the rule failed, and the fallback applied, in: "
            + "; ".join(
                f"{percent(share)} of {name}'s decisions" for name, share in troubled.items()
            )
            + "."
        )
    if len(short := table.shortfall[table.shortfall > 0.01]):
        notes.append(
            "Some intended catch could not be taken: "
            + "; ".join(f"{percent(share)} under {name}" for name, share in short.items())
            + "."
        )
    return notes


def _caption(results: Results) -> str:
    settings, years, count = results._settings, results.projection.year.values, len(results.weights)
    return (
        f"Over {years[0]}-{years[-1]} unless a period is named, from "
        f"{results.study['replicates']} replicates of {count} "
        f"reference operating model{'s' * (count > 1)}. "
        "The Kobe green zone has spawning biomass (SSB) at or above, and fishing mortality (F) at "
        "or below, the levels that give maximum sustainable yield (MSY)."
        f"{studies.f_measure(results)} "
        f"The limit is {settings.limit:g} × "
        f"{'SSBMSY' if settings.limit_relative_to == 'bmsy' else 'unfished SSB'}. "
        "Darker is better. A verdict within two Monte Carlo errors of a threshold is too close to "
        "call. What a procedure gives up is measured against the best that clearly leads it, if "
        "possible one that does not fail; ± is one Monte Carlo error of the paired comparison."
    )


def headline_columns(results: Results) -> list[tuple[str, list[Cell]]]:
    """Each leading metric's heading, and its cell for each procedure."""
    return [
        (
            metric_label(results, metric) + ("" if period == WHOLE_PROJECTION else f" ({period})"),
            shaded(results, pooled_values(results, period)[metric], metric),
        )
        for period, metric in results._settings.headline()
    ]


def answer(results: Results) -> Section:
    headlines, table = Headlines.of(results), pooled_values(results)
    labels, columns = zip(*headline_columns(results), strict=True)
    rows = {
        name: [Cell(name), Cell(headlines.verdict(name)), *cells, Cell(headlines.gives_up(name))]
        for name, *cells in zip(table.index, *columns, strict=True)
    }
    order = dict.fromkeys([*headlines.passing, *headlines.open, *rows])
    header = ["Procedure", "Meets objectives", *labels, "What it gives up"]
    return Section(
        "The answer",
        [
            Text(headlines.lead(), "lead"),
            *warnings_of(headlines.doubts()),
            Grid(_caption(results), header, [rows[name] for name in order]),
            *studies.data_used(results),
            *warnings_of(_troubles(results, table)),
        ],
    )


def further_notes(results: Results) -> list[Section]:
    """Those that are too many to stand in the answer."""
    if len(results._notes) <= MOST_NOTES_FIRST:
        return []
    return [Section("Notes", warnings_of(results._notes))]
