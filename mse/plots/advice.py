"""The figure of an advice sheet."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mse.data.later_values import whole_index
from mse.plots import style
from mse.plots.style import BLUE, RED, plain, styled, with_unit
from mse.results.recommendation import AdviceSheet

_MOST_NAMED = 12


def _ring_exceptional(ax: Any, sheet: AdviceSheet, scales: dict[str, float]) -> None:
    if (checks := sheet.advice.circumstances) is None:
        return
    found = checks[checks.exceptional.astype(bool) & checks.series.isin(list(scales))]
    if len(found):
        heights = found.observed / found.series.map(scales)
        ax.plot(found.year, heights, "o", color=RED, fillstyle="none", label="Exceptional")


def _catches(ax: Any, sheet: AdviceSheet) -> None:
    advice, data = sheet.advice, sheet.data
    ax.bar(data.years, data.catch, color="0.75", label="Catch")
    if tacs := {year: tac for year, tac in sheet.tacs.items() if year < advice.first_year}:
        years = np.array(list(tacs))
        ax.hlines(list(tacs.values()), years - 0.5, years + 0.5, color="black", label="TAC")
    if advice.kind == "tac":
        ax.bar(
            range(advice.first_year, advice.last_year + 1),
            advice.rounded,
            color=BLUE,
            label="Advice",
        )
    _ring_exceptional(ax, sheet, {"catch": 1.0})
    ax.set_ylabel(with_unit("Catch", data.unit))


def _indices(ax: Any, sheet: AdviceSheet) -> None:
    data, means = sheet.data, {}
    for number, name in enumerate(data.index_names):
        years, values = whole_index(data, name)
        if (seen := values > 0).any():
            means[f"index {name}"] = mean = values[seen].mean()
            ax.plot(
                years[seen],
                values[seen] / mean,
                marker=".",
                markersize=3,
                linewidth=1,
                label=plain(name, 20) if len(data.index_names) <= _MOST_NAMED else None,
                **style.line_style(number),
            )
    _ring_exceptional(ax, sheet, means)
    ax.set_ylabel("Index over its mean")


@styled
def data_and_advice(sheet: AdviceSheet) -> Figure:
    """Catches, TACs and the advice, beside the indices."""
    panels = [_catches, _indices] if (sheet.data.indices > 0).any() else [_catches]
    figure = Figure((8.4, 2.6), layout="constrained")
    for ax, draw in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        draw(ax, sheet)
        style.from_zero(ax)
        style.years_axis(ax)
        ax.set_xlabel("")
        if labels := ax.get_legend_handles_labels()[1]:
            columns = 4 if max(map(len, labels)) <= 12 else 2
            ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, columnspacing=0.8)
    return figure
