"""Exceptional circumstances: new data unlike any that the procedure was tested on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mse.advising.conversion import Conversion
from mse.data.later_values import whole_index
from mse.data.observations import Observations
from mse.ground.arrays import Matrix
from mse.ground.errors import InputError, suggestion
from mse.ground.numbers_in_text import number
from mse.performance.samples import pooled_sample
from mse.results.run import Results

Watch = str | Sequence[str] | Mapping[str, str | None]
DIRECTIONS = ("above", "below", "both")
_COLUMNS = ["series", "year", "observed", "lower", "upper", "exceptional", "direction", "against"]


def watched_series(watch: Watch | None, data: Observations) -> dict[str, str]:
    """The direction that is exceptional, for each series to check. Later choices override."""
    indices = [f"index {name}" for name in data.index_names]
    meanings = {
        **{name: [series] for name, series in zip(data.index_names, indices, strict=True)},
        **{series: [series] for series in indices},
        "catch": ["catch"],
        "indices": indices,
    }
    watch = watch or ("catch", "indices")
    if not isinstance(watch, Mapping):
        watch = dict.fromkeys([watch] if isinstance(watch, str) else watch)
    chosen = {}
    for name, direction in watch.items():
        if name not in meanings and direction is None and "=" in str(name):
            name, _, direction = name.rpartition("=")
        if name not in meanings:
            names = ["catch", "indices", *data.index_names]
            raise InputError(f"watch: no series is named {name!r}. {suggestion(str(name), names)}")
        if direction is not None and direction not in DIRECTIONS:
            raise InputError(
                f"watch: the direction for {name} should be above, below or both, not {direction!r}"
            )
        for series in meanings[name]:
            chosen[series] = direction or ("above" if series == "catch" else "both")
    return chosen


@dataclass(frozen=True)
class Protocol:
    """What counts as exceptional."""

    directions: dict[str, str]
    coverage: float
    tolerance: float


class _Range(NamedTuple):
    lower: float
    upper: float
    against: str = "the run"


class _Expectations:
    """The ranges that a run's reference set gives for one procedure, by year."""

    def __init__(self, results: Results, procedure: str, protocol: Protocol) -> None:
        if procedure not in (names := list(results.projection.procedure.values)):
            raise InputError(
                f"the run has no procedure {procedure!r}. {suggestion(procedure, names)}"
            )
        self.run = results.projection.sel(procedure=procedure)
        self.years: list[int] = self.run.year.values.tolist()
        self._weights, self._protocol = results.weights, protocol

    def _percentiles(self, variable: xr.DataArray) -> Matrix:
        """The lower end, the median and the upper end, by year."""
        half = 50 * self._protocol.coverage
        return pooled_sample(variable, self._weights).percentiles([50 - half, 50, 50 + half])

    def _widened(self, lower: float, upper: float, least: float, most: float) -> _Range:
        """A run without error has ranges of no width, which any real value would miss."""
        tolerance = self._protocol.tolerance
        return _Range(
            float(np.fmin(lower, least * (1 - tolerance))),
            float(np.fmax(upper, most * (1 + tolerance))),
        )

    def of_index(self, name: str) -> dict[int, _Range]:
        bands = self._percentiles(self.run.observed_index.sel(index=name))
        return {
            year: self._widened(lower, upper, median, median)
            for year, lower, median, upper in zip(self.years, *bands, strict=True)
        }

    def of_catch(
        self, data: Observations, tacs: dict[int, float], notes: list[str]
    ) -> dict[int, _Range]:
        """A real TAC follows the real data, so the catch is judged as a share of it."""
        scale = Conversion.between(data, self.run.catch.units, "run").scale
        catch, tac = self.run.observed_catch / scale, self.run.tac / scale
        bands = [self._percentiles(one).T for one in (catch, tac, catch / tac.where(tac > 0))]
        ranges, untested = {}, []
        for year, catches, advised, shares in zip(self.years, *bands, strict=True):
            least, most = advised[::2] if np.isfinite(advised[1]) else catches[[1, 1]]
            ranges[year] = simulated = self._widened(catches[0], catches[2], least, most)
            if (real := tacs.get(year)) is not None:
                around = self._widened(real * shares[0], real * shares[2], real, real)
                ranges[year] = around._replace(against=f"TAC {number(real)}")
                if not simulated.lower <= real <= simulated.upper:
                    untested.append(str(year))
        if untested:
            notes.append(
                f"The TAC of {', '.join(untested)} lies outside the range of the run's catches "
                "and TACs. The catch was compared with the real TAC."
            )
        return ranges


def _rows(
    series: str, direction: str, observed: dict[int, float], ranges: dict[int, _Range]
) -> Iterator[tuple]:
    for year, value in observed.items():
        lower, upper, against = ranges[year]
        below = direction != "above" and value < lower * (1 - 1e-9)
        above = direction != "below" and value > upper * (1 + 1e-9)
        yield series, year, value, lower, upper, below or above, direction, against


def compare_with_run(
    results: Results,
    procedure: str,
    data: Observations,
    tacs: dict[int, float],
    protocol: Protocol,
    notes: list[str],
) -> pd.DataFrame:
    """Each watched value in the run's projection years, against its reference set."""
    expected = _Expectations(results, procedure, protocol)
    rows: list[tuple] = []
    for series, direction in protocol.directions.items():
        name = series.removeprefix("index ")
        if series == "catch":
            past = {year: tac for year, tac in tacs.items() if year <= data.years[-1]}
            years, values, ranges = data.years, data.catch, expected.of_catch(data, past, notes)
        elif name in expected.run["index"].values:
            (years, values), ranges = whole_index(data, name), expected.of_index(name)
        else:
            notes.append(
                f"The run did not simulate an index named {name!r}, so it was not checked."
            )
            continue
        observed = {
            year: value
            for year, value in zip(years.tolist(), values.tolist(), strict=True)
            if year in ranges and np.isfinite(value)
        }
        for year in [year for year in observed if np.isnan(ranges[year].lower)]:
            notes.append(f"The run has no {series} in {year}, so that value was not checked.")
            del observed[year]
        rows += _rows(series, direction, observed, ranges)
    later = [year for series in data.later_indices.values() for year in series]
    if not rows:
        notes.append(
            "The data hold nothing from the run's projection years, so there was nothing to check."
        )
    elif max([data.years[-1], *later]) > expected.years[-1]:
        notes.append(f"The run ends in {expected.years[-1]}, so later values were not checked.")
    return pd.DataFrame(rows, columns=_COLUMNS)
