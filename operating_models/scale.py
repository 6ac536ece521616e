"""Solves for the scale at which a history ends at its drawn depletion."""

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
        trial = pressure[row]
        low, high, previous = 0.0, np.inf, 0.0
        previous_excess = (
            _run_history(stock, record, row, targets, is_f, max_f, 0.0, work, target)[0]
            - depletion[row]
        )
        if not previous_excess > 0:
            continue
        earlier = earlier_excess = np.nan
        for _ in range(100):
            reached, capped = _run_history(
                stock, record, row, targets, is_f, max_f, trial, work, target
            )
            excess = reached - depletion[row]
            if abs(excess) < _TOLERANCE * depletion[row] or (capped and excess > 0):
                possible[row] = not capped
                break
            low, high = (trial, high) if excess > 0 else (low, trial)
            if high - low < (1e-4 if capped else 1e-15) * low:
                break
            # Inverse quadratic interpolation. A collapsed stock says nothing of the slope.
            following = np.nan
            if not capped:
                slope = (trial - previous) / (excess - previous_excess)
                following = trial - slope * excess
                if not np.isnan(earlier):
                    earlier_slope = (previous - earlier) / (previous_excess - earlier_excess)
                    curved = (
                        following
                        + (slope - earlier_slope)
                        / (excess - earlier_excess)
                        * excess
                        * previous_excess
                    )
                    following = curved if low < curved < high else following
                earlier, earlier_excess = previous, previous_excess
                previous, previous_excess = trial, excess
            if not low < following < min(high, 10.0 * trial):
                following = 0.5 * (low + high) if high < np.inf else 3.0 * trial
            trial = following
        pressure[row] = trial
    return possible
