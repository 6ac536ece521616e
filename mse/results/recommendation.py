"""The advice from one set of data, and how it is put in words."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from mse.data.observations import Observations
from mse.loop.advice import Estimate
from mse.results.unit_wording import unit_name

KIND_LABELS = {"tac": "TAC", "f": "F", "effort": "effort"}


@dataclass(frozen=True)
class Recommendation:
    kind: str
    """"tac", "f" or "effort"."""
    value: float
    """Exactly as the procedure gives it."""
    unit: str
    """Of a TAC, as the data give it."""
    first_year: int
    last_year: int
    steps: pd.DataFrame
    """Each stage's output, from the data to the advice, with its year or `source`."""
    estimate: Estimate | None
    failure: str
    """Why the procedure's fallback applied, if it did."""
    circumstances: pd.DataFrame | None
    """New values against the run's, with those that are `exceptional`; None without a run."""
    notes: tuple[str, ...]
    rounded: float
    """The value to three significant figures, or more where a limit needs them."""
    used: str = ""
    """What was taken as catch and as indices."""


class AdviceSheet(NamedTuple):
    """A recommendation with what it was made from."""

    advice: Recommendation
    study: str
    procedure: str
    data: Observations
    tacs: dict[int, float]


def headline(advice: Recommendation) -> str:
    label, years = KIND_LABELS[advice.kind], f"{advice.first_year}-{advice.last_year}"
    return f"{label} for {years}: {advice.rounded:.12g} {unit_name(advice.unit)}".rstrip()


def warnings(advice: Recommendation) -> list[str]:
    failed = f"The procedure failed, so its fallback applies: {advice.failure}"
    return [failed] if advice.failure else []


def verdict(checks: pd.DataFrame | None) -> str:
    if checks is None or checks.empty:
        return "Exceptional circumstances were not checked."
    if count := checks.exceptional.sum():
        return (
            f"Exceptional circumstances: {count} of {len(checks)} values are outside the "
            "expected range."
        )
    return f"No exceptional circumstances in what was checked: {', '.join(checks.series.unique())}."
