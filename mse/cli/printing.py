"""Results go to standard output, and all else to standard error."""

import json
import re
import sys
from collections.abc import Iterable
from typing import Any

from mse.results.unit_wording import quantity

_SHARES = ("share_", "share ")


def _cell(heading: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if heading.startswith(_SHARES) and 0 <= value <= 1:
        return "<0.1%" if 0 < value < 0.0005 else f"{value:.1%}"
    return quantity(value)


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and not re.fullmatch(r"[-+<>]?\d[\d,.e-]*%?|–", value)


def table(title: str, frame: Any) -> None:
    """Text columns are aligned left, and numbers right."""
    if "quantity" in frame.columns:
        from mse.results.fit_labels import SHORT

        frame = frame.replace({"quantity": SHORT})
    columns = []
    for name, column in frame.items():
        values = column.tolist()
        cells = [str(name), *(_cell(str(name), value) for value in values)]
        width, is_text = max(map(len, cells)), any(map(_is_text, values))
        columns.append([cell.ljust(width) if is_text else cell.rjust(width) for cell in cells])
    print(title, *("  ".join(row).rstrip() for row in zip(*columns, strict=True)), "", sep="\n")


def _probability(value: float) -> str:
    """Rounding never makes a risk look like none, or like a certainty."""
    text = f"{value:.2f}"
    is_rounded = 1e-9 < value < 1 - 1e-9
    return {"0.00": "<0.01", "1.00": ">0.99"}.get(text, text) if is_rounded else text


def probabilities(title: str, frame: Any) -> None:
    table(title, frame.map(_probability).reset_index())


def strategy_matrices(matrices: Any) -> None:
    from mse.performance.strategy import some_years
    from mse.studies.metrics import MEASURES

    for name, (_, label) in MEASURES.items():
        error = float(matrices.mc_error.sel(measure=name).fillna(0).max())
        probabilities(
            f"{label}; Monte Carlo error up to {error:.3f}",
            some_years(matrices.probability.sel(measure=name).to_pandas()),
        )


def notes(lines: Iterable[str]) -> None:
    for line in lines:
        print(f"Note: {line}", file=sys.stderr)


def used(*lines: str) -> None:
    for line in filter(None, lines):
        print(line, file=sys.stderr)


def wrote(place: object) -> None:
    print(f"Wrote {place}", file=sys.stderr)


def as_json(summary: Any) -> None:
    print(json.dumps(summary, indent=2, allow_nan=False))
