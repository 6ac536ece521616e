"""Solves for the scale at which a history ends at its drawn depletion."""

from typing import NamedTuple

import numpy as np

from mse.compiled.kernels import inner, kernel
from mse.ground.arrays import Array, Cube, Vector
from mse.population.baranov import Stock, Workspace, start_unfished, step, workspace
from mse.population.base import Record

_TOLERANCE = 1e-9


@inner
def _run_history(
    stock: Stock,
    record: Record,
    row: int,
    targets: Cube,
    is_f: bool,
    max_f: float,
    pressure: float,
    work: Workspace,
    target: Vector,
) -> tuple[float, bool]:
    """The last year's depletion, and whether F met its cap.

    `pressure` is 1/R0 under catches and catchability under effort, so depletion falls as it rises.
    """
    if not is_f and pressure > 0:
        stock.r0[row] = 1.0 / pressure
    factor = pressure if is_f or pressure == 0 else 1.0
    start_unfished(stock, record, row, work)
    capped = False
    for year in range(targets.shape[1]):
        for fleet in range(target.size):
            target[fleet] = factor * targets[row, year, fleet]
        step(stock, record, row, year, target, is_f, max_f, work)
        capped |= record.capped[row, year]
    return record.ssb[row, targets.shape[1] - 1] / record.ssb[row, 0], capped


class _Trial(NamedTuple):
    pressure: float
    excess: float
    """The depletion that it gives, less the one that is wanted."""


@inner
def _interpolated(
    earlier: _Trial, previous: _Trial, latest: _Trial, low: float, high: float
) -> float:
    """The root by inverse quadratic interpolation, or else by the secant."""
    slope = (latest.pressure - previous.pressure) / (latest.excess - previous.excess)
    straight = latest.pressure - slope * latest.excess
    earlier_slope = (previous.pressure - earlier.pressure) / (previous.excess - earlier.excess)
    bend = (slope - earlier_slope) / (latest.excess - earlier.excess)
    curved = straight + bend * latest.excess * previous.excess
    return curved if low < curved < high else straight


@inner
def _solve_row(
    stock: Stock,
    record: Record,
    row: int,
    targets: Cube,
    is_f: bool,
    max_f: float,
    depletion: float,
    trial: float,
    work: Workspace,
    target: Vector,
) -> tuple[float, bool]:
    """The pressure, from a first trial, and whether the history is possible."""
    unfished = _run_history(stock, record, row, targets, is_f, max_f, 0.0, work, target)[0]
    earlier, previous = _Trial(np.nan, np.nan), _Trial(0.0, unfished - depletion)
    if not previous.excess > 0:
        return trial, False
    low, high = 0.0, np.inf
    for _ in range(100):
        reached, capped = _run_history(
            stock, record, row, targets, is_f, max_f, trial, work, target
        )
        latest = _Trial(trial, reached - depletion)
        if abs(latest.excess) < _TOLERANCE * depletion or (capped and latest.excess > 0):
            return trial, not capped
        low, high = (trial, high) if latest.excess > 0 else (low, trial)
        if high - low < (1e-4 if capped else 1e-15) * low:
            break
        following = np.nan
        if not capped:  # a collapsed stock says nothing of the slope
            following = _interpolated(earlier, previous, latest, low, high)
            earlier, previous = previous, latest
        if not low < following < min(high, 10.0 * trial):
            following = 0.5 * (low + high) if high < np.inf else 3.0 * trial
        trial = following
    return trial, False


@kernel
def solve_pressure(
    stock: Stock,
    record: Record,
    targets: Cube,
    is_f: bool,
    max_f: float,
    depletion: Vector,
    pressure: Vector,
) -> Array:
    """Refine each guess in `pressure`, and leave that history in the record.

    Returns whether it was possible: the depletion is reached, and F stays under its cap.
    """
    possible = np.zeros(depletion.size, np.bool_)
    work, target = workspace(stock.numbers.shape[2]), np.empty(targets.shape[2])
    for row in range(depletion.size):
        pressure[row], possible[row] = _solve_row(
            stock, record, row, targets, is_f, max_f, depletion[row], pressure[row], work, target
        )
    return possible
