"""The report of a closed-loop run."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mse import plots
from mse.ground.numbers_in_text import number
from mse.performance.strategy import some_years
from mse.reports import studies
from mse.reports.blocks import (
    Cell,
    Grid,
    Pictures,
    Report,
    Section,
    Text,
    each,
    grid,
    percent,
    probabilities,
    warnings_of,
)
from mse.results.run import Results
from mse.studies.members import POOLED
from mse.studies.metrics import MEASURES, METRICS
from mse.studies.performance import HEADLINE, WHOLE_PROJECTION

_MOST_DRAWN = 40
_SHARES = ("catch_variability", "shortfall")


def _values(
    results: Results, period: str = WHOLE_PROJECTION, column: str = "value"
) -> pd.DataFrame:
    """By operating model and procedure, with a column for each metric."""
    table = results.performance[results.performance.period == period]
    return table.pivot_table(
        column,
        ["operating_model", "procedure"],
        "metric",
        sort=False,
        dropna=False,
        aggfunc="first",
    )


def _pooled(
    results: Results, period: str = WHOLE_PROJECTION, column: str = "value"
) -> pd.DataFrame:
    return _values(results, period, column).xs(POOLED).loc[list(results.study["procedures"])]


def _label(results: Results, metric: str) -> str:
    unit = results.projection.catch.units
    return METRICS[metric].label + (
        f" ({unit})" if metric == "mean_catch" and unit != "unstated" else ""
    )


def _shaded(values: pd.Series, metric: str) -> list[Cell]:
    """Shares are shaded from 0, so that small risks stay dark; the rest from worst to best."""
    about = METRICS[metric]
    low, high = values.min(), values.max()
    if about.is_probability or metric in _SHARES:
        low, high = 0.0, 1.0 if about.better == "higher" else max(high, 0.2)
    height = (values - low) / (high - low) if high > low else values * 0 + 0.5
    shades = (height if about.better == "higher" else 1 - height).fillna(0)
    show = percent if about.is_probability or metric in _SHARES else number
    return [Cell(show(value), shade, True) for value, shade in zip(values, shades, strict=True)]


def _metric_grid(results: Results, caption: str, table: pd.DataFrame, folded: bool = False) -> Grid:
    metrics = [name for name in METRICS if name in table and table[name].notna().any()]
    columns = [
        [Cell(str(name)) for name in table.index],
        *(_shaded(table[name], name) for name in metrics),
    ]
    return Grid(
        caption,
        ["Procedure", *(_label(results, name) for name in metrics)],
        list(zip(*columns, strict=True)),
        folded,
    )


def _gives_up(row: Any, table: pd.DataFrame, rivals: pd.DataFrame) -> str:
    own, costs = table.loc[row.procedure], []
    if (
        lost := 1 - own.mean_catch / (rivals.mean_catch.max() or math.inf)
    ) >= 0.005 and rivals.mean_catch.max() > 0:
        costs.append(f"{lost:.0%} less catch")
    if (lost := rivals.p_green.max() - own.p_green) >= 0.005:
        costs.append(f"green in {lost:.0%} fewer of the years")
    if row.dominated_by:
        costs.append(f"is beaten on every count by {row.dominated_by.split('; ')[0]}")
    return "; ".join(costs) or "nothing"


def _answer(results: Results) -> Section:
    comparison, table = results.comparison, _pooled(results)
    passing = list(comparison.procedure[comparison.meets_objectives])
    objectives = " and ".join(map(str, results._settings.objectives)) or "none were set"
    lead = f"No procedure meets the objectives ({objectives})."
    if passing:
        best = table.mean_catch[passing].idxmax()
        lead = (
            f"{len(passing)} of {len(table)} procedures meet{'s' * (len(passing) == 1)} the "
            f"objectives ({objectives}). "
        )
        lead += f"Of those, {best} takes the most catch." if len(passing) > 1 else f"It is {best}."
    keys = results._settings.headline()
    shown = [_pooled(results, period)[metric] for period, metric in keys]
    columns = [_shaded(values, metric) for values, (_, metric) in zip(shown, keys, strict=True)]
    green = next(values for values in shown if values.name == "p_green")
    table, rows = table.assign(p_green=green), []
    for row, *cells in zip(comparison.itertuples(), *columns, strict=True):
        verdict = ("Yes" if row.meets_objectives else "No") + (
            ", but too close to call" if row.too_close_to_call else ""
        )
        cost = (
            _gives_up(row, table, table.loc[passing])
            if row.meets_objectives
            else f"fails {row.fails}"
        )
        rows.append(
            (not row.meets_objectives, [Cell(row.procedure), Cell(verdict), *cells, Cell(cost)])
        )
    notes = list(results._notes)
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
    settings, years, count = results._settings, results.projection.year.values, len(results.weights)
    caption = (
        f"Over {years[0]}-{years[-1]} unless a period is named, from "
        f"{results.study['replicates']} replicates of {count} "
        f"reference operating model{'s' * (count > 1)}. "
        "The Kobe green zone has spawning biomass (SSB) at or above, and fishing mortality (F) at "
        "or below, the levels that give maximum sustainable yield (MSY). "
        f"The limit is {settings.limit:g} × "
        f"{'SSBMSY' if settings.limit_relative_to == 'bmsy' else 'unfished SSB'}. "
        "Darker is better. What a procedure gives up is measured against the best of those that "
        "meet the objectives."
    )
    labels = [
        _label(results, metric) + ("" if period == WHOLE_PROJECTION else f" ({period})")
        for period, metric in keys
    ]
    header = ["Procedure", "Meets objectives", *labels, "What it gives up"]
    return Section(
        "The answer",
        [
            Text(lead, "lead"),
            Grid(caption, header, [cells for _, cells in sorted(rows, key=lambda row: row[0])]),
            *studies.data_used(results),
            *warnings_of(notes),
        ],
    )


def _performance(results: Results) -> Section:
    section, years = Section("Performance"), results.projection.year.values
    for period, columns in results._settings.columns(results._calendar).items():
        name = "The whole projection" if period == WHOLE_PROJECTION else period
        table, caption = (
            _pooled(results, period),
            f"{name}, {years[columns][0]}-{years[columns][-1]}",
        )
        of_stock = list(METRICS)[: list(METRICS).index("mean_catch")]
        section.blocks += [
            _metric_grid(results, f"{caption}: the stock. Darker is better.", table[of_stock]),
            _metric_grid(results, f"{caption}: the fishery.", table.drop(columns=of_stock)),
        ]
    definitions = pd.DataFrame(
        [(metric.label, metric.definition) for metric in METRICS.values()],
        columns=["Metric", "Definition"],
    )
    section.blocks.append(grid("What each metric means.", definitions, folded=True))
    return section


def strategy_grids(matrices: Any, corner: str) -> list[Any]:
    return [
        probabilities(
            f"{label}. The Monte Carlo error is at most "
            f"{percent(float(matrices.mc_error.sel(measure=name).fillna(0).max()))}.",
            some_years(matrices.probability.sel(measure=name).to_pandas()),
            corner,
        )
        for name, (_, label) in MEASURES.items()
    ]


def _by_model(results: Results) -> Section:
    section, values = Section("By operating model"), _values(results)
    robustness = [name for name in results.study["operating_models"] if name not in results.weights]
    rules = results._stored("reference_points")
    # Full names would make the tables too wide to print.
    headings = {name: f"OM{i}" if len(rules) > 4 else name for i, name in enumerate(rules, start=1)}
    models = pd.DataFrame(
        [
            (
                name if headings[name] == name else f"{headings[name]}: {name}",
                "robustness" if name in robustness else "reference",
                results.weights.get(name, math.nan),
                rules[name],
            )
            for name in rules
        ],
        columns=["operating model", "role", "weight", "reference points"],
    )
    section.blocks.append(
        grid(
            "Robustness models are never pooled with the reference set. Fixed reference points "
            "keep the last historical year's biology; yearly ones follow any change.",
            models,
            percents=["weight"],
        )
    )
    tests = {name: pool for name, pool in results._pools.items() if name != POOLED}
    in_tests = {name for pool in tests.values() for name in pool.weights}
    for role, names in (
        ("reference set", list(results.weights)),
        ("robustness models", [*tests, *(name for name in robustness if name not in in_tests)]),
    ):
        for metric in HEADLINE[:3] if names else ():
            columns = [
                _shaded(values.xs(name).loc[list(results.study["procedures"]), metric], metric)
                for name in names
            ]
            rows = list(zip(map(Cell, results.study["procedures"]), *columns, strict=True))
            header = ["Procedure", *(headings.get(name, name) for name in names)]
            section.blocks.append(Grid(f"{_label(results, metric)}, in the {role}.", header, rows))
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
                f"the median and 90% of converged fits. {studies.COMPARED_WITH}",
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
    errors, replicates = _pooled(results, column="mc_error"), results.study["replicates"]
    worst = errors[[name for name, metric in METRICS.items() if metric.is_probability]].max().max()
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
    table = _metric_grid(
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


def contents(results: Results) -> Report:
    names = list(results.study["procedures"])
    drawn, more = (
        names[:_MOST_DRAWN],
        f" The first {_MOST_DRAWN} procedures are drawn." * (len(names) > _MOST_DRAWN),
    )
    sections = [
        _answer(results),
        _performance(results),
        Section(
            "Strategy matrices",
            [
                *strategy_grids(results.strategy_matrix.sel(operating_model=POOLED), "Procedure"),
                Pictures(
                    "",
                    "strategy_matrix",
                    each(plots.strategy_matrix, results, MEASURES),
                    only_saved=True,
                ),
            ],
        ),
        Section(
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
        ),
        Section(
            "Trajectories",
            [
                Pictures(
                    "The history (grey) and projection (blue): the median, and bands that hold "
                    f"50% and 90% of replicates. Thin lines are three single replicates.{more}",
                    "trajectories",
                    each(plots.trajectories, results, drawn),
                )
            ],
        ),
        Section(
            "Kobe plots",
            [
                Pictures(
                    "Replicates in the last year, and the median's path to it. The lower right "
                    f"is the green zone. Points beyond the scale are on its edge.{more}",
                    "kobe",
                    each(plots.kobe, results, drawn),
                ),
                Pictures(
                    "The probability of each Kobe quadrant by year. "
                    "Red is overfished and overfishing.",
                    "kobe_over_time",
                    each(plots.kobe_over_time, results, drawn),
                ),
            ],
        ),
        _by_model(results),
        _estimation(results),
        _enough(results),
        studies.conditioning(results),
        studies.specification(results),
    ]
    return Report(results.study["name"], results.study["description"], sections)
