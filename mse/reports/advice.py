"""The advice sheet: one page for those who set the TAC."""

from functools import partial

import pandas as pd

from mse.plots.advice import data_and_advice
from mse.reports.blocks import Cell, Grid, Pictures, Report, Section, Text, cell, grid, warnings_of
from mse.results.fit_labels import SHORT
from mse.results.recommendation import KIND_LABELS, AdviceSheet, Recommendation, verdict, warnings
from mse.results.unit_wording import unit_name

_MOST_CHECKS = 6
_QUANTITIES = (
    KIND_LABELS
    | SHORT
    | {
        "previous tac": "previous TAC",
        "previous f": "previous F",
        "adjustment": "they change the rule's advice by",
    }
)


def _lead(advice: Recommendation) -> str:
    label, amount = (
        KIND_LABELS[advice.kind],
        f"{advice.rounded:,.12g} {unit_name(advice.unit)}".rstrip(),
    )
    years = str(advice.first_year)
    if advice.last_year > advice.first_year:
        years, amount = f"{years}–{advice.last_year}", f"{amount} a year"
    if advice.kind == "effort":
        amount = f"{advice.rounded:.12g} times that of the study's last historical year"
    return f"Advised {label} for {years}: {amount}"


def _steps(advice: Recommendation) -> Grid:
    """A row to a stage, so that the page holds them."""
    rows = []
    for (step, source), stage in advice.steps.groupby(["step", "source"], sort=False):
        values = [
            f"{_QUANTITIES.get(name, name)} {cell(int(x) if name == 'last year' else x).text}"
            for name, x in zip(stage.quantity, stage.value, strict=True)
        ]
        rows.append([Cell(str(step)), Cell("; ".join(values)), Cell(str(source))])
    return Grid(
        f"Before rounding, the advice is {advice.value:,.7g}.", ["step", "result", "source"], rows
    )


def _checks(checks: pd.DataFrame) -> Grid:
    """The latest exceptional values; or if there are none, the latest of each series."""
    found = checks.exceptional.any()
    shown = checks[checks.exceptional] if found else checks.groupby("series", sort=False).tail(1)
    caption = "The exceptional values" if found else "The latest value of each series"
    if len(shown) > _MOST_CHECKS:
        caption += f" ({_MOST_CHECKS} of {len(shown)})"
    latest = shown.sort_values("year", ascending=False, kind="stable").head(_MOST_CHECKS)
    return grid(
        f"{caption}. circumstances.csv has all {len(checks)} checks.",
        latest.drop(columns="exceptional").rename(columns={"direction": "watched"}),
    )


def contents(sheet: AdviceSheet) -> Report:
    advice, checks, years = sheet.advice, sheet.advice.circumstances, sheet.data.years
    circumstances = Section("Exceptional circumstances", [Text(verdict(checks))])
    if checks is not None and len(checks):
        kind = "warning" if checks.exceptional.any() else "plain"
        circumstances.blocks = [Text(verdict(checks), kind), _checks(checks)]
    figure = Pictures(
        "Catches, TACs and indices.", "data", [partial(data_and_advice, sheet)], wide=True
    )
    sections = [
        Section(
            "The advice",
            [
                Text(_lead(advice), "lead"),
                Text(f"Data used. {advice.used}"),
                *warnings_of(warnings(advice)),
            ],
        ),
        Section("From data to advice", [_steps(advice), figure]),
        circumstances,
    ]
    if advice.notes:
        sections.append(Section("Notes", [Text(note, "note") for note in advice.notes]))
    return Report(
        f"Advice: {sheet.study}",
        f"Procedure {sheet.procedure}, applied to data of {years[0]}–{years[-1]}.",
        sections,
    )
