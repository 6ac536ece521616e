"""Values gathered from any layout, and the checks that make them Observations."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mse.arrays import IntVector, Matrix
from mse.data.observations import AgeComposition, Observations
from mse.errors import InputError
from mse.size_limits import MAX_AGE, MAX_FLEETS, MAX_INDICES, MAX_YEARS

_NUMBERS = re.compile(r"\b(numbers?|num|nos?|n|fish|individuals?|pieces|counts?)\b", re.IGNORECASE)
_WEIGHT = re.compile(r"\b([km]?t|k?g|(ton+e?|lb|pound)s?|biomass|weight)\b", re.IGNORECASE)
_TONNES = {"t", "mt", "tonne", "tonnes", "metric tons"}
_PLAIN_NAMES = {"catch", "cpue", "index", "fishery", "survey", "total"}


class Entry(NamedTuple):
    value: float
    place: str


@dataclass
class Series:
    name: str
    unit: str = ""
    values: dict[int, Entry] = field(default_factory=dict)


class AgeSample(NamedTuple):
    at_age: dict[int, float]
    size: float
    place: str


def _name(text: str) -> str:
    """Without the apostrophe that keeps a name from being a spreadsheet's formula."""
    return text.lower() if text.lower() in _PLAIN_NAMES else re.sub(r"^'(?=[=+\-@])", "", text)


def _same_unit(first: str, second: str) -> bool:
    pair = {first.lower(), second.lower()}
    return len(pair - {""}) < 2 or pair <= _TONNES


class Records:
    """Roles are "catch", "index", "tac", and "catch sd" and "index sd" for log-scale errors."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._series: dict[tuple[str, str], Series] = {}
        self._samples: dict[str, dict[int, AgeSample]] = {}

    def add(
        self, role: str, name: str, year: int, value: float, place: str, unit: str = ""
    ) -> None:
        name = _name(name)
        series = self._series.setdefault((role, name.casefold()), Series(name))
        if year in series.values:
            raise InputError(
                f"{place}: {year} is repeated for {name!r} (first at "
                f"{series.values[year].place}); keep one"
            )
        if value < 0 and role in ("catch", "tac"):
            raise InputError(
                f"{place}: the {role} of {year} is negative ({value:g}); give 0 or more"
            )
        if not _same_unit(unit, series.unit):
            raise InputError(
                f"{place}: {name!r} is in {unit!r} here and {series.unit!r} elsewhere; use one unit"
            )
        series.unit = series.unit or unit
        series.values[year] = Entry(value, place)

    def add_ages(
        self, name: str, year: int, age: int, amount: float, size: float, place: str
    ) -> None:
        if age > MAX_AGE:
            raise InputError(f"{place}: age {age} is above {MAX_AGE}; check the column")
        if amount < 0:
            raise InputError(
                f"{place}: age {age} has a negative amount ({amount:g}); give 0 or more"
            )
        name = next(
            (known for known in self._samples if known.casefold() == _name(name).casefold()),
            _name(name),
        )
        sample = self._samples.setdefault(name, {}).setdefault(year, AgeSample({}, size, place))
        if age in sample.at_age:
            raise InputError(f"{place}: age {age} is repeated for {name!r} in {year}; keep one")
        sample.at_age[age] = amount

    def _of(self, role: str) -> list[Series]:
        """By name, so that the order of rows and columns changes nothing."""
        return [self._series[key] for key in sorted(self._series) if key[0] == role]

    def _with_values(self, role: str, most: int) -> list[Series]:
        kept = []
        for series in self._of(role):
            if any(
                entry.value > 0 or (role == "catch" and entry.value == 0)
                for entry in series.values.values()
            ):
                kept.append(series)
            else:
                self.notes.append(f"The {role} {series.name!r} has no values and was left out.")
        if len(kept) > most:
            raise InputError(
                f"the data hold {len(kept)} {role} series, and the limit is {most}; combine some"
            )
        return kept

    def observations(self, files: str) -> Observations:
        fleets, indices = (
            self._with_values("catch", MAX_FLEETS),
            self._with_values("index", MAX_INDICES),
        )
        if not fleets:
            raise InputError(
                f"{files}: no catch was found; add a column named Catch, or name the catch file too"
            )
        years = self._years(fleets, indices)
        fleets = self._without_total(fleets, years)
        unit = next((fleet.unit for fleet in fleets if fleet.unit), "")
        for fleet in fleets:
            if not _same_unit(fleet.unit, unit):
                raise InputError(
                    f"{files}: the catch {fleet.name!r} is in {fleet.unit!r} and another in "
                    f"{unit!r}; convert them to one unit"
                )
        in_numbers = _in_numbers(unit, False)
        catch, values = self._catch(fleets, years), _matrix(indices, years)
        for series, row in zip(indices, values, strict=True):
            for flagged, what in (
                (row < 0, "negative values were"),
                (row == 0, "zeros, which a lognormal error cannot fit, were"),
            ):
                if flagged.any():
                    self.notes.append(
                        f"Index {series.name!r}: {what} read as missing ({spans(years[flagged])})."
                    )
        values[values <= 0] = np.nan
        names = {series.name.casefold(): series.name for series in fleets + indices}
        tacs = [
            (year, entry.value)
            for series in self._of("tac")
            for year, entry in series.values.items()
        ]
        if len(dict(tacs)) < len(tacs):
            raise InputError(f"{files}: there is more than one TAC for a year; give only the total")
        return Observations(
            years,
            tuple(fleet.name for fleet in fleets),
            catch,
            self._errors("catch sd", fleets, years, np.isfinite(catch)),
            tuple(series.name for series in indices),
            values,
            self._errors("index sd", indices, years, values > 0),
            tuple(_in_numbers(series.unit, in_numbers) for series in indices),
            unit,
            in_numbers,
            tuple(
                _composition(names.get(name.casefold(), name), self._samples[name], years)
                for name in sorted(self._samples, key=str.casefold)
            ),
            {year: tac for year, tac in sorted(tacs) if not math.isnan(tac)},
            tuple(dict.fromkeys(self.notes)),
        )

    def _years(self, fleets: list[Series], indices: list[Series]) -> IntVector:
        """From the first mention of a catch or value of an index, to the last catch."""
        seen = {
            year: entry.place
            for series in indices
            for year, entry in series.values.items()
            if entry.value > 0
        }
        seen |= {
            year: sample.place
            for samples in self._samples.values()
            for year, sample in samples.items()
        }
        caught = {
            year: entry.place
            for fleet in fleets
            for year, entry in fleet.values.items()
            if entry.value >= 0
        }
        first, last = min(*seen, *(min(fleet.values) for fleet in fleets), max(caught)), max(caught)
        if late := sorted(year for year in seen if year > last):
            raise InputError(
                f"{seen[late[0]]}: {late[0]} has data, but the catch ends in {last}; "
                "add the catch, or remove the later values"
            )
        if last - first >= MAX_YEARS:
            raise InputError(
                f"{caught[last]}: the years run from {first} to {last}, and the limit is "
                f"{MAX_YEARS} years; look for a mistyped year"
            )
        return np.arange(first, last + 1)

    def _without_total(self, fleets: list[Series], years: IntVector) -> list[Series]:
        total = next((fleet for fleet in fleets if "total" in fleet.name.lower()), None)
        parts = [fleet for fleet in fleets if "total" not in fleet.name.lower()]
        if total is None or len(parts) != len(fleets) - 1 or not parts:
            return fleets
        stated, summed = (
            np.nan_to_num(_matrix([total], years)[0]),
            np.nansum(_matrix(parts, years), axis=0),
        )
        if len(wrong := years[~np.isclose(stated, summed, rtol=0.01, atol=1e-4 * summed.max())]):
            place = total.values.get(int(wrong[0]), next(iter(total.values.values()))).place
            raise InputError(
                f"{place}: {total.name!r} is not the sum of the other catches in {wrong[0]}; "
                "remove it, or rename it if it is a fleet"
            )
        self.notes.append(f"The catch {total.name!r} is the sum of the others, and was left out.")
        return parts

    def _catch(self, fleets: list[Series], years: IntVector) -> Matrix:
        catch = _matrix(fleets, years)
        known = np.isfinite(catch)
        begun = np.logical_or.accumulate(known, axis=1)
        within = begun & np.logical_or.accumulate(known[:, ::-1], axis=1)[:, ::-1]
        gaps = (within & ~known) | (begun.any(axis=0) & ~known.any(axis=0) & begun)
        for fleet, gap, row, inside in zip(fleets, gaps, catch, within, strict=True):
            if gap.any():
                year = int(years[gap][0])
                place = fleet.values[max(y for y in fleet.values if y <= year)].place
                raise InputError(
                    f"{place}: {fleet.name!r} has no catch for {spans(years[gap])}; "
                    "fill the gap, with 0 if nothing was caught"
                )
            if (idle := ~inside & begun.any(axis=0)).any():
                row[idle] = 0.0
                self.notes.append(
                    f"Fleet {fleet.name!r} has no catch listed for {spans(years[idle])}, which "
                    "was read as 0."
                )
        if (early := ~begun.any(axis=0)).any():
            self.notes.append(
                f"The catch is unknown in {spans(years[early])}. Only bsp can estimate it."
            )
        return catch

    def _errors(self, role: str, owners: list[Series], years: IntVector, present: Matrix) -> Matrix:
        kind = role.removesuffix(" sd")
        for series in self._of(role):
            if (kind, series.name.casefold()) not in self._series:
                place = next(iter(series.values.values())).place
                raise InputError(
                    f"{place}: errors are given for {series.name!r}, but no {kind} has that name; "
                    "match the names"
                )
        sds = _matrix(
            [self._series.get((role, owner.name.casefold()), Series("")) for owner in owners], years
        )
        return np.where(present & (sds > 0), sds, np.nan)


def _in_numbers(unit: str, default: bool) -> bool:
    return False if _WEIGHT.search(unit) else bool(_NUMBERS.search(unit)) or default


def _matrix(series: list[Series], years: IntVector) -> Matrix:
    values = [
        [one.values[year].value if year in one.values else math.nan for year in years.tolist()]
        for one in series
    ]
    return np.array(values, float).reshape(len(series), len(years))


def _composition(name: str, samples: dict[int, AgeSample], years: IntVector) -> AgeComposition:
    listed = {age for sample in samples.values() for age in sample.at_age}
    if len(listed) == 1:
        place = next(iter(samples.values())).place
        raise InputError(f"{place}: {name!r} has only one age; check the name, or add the others")
    ages = np.arange(min(listed), max(listed) + 1)
    proportions, sizes = np.full((len(years), len(ages)), np.nan), np.full(len(years), np.nan)
    for year, sample in samples.items():
        amounts = np.nan_to_num([sample.at_age.get(age, 0.0) for age in ages.tolist()])
        if (total := amounts.sum()) > 0:
            # Proportions that we wrote come back to the last digit.
            proportions[year - years[0]] = amounts if abs(total - 1) < 1e-12 else amounts / total
            sizes[year - years[0]] = sample.size
    return AgeComposition(name, ages, proportions, sizes)


def spans(years: IntVector) -> str:
    """
    >>> spans(np.array([1990, 1991, 1992, 1995]))
    '1990-1992, 1995'
    """
    runs = np.split(years, np.flatnonzero(np.diff(years) != 1) + 1)
    texts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs if len(run)]
    return ", ".join(texts if len(texts) <= 8 else [*texts[:6], "...", texts[-1]])
