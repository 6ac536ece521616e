"""What the kernel is given, and the arrays that it works in."""

from typing import NamedTuple

from mse.ground.arrays import Cube, IntMatrix, IntVector, Matrix, Vector
from procedures.models.age_structured import Life
from procedures.models.scam.compositions import Samples
from procedures.models.scam.freedom import Freedom
from procedures.models.selectivity import Curves
from procedures.models.series import Series

SIGMA_RECRUITMENT, INITIAL_F, SIGMA_CATCH = range(3, 6)
"""After the three that both age-structured models have. Each fleet has a `sigma_catch`."""


class Walks(NamedTuple):
    """Random walks in the fleets' log selectivity."""

    sd: Vector
    """By fleet; 0 for one without a walk."""
    first: IntVector
    """Where each fleet's steps start. They run by year, from the second, and then by knot."""
    basis: Matrix
    """What a step at a knot adds, by knot and age."""


class Data(NamedTuple):
    years: int
    life: Life
    curves: Curves
    walks: Walks
    catches: Series
    catch_of: IntMatrix
    """By fleet and year, the place among the catches, or -1."""
    catch_curve: IntVector
    """For each catch."""
    first_fished: int
    """The year whose F at age gives `initial_f` its shape."""
    indices: Series
    q_positions: IntVector
    index_curve: IntVector
    index_timing: Vector
    samples: Samples
    size_per_recruit: float
    starts_at_equilibrium: bool
    bias_correction: Vector
    """The share of half the variance that is taken from each year's log recruits."""
    initial_bias_correction: Vector
    """Likewise for the first year's ages, from the second age."""
    initial_by_spread: bool
    """Whether the first year's ages are also corrected by the spread that they show."""
    freedom: Freedom
    curvature_sd: float
    dome_sd: float
    sigma_index: int
    recruits: int
    initial: int
    fishing: int
    """Where each run of values starts."""


class State(NamedTuple):
    """Mostly by year and age. Each `by_` is a derivative of the density."""

    numbers: Matrix
    fishing: Matrix
    survival: Matrix
    log_mean_by_z: Matrix
    mean_numbers: Matrix
    """Over the year, so that F times this is caught."""
    by_log_mean: Matrix
    by_log_numbers: Matrix
    by_mortality: Matrix
    """By Z."""
    fleet_fishing: Matrix
    by_log_fleet_fishing: Matrix
    """By catch and age."""
    selectivity: Matrix
    by_log_selectivity: Matrix
    """By curve and age."""
    mortality: Vector
    walked: Cube
    """By fleet, year and age: first each walk's position, and later the derivative by it."""
