"""Results go to standard output, and all else to standard error."""

import json
import sys
from collections.abc import Iterable
from typing import Any

from mse.ground.numbers_in_text import number


def table(title: str, frame: Any) -> None:
    """Text columns are aligned left, and numbers right."""
    columns = []
    for name in frame.columns:
        values = frame[name].tolist()
        cells = [
            str(name),
            *(number(value) if isinstance(value, float) else str(value) for value in values),
        ]
        width, is_text = max(map(len, cells)), any(isinstance(value, str) for value in values)
        columns.append([cell.ljust(width) if is_text else cell.rjust(width) for cell in cells])
    print(title, *("  ".join(row).rstrip() for row in zip(*columns, strict=True)), "", sep="\n")


def probabilities(title: str, frame: Any) -> None:
    table(
        title,
        frame.map("{:.2f}".format).rename(columns=lambda name: str(name).rjust(4)).reset_index(),
    )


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
