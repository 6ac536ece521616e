"""Reference points of a structured stock, under a benchmark."""

from collections.abc import Callable

import numpy as np

from mse.biology.equilibrium import HIGHEST_F_MSY, maximise_yield
from mse.ground.arrays import Array, Cube, Matrix, Vector
from mse.population.base import ReferencePoints
from mse.population.structured.equilibria import Equilibria, equilibria
from mse.population.structured.packing import Gear, Life
from mse.population.structured.structure import Benchmark

_HALVINGS = 44
_STEP = 1e-5


def _in_period(schedule: Array, period: int) -> Array:
    return schedule[:, min(period, schedule.shape[1] - 1)]


class SteadyStock:
    """Equilibria by level of fishing. At level 1 the scaled fleets' F peaks at 1 in some area."""

    def __init__(self, life: Life, gear: Gear, benchmark: Benchmark, replicates: int) -> None:
        factors = np.array([1.0, benchmark.ssb0_factor, 1.0, 1.0])
        life = life._replace(curve_parameters=life.curve_parameters * factors)
        self._life, self._gear, self.benchmark = life, gear, benchmark
        shape = (replicates, len(life.season_lengths), len(gear.area))
        fixed = np.nan if benchmark.fixed_f is None else benchmark.fixed_f
        self._fixed_f = np.full(shape, fixed, float)
        relative = np.where(self._fixed_f >= 0, 0.0, benchmark.relative_f)
        self.peak = self._by_cell(gear.dead, relative).max(axis=(1, 2))
        """The level at which F is the benchmark's `relative_f`."""
        self.relative_f = relative / np.where(self.peak > 0, self.peak, 1.0)[:, None, None]

    def _by_cell(self, schedule: Array, f: Cube) -> Cube:
        """A fleet schedule, summed over a year at these Fs; by replicate, area and cell."""
        life, schedule = self._life, _in_period(schedule, self.benchmark.period)
        total = np.zeros((len(f), *life.natural_mortality.shape[3:]))
        for season, length in enumerate(life.season_lengths):
            for fleet, area in enumerate(self._gear.area):
                total[:, area] += length * f[:, season, fleet, None] * schedule[:, season, fleet]
        return total

    @property
    def open_to_fishing(self) -> Cube:
        """What a fish adds to the exploitable stock, by replicate, area and cell."""
        return self._by_cell(self._gear.counted, self.relative_f)

    def at(self, levels: Matrix, bycatch: bool = True) -> Equilibria:
        """By replicate and trial."""
        fixed = self._fixed_f if bycatch else 0.0 * self._fixed_f
        period, productivity = int(self.benchmark.period), float(self.benchmark.productivity)
        levels = np.array(levels, float, order="C")
        return Equilibria(
            *equilibria(
                self._life, self._gear, period, self.relative_f, fixed, productivity, levels
            )
        )

    def unfished(self) -> Equilibria:
        return self.at(np.zeros((len(self.peak), 1)), bycatch=False)

    def yield_per_recruit(self, steady: Equilibria) -> Matrix:
        """Of the fleets under the TAC, unless the benchmark counts the others too."""
        counted = np.isnan(self._fixed_f).all(axis=1) | self.benchmark.counts_bycatch
        return (steady.catch * counted[:, None]).sum(axis=2)

    def total_yield(self, levels: Matrix) -> Matrix:
        steady = self.at(levels)
        return steady.recruits * self.yield_per_recruit(steady)

    def level_where(self, too_low: Callable[[Matrix], Array]) -> tuple[Vector, Array]:
        """By bisection; and whether it lies on a bound."""
        low, high = np.zeros((len(self.peak), 1)), np.full((len(self.peak), 1), 4 * HIGHEST_F_MSY)
        for _ in range(_HALVINGS):
            middle = 0.5 * (low + high)
            below = too_low(middle)
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return 0.5 * (low + high)[:, 0], ((low == 0) | (high == 4 * HIGHEST_F_MSY))[:, 0]

    def _slope(self, levels: Matrix) -> Matrix:
        per_recruit = self.yield_per_recruit(self.at(levels + np.array([0.0, _STEP])))
        return np.diff(per_recruit) / _STEP

    def target_level(self) -> tuple[Vector, Array]:
        """The level that stands for FMSY, and whether it lies on a bound of its search."""
        basis, value, rows = self.benchmark.basis, self.benchmark.value, len(self.peak)
        if basis == "msy":
            return maximise_yield(self.total_yield, rows)
        if basis == "relative_f":
            return value * self.peak, np.zeros(rows, bool)
        if basis == "f0.1":
            first = self._slope(np.zeros((rows, 1)))
            return self.level_where(lambda levels: self._slope(levels) > 0.1 * first)
        unfished = self.unfished()

        def too_low(levels: Matrix) -> Array:
            steady = self.at(levels)
            if basis == "f":
                return steady.f < value
            if basis == "spr":
                return steady.ssb > value * unfished.ssb
            return steady.ssb * steady.recruits > value * unfished.ssb * unfished.recruits

        return self.level_where(too_low)

    def reference_points(self) -> ReferencePoints:
        level, on_bound = self.target_level()
        unfished, fished, weights = self.unfished(), self.at(level[:, None]), self.open_to_fishing

        def exploitable(steady: Equilibria) -> Matrix:
            return steady.recruits * open_stock(steady.numbers, weights)[:, None]

        return ReferencePoints(
            ssb0=unfished.recruits * unfished.ssb,
            ssb_msy=fished.recruits * fished.ssb,
            f_msy=fished.f,
            msy=fished.recruits * self.yield_per_recruit(fished),
            exploitable0=exploitable(unfished),
            exploitable_msy=exploitable(fished),
            on_bound=on_bound[:, None],
        )


def open_stock(numbers: Cube, weights: Cube) -> Vector:
    return (numbers * weights).reshape(len(numbers), -1).sum(axis=1)
