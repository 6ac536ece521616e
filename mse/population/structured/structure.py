"""What a stock is made of: the arrays that a study or an importer fills.

Schedules begin with the axes replicate and period. Either may have length 1, and then holds for
all; so may any later axis. A period is one set of schedules: `Structure.period` gives each year's,
and others may serve for reference points alone. A group is a sex, or any other morph. Ages start
at 0, and the last is the plus group. Rates are per year, in every season.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal

import numpy as np

from mse.ground.arrays import Array, IntVector, Matrix, Vector
from mse.population.structured.curves import StockRecruit

EVERY_AREA = -1
SEASON_MEAN = -1.0


@dataclass(frozen=True, kw_only=True)
class Spawning:
    fecundity: Array
    """What a fish adds to SSB, by replicate, period, group and age."""
    season: int = 0
    f_before: Array | float = 0.0
    """The years' worth of that season's F that act before spawning; shaped like `fecundity`."""
    m_before: Array | float = 0.0
    """Likewise of its M."""


@dataclass(frozen=True, kw_only=True)
class Recruiting:
    curve: StockRecruit
    r0: Vector
    ssb0: Vector
    """The curve passes through (ssb0, r0). By replicate, or one for all."""
    parameters: Matrix
    """The curve's two, by replicate."""
    share: Array
    """Fish that settle for each recruit, by replicate, period, area and group."""
    season: IntVector | int = 0
    """At whose start each group settles."""
    age: IntVector | int = 0
    """At which each group settles."""
    next_year: Array | bool = False
    """Whether each group settles in the year after that of its recruitment."""
    lag: int = 0
    """Years from spawning to recruitment."""
    ssb_offset: float = 0.0
    """Added to SSB in the yearly curve, as Stock Synthesis does. Equilibria leave it out."""


@dataclass(frozen=True, kw_only=True)
class Fleets:
    """Schedules are by replicate, period, season, fleet, group and age, for an F of 1."""

    area: IntVector
    dead: Array
    """The selectivity of deaths: of fish that are kept, and of discards that die."""
    dead_weight: Array
    """The same, times their mean weight."""
    kept: Array | None = None
    """None where nothing is discarded."""
    kept_weight: Array | None = None

    def catch(self, *, in_numbers: bool, kept: bool) -> Array:
        if kept and self.kept is not None and self.kept_weight is not None:
            return self.kept if in_numbers else self.kept_weight
        return self.dead if in_numbers else self.dead_weight


@dataclass(frozen=True, kw_only=True)
class Surveys:
    """How each index sees the stock."""

    selectivity: Array
    """By replicate, period, index, group and age. Its age samples follow this."""
    weighting: Array
    """What a fish adds to the index: `selectivity`, times weight unless it counts numbers."""
    season: IntVector
    time: Vector
    """Years since the start of that season, or `SEASON_MEAN`."""
    area: IntVector
    """Or `EVERY_AREA`."""


class FKind(IntEnum):
    PEAK = 0
    """The highest F of any group and age. Areas are averaged by their numbers of fish."""
    CATCH_OVER_BIOMASS = 1
    """Dead catch, over the stock from `youngest` on at the start of the year."""
    CATCH_OVER_NUMBERS = 2
    SUM_OF_FLEETS = 3
    Z_MINUS_M = 4
    """From the survivors of the ages taken together."""
    MEAN_Z_MINUS_M = 5
    """From the survivors of each age, then averaged."""
    FBAR = 6
    """The plain mean of F over the ages."""


@dataclass(frozen=True)
class FMeasure:
    """What F means: in results, in FMSY, and in advice."""

    kind: FKind = FKind.PEAK
    youngest: int = 0
    oldest: int = 0

    def __str__(self) -> str:
        ages, older = f"ages {self.youngest}-{self.oldest}", f"ages {self.youngest} and older"
        return {
            FKind.PEAK: "fishing mortality at the most selected age",
            FKind.CATCH_OVER_BIOMASS: f"dead catch over the biomass of {older}",
            FKind.CATCH_OVER_NUMBERS: f"dead catch in numbers over the numbers of {older}",
            FKind.SUM_OF_FLEETS: "the sum of the fleets' fully selected F",
            FKind.Z_MINUS_M: f"Z − M over {ages}, weighted by numbers",
            FKind.MEAN_Z_MINUS_M: f"the mean of Z − M over {ages}",
            FKind.FBAR: f"Fbar, the mean F over {ages}",
        }[self.kind]


@dataclass(frozen=True, kw_only=True)
class Structure:
    areas: int
    groups: int
    ages: int
    """Age classes, counting age 0."""
    season_lengths: Vector = field(default_factory=lambda: np.ones(1))
    """In years."""
    period: IntVector = field(default_factory=lambda: np.zeros(1, int))
    """By year, from the first. The last holds for all later years."""
    natural_mortality: Array
    """By replicate, period, season, area, group and age."""
    weight: Array
    """At the start of the year, by replicate, period, group and age."""
    movement: Array | None = None
    """The share that moves, or stays, as a season ends: by replicate, period, season, source,
    destination, group and age. After the last season fish are a year older before they move."""
    spawning: Spawning
    recruiting: Recruiting
    fleets: Fleets
    surveys: Surveys
    f_measure: FMeasure = FMeasure()
    catch_in_numbers: bool = False
    catch_is_kept: bool = False
    """Whether catch, TACs and MSY count landings alone. Otherwise they count dead discards too."""

    @property
    def seasons(self) -> int:
        return len(self.season_lengths)

    def period_of(self, year: int) -> int:
        return int(self.period[min(year, len(self.period) - 1)])


@dataclass(frozen=True, kw_only=True)
class Benchmark:
    """The conditions under which reference points are found."""

    period: int
    relative_f: Array
    """By replicate, season and fleet, on any scale."""
    fixed_f: Array | None = None
    """Likewise: the F of fleets outside the TAC, which does not scale; NaN for the others."""
    basis: Literal["msy", "spr", "depletion", "f", "f0.1", "relative_f"] = "msy"
    """What stands for FMSY: the F that gives the most catch, a spawning potential ratio, a share
    of SSB0, a stated F, a tenth of the first slope of yield per recruit, or a multiple of
    `relative_f`."""
    value: float = 1.0
    """That ratio, share, F or multiple."""
    productivity: float = 1.0
    """It scales recruitment."""
    counts_bycatch: bool = False
    """Whether MSY counts the catch of fleets outside the TAC too, as some assessments' does."""
    ssb0_factor: float = 1.0
    """It moves the stock-recruit curve, to give R0 at the benchmark period's unfished SSB."""
