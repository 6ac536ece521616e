"""A cheap stand-in for a density with a Laplace term: the joint density plus that term's tangent.

The term is most of an evaluation's cost and little of its curvature. Wherever the tangent is
renewed the two gradients agree, so a peak that renewal does not move is the exact density's.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.compiled.borrowing import Loan, borrow, call_density, density_address
from mse.compiled.kernels import kernel
from mse.ground.arrays import IntVector, Vector
from procedures.inference.target import Target


class _Tangent(NamedTuple):
    function: int
    data: int
    """The addresses of the joint density and its data."""
    position: IntVector
    is_log: IntVector
    """By free parameter."""
    slopes: Vector
    """Of the Laplace term, in working coordinates."""


@kernel
def _tilted_density(address: int, values: Vector, gradient: Vector) -> float:
    tangent = borrow(address, _Tangent)
    total = call_density(tangent.function, tangent.data, values, gradient)
    count, slopes = tangent.position.size, tangent.slopes
    for i in range(count):
        value, is_log = values[tangent.position[i]], tangent.is_log[i]
        total += slopes[i] * (math.log(value) if is_log else value)
        gradient[tangent.position[i]] += slopes[i] / value if is_log else slopes[i]
    offset = values.size - slopes.size
    for i in range(count, slopes.size):
        total += slopes[i] * values[offset + i]
        gradient[offset + i] += slopes[i]
    return total


class Surrogate:
    """Its `target` is tilted by whatever is put in `slopes`."""

    def __init__(self, exact: Target, joint_data: NamedTuple, size: int) -> None:
        """`joint_data` makes the exact target's kernel leave out the Laplace term."""
        self.slopes, self._joint = np.zeros(size), Loan(joint_data)
        position, is_log = exact.free["position"], exact.free["is_log"]
        self._loan = Loan(
            _Tangent(exact.function, self._joint.address, position, is_log, self.slopes)
        )
        self.target = exact._replace(
            function=density_address(_tilted_density), data=self._loan.address
        )
