"""Which of the density's barriers hold a mode back."""

import numpy as np

from mse.compiled.borrowing import borrow
from mse.compiled.kernels import kernel
from mse.ground.arrays import Array, Matrix
from procedures.models.bsp.kernel import (
    INITIAL_DEPLETION,
    STEEP_INSTABILITY,
    Data,
    K,
    R,
    instability,
    step_year,
)

LIMITS = ("instability", "harvest rate")


@kernel
def limits_met(address: int, catch: Matrix, values: Matrix) -> Array:
    """By row and limit. The catch of the `Data` at `address` is overwritten."""
    data = borrow(address, Data)
    met, depletion = np.zeros((len(values), 2), np.bool_), np.empty(data.catch.size)
    for row in range(len(values)):
        own = values[row]
        x = own[INITIAL_DEPLETION]
        for t in range(depletion.size):
            data.catch[t] = catch[row, t]
            year = step_year(data, own, t, x, own[K])
            met[row, 1] |= year.barrier < 0 or not year.following > 0
            depletion[t], x = x, year.following if year.following > 0 else 1e-9
        met[row, 0] = instability(depletion, own[R]) > STEEP_INSTABILITY
    return met
