"""One series as it was read, with what is known of where it came from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse.data import vocabulary as known
from mse.data.columns import Setting, mend
from mse.data.headings import meaning
from mse.data.units import is_unit
from mse.ground.arrays import IntVector, Matrix, Vector
from mse.ground.errors import InputError


class Entry(NamedTuple):
    value: float
    place: str


class Origin(NamedTuple):
    file: str
    key: str
    """How the `columns` table names the series."""
    setting: Setting
    heading: str = ""
    """Empty where the layout states the role, as a long table does."""


@dataclass(eq=False)
class Series:
    name: str
    origin: Origin
    unit: str = ""
    values: dict[int, Entry] = field(default_factory=dict)

    @property
    def is_stated(self) -> bool:
        """Whether the user gave the role, which no check then questions."""
        return "role" in self.origin.setting

    @property
    def label(self) -> str:
        return repr(self.origin.heading or self.name)

    @cached_property
    def terms(self) -> frozenset[str]:
        return frozenset(meaning(self.origin.heading or self.name))

    @cached_property
    def own_name(self) -> frozenset[str]:
        """The words that tell it from other series of its role."""
        rest = self.terms - known.ROLES - (known.FILLERS - {"a", "d", "l"})
        return frozenset(word for word in rest if len(word) < 3 or not is_unit(word))

    @property
    def names_a_fleet(self) -> bool:
        name = self.own_name
        return bool(name & known.FLEETS) or (bool(name) and all(len(word) < 3 for word in name))

    def refusal(
        self, message: str, settings: Mapping[str, str | Setting], year: int | None = None
    ) -> InputError:
        first = next(iter(self.values.values()))
        entry = first if year is None else self.values.get(year, first)
        # The line replaces the column's entry in a TOML table, so it repeats what that said.
        if isinstance(own := settings.get(self.origin.key), dict):
            settings = {**settings, self.origin.key: self.origin.setting | own}
        return InputError(f"{entry.place}: {message}{mend(settings)}")


def matrix(series: list[Series], years: IntVector) -> Matrix:
    values = [
        [one.values[year].value if year in one.values else math.nan for year in years.tolist()]
        for one in series
    ]
    return np.array(values, float).reshape(len(series), len(years))


def ignoring(series: list[Series]) -> dict[str, str | Setting]:
    return {one.origin.key: "ignore" for one in series}


def fixed_ratio(first: Vector, second: Vector, within: float = 0.005) -> float | None:
    """The first over the second, if five or more years in which they vary agree on it."""
    both = (first > 0) & (second > 0)
    if both.sum() < 5 or np.ptp(np.log(second[both])) < 10 * within:
        return None
    ratios = first[both] / second[both]
    middle = float(np.median(ratios))
    return middle if np.abs(ratios / middle - 1).max() <= within else None


def spans(years: IntVector) -> str:
    """
    >>> spans(np.array([1990, 1991, 1992, 1995]))
    '1990-1992, 1995'
    """
    runs = np.split(years, np.flatnonzero(np.diff(years) != 1) + 1)
    texts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs if len(run)]
    return ", ".join(texts if len(texts) <= 8 else [*texts[:6], "...", texts[-1]])
