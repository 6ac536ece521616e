"""The report of a projection."""

from mse import plots
from mse.reports.blocks import (
    MOST_NOTES_FIRST,
    Pictures,
    Report,
    Section,
    Text,
    each,
    grid,
    probabilities,
    warnings_of,
)
from mse.reports.matrices import strategy_grids
from mse.results import projection_wording as wording
from mse.results.fit import Fit
from mse.results.fit_wording import method_name, status
from mse.results.projection import Projection


def _has_many_notes(projection: Projection) -> bool:
    return len(projection.notes) > MOST_NOTES_FIRST


def _first_warnings(projection: Projection) -> list[str]:
    """The notes, or a pointer to them that still tells of catch left untaken."""
    if not _has_many_notes(projection):
        return wording.notes(projection)
    pointer = f"Read the {len(projection.notes)} notes below the tables."
    table = projection.decision_table
    if table.filter(items=wording.SHARES_CAPPED).to_numpy().any():
        pointer += " F met its cap in some draws, which then catch less than was intended."
    return [pointer]


def _answer(projection: Projection, lead: str) -> Section:
    last_year = projection.fit.data.years[-1]
    return Section(
        "The answer",
        [
            Text(wording.rebuilding(projection) or lead, "lead"),
            *warnings_of(_first_warnings(projection)),
            probabilities(
                "Risks by option. Darker is better.",
                projection.risk_table,
                "",
                higher_is_better=False,
            ),
            *map(Text, [*wording.data_used(projection), wording.interim(projection)]),
            *map(Text, wording.terms(projection)),
            grid(
                f"What was projected. Status is that of year {last_year}.",
                wording.fits_table(projection),
                percents=["weight"],
            ),
        ],
    )


def _decision_table(projection: Projection) -> Section:
    """Led by the option, which a reader must keep in sight when the table scrolls."""
    table, first = wording.decision_table(projection), ["option", "year"]
    return Section(
        "Decision table",
        [
            grid(
                "Expected values at each horizon, and the share of draws in which F had met "
                "its cap: under the option, or before it starts. A capped F leaves catch untaken.",
                table[[*first, *table.columns.drop(first)]],
                percents=list(wording.SHARES_CAPPED.values()),
            )
        ],
    )


def _opening(projection: Projection) -> tuple[str, str, str]:
    """The title, the line under it, and the lead."""
    fit, count = projection.fit, len(projection.fits)
    first, last = fit.data.years[[0, -1]]
    models = ", ".join(dict.fromkeys(one.model for one in projection.fits.values()))
    if count > 1:
        what = f"{count} {'assessments' if wording.is_imported(projection) else 'fits'}"
        source = f"From {models}, fitted to data that end in {last}."
        return f"an ensemble of {what}", source, f"These results pool {what}, by weight."
    if isinstance(fit, Fit):
        source = f"From {models}, fitted to {first}-{last} by {method_name(fit.method)}."
        return fit.title, source, status(fit)
    biomass, f = fit.estimates.value[["b_over_bmsy", "f_over_fmsy"]]
    lead = f"In {last} the assessment has SSB at {biomass:.2f} × SSBMSY, and F at {f:.2f} × FMSY."
    return fit.title, f"From {models}, {first}-{last}.", lead


def contents(projection: Projection) -> Report:
    title, source, lead = _opening(projection)
    drawn = "The fit (grey) and projection (blue): the median and 90% interval."
    if wording.is_imported(projection):
        drawn = "The assessment (grey), and the projection's median and 90% interval (blue)."
    if len(projection.fits) > 1:
        drawn += " Each history is a line, and the projection pools them."
    sections = [
        _answer(projection, lead),
        Section(
            "Strategy matrices",
            strategy_grids(wording.matrices_under_options(projection), "Option"),
        ),
        _decision_table(projection),
        *[Section("Notes", warnings_of(wording.notes(projection)))] * _has_many_notes(projection),
        Section(
            "Trajectories",
            [
                Pictures(
                    drawn,
                    "projection",
                    each(plots.projected, projection, projection.trajectories.option.values[:40]),
                )
            ],
        ),
    ]
    return Report(f"Projections: {title}", source, sections)
