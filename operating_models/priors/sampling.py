"""Life histories in bulk: drawn by rejection, then handed out in blocks of one maximum age."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mse.biology.draws import JointPrior
from mse.ground.arrays import IntVector, Matrix, Vector
from mse.ground.distributions import Distribution
from mse.ground.streams import stream
from operating_models.priors.tally import Tally

_PROPOSALS = 20_000
_CELLS = 100_000


def draw_life_histories(prior: JointPrior, draws: int, seed: int) -> tuple[Matrix, Tally]:
    """Draws that meet the constraints, by row and key. More draws only add rows to fewer."""
    prior.central_values()  # stops with advice if the loop below would hardly ever end
    generators = [stream(seed, 0, f"priors.{name}") for name in prior.names]
    values = np.empty((draws, len(generators)))
    normals = np.empty((len(generators), _PROPOSALS))
    tally, found = Tally(), 0
    while found < draws:
        for generator, row in zip(generators, normals, strict=True):
            generator.standard_normal(out=row)
        proposed = prior.values(normals.T)
        checks = prior.checks(proposed)
        accepted = np.flatnonzero(np.logical_and.reduce(list(checks.values())))[: draws - found]
        values[found : found + len(accepted)] = proposed[accepted]
        found += len(accepted)
        used = accepted[-1] + 1 if found == draws else _PROPOSALS
        tally.count("constraint", {name: passed[:used] for name, passed in checks.items()})
    return values, tally


def draw_number(value: float | Distribution, draws: int, seed: int, name: str) -> Vector:
    if not isinstance(value, Distribution):
        return np.full(draws, value)
    return value.law.from_normal(stream(seed, 0, f"priors.{name}").standard_normal(draws))


def blocks(prior: JointPrior, values: Matrix) -> Iterator[tuple[IntVector, Any, Matrix]]:
    """Row numbers, their realised stock and its ages, of which the last is the plus group."""
    max_age = np.rint(np.full(len(values), np.ravel(prior.realised(values).max_age)))
    for age in np.unique(max_age):
        alike = np.flatnonzero(max_age == age)
        size = _CELLS // int(age)
        for start in range(0, len(alike), size):
            rows = alike[start : start + size]
            stock = prior.realised(values[rows])
            yield rows, stock, stock.ages(len(rows))
