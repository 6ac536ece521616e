"""`bsp` at the mode for a block: one model stands for all the rows whose data have its shape."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mse.ground.arrays import Array, IntVector, Matrix
from mse.ground.errors import InputError, UnusableDataError
from mse.loop.contracts import BlockData
from mse.population.base import Population
from procedures.models.bsp.kernel import INITIAL_DEPLETION
from procedures.models.bsp.model import Bsp, BspModel, schaefer_population
from procedures.models.production import starts_unfished


class BlockFit:
    """The rows that are not `is_fitted` are left to be fitted singly, and then `put` here."""

    def __init__(
        self, settings: Bsp, purpose: int, data: BlockData, states: Sequence[dict[str, Any]]
    ) -> None:
        self.is_fitted = np.zeros(len(data), bool)
        self.on_bound: dict[int, tuple[str, ...]] = {}
        self._continuous, self._given_catch = settings.dynamics == "continuous", data.catch
        self._stocks = np.ones((len(data), INITIAL_DEPLETION + 1))
        self._catch = np.zeros(self._given_catch.shape)
        self._points: dict[int, Array] = {}
        for model, rows in _alike(settings, data):
            problem = model.problem(purpose)
            if problem.names[:1] != ["K"]:
                continue
            table = model.rows(
                problem, self._given_catch[rows], data.indices[rows], data.index_sd[rows]
            )
            modes = model.modes(problem, table, [states[row] for row in rows.tolist()])
            found = modes.peaks.height[:, 0] > -np.inf
            self.put(rows[found], model, modes.values[found])
            self.is_fitted[rows] = found
            self._points |= zip(rows.tolist(), modes.peaks.point[:, 0], strict=True)
            self.on_bound |= {int(rows[i]): names for i, names in modes.on_bound.items()}

    def put(self, rows: IntVector, model: BspModel, values: Matrix) -> None:
        self._stocks[rows] = values[:, : INITIAL_DEPLETION + 1]
        self._catch[rows] = model.with_early_catch(self._given_catch[rows], values)

    def point(self, row: int) -> Array:
        return self._points[row]

    def population(self, future: int) -> Population:
        return schaefer_population(self._continuous, self._stocks, self._catch, future)


def _alike(settings: Bsp, data: BlockData) -> Iterator[tuple[BspModel, IntVector]]:
    """Rows with the same gaps and the same default priors. Unusable rows are in no group."""
    catch = data.catch
    largest = np.fmax.reduce(catch, axis=1)
    traits = [np.isnan(catch), data.indices > 0, starts_unfished(catch, largest), largest > 0]
    if settings.weighting == "cv":
        traits.append(data.index_sd > 0)
    keys = np.packbits(np.hstack([trait.reshape(len(data), -1) for trait in traits]), axis=1)
    waiting = np.arange(len(data))
    while waiting.size:
        try:
            model = settings.model(data.row(int(waiting[0])))
        except (InputError, UnusableDataError):
            waiting = waiting[1:]
            continue
        same = (keys[waiting] == keys[waiting[0]]).all(axis=1)
        yield model, waiting[same]
        waiting = waiting[~same]
