"""Means over replicates with their Monte Carlo errors, gathered a slab at a time."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from mse.arrays import Array, Vector
from mse.performance.metrics import MEASURES, METRICS, VARIABLES, Block
from mse.performance.settings import PerformanceSettings
from mse.studies.study import POOLED

_SLAB_CELLS = 100_000  # of each variable: small beside the libraries, whatever the study's size


class Mean:
    """Of arrays whose first axis is the replicate. Sums are taken about the first replicate."""

    def __init__(self) -> None:
        self.count = 0
        self.origin: Any = None
        self.total: Any = 0.0
        self.squares: Any = 0.0

    def add(self, values: Array) -> None:
        values = values.astype(float)
        self.origin = values[0] if self.origin is None else self.origin
        centred = values - self.origin
        self.count += len(values)
        self.total = self.total + centred.sum(axis=0)
        self.squares = self.squares + (centred**2).sum(axis=0)

    @property
    def value(self) -> Array:
        return self.origin + self.total / self.count

    @property
    def error(self) -> Array:
        if self.count < 2:
            return np.full(np.shape(self.origin), np.nan)
        spread = np.maximum(self.squares - self.total**2 / self.count, 0.0)
        return np.sqrt(spread / (self.count - 1) / self.count)


def statistics(
    block: Block, settings: PerformanceSettings, periods: Mapping[str, slice]
) -> dict[Any, Array]:
    """Each (period, metric) and each strategy measure, replicate by replicate."""
    block = {
        **{name: block[name] for name in VARIABLES},
        "below_limit": settings.below_limit(block),
    }
    values: dict[Any, Array] = {name: measure(block) for name, (measure, _) in MEASURES.items()}
    for period, columns in periods.items():
        within = {name: value[..., columns] for name, value in block.items()}
        values |= {(period, name): metric.compute(within) for name, metric in METRICS.items()}
    return values


def settled(mean: Mean, rank: int) -> tuple[Array, Array]:
    """A metric's value and error. One that is still by year is taken in its worst year."""
    value, error = np.asarray(mean.value), np.asarray(mean.error)
    if value.ndim > rank:
        worst = value.argmax(axis=-1)[..., None]
        value, error = (np.take_along_axis(part, worst, -1)[..., 0] for part in (value, error))
    return value, error


def slabs(projection: xr.Dataset) -> Iterator[slice]:
    size = int(projection.attrs["block_size"])
    size *= max(_SLAB_CELLS // (size * projection.sizes["procedure"] * projection.sizes["year"]), 1)
    return (slice(start, start + size) for start in range(0, projection.sizes["replicate"], size))


class Averages:
    """Every statistic of a store, by operating model and pooled.

    Replicate n shares its luck across operating models and procedures. So pooling and differencing
    are done within each replicate, and the errors come from the spread between replicates.
    """

    def __init__(
        self,
        projection: xr.Dataset,
        weights: Mapping[str, float],
        settings: PerformanceSettings,
        periods: Mapping[str, slice],
    ) -> None:
        self.models = [POOLED, *map(str, projection.operating_model.values)]
        self.means: dict[str, dict[Any, Mean]] = {name: {} for name in self.models}
        self._products: dict[Any, Array] = {}
        for slab in slabs(projection):
            pooled: dict[Any, Array] = {}
            for position, model in enumerate(self.models[1:]):
                block = {
                    name: projection[name].variable[position, :, slab].values.swapaxes(0, 1)
                    for name in VARIABLES
                }
                for key, values in statistics(block, settings, periods).items():
                    self.means[model].setdefault(key, Mean()).add(values)
                    if model in weights:
                        pooled[key] = pooled.get(key, 0.0) + weights[model] * values
            for key, values in pooled.items():
                mean = self.means[POOLED].setdefault(key, Mean())
                mean.add(values)
                if values.ndim == 2:
                    centred = values - mean.origin
                    self._products[key] = self._products.get(key, 0.0) + np.einsum(
                        "ri,rj->ij", centred, centred
                    )

    def paired_errors(self) -> Iterator[tuple[Any, Vector, Array]]:
        """Each pooled metric's values, and the error of the difference between any two
        procedures."""
        for key, products in self._products.items():
            mean = self.means[POOLED][key]
            scatter = products - np.outer(mean.total, mean.total) / mean.count
            spread = np.maximum(np.diag(scatter)[:, None] + np.diag(scatter) - 2 * scatter, 0.0)
            yield key, mean.value, np.sqrt(spread / ((mean.count - 1) * mean.count or np.nan))
