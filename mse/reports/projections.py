"""The report of a projection."""

from mse import plots
from mse.reports.blocks import (
    Pictures,
    Report,
    Section,
    Text,
    each,
    grid,
    probabilities,
    warnings_of,
)
from mse.reports.runs import strategy_grids
from mse.results import projection_wording as wording
from mse.results.fit_wording import status
from mse.results.projection import Projection

_INTERIM_CAP = "F capped in the interim"


def _answer(projection: Projection, lead: str) -> Section:
    last_year = projection.fit.data.years[-1]
    return Section(
        "The answer",
        [
            Text(wording.rebuilding(projection) or lead, "lead"),
            *warnings_of(projection.notes),
            *map(Text, [*wording.data_used(projection), wording.interim(projection)]),
            grid(
                f"What was projected. Status is that of year {last_year}.",
                wording.fits_table(projection).rename(
                    columns={"msy": "MSY", "f_over_fmsy": "F/FMSY"}
                ),
                percents=["weight"],
            ),
            probabilities(
                "Risks by option. Darker is better.",
                projection.risk_table,
                "",
                higher_is_better=False,
            ),
        ],
    )


def _decision_table(projection: Projection) -> Section:
    return Section(
        "Decision table",
        [
            grid(
                "Expected values at each horizon, and the share of draws in which F had met "
                "its cap under the option.",
                projection.decision_table.rename(columns={"p_interim_f_capped": _INTERIM_CAP}),
                percents=["p_f_capped", _INTERIM_CAP],
            )
        ],
    )


def contents(projection: Projection) -> Report:
    fit, count = projection.fit, len(projection.fits)
    last_year = fit.data.years[-1]
    if count > 1:
        title, lead = f"an ensemble of {count} fits", f"These results pool {count} fits, by weight."
        models = ", ".join(dict.fromkeys(one.model for one in projection.fits.values()))
        source = f"From {models}, fitted to data that end in {last_year}."
    else:
        title, lead = fit.title, status(fit)
        source = f"From {fit.model}, fitted by {fit.method} to {fit.data.years[0]}-{last_year}."
    sections = [
        _answer(projection, lead),
        Section(
            "Strategy matrices",
            strategy_grids(wording.matrices_under_options(projection), "Option"),
        ),
        _decision_table(projection),
        Section(
            "Trajectories",
            [
                Pictures(
                    "The fit (grey) and projection (blue): the median and 90% interval."
                    + " Each fit's history is a line, and the projection pools them." * (count > 1),
                    "projection",
                    each(plots.projected, projection, projection.trajectories.option.values[:40]),
                )
            ],
        ),
    ]
    return Report(f"Projections: {title}", source, sections)
