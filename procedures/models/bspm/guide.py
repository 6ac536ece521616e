"""Coordinates for the process errors in which the posterior is easy to sample.

Under known catches a depleted stock is unstable, so a change in K or in an early error grows for
decades, and the posterior is a thin curved sheet. Each standardised error is therefore written as a
free value plus a pull towards the path of the indices. The map is triangular with a Jacobian of 1:
it changes how fast a sampler moves, and not what it samples.
"""

from typing import NamedTuple

import numpy as np

from mse.ground.arrays import Matrix, Vector

_LOOK_AHEAD = 0.7  # the weight of each later year, relative to the one before
_FIRMNESS = 4.0  # stored deviations are stated against this pull, so it cannot change
_SAMPLING_FIRMNESS = 2.0  # 1 would suit a stable stock; a heavily fished one needs a firmer pull


class Guide(NamedTuple):
    """By year."""

    target: Vector
    """The coming years' log index, over its highest. A wrong level only shifts the free values."""
    precision: Vector
    """A multiple of one over the indices' joint standard deviation; 0 where there is no pull."""


def guide_for(indices: Matrix, sds: Vector) -> Guide:
    years, seen = indices.shape[1], indices > 0
    weights, logs = seen / sds[:, None] ** 2, np.log(np.where(seen, indices, 1.0))
    known = np.flatnonzero(seen.any(axis=0))
    path = np.zeros(years)
    for _ in range(1 if len(indices) == 1 else 20):
        levels = (weights * (logs - path)).sum(axis=1) / (weights.sum(axis=1) + 1e-300)
        combined = (weights * (logs - levels[:, None])).sum(axis=0)[known] / weights.sum(axis=0)[
            known
        ]
        path = np.interp(np.arange(years), known, combined)
    span = slice(known[0], known[-1])
    counts = np.arange(1, known[-1] - known[0] + 1)
    fading = _LOOK_AHEAD ** (counts - 1.0)
    ahead = np.convolve(path[known[-1] : known[0] : -1], fading)[: len(counts)] / fading.cumsum()
    guide = Guide(*np.zeros((2, years)))
    guide.target[span] = ahead[::-1] - ahead.max(initial=-np.inf)
    guide.precision[span] = _FIRMNESS * np.sqrt(weights.sum() / (len(counts) + 1))
    return guide


def for_sampling(guide: Guide) -> Guide:
    """Gentler, and with its first pull also before any index, where errors grow just as fast."""
    first = int((guide.precision > 0).argmax())
    years = np.maximum(np.arange(len(guide.target)), first)
    return Guide(guide.target[years], guide.precision[years] * (_SAMPLING_FIRMNESS / _FIRMNESS))
