"""Age-structured stocks, and their reference points."""

from typing import Any, NamedTuple

import numpy as np

from mse.biology.equilibrium import HIGHEST_F_MSY, maximise_yield
from mse.biology.life_history import Schedules
from mse.biology.recruitment import inverse_alpha
from mse.ground.arrays import Array, Cube, IntVector, Matrix, Vector
from mse.population import baranov
from mse.population.base import Population, ReferencePoints


class Surveys(NamedTuple):
    """How each index sees the stock."""

    selectivity: Cube
    """By replicate, index and age."""
    in_numbers: Array
    timing: Vector
    """The share of the year that has passed."""


class AgeStructuredPopulation(Population):
    """Starts unfished. Call `set_pattern` or `match_shares`, then set `reference`."""

    stock: baranov.Stock
    yearly_state = ("multiplier", "numbers")

    def __init__(
        self,
        *,
        schedules: Schedules,
        ages: IntVector,
        selectivity: Cube,
        surveys: Surveys,
        steepness: Any,
        ricker: bool,
        r0: Any,
        catch_in_numbers: bool,
        years: int,
    ) -> None:
        replicates, fleets, width = selectivity.shape
        super().__init__(replicates, years, fleets)

        def by_year(schedule: Matrix) -> Cube:
            return np.broadcast_to(schedule, (replicates, width))[:, None].copy()

        self.weight = by_year(schedules.weight)
        self.surveys = surveys
        self.catch_in_numbers = catch_in_numbers
        self.stock = baranov.Stock(
            ages=np.full(replicates, ages, np.int64),
            natural_mortality=by_year(schedules.natural_mortality),
            fecundity=by_year(schedules.fecundity),
            catch_weight=np.ones_like(self.weight) if catch_in_numbers else self.weight,
            selectivity=selectivity[:, None].copy(),
            ricker=ricker,
            inverse_alpha=np.full(replicates, inverse_alpha(np.ravel(steepness), ricker)),
            r0=np.full(replicates, r0, float),
            unfished_spawning=np.empty(replicates),
            multiplier=self.multiplier,
            known_recruits=np.empty((replicates, 0)),
            numbers=np.zeros((replicates, years + 1, width)),
        )
        self.start_unfished()

    def start_unfished(self) -> None:
        baranov.start_all_unfished(self.stock, self.record)

    def count_spawners(self, year: int) -> None:
        """Work out a year's spawning biomass again, after its numbers were set from outside."""
        baranov.count_spawners(self.stock, self.record, year)

    def _advance(self, first: int, targets: Cube, is_f: Array, max_f: Vector) -> None:
        baranov.advance(self.stock, self.record, first, targets, is_f, max_f)

    def index_weighting(self) -> Array:
        """What a fish adds to each index, by replicate, year, index and age."""
        weight = np.where(self.surveys.in_numbers[:, None], 1.0, self.weight[:, :, None, :])
        return np.ascontiguousarray(weight * self.surveys.selectivity[:, None])

    def abundance(self, first: int, end: int) -> Cube:
        weighting, timing = self.index_weighting(), self.surveys.timing
        return baranov.surveyed(self.stock, self.record.fleet_f, first, end, weighting, timing)

    def _catch_and_exploitable(self, year: int, f: Vector, first_row: int) -> tuple[Vector, Vector]:
        return baranov.catch_at(self.stock, self.pattern, year, first_row, f)

    def exploitable(self, year: int) -> Vector:
        return self._catch_and_exploitable(year, np.zeros(self.replicates), 0)[1]

    def catch_at(self, year: int, f: Vector, rows: slice = slice(None)) -> Vector:
        return self._catch_and_exploitable(year, f, rows.start or 0)[0]

    def tac_at(self, year: int, f: Vector) -> Vector:
        catch = self.catch_at(year, f)
        if self.fleets == 1:
            return catch
        # Away from equilibrium, shares of a TAC are not the pattern's. Under a cap on F, a TAC
        # that is far too large is cut to the one that is wanted.
        too_large = 1e3 * (catch[:, None] * self.shares)[:, None]
        self._advance(year, too_large, np.zeros(len(f), bool), f)
        return self.record.catch[:, year].sum(axis=1)

    def equilibrium(
        self, year: int, f: Matrix, productivity: float = 1.0
    ) -> tuple[Cube, Matrix, Matrix]:
        """Catch by fleet, SSB and exploitable stock, by replicate and trial F."""
        return baranov.equilibrium(self.stock, year, self.pattern, productivity, f)

    def equilibrium_yield(self, depletion: Vector) -> Matrix:
        f = np.tile(np.append(np.geomspace(HIGHEST_F_MSY, 1e-3, 150), 0), (self.replicates, 1))
        catch, ssb, _ = self.equilibrium(0, f)
        curves = zip(ssb / ssb[:, -1:], catch.sum(axis=2), strict=True)
        return np.array([np.interp(depletion, *curve, left=np.nan) for curve in curves])

    def sampled_at_age(self, first: int, end: int, source: int | None, of_index: bool) -> Cube:
        """The age structure of an index, a fleet's catch or all catch, by replicate and year."""
        years = np.arange(first, end)
        stock = self.stock
        mortality, selectivity = (
            schedule[:, np.minimum(years, schedule.shape[1] - 1)]
            for schedule in (stock.natural_mortality, stock.selectivity)
        )
        fishing = self.record.fleet_f[:, first:end, :, None] * selectivity
        total = mortality + fishing.sum(axis=2)
        numbers = stock.numbers[:, first:end]
        if of_index:
            alive = numbers * np.exp(-total * self.surveys.timing[source])
            return alive * self.surveys.selectivity[:, None, source]
        caught = fishing.sum(axis=2) if source is None else fishing[:, :, source]
        return numbers * caught * -np.expm1(-total) / total

    def set_pattern(self, fleet_f: Matrix, year: int) -> None:
        """Keep the fleets' F in these ratios whenever a total F is applied."""
        selectivity = self.stock.selectivity[:, min(year, self.stock.selectivity.shape[1] - 1)]
        self.pattern = (
            fleet_f / (fleet_f[:, :, None] * selectivity).sum(axis=1).max(axis=1)[:, None]
        )

    def match_shares(self, shares: Vector, year: int) -> None:
        """Find the ratios of F at which the fleets take these shares of MSY."""
        self.shares = np.tile(shares, (self.replicates, 1))
        self.set_pattern(self.shares, year)
        unsettled = np.full((self.replicates, 1), self.fleets > 1)
        for _ in range(100):
            if not unsettled.any():
                break
            catch = self.equilibrium(year, self._f_msy(year, 1.0)[0][:, None])[0][:, 0]
            taken = catch / catch.sum(axis=1, keepdims=True)
            correction = np.divide(self.shares, taken, out=np.ones_like(taken), where=taken > 0)
            unsettled &= np.abs(correction - 1).max(axis=1, keepdims=True) > 1e-7
            settled_pattern = self.pattern
            self.set_pattern(self.pattern * correction, year)
            self.pattern = np.where(unsettled, self.pattern, settled_pattern)

    def _f_msy(self, year: int, productivity: float) -> tuple[Vector, Array]:
        def total_yield(f: Matrix) -> Matrix:
            return self.equilibrium(year, f, productivity)[0].sum(axis=2)

        return maximise_yield(total_yield, self.replicates)

    def reference_points(self, year: int, productivity: float = 1.0) -> ReferencePoints:
        """Under one year's biology and selectivity, with recruitment scaled by `productivity`."""
        f_msy, on_bound = self._f_msy(year, productivity)
        trials = np.stack([np.zeros_like(f_msy), f_msy], axis=1)
        catch, ssb, exploitable = self.equilibrium(year, trials, productivity)
        return ReferencePoints(
            ssb0=ssb[:, :1],
            ssb_msy=ssb[:, 1:],
            f_msy=f_msy[:, None],
            msy=catch[:, 1:].sum(axis=2),
            exploitable0=exploitable[:, :1],
            exploitable_msy=exploitable[:, 1:],
            on_bound=on_bound[:, None],
        )
