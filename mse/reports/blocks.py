"""What a report is made of. Nothing here is HTML: the template escapes it all."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from mse.results.unit_wording import quantity

_MOST_ROWS = 300
MOST_NOTES_FIRST = 3
"""More would push the answer off a phone's screen, so they get a section of their own."""
_HEADINGS = {
    "b_over_bmsy": "B/BMSY",
    "fmsy_on_bound": "FMSY on a bound",
    "mase": "MASE",
    "max_r_hat": "largest R-hat",
    "min_ess": "least ESS",
    "mohns_rho": "Mohn's rho",
    "p_f_capped": "F capped",
    "wrong_kobe_quadrant": "wrong Kobe quadrant",
}


class Cell(NamedTuple):
    text: str
    shade: float = 0.0
    """From 0 to 1. Darker is better."""
    is_number: bool = False


@dataclass
class Grid:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    folded: bool = False


@dataclass
class Pictures:
    caption: str
    name: str
    """Of the files, if they are saved. It is never a user's text."""
    draw: Sequence[Callable[[], Any]]
    wide: bool = False
    only_saved: bool = False
    """Whether the page shows the same thing as a table."""
    large: bool = False
    """Whether a lone one fills the width of the text."""


class Text(NamedTuple):
    text: str
    kind: str = "plain"
    """Or "lead", "warning" or "code"."""


@dataclass
class Section:
    title: str
    blocks: list[Text | Grid | Pictures] = field(default_factory=list)
    explored: bool = False
    """Whether the explorer takes its place on a screen with scripts on."""


class Report(NamedTuple):
    title: str
    subtitle: str
    sections: list[Section]


def cell(value: Any) -> Cell:
    if pd.api.types.is_bool(value):
        return Cell("yes" if value else "no")
    return (
        Cell(quantity(value), is_number=True) if pd.api.types.is_number(value) else Cell(str(value))
    )


def percent(value: float) -> str:
    """Rounding never makes a risk look like none, or like a certainty."""
    if math.isnan(value):
        return "–"
    if 1e-9 < value < 0.0005 or 0.9995 <= value < 1 - 1e-9:
        return "<0.1%" if value < 0.5 else ">99.9%"
    return (
        f"{value:.1%}"
        if 1e-9 < abs(value) < 0.0995 or 0.995 <= value < 1 - 1e-9
        else f"{value + 1e-12:.0%}"
    )


def grid(
    caption: str, table: pd.DataFrame, folded: bool = False, percents: Sequence[str] = ()
) -> Grid:
    if len(table) > _MOST_ROWS:
        caption += f" The first {_MOST_ROWS} of {len(table)} rows; the CSV file has them all."
    rows = [
        [
            Cell(percent(value), is_number=True) if name in percents else cell(value)
            for name, value in zip(table.columns, row, strict=True)
        ]
        for row in table.head(_MOST_ROWS).itertuples(index=False)
    ]
    header = [_HEADINGS.get(name, name.replace("_", " ")) for name in map(str, table.columns)]
    return Grid(caption, header, rows, folded)


def probabilities(
    caption: str, table: pd.DataFrame, corner: str, higher_is_better: bool = True
) -> Grid:
    rows = [
        [Cell(str(name)), *(Cell(percent(p), p if higher_is_better else 1 - p, True) for p in row)]
        for name, row in zip(table.index, table.to_numpy(), strict=True)
    ]
    return Grid(caption, [corner, *map(str, table.columns)], rows)


def each(plot: Callable[..., Any], subject: Any, names: Any) -> list[Callable[[], Any]]:
    return [partial(plot, subject, name) for name in names]


def warnings_of(notes: Any) -> list[Any]:
    return [Text(note, "warning") for note in notes]
