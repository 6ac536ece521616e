"""Per-recruit sums and the search for FMSY."""

from collections.abc import Callable

import numpy as np

from mse.compiled.kernels import inner
from mse.ground.arrays import Array, Matrix, Vector

HIGHEST_F_MSY = 5.0
_LOWEST_F_MSY = 1e-5
_GRID = np.linspace(np.log(_LOWEST_F_MSY), np.log(HIGHEST_F_MSY), 36)
_STENCIL = np.array([-1e-4, 0.0, 1e-4])


@inner
def survivorship(survival: Vector, numbers: Vector) -> None:
    """Numbers at age per recruit, with a plus group."""
    numbers[0] = 1.0
    for age in range(1, survival.size):
        numbers[age] = numbers[age - 1] * survival[age - 1]
    numbers[survival.size - 1] /= 1.0 - survival[-1]


def maximise_yield(yield_at: Callable[[Matrix], Matrix], stocks: int) -> tuple[Vector, Array]:
    """Each stock's FMSY, and whether it lies on a bound of the search.

    `yield_at` takes and returns arrays by stock and trial. A grid finds the highest peak, of which
    there may be two, and Newton's method on ln F climbs it, bisecting where a step would leave it.
    """
    best = yield_at(np.tile(np.exp(_GRID), (stocks, 1))).argmax(axis=1)
    log_f = _GRID[best]
    low, high = _GRID[np.maximum(best - 1, 0)], _GRID[np.minimum(best + 1, len(_GRID) - 1)]
    searching = np.ones(stocks, bool)
    for _ in range(40):
        below, here, above = yield_at(np.exp(log_f[:, None] + _STENCIL)).T
        rising = above > below
        low, high = np.where(rising, log_f, low), np.where(rising, high, log_f)
        with np.errstate(all="ignore"):
            newton = log_f + 0.5 * _STENCIL[2] * (above - below) / (2 * here - above - below)
        following = np.where((newton >= low) & (newton <= high), newton, 0.5 * (low + high))
        moved = np.abs(following - log_f) > 1e-7
        log_f = np.where(searching, following, log_f)
        searching &= moved
        if not searching.any():
            break
    return np.exp(log_f), (log_f > _GRID[-1] - 1e-6) | (log_f < _GRID[0] + 1e-6)
