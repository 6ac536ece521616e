"""One population for a block of fits, each to its own data."""

from collections.abc import Sequence
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np

from mse.ground.arrays import Array, Matrix
from mse.population.base import Population


@runtime_checkable
class Stacks(Protocol):
    """The settings of a `Stacking` model."""

    stacks: ClassVar[bool]


class Stacking(Protocol):
    """A model whose `population` comes in two steps, so that a block can share the dear one."""

    def history(self, values: Matrix) -> Any:
        """A NamedTuple of arrays, by draw first, with all that the stock takes from the values
        and from this row's data."""

    def population_from(self, history: Any, future: int) -> Population:
        """From the histories of any models with these settings, years, fleets and indices."""

    def limits_at(self, values: Matrix) -> tuple[str, ...]:
        """As `limits_met`, for one draw with no population at hand."""


def stacked(histories: Sequence[Any]) -> Any:
    """Row after row. An axis of length 1, such as years that are all alike, is spread to fit."""
    return type(histories[0])(*map(_joined, zip(*histories, strict=True)))


def _joined(parts: Sequence[Array]) -> Array:
    if len(shapes := {part.shape for part in parts}) > 1:
        shape = np.broadcast_shapes(*shapes)
        parts = [np.broadcast_to(part, shape) for part in parts]
    return np.ascontiguousarray(np.concatenate(parts))
