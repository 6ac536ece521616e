"""Age compositions, and their multivariate logistic likelihood (Schnute and Richards 1995)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from mse.compiled.kernels import inner, kernel
from mse.data.observations import AgeComposition
from mse.ground.arrays import IntVector, Matrix, Vector

FISHERY = -1
_LEAST_VARIANCE = 1e-4  # so that a perfect fit has a finite likelihood


class Samples(NamedTuple):
    """Series of yearly samples of bins of ages, each level end to end."""

    source: IntVector
    """By series: an index's number, FISHERY for all catch, or a `fleet_source`."""
    first_sample: IntVector
    year: IntVector
    first_bin: IntVector
    youngest: IntVector
    end: IntVector
    """A bin holds the model's age classes from `youngest` up to `end`."""
    log_observed: Vector
    weight: Vector
    """By series, a multiplier of its log likelihood."""


@register_jitable
def fleet_source(number: int) -> int:
    """The source that stands for a fleet, and also the fleet that a source stands for."""
    return FISHERY - 1 - number


def binned(
    compositions: Sequence[AgeComposition], sources: Sequence[int], oldest: int, least: float
) -> Samples:
    """Ages beyond the model's join its plus group, and the model's beyond the data join
    their last."""
    parts, first_sample, bins = [], [0], 0
    for composition in compositions:
        classes = np.clip(composition.ages, 1, oldest) - 1
        year, first_bin, *rest = _bin(
            np.ascontiguousarray(composition.proportions), classes.astype(np.int64), oldest, least
        )
        parts.append((year, first_bin + bins, *rest))
        first_sample.append(first_sample[-1] + len(year))
        bins += len(rest[0])
    year, first_bin, youngest, end, log_observed = (
        (np.concatenate(part) for part in zip(*parts, strict=True))
        if parts
        else [np.empty(0, int)] * 5
    )
    return Samples(
        np.array(sources, int),
        np.array(first_sample),
        year,
        np.append(first_bin, bins),
        youngest,
        end,
        log_observed,
        np.ones(len(sources)),
    )


@kernel
def _bin(
    proportions: Matrix, classes: IntVector, oldest: int, least: float
) -> tuple[IntVector, IntVector, IntVector, IntVector, Vector]:
    """An age with no more than `least` of a sample joins the next;
    what is left joins the last bin."""
    year, first_bin = np.empty(len(proportions), np.int64), np.empty(len(proportions), np.int64)
    youngest, end = np.empty(proportions.size, np.int64), np.empty(proportions.size, np.int64)
    observed = np.empty(proportions.size)
    samples = bins = 0
    for t in range(len(proportions)):
        first, start, share = bins, classes[0], 0.0
        for i in range(classes.size):
            share += proportions[t, i]
            if share > least and (i + 1 == classes.size or classes[i + 1] > classes[i]):
                youngest[bins], end[bins], observed[bins] = start, classes[i] + 1, share
                bins, start, share = bins + 1, classes[i] + 1, 0.0
        if bins - first < 2:
            bins = first
            continue
        observed[bins - 1] += share
        end[bins - 1] = oldest
        year[samples], first_bin[samples] = t, first
        samples += 1
    for i in range(bins):
        observed[i] = math.log(observed[i])
    return year[:samples], first_bin[:samples], youngest[:bins], end[:bins], observed[:bins]


@inner
def fit_samples(samples: Samples, s: int, at_age: Matrix, scratch: Matrix) -> tuple[float, float]:
    """The log likelihood at the variance's conditional estimate, and that variance.

    `at_age` holds predicted numbers by sample, and is replaced by the derivatives by their logs.
    """
    residuals, sums = scratch[0], scratch[1]
    span = range(samples.first_sample[s], samples.first_sample[s + 1])
    squares, freedom = 0.0, 0
    for i in span:
        bins, mean = range(samples.first_bin[i], samples.first_bin[i + 1]), 0.0
        for b in bins:
            total = 0.0
            for age in range(samples.youngest[b], samples.end[b]):
                total += at_age[i, age]
            sums[b], residuals[b] = total, samples.log_observed[b] - math.log(total)
            mean += residuals[b]
        mean /= len(bins)
        for b in bins:
            residuals[b] -= mean
            squares += residuals[b] ** 2
        freedom += len(bins) - 1
    variance = squares / max(freedom, 1) + _LEAST_VARIANCE
    for i in span:
        for age in range(samples.youngest[samples.first_bin[i]]):
            at_age[i, age] = 0.0
        for b in range(samples.first_bin[i], samples.first_bin[i + 1]):
            factor = samples.weight[s] * residuals[b] / (variance * sums[b])
            for age in range(samples.youngest[b], samples.end[b]):
                at_age[i, age] *= factor
    return -0.5 * samples.weight[s] * freedom * math.log(variance), variance
