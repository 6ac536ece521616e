"""A structured stock summed up as one sex, one season and one area, with ages from 1.

It is what `aspm` and `scam` assume. Schedules are means over the fish of the last fished years.
"""

from collections.abc import Sequence

import numpy as np

from mse.ground.arrays import Array, IntVector, Vector
from mse.ground.schema import Table
from mse.loop.model_traits import AboutFits, AboutSummary
from mse.population.structured.curves import StockRecruit, recruitment
from mse.population.structured.packing import whole
from mse.population.structured.population import StructuredPopulation
from mse.population.structured.structure import Structure

_RECENT_YEARS = 5
_STEEPNESS = (0.21, 0.99)
"""Beyond these a fitted model has no usable MSY."""
_LEAST_SPAWNING_SHARE = 0.2
"""Less spawning output than this for each unit of weight means that SSB is not a weight."""
_OF_AGE_0 = 1e-9
"""A factor on the selectivity of an index of age 0. It tells fits to leave the index out."""
_NOTED_CATCH_OF_AGE_0 = 0.1
_MANY_FLEETS = 4


class _History:
    """The first replicate's fished years. Counts are summed to ages from 0."""

    def __init__(self, structure: Structure, population: StructuredPopulation) -> None:
        self.structure, stock = structure, population.stock
        years = int(np.flatnonzero(stock.numbers[0].any(axis=(1, 2)))[-1]) or 1
        shape = (years, structure.areas, structure.groups, structure.ages)
        self.numbers = stock.numbers[0, :years].reshape(shape)
        self.period = stock.period[:years]
        self.effort = stock.seasonal_f[0, :years] * structure.season_lengths[:, None]
        self.recent = np.arange(years)[-_RECENT_YEARS:]

    def schedule(self, schedule: Array | float, years: IntVector, *sizes: int) -> Array:
        """By year, `sizes`, group and age."""
        full = whole(schedule, *sizes, self.structure.groups, self.structure.ages)[0]
        return full[np.minimum(self.period[years], len(full) - 1)]

    def per_fish(self, values: Array, years: IntVector, area: int = -1) -> Vector:
        """The mean of values by year, group and age, where fish outside the area count as 0."""
        numbers = self.numbers[years]
        within = numbers.sum(axis=1) if area < 0 else numbers[:, area]
        return _ratio((within * values).sum(axis=(0, 1)), numbers.sum(axis=(0, 1, 2)))

    def natural_mortality(self) -> Vector:
        structure, years = self.structure, self.recent
        rates = self.schedule(
            structure.natural_mortality, years, structure.seasons, structure.areas
        )
        yearly = np.tensordot(structure.season_lengths, rates, (0, 1))
        by_area = [self.per_fish(yearly[:, area], years, area) for area in range(structure.areas)]
        return np.sum(by_area, axis=0)

    def taken(self, schedule: Array, fleet: int, years: IntVector, effort: Array) -> Vector:
        """A fleet schedule times F, over a year; `effort` is by year and season."""
        structure, areas = self.structure, self.structure.fleets.area
        own = self.schedule(schedule, years, structure.seasons, len(areas))[:, :, fleet]
        return self.per_fish(np.einsum("ys,ysga->yga", effort, own), years, areas[fleet])

    def by_all_fleets(self, schedule: Array) -> Vector:
        years, effort = self._last_fished(self.effort)
        fleets = range(effort.shape[2])
        return np.sum([self.taken(schedule, f, years, effort[:, :, f]) for f in fleets], axis=0)

    def by_fleet(self, fleet: int) -> Vector:
        effort = self._last_fished(self.effort[:, :, fleet])
        return self.taken(self.structure.fleets.dead, fleet, *effort)

    def _last_fished(self, effort: Array) -> tuple[IntVector, Array]:
        years = np.flatnonzero(effort.reshape(len(effort), -1).any(axis=1))[-_RECENT_YEARS:]
        if len(years):
            return years, effort[years]
        return self.recent, np.ones_like(effort[self.recent])

    def by_index(self, schedule: Array, index: int) -> Vector:
        """An area's share of each age is that of the whole history. In a few years it would
        follow the luck of single cohorts, which a fit would take for selectivity in every year."""
        surveys, years = self.structure.surveys, self.recent
        own, area = (
            self.schedule(schedule, years, len(surveys.season))[:, index],
            surveys.area[index],
        )
        within = _ratio(self.per_fish(own, years, area), self.per_fish(np.ones(1), years, area))
        return within * self.per_fish(np.ones(1), np.arange(len(self.numbers)), area)


def one_sex_biology(
    structure: Structure,
    population: StructuredPopulation,
    fleets: Sequence[str],
    indices: Sequence[str],
    recruitment_sd: float | None = None,
    autocorrelation: float = 0.0,
) -> Table:
    """A table for `Biology`, from a population that has been fished through its history.

    Weights are those of the catch, so that a tonne kills the right number of fish. Maturity and
    the indices' selectivity are scaled so that, with those weights, they give SSB and the indices.
    """
    history = _History(structure, population)
    mortality, weight = _filled(history.natural_mortality()), _weight(history)
    spawned = _fecundity(history, mortality) / weight
    peak = float(spawned[1:].max())
    is_ricker = structure.recruiting.curve in (StockRecruit.RICKER, StockRecruit.RICKER_POWER)
    recruits: Table = {"curve": "ricker" if is_ricker else "beverton_holt"}
    if recruitment_sd is not None:
        recruits |= {"sigma": float(recruitment_sd), "autocorrelation": float(autocorrelation)}
    return {
        "max_age": max(structure.ages - 1, 2),
        "natural_mortality": _from_age_1(mortality),
        "weight_at_age": _from_age_1(weight),
        "maturity": _curve(spawned),
        "sex_ratio": min(peak, 1.0) if _LEAST_SPAWNING_SHARE < peak < 1.5 else 0.5,
        "steepness": round(float(np.clip(_steepness(structure), *_STEEPNESS)), 6),
        "recruitment": recruits,
        "selectivity": _curve(history.by_all_fleets(structure.fleets.dead)),
        "fleets": {
            name: {"selectivity": _curve(history.by_fleet(number))}
            for number, name in enumerate(fleets)
        },
        "indices": {
            name: _index(history, number, weight, _is_of_age_0(population, history, number))
            for number, name in enumerate(indices)
        },
    }


def summary_notes(
    structure: Structure, population: StructuredPopulation, indices: Sequence[str]
) -> list[str]:
    """Where `one_sex_biology` cannot follow the stock."""
    history, notes = _History(structure, population), []
    steepness = _steepness(structure)
    assumed = float(np.clip(steepness, *_STEEPNESS))
    if round(abs(assumed - steepness), 6) > 0.01:
        notes.append(
            f"aspm and scam assume a steepness of {assumed:g}, where the stock's curve has "
            f"{steepness:.3g}."
        )
    if young := [name for i, name in enumerate(indices) if _is_of_age_0(population, history, i)]:
        notes.append(
            f"aspm and scam start at age 1, so they cannot follow {', '.join(young)}, where most "
            "of the index is of age 0. It has no weight in their fits, unless `index_weights` "
            "gives it one."
        )
    notes += _scale_notes(population, history)
    return [*map(AboutSummary, notes), *map(AboutFits, _area_notes(structure, indices))]


def _area_notes(structure: Structure, indices: Sequence[str]) -> list[str]:
    local = [name for i, name in enumerate(indices) if structure.surveys.area[i] >= 0]
    if not local or structure.areas == 1:
        return []
    return [
        f"Each of {', '.join(local)} follows one area, but fitted models take it for the "
        "whole stock. Where areas differ in trend, their estimates can be biased."
    ]


def _scale_notes(population: StructuredPopulation, history: _History) -> list[str]:
    """What is known to bias the size of a fitted stock."""
    years, notes = history.recent, []
    caught = population.sampled_at_age(int(years[0]), int(years[-1]) + 1, None, False)[0]
    if (share := float(_ratio(caught[:, 0].sum(), caught.sum()))) > _NOTED_CATCH_OF_AGE_0:
        notes.append(
            f"Of the fish caught lately, {share:.0%} were of age 0. aspm and scam take that catch "
            "from older fish, so they can overstate MSY for a given SSB0."
        )
    if (fleets := int(history.effort.any(axis=(0, 1)).sum())) >= _MANY_FLEETS:
        notes.append(
            f"aspm expects each of the {fleets} fleets to keep near one mean F, which can outweigh "
            "the indices and inflate its stock many times. Give it errors.effort.autocorrelation "
            "= 1."
        )
    return notes


def _is_of_age_0(population: StructuredPopulation, history: _History, index: int) -> bool:
    """For the most part."""
    years, surveys = history.recent, history.structure.surveys
    seen = population.sampled(int(years[0]), int(years[-1]) + 1, index, True)[0]
    weighting, selectivity = (
        history.schedule(part, years, len(surveys.season))[:, index]
        for part in (surveys.weighting, surveys.selectivity)
    )
    by_age = (seen * _ratio(weighting, selectivity)).sum(axis=(0, 1))
    return bool(by_age[0] > 0.5 * by_age.sum())


def _weight(history: _History) -> Vector:
    """Of the catch, or of the stock at ages that are not caught."""
    structure, years = history.structure, history.recent
    dead = history.by_all_fleets(structure.fleets.dead)
    caught = _ratio(history.by_all_fleets(structure.fleets.dead_weight), dead)
    stock = history.per_fish(history.schedule(structure.weight, years), years)
    return _filled(np.where((dead > 1e-6 * dead.max()) & (caught > 0), caught, stock))


def _fecundity(history: _History, mortality: Vector) -> Vector:
    """For each fish that starts the year, less the natural deaths before spawning."""
    structure, years = history.structure, history.recent
    spawning = structure.spawning
    elapsed = structure.season_lengths[: spawning.season].sum()
    survival = np.exp(-mortality * (elapsed + history.schedule(spawning.m_before, years)))
    return history.per_fish(history.schedule(spawning.fecundity, years) * survival, years)


def _index(history: _History, index: int, weight: Vector, of_age_0: bool) -> Table:
    structure = history.structure
    surveys, lengths = structure.surveys, structure.season_lengths
    seen = history.by_index(surveys.weighting, index)
    in_numbers = np.allclose(seen, history.by_index(surveys.selectivity, index), atol=0)
    season, time = surveys.season[index], surveys.time[index]
    timing = lengths[:season].sum() + (time if time >= 0 else lengths[season] / 2)
    curve = _curve(seen if in_numbers else seen / weight)
    return {
        "selectivity": [_OF_AGE_0 * value for value in curve] if of_age_0 else curve,
        "timing": round(min(float(timing), 1.0), 6),
    }


def _steepness(structure: Structure) -> float:
    curve, (first, second) = int(structure.recruiting.curve), structure.recruiting.parameters[0]
    return recruitment(curve, first, second, 0.2) / recruitment(curve, first, second, 1.0)


def _ratio(part: Array, total: Array) -> Array:
    return np.where(total > 0, part / np.where(total > 0, total, 1.0), 0.0)


def _filled(values: Vector) -> Vector:
    """Ages with no fish, such as those before recruitment, take their neighbours' values."""
    known = np.flatnonzero(values > 0)
    return np.interp(np.arange(len(values)), known, values[known])


def _from_age_1(values: Vector) -> list[float]:
    return [float(f"{value:.6g}") for value in values[1:]]


def _curve(values: Vector) -> list[float]:
    """With a peak of 1. Age 1 stands in where no fish older than age 0 is seen."""
    peak = values[1:].max()
    return _from_age_1(values / peak if peak > 0 else 1.0 * (np.arange(len(values)) == 1))
