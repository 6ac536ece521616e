"""The report of a closed-loop run."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mse import plots
from mse.plots.runs import objective_levels
from mse.reports import studies
from mse.reports.blocks import (
    Pictures,
    Report,
    Section,
    Text,
    each,
    grid,
)
from mse.reports.by_factor import by_factor
from mse.reports.matrices import strategy_grids
from mse.reports.metric_tables import (
    metric_grid,
    pooled_values,
)
from mse.reports.rules import rule_blocks
from mse.reports.run_answer import answer, further_notes
from mse.results.run import Results
from mse.studies.declared_metrics import USUAL_METRICS
from mse.studies.members import POOLED
from mse.studies.metrics import MEASURES, METRICS
from mse.studies.performance import HEADLINE, WHOLE_PROJECTION

_MOST_DRAWN = 40
_OF_STOCK = (
    *list(METRICS)[: list(METRICS).index("mean_catch")],
    "median_ssb_over_ssbmsy",
    "median_f_over_fmsy",
    "lowest_depletion",
)


def _performance(results: Results) -> Section:
    section, years = Section("Performance"), results.projection.year.values
    for period, columns in results._settings.columns(results._calendar).items():
        name = "The whole projection" if period == WHOLE_PROJECTION else period
        table, caption = (
            pooled_values(results, period),
            f"{name}, {years[columns][0]}-{years[columns][-1]}",
        )
        declared = [name for name in table if name not in METRICS | USUAL_METRICS]
        of_stock = [name for name in table if name in _OF_STOCK]
        of_fishery = table.drop(columns=of_stock + declared)
        section.blocks += [
            metric_grid(results, f"{caption}: the stock. Darker is better.", table[of_stock]),
            metric_grid(results, f"{caption}: the fishery.", of_fishery),
        ]
        if declared:
            own = metric_grid(results, f"{caption}: the study's own metrics.", table[declared])
            section.blocks.append(own)
    section.blocks += map(Text, results._metric_notes)
    definitions = pd.DataFrame(
        [(metric.label, metric.definition) for metric in results._metrics.values()],
        columns=["Metric", "Definition"],
    )
    section.blocks.append(grid("What each metric means.", definitions, folded=True))
    return section


def _estimation(results: Results) -> Section:
    section = Section("Estimation error and failed fits")
    procedures = results.study["procedures"]
    assessed = [
        name
        for name in results._stored("compared_with")
        if procedures[name]["estimator"]["kind"] != "perfect"
    ]
    if assessed:
        section.blocks += [
            Pictures(
                "Estimate over truth, less 1, in each assessment's last year of data: "
                f"the median and 90% of converged fits. {studies.compared_with(results)}",
                "estimation_error",
                each(plots.estimation_error, results, assessed[:_MOST_DRAWN]),
            ),
            studies.error_table(
                results, "Errors over all assessments, by operating model.", "closed_loop"
            ),
        ]
    section.blocks += studies.failures(results)
    return section


def _enough(results: Results) -> Section:
    errors, replicates = pooled_values(results, column="mc_error"), results.study["replicates"]
    worst = errors[[name for name in errors if results._metrics[name].is_probability]].max().max()
    close = list(results.comparison.procedure[results.comparison.too_close_to_call != ""])
    text = "One replicate gives no measure of Monte Carlo error. Run more."
    if np.isfinite(worst):
        text = (
            f"The largest Monte Carlo error of a pooled probability is {100 * worst:.1f} "
            "percentage points. "
        )
        text += (
            f"About {math.ceil(replicates * (worst / 0.01) ** 2):,} replicates would bring it to "
            "1. "
            if worst > 0.01
            else ""
        )
        text += (
            "These are within two errors of an objective, so more replicates could change their "
            f"verdict: {', '.join(close)}."
            if close
            else "No verdict is within two errors of changing."
        )
    table = metric_grid(
        results,
        "The Monte Carlo standard error of each pooled metric. "
        "differences.csv has those of paired differences, which are smaller.",
        errors.round(8),
        folded=True,
    )
    table.rows = [[cell._replace(shade=0.0) for cell in row] for row in table.rows]
    return Section(
        "Were there enough replicates?",
        [
            Text(text),
            Pictures(
                "The probability of the green zone as replicates are added. It should level off.",
                "convergence",
                [partial(plots.convergence, results)],
            ),
            table,
        ],
    )


def _trade_offs(results: Results) -> Section:
    return Section(
        "Trade-offs",
        [
            Pictures(
                "What more catch costs. Filled points meet the objectives, dashed lines are "
                "objectives, and bars are two Monte Carlo errors.",
                "trade_off",
                [
                    partial(plots.trade_off, results, "mean_catch", metric)
                    for metric in HEADLINE
                    if metric != "mean_catch"
                ],
            )
        ],
    )


def _kobe_plots(results: Results, drawn: list[str], more: str) -> Section:
    return Section(
        "Kobe plots",
        [
            Pictures(
                "Replicates in the last year, and the median's path to it. The lower right "
                "is the green zone. Points beyond the scale are on its edge."
                f"{studies.f_measure(results)}{more}",
                "kobe",
                each(plots.kobe, results, drawn),
            ),
            Pictures(
                "The probability of each Kobe quadrant by year. Red is overfished and overfishing.",
                "kobe_over_time",
                each(plots.kobe_over_time, results, drawn),
            ),
        ],
    )


def contents(results: Results) -> Report:
    names = list(results.study["procedures"])
    drawn, more = (
        names[:_MOST_DRAWN],
        f" The first {_MOST_DRAWN} procedures are drawn." * (len(names) > _MOST_DRAWN),
    )
    explored = [
        _performance(results),
        Section(
            "Strategy matrices",
            [
                *strategy_grids(
                    results.strategy_matrix.sel(operating_model=POOLED),
                    "Procedure",
                    objective_levels(results),
                ),
                Pictures(
                    "",
                    "strategy_matrix",
                    each(plots.strategy_matrix, results, MEASURES),
                    only_saved=True,
                ),
            ],
        ),
        _trade_offs(results),
        Section(
            "Trajectories",
            [
                Pictures(
                    "The history (grey) and projection (blue): the median, and bands that hold "
                    "50% and 90% of replicates. Thin lines are three single replicates."
                    f"{studies.f_measure(results)}{more}",
                    "trajectories",
                    each(plots.trajectories, results, drawn),
                )
            ],
        ),
        _kobe_plots(results, drawn, more),
    ]
    sections = [
        answer(results),
        *further_notes(results),
        *(replace(section, explored=True) for section in explored),
        *([Section("The procedures", rules)] if (rules := rule_blocks(results)) else []),
        by_factor(results),
        _estimation(results),
        _enough(results),
        *studies.histories(results),
        studies.specification(results),
    ]
    return Report(results.study["name"], results.study["description"], sections)
