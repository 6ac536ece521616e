"""What the ASPM's kernel is given, and what its forward pass leaves for the adjoints."""

from typing import NamedTuple

from mse.ground.arrays import Cube, IntVector, Matrix, Vector
from procedures.models.age_structured import Life
from procedures.models.aspm.layout import Layout
from procedures.models.aspm.months import PlusGrowth, Seasons
from procedures.models.fleets import Errors, Fleets
from procedures.models.riccati import Recursion
from procedures.models.selectivity import Curves

CV, INITIAL_F = 3, 4


class Data(NamedTuple):
    years: int
    life: Life
    growth: PlusGrowth
    seasons: Seasons
    curves: Curves
    fleet_curve: IntVector
    index_curve: IntVector
    catch_in_weight: bool
    index_in_weight: IntVector
    size_per_recruit: float
    fleets: Fleets
    processes: Errors
    early_pattern: Vector
    """Each fleet's F before the first year, over `initial_f`."""
    recursion: Recursion
    layout: Layout


class Dynamics(NamedTuple):
    """The part of `Data` that most functions need. Passing it all is slow to compile and to run."""

    years: int
    life: Life
    growth: PlusGrowth
    seasons: Seasons
    fleet_curve: IntVector
    early_pattern: Vector
    layout: Layout


class Yearly(NamedTuple):
    mortality: Vector
    excess_age: Vector
    """The plus group's mean age, less the plus age."""
    plus_factor: Vector
    plus_slope: Vector
    ssb: Vector
    recruits_by_ssb: Vector
    recruits_by_steepness: Vector


class State(NamedTuple):
    yearly: Yearly
    numbers: Matrix
    survivors: Matrix
    month_survival: Matrix
    exposure: Cube
    """By year, turn and age."""
    fishing: Matrix
    catch: Matrix
    abundance: Matrix
    selectivity: Matrix


class Adjoint(NamedTuple):
    """The derivatives of the Laplace term, by year, with all later years held still."""

    by_log_numbers: Matrix
    by_excess_age: Vector
    by_log_deaths: Matrix
    """By each fleet's F and, last, by M."""
    by_log_selectivity: Matrix
    """By curve and age. The other adjoints add to it."""
