"""A year of monthly steps, with fleets fishing in turn as pulses (Porch, equations 2, 8, 11-14)."""

import math
from typing import NamedTuple

from mse.compiled.arithmetic import add_scaled, fill
from mse.compiled.kernels import inlined, inner
from mse.ground.arrays import IntMatrix, IntVector, Matrix, Vector

MONTHS = 12


class Seasons(NamedTuple):
    """A turn is a place in each month's order:
    first the surveys, which take nothing, then the fleets."""

    open: IntMatrix
    """By month and turn."""
    share: Vector
    """By turn: one over the number of its months, the paper's δ/τ."""
    first_fleet: int
    index_turn: IntVector


class PlusGrowth(NamedTuple):
    """Von Bertalanffy growth past the plus age."""

    remaining: float
    """1 − length/L∞ at that age; 0 for no growth."""
    k: float
    exponent: float


@inlined
def plus_weight(growth: PlusGrowth, excess_age: float) -> tuple[float, float]:
    """Weight at the plus group's mean age over that at the plus age, and its log's derivative."""
    if growth.remaining == 0:
        return 1.0, 0.0
    left = growth.remaining * math.exp(-growth.k * excess_age)
    return (
        (1.0 - left) / (1.0 - growth.remaining)
    ) ** growth.exponent, growth.exponent * growth.k * left / (1.0 - left)


@inner
def fish_months(
    seasons: Seasons, numbers: Vector, month_survival: Vector, taken: Matrix, exposure: Matrix
) -> None:
    """Run `numbers` to the year's end. `taken` is the share that a turn removes in one month.

    `exposure` receives, by turn and age, the numbers present just before it, summed
    over its months.
    """
    for turn in range(seasons.share.size):
        fill(exposure[turn, : numbers.size], 0.0)
    for month in range(MONTHS):
        for a in range(numbers.size):
            numbers[a] *= month_survival[a]
        for turn in range(seasons.share.size):
            if seasons.open[month, turn]:
                add_scaled(exposure[turn, : numbers.size], 1.0, numbers)
                if turn >= seasons.first_fleet:
                    share = taken[turn]
                    for a in range(numbers.size):
                        numbers[a] *= 1.0 - share[a]


@inner
def unfish_months(
    seasons: Seasons,
    numbers: Vector,
    by_log_numbers: Vector,
    month_growth: Vector,
    regrowth: Matrix,
    by_exposure: Matrix,
    by_log_left: Matrix,
    by_log_survival: Vector,
) -> None:
    """The adjoint of `fish_months`, which runs `numbers` and their derivatives back to the start.

    `month_growth` and `regrowth` are the reciprocals of a month's survival and of 1 − `taken`. The
    last two arguments receive the derivatives by the logs of 1 − `taken` and of that survival.
    """
    fill(by_log_survival, 0.0)
    for turn in range(seasons.share.size):
        fill(by_log_left[turn], 0.0)
    for month in range(MONTHS - 1, -1, -1):
        for turn in range(seasons.share.size - 1, -1, -1):
            if seasons.open[month, turn]:
                if turn >= seasons.first_fleet:
                    add_scaled(by_log_left[turn], 1.0, by_log_numbers)
                    factor = regrowth[turn]
                    for a in range(numbers.size):
                        numbers[a] *= factor[a]
                slope = by_exposure[turn]
                for a in range(numbers.size):
                    by_log_numbers[a] += slope[a] * numbers[a]
        for a in range(numbers.size):
            by_log_survival[a] += by_log_numbers[a]
            numbers[a] *= month_growth[a]
