"""Where the climbs to `bsp`'s mode start, and what one fit hands to the next."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mse.compiled.borrowing import Loan, density_address
from mse.ground.arrays import Array, Matrix
from procedures.inference.mode import GRADIENT_TOLERANCE
from procedures.inference.problem import Problem
from procedures.models.bsp.anchoring import Anchor, anchored_density
from procedures.models.bsp.climbing import Peaks, Rows, Search, climb_rows
from procedures.models.bsp.kernel import Data

_USUAL = (0.0, 0.0, 0.3)
_FAST = (1.1, 0.0, 0.5)
_FAST_AND_DEPLETED = (0.8, 0.0, 0.05)
_SLOW = (-1.2, 0.0, 0.3)
_SLOW_AND_DEPLETED_BEFORE = (-0.6, -1.0, 0.2)
COLD_STARTS = np.array([_USUAL, _FAST, _FAST_AND_DEPLETED, _SLOW_AND_DEPLETED_BEFORE, _SLOW])
# New data can raise a new peak, so warm fits try these in turn, by the number of years. The
# cycle's length is prime, so that fits at any shorter interval meet them all.
_PROBES: list[list[tuple[float, ...]]] = [
    [_FAST],
    [],
    [_FAST_AND_DEPLETED],
    [],
    [_FAST],
    [],
    [_SLOW],
]
MANY_STARTS = np.array(
    [
        (r, initial, final)
        for r in (0.0, -0.7, 0.6, -1.5, 0.9, 1.2, 1.4, 1.7)
        for initial in (0.0, -1.0)
        for final in (math.nan, 0.03, 0.15, 0.3, 0.5, 0.7)
    ]
)
_PEAKS = 3  # that each row carries
_FURTHEST_DROP = 8.0


def probes(years: int) -> Matrix:
    return np.array(_PROBES[years % len(_PROBES)]).reshape(-1, 3)


def no_peaks(rows: int, size: int) -> Peaks:
    return Peaks(
        np.zeros((rows, _PEAKS, size)),
        np.zeros((rows, _PEAKS, size, size)),
        np.full((rows, _PEAKS), -np.inf),
        np.zeros((rows, _PEAKS)),
        np.zeros(rows, np.int64),
        np.zeros(rows, np.int64),
    )


def search(
    problem: Problem, data: Data, rows: Rows, earlier: Peaks | None, starts: Matrix
) -> tuple[Peaks, Matrix]:
    """Each row's peaks, and the natural values at its highest. K must be free.

    The rows share all else with `problem` and its `data`, neither of which is changed.
    """
    series, years = data.indices, data.catch.size
    series = series._replace(observed=series.observed.copy(), relative_sd=series.relative_sd.copy())
    own = Loan(
        data._replace(catch=data.catch.copy(), indices=series, index_sd=data.index_sd.copy())
    )
    target = problem.target
    anchor = Loan(
        Anchor(
            target.function,
            own.address,
            np.zeros(5),
            np.zeros(1, np.int64),
            np.zeros(1),
            *np.zeros((4, years + 1)),
        )
    )
    plain, anchored = (
        target._replace(
            function=f, data=address, free=target.free.copy(), values=target.values.copy()
        )
        for f, address in (
            (target.function, own.address),
            (density_address(anchored_density), anchor.address),
        )
    )
    peaks = no_peaks(*rows.start.shape)
    peaks.years[:] = years
    plan = Search(starts, GRADIENT_TOLERANCE, _FURTHEST_DROP)
    earlier = earlier or no_peaks(*rows.start.shape)
    return peaks, climb_rows(plain, anchored, rows, earlier, plan, peaks)


def _columns(peaks: Peaks) -> list[Array]:
    carried = peaks.point, peaks.covariance, peaks.height, peaks.years
    return [part.reshape(len(part), -1) for part in carried]


def remember(peaks: Peaks, names: list[str], states: Sequence[dict[str, Any]]) -> None:
    """A row with no peak keeps what it had. Heights are stored finite, as drops from the top."""
    is_found = peaks.height[:, 0] > -np.inf
    top = np.where(is_found, peaks.height[:, 0], 0.0)
    drops = np.maximum(peaks.height - top[:, None], -2 * _FURTHEST_DROP)
    packed = np.hstack(_columns(peaks._replace(height=drops)))
    for state, own, found in zip(states, packed, is_found.tolist(), strict=True):
        if found:
            state["peaks"], state["names"] = own, names


def recall(names: list[str], states: Sequence[dict[str, Any]]) -> Peaks:
    peaks = no_peaks(len(states), len(names))
    if known := [row for row, state in enumerate(states) if state.get("names") == names]:
        packed, first = np.array([states[row]["peaks"] for row in known]), 0
        for part in _columns(peaks):
            part[known] = packed[:, first : first + part.shape[1]]
            first += part.shape[1]
    return peaks
