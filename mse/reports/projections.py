"""The report of a projection."""

from mse import plots
from mse.data.summary import used
from mse.fits.projection import Projection
from mse.fits.projection_wording import rebuilding
from mse.fits.wording import status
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

_INTERIM_CAP = "F capped in the interim"


def contents(projection: Projection) -> Report:
    fit = projection.fit
    sections = [
        Section(
            "The answer",
            [
                Text(rebuilding(projection) or status(fit), "lead"),
                Text(used(fit.data)),
                *warnings_of(projection.notes),
                probabilities(
                    "Risks by option. Darker is better.",
                    projection.risk_table,
                    "",
                    higher_is_better=False,
                ),
            ],
        ),
        Section("Strategy matrices", strategy_grids(projection.strategy_matrix, "Option")),
        Section(
            "Decision table",
            [
                grid(
                    "Expected values at each horizon, and the share of draws in which F had met "
                    "its cap under the option.",
                    projection.decision_table.rename(columns={"p_interim_f_capped": _INTERIM_CAP}),
                    percents=["p_f_capped", _INTERIM_CAP],
                )
            ],
        ),
        Section(
            "Trajectories",
            [
                Pictures(
                    "The fit (grey) and projection (blue): the median and 90% interval.",
                    "projection",
                    each(plots.projected, projection, projection.trajectories.option.values[:40]),
                )
            ],
        ),
    ]
    return Report(
        f"Projections: {fit.title}",
        f"From {fit.model}, fitted by {fit.method} to {fit.data.years[0]}-{fit.data.years[-1]}.",
        sections,
    )
