"""What stands in, at a mode, for integrating the recruitment deviations out."""

from functools import partial
from typing import NamedTuple

import numpy as np

from mse.ground.arrays import IntVector, Matrix, Vector
from procedures.models.age_structured import MORTALITY, STEEPNESS_AT, AgeStructuredModel
from procedures.models.scam.bias import known_shares
from procedures.models.scam.compositions import Samples
from procedures.models.scam.freedom import NO_CHARGE, Freedom, Steady, freedom
from procedures.models.scam.layout import SIGMA_RECRUITMENT


class Corrections(NamedTuple):
    shares: Vector
    """Of half the variance, by year class from the first year's plus group on."""
    initial_by_spread: bool
    freedom: Freedom


def plain(share: float, model: AgeStructuredModel) -> Corrections:
    return Corrections(np.full(model.oldest - 1 + model.years, share), False, NO_CHARGE)


class AtMode:
    """All that the corrections take from the years and errors of the indices, which the rows of
    a block have in common. Only the bins of the ages are left to differ."""

    def __init__(
        self,
        model: AgeStructuredModel,
        values: Matrix,
        curves: Matrix,
        totals: Vector,
        sources: IntVector,
    ) -> None:
        """For the parameters' starting `values` and their `curves`, the fleets' total catches,
        and the `sources` of the ages."""
        indices, sd = model.indices, values[0, SIGMA_RECRUITMENT]
        mortality = values[0, MORTALITY] * model.life.relative_mortality
        fleets, surveys = curves[model.fleet_curve], curves[model.index_curve]
        fishery = totals @ (fleets / fleets.max(axis=1, keepdims=True))
        fishery /= fishery.max()
        # Sources count indices up from 0, and all catch and then the fleets down from -1.
        self._sampled = np.concatenate([surveys, fleets[::-1], fishery[None]])[sources]
        self._index_sds = index_sds = model.index_sds(values)[0]
        self._weighting = weighting = surveys * model.life.index_weight
        self._known_shares = partial(known_shares, model.years, sd, mortality, fishery, indices)
        counts = np.diff(indices.start)
        precision = np.repeat(indices.weight / index_sds**2, counts) / indices.relative_sd**2
        seen = indices.year[precision > 0]
        first, end = seen.min(), seen.max() + 1
        # Each year's charge is for the year class that is then half way into the fishery.
        lead = model.oldest - 1 - int(np.argmax(fishery >= 0.5))
        self._years, self._seen = model.years, slice(first, end)
        self._entering = slice(lead + first, lead + end)
        by_index = counts * indices.weight / index_sds**2
        blend = by_index @ (weighting / weighting.max(axis=1, keepdims=True))
        self._stock = Steady(model.life, mortality, float(values[0, STEEPNESS_AT]), fishery, blend)
        self._signal = sd**2 * precision.sum() / (end - first)

    def corrections(self, samples: Samples) -> Corrections:
        def known(sds: Vector) -> Vector:
            return self._known_shares(sds, self._weighting, samples, self._sampled)

        shares, weight, entering = known(self._index_sds), np.zeros(self._years), self._entering
        weight[self._seen] = 1 - known(self._index_sds[:0])[entering] if len(samples.year) else 1
        charge = freedom(self._stock, self._signal, shares[entering].mean(), weight)
        return Corrections(shares, True, charge)
