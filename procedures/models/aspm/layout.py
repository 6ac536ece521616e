"""The steps of the ASPM's linearised year, for the Laplace approximation.

A source of deaths is a fleet or, last, natural mortality. A catch or an index depends on the log
numbers at age, the plus group's excess age and the sources that have deviations, in that order.
"""

from typing import NamedTuple

import numpy as np

from mse.ground.arrays import Cube, IntMatrix, IntVector, Vector
from procedures.models.aspm.months import MONTHS, Seasons
from procedures.models.fleets import Errors, Fleets
from procedures.models.linearised import NOT_INTEGRATED, Linearised
from procedures.models.riccati import Recursion

RECRUITMENT_ERROR, MORTALITY_ERROR = range(2)


class Counts(NamedTuple):
    """How often each source has struck before a turn. Sources that always agree share a tally."""

    tallies: IntVector
    """By turn, how many there are."""
    tally_of: IntMatrix
    """By turn and source."""
    so_far: Cube
    """By turn, tally and month."""
    yearly: Vector
    """By source."""


class Layout(NamedTuple):
    """Where the derivatives of the dynamics go among the recursion's terms."""

    counts: Counts
    varying_sources: int
    observations: IntVector
    recruits: int
    survivors: IntVector
    """By age."""
    excess_age: int
    plus_group: int


_NONE = np.empty(0, np.int64)
_NO_COUNTS = Counts(_NONE, _NONE[None], np.empty((0, 0, 0)), np.empty(0))
NO_LAYOUT = NOT_INTEGRATED, Layout(_NO_COUNTS, 0, _NONE, 0, _NONE, 0, 0)


def _counts(seasons: Seasons) -> Counts:
    turns = len(seasons.share)
    strikes = np.vstack([seasons.open.T[seasons.first_fleet :], np.ones(MONTHS)])
    place = np.append(np.arange(seasons.first_fleet, turns), -1)
    tallies, tally_of = np.empty(turns, np.int64), np.empty((turns, len(strikes)), np.int64)
    so_far = np.zeros((turns, *strikes.shape))
    for turn in range(turns):
        before = strikes.cumsum(axis=1) - strikes * (place >= turn)[:, None]
        numbers: dict[bytes, int] = {}
        for source, row in enumerate(before * seasons.open[:, turn]):
            tally_of[turn, source] = tally = numbers.setdefault(row.tobytes(), len(numbers))
            so_far[turn, tally] = row
        tallies[turn] = len(numbers)
    return Counts(tallies, tally_of, so_far[:, : tallies.max()], strikes.sum(axis=1))


def layout_of(
    fleets: Fleets, processes: Errors, seasons: Seasons, years: int, ages: int
) -> tuple[Recursion, Layout]:
    linear = Linearised(fleets, years)
    numbers = [linear.new_state() for _ in range(ages)]
    excess_age, recruits = linear.new_state(), linear.new_state()
    sources = linear.fishing + linear.process(processes, MORTALITY_ERROR)
    linear.step(numbers[0], [recruits, *linear.process(processes, RECRUITMENT_ERROR)])
    observations = linear.observe([*numbers, excess_age, *sources])
    spawning = linear.step(recruits, [*numbers, excess_age])
    # The two oldest ages survive in place and then merge. Only then can the rest move up.
    oldest = numbers[-1], numbers[-2]
    survivors = [linear.step(state, [state, *sources]) for state in oldest]
    ageing = linear.step(excess_age, [excess_age, *oldest])
    merging = linear.step(numbers[-1], oldest)
    survivors += [
        linear.step(numbers[a + 1], [numbers[a], *sources]) for a in reversed(range(ages - 2))
    ]
    return linear.recursion(), Layout(
        _counts(seasons),
        len(sources),
        observations,
        spawning,
        np.array(survivors[::-1]),
        ageing,
        merging,
    )
