"""What every assessment model provides: a density, a population, and a simulator of its data."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mse.data.observations import Observations
from mse.ground.arrays import Array, Cube, IntVector, Matrix, Vector
from mse.ground.distributions import BETA, Distribution, Law, lognormal
from mse.ground.errors import InputError, UnusableDataError, suggestion
from mse.population.base import Noise, Population
from procedures.inference.problem import Deviations, Parameter, Problem
from procedures.models.series import ESTIMATE, Series, fitted_levels, mean_stated_sd
from procedures.models.settings import AssessmentSettings

NO_CAP = 1e3
"""A cap on F that a fitted history never meets."""


class Expected(NamedTuple):
    """By draw, series and year."""

    median: Cube
    sd: Cube
    """Of the log, for each year's innovation."""


class Sized(NamedTuple):
    """A lognormal default. All but `sdlog` are multiples of a size that the catches give."""

    median: float
    sdlog: float
    low: float
    high: float
    start: float


class AssessmentModel(ABC):
    """One model set up for one data set. Methods take natural values, one row for each draw."""

    density: ClassVar[Any]
    bias_corrected: ClassVar[bool] = False
    """Whether observations have the prediction as their mean, rather than their median."""
    fits_early_catch: ClassVar[bool] = False
    other_peak: ClassVar[dict[str, float]] = {}
    q_positions: IntVector

    def __init__(self, settings: AssessmentSettings, data: Observations) -> None:
        self.given, self.data, self.years = settings.parameters, data, len(data.years)
        self.parameters: list[Parameter] = []
        self.deviations: list[Deviations] = []
        self.notes: list[str] = []
        self._positions: dict[str, int] = {}
        self.catch = data.catch
        self.largest_catch = float(np.fmax.reduce(self.catch))
        if not self.largest_catch > 0:
            raise UnusableDataError("there is no catch above 0, so nothing gives the stock a scale")
        if math.isnan(self.catch[0]) and not self.fits_early_catch:
            raise UnusableDataError(
                f"the catch of {data.years[0]} is missing, and only bsp estimates early catches; "
                "fill them in, or drop the index before them"
            )
        if not data.index_names:
            raise UnusableDataError("the data hold no index of abundance; add one")
        self.index_weights = np.array(settings.weights_of(data.index_names))
        """By index; 0 for one that is left out, which is still predicted and simulated."""
        self._check_trend()
        if settings.indices or settings.index_weights:
            self.notes += _weighting_notes(data, self.index_weights)

    def _check_trend(self) -> None:
        fitted = self.index_weights > 0
        counts = (self.data.indices[fitted] > 0).sum(axis=1)
        if counts.sum() - len(counts) < 2 and counts.max() < 3:
            names = compress(self.data.index_names, fitted)
            raise UnusableDataError(
                f"index {' and '.join(map(repr, names))}: fewer than 3 values, which show no trend"
            )

    @property
    def indices(self) -> Series:
        """Whatever series a model sets here take the user's weights."""
        return self._indices

    @indices.setter
    def indices(self, series: Series) -> None:
        self._indices = series._replace(weight=self.index_weights)

    def add(
        self,
        name: str,
        default: Law | float,
        low: float = 0.0,
        high: float = 0.0,
        *,
        start: float | None = None,
        is_log: bool = True,
        inherits: bool = True,
    ) -> int:
        """Declare a parameter, as the user set it or else by default. Returns its position.

        If it `inherits`, then what the user set for "q" also holds for "q.survey".
        """
        given = self.given.get(name)
        if given is None and inherits and self.given:
            given = self.given.get(name.partition(".")[0])
        prior = default if given is None else given
        if isinstance(prior, Distribution):
            prior = prior.law
            start = prior.median
            low, high = _bounds(prior, low, high, is_log)
        if isinstance(prior, Law):
            parameter = Parameter(
                name, prior.median if start is None else start, prior, low, high, is_log
            )
        else:
            parameter = Parameter(name, prior, None, low, high, is_log)
        self._positions[name] = len(self.parameters)
        self.parameters.append(parameter)
        return self._positions[name]

    def add_sized(self, name: str, default: Sized, size: float) -> int:
        prior = lognormal(default.median * size, default.sdlog)
        return self.add(
            name, prior, default.low * size, default.high * size, start=default.start * size
        )

    def resize(self, name: str, default: Sized, sizes: Vector, free: Array, start: Vector) -> None:
        """For each size, set a free parameter's `FREE` and start as `add_sized` would."""
        low, high = default.low * sizes, default.high * sizes
        first: Vector | float = default.start * sizes
        if isinstance(given := self.given.get(name), Distribution):
            (low, high), first = _range(given.law, low, high, True), given.law.median
        else:
            free["a"] = np.log(default.median * sizes)
        free["lower"], free["upper"] = lower, upper = np.log(low), np.log(high)
        margin = 1e-3 * (upper - lower)
        start[:] = np.clip(np.log(first), lower + margin, upper - margin)

    def names_for(self, family: str, series: Sequence[str]) -> list[str]:
        """A parameter that each series has, such as "q.survey"; just "q" if there is one series."""
        if len(series) == 1 and f"{family}.{series[0]}" not in self.given:
            return [family]
        return [f"{family}.{name}" for name in series]

    def add_catchabilities(self) -> None:
        """Only those that the user fixes or gives a prior. The rest follow from the shortcut."""
        names = self.names_for("q", self.data.index_names)
        self.q_positions = np.array(
            [
                self.add(name, 1.0, 1e-300, 1e300)
                if name in self.given or "q" in self.given
                else -1
                for name in names
            ]
        )

    def add_deviations(self, name: str, start: Vector, sd: float, persistent: bool = False) -> int:
        """Declare a run of deviations, after all parameters. Returns its first position."""
        self._positions[name] = len(self.parameters) + sum(
            len(block.start) for block in self.deviations
        )
        self.deviations.append(Deviations(name, start, sd, persistent))
        return self._positions[name]

    def check_all_used(self, also: Sequence[str] = ()) -> None:
        for name in self.given:
            if (
                name not in self._positions
                and name not in also
                and not any(own.startswith(f"{name}.") for own in self._positions)
            ):
                names = [parameter.name for parameter in self.parameters]
                raise InputError(
                    f"parameters: {name!r} has no part in this model with these data and options. "
                    f"{suggestion(name, names)}"
                )

    def column(self, values: Matrix, name: str) -> Vector:
        return values[:, self._positions[name]]

    def run_of(self, values: Matrix, name: str) -> Matrix:
        size = next(len(block.start) for block in self.deviations if block.name == name)
        return values[:, self._positions[name] : self._positions[name] + size]

    def values_from(self, named: Mapping[str, Array], draws: int) -> Matrix:
        """Natural values from a stored fit, which holds the free ones by name."""
        columns = [named[p.name] if p.prior else np.full(draws, p.start) for p in self.parameters]
        return np.column_stack(
            [*columns, *(named[run.name] for run in self.deviations if len(run.start))]
        )

    def stated_sds(self, values: Matrix, sds: Matrix) -> list[float]:
        """Each series' mean stated error, or 0."""
        return [
            mean_stated_sd(np.ascontiguousarray(v), np.ascontiguousarray(sd))
            for v, sd in zip(values, sds, strict=True)
        ]

    def problem(self, purpose: int) -> Problem:
        return Problem(
            type(self).density,
            self.kernel_data(purpose),
            self.parameters,
            self.deviations,
            purpose,
            self.other_peak,
        )

    @abstractmethod
    def kernel_data(self, purpose: int) -> NamedTuple: ...

    @abstractmethod
    def population(self, values: Matrix, future: int = 0, noise: Noise | None = None) -> Population:
        """The stock through the years of data, with room for more.
        No `noise` is no process error."""

    @abstractmethod
    def index_sds(self, values: Matrix) -> Matrix:
        """By draw and index; ESTIMATE where it is the residuals' own."""

    def catch_errors(self, values: Matrix) -> tuple[Series, Matrix] | None:
        """The fitted catches and their SDs by draw and series;
        None if catches are taken as exact."""
        return None

    def limits_met(self, values: Matrix, population: Population) -> tuple[str, ...]:
        """Any of the model's own barriers that hold a mode back, as bounds do."""
        return ()

    def derived(self, values: Matrix) -> dict[str, Vector]:
        """Parameters that follow from the others."""
        return {}

    def catchability_drift(self, values: Matrix, years: int, noise: Noise | None = None) -> Cube:
        """The factor on each index's catchability, by draw, year and index."""
        return np.ones((len(values), years, len(self.q_positions)))

    def expected_indices(
        self, values: Matrix, population: Population, end: int | None = None
    ) -> Expected:
        end, series = end or self.years, self.indices
        abundance = population.abundance(0, end) * self.catchability_drift(values, end)
        owner = np.repeat(np.arange(len(self.q_positions)), np.diff(series.start))
        levels = np.where(
            self.q_positions >= 0, np.log(np.abs(values[:, self.q_positions]) + 1e-300), ESTIMATE
        )
        levels, sds = (
            np.ascontiguousarray(levels),
            np.array(self.index_sds(values), float, order="C"),
        )
        predicted = np.ascontiguousarray(np.log(abundance[:, series.year, owner]))
        fitted_levels(series, predicted, levels, sds, self.bias_corrected)
        return self._expected(series, (abundance * np.exp(levels)[:, None]).transpose(0, 2, 1), sds)

    def expected_catch(self, values: Matrix, population: Population) -> Expected | None:
        if (errors := self.catch_errors(values)) is None:
            return None
        return self._expected(
            errors[0], population.record.catch[:, : self.years].transpose(0, 2, 1), errors[1]
        )

    def _expected(self, series: Series, predicted: Cube, sds: Matrix) -> Expected:
        relative = np.ones(predicted.shape[1:])
        relative[np.repeat(np.arange(len(relative)), np.diff(series.start)), series.year] = (
            series.relative_sd
        )
        sd = sds[:, :, None] * relative
        return Expected(predicted * np.exp(-0.5 * sd**2) if self.bias_corrected else predicted, sd)

    def simulate(self, values: Vector, random: np.random.Generator) -> Observations:
        """New observations of the stock that one draw describes, in the same years as the data."""
        data, population = self.data, self.population(values[None])
        indices = _noisy(
            self.indices,
            self.expected_indices(values[None], population),
            np.full_like(data.indices, np.nan),
            random,
        )
        catch = data.catch_by_fleet
        if (errors := self.catch_errors(values[None])) and (
            expected := self.expected_catch(values[None], population)
        ):
            fitted = catch if len(catch) == len(expected.median[0]) else self.catch[None]
            catch = catch * np.divide(
                _noisy(errors[0], expected, fitted.copy(), random),
                fitted,
                out=np.ones_like(fitted),
                where=fitted > 0,
            )
        return replace(
            data, indices=indices, catch_by_fleet=catch, notes=("Simulated from a fitted model.",)
        )


def _weighting_notes(data: Observations, weights: Vector) -> list[str]:
    by_name, notes = dict(zip(data.index_names, weights, strict=True)), []
    if left_out := [name for name, weight in by_name.items() if not weight]:
        notes.append(
            f"Indices left out of the fit: {', '.join(left_out)}. Their residuals are still shown."
        )
    if weighted := [f"{name} {w:g}" for name, w in by_name.items() if w not in (0, 1)]:
        notes.append(f"Weights of indices, where not 1: {', '.join(weighted)}.")
    return notes


def _noisy(series: Series, expected: Expected, into: Matrix, random: np.random.Generator) -> Array:
    for s in range(len(into)):
        error = 0.0
        for i in range(series.start[s], series.start[s + 1]):
            year = series.year[i]
            error = series.carried[i] * error + expected.sd[0, s, year] * random.standard_normal()
            into[s, year] = expected.median[0, s, year] * math.exp(error)
    return into


def _range(prior: Law, low: Any, high: Any, is_log: bool) -> tuple[Any, Any]:
    """The prior's own ends. Where it has none, the default bounds, widened on a log
    scale to hold it."""
    if is_log:
        low = np.maximum(np.minimum(low, prior.from_normal(-5.0)), prior.median * 1e-5)
        high = np.minimum(np.maximum(high, prior.from_normal(5.0)), prior.median * 1e5)
    has_low = prior.low > 0 if is_log else math.isfinite(prior.low)
    low, high = prior.low if has_low else low, prior.high if math.isfinite(prior.high) else high
    margin = 1e-5 * (high - low) if prior.family == BETA else 0.0
    return low + margin, high - margin


def _bounds(prior: Law, low: float, high: float, is_log: bool) -> tuple[float, float]:
    low, high = _range(prior, low, high, is_log)
    if low >= high:
        raise InputError(
            f"parameters: the prior ({prior}) lies outside the parameter's range; "
            "give it min and max"
        )
    return float(low), float(high)
