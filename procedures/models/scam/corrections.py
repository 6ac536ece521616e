"""What stands in, at a mode, for integrating the recruitment deviations out."""

from typing import NamedTuple

import numpy as np

from mse.ground.arrays import Matrix, Vector
from procedures.models.age_structured import MORTALITY, STEEPNESS_AT, AgeStructuredModel
from procedures.models.scam.bias import known_shares
from procedures.models.scam.freedom import NO_CHARGE, Freedom, Steady, freedom
from procedures.models.scam.gears import Gears
from procedures.models.scam.layout import SIGMA_RECRUITMENT


class Corrections(NamedTuple):
    shares: Vector
    """Of half the variance, by year class from the first year's plus group on."""
    initial_by_spread: bool
    freedom: Freedom


def plain(share: float, model: AgeStructuredModel) -> Corrections:
    return Corrections(np.full(model.oldest - 1 + model.years, share), False, NO_CHARGE)


def at_mode(model: AgeStructuredModel, gears: Gears, values: Matrix, curves: Matrix) -> Corrections:
    """For the parameters' starting `values`, and the `curves` that they give."""
    indices, samples, sd = model.indices, gears.samples, values[0, SIGMA_RECRUITMENT]
    mortality = values[0, MORTALITY] * model.life.relative_mortality
    fleets, surveys = curves[model.fleet_curve], curves[model.index_curve]
    fishery = gears.catch.sum(axis=1) @ (fleets / fleets.max(axis=1, keepdims=True))
    fishery /= fishery.max()
    # Sources count indices up from 0, and all catch and then the fleets down from -1.
    sampled = np.concatenate([surveys, fleets[::-1], fishery[None]])[samples.source]
    index_sds, weighting = model.index_sds(values)[0], surveys * model.life.index_weight

    def known(sds: Vector) -> Vector:
        return known_shares(
            model.years, sd, mortality, fishery, indices, sds, weighting, samples, sampled
        )

    shares, counts = known(index_sds), np.diff(indices.start)
    precision = np.repeat(indices.weight / index_sds**2, counts) / indices.relative_sd**2
    seen = indices.year[precision > 0]
    first, end = seen.min(), seen.max() + 1
    # Each year's charge is for the year class that is then half way into the fishery.
    entering = model.oldest - 1 - int(np.argmax(fishery >= 0.5)) + np.arange(first, end)
    weight = np.zeros(model.years)
    weight[first:end] = 1 - known(index_sds[:0])[entering] if len(samples.year) else 1
    by_index = counts * indices.weight / index_sds**2
    blend = by_index @ (weighting / weighting.max(axis=1, keepdims=True))
    stock = Steady(model.life, mortality, float(values[0, STEEPNESS_AT]), fishery, blend)
    signal = sd**2 * precision.sum() / (end - first)
    return Corrections(shares, True, freedom(stock, signal, shares[entering].mean(), weight))
