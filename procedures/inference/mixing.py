"""Rank-normalised split R-hat and bulk effective sample size (Vehtari et al. 2021).

ArviZ gives the same figures, but in the loop it would cost as much as the sampling.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from mse.compiled.arithmetic import dot
from mse.compiled.kernels import inner, kernel
from mse.ground.arrays import IntVector, Matrix, Vector


@lru_cache(maxsize=8)
def _scores_by_half_rank(count: int) -> Vector:
    return ndtri((np.arange(2, 2 * count + 1) / 2 - 0.375) / (count + 0.25))


@kernel
def _scored(draws: Vector, order: IntVector, by_half_rank: Vector) -> Vector:
    """Ties share their mean rank."""
    scores, first = np.empty(draws.size), 0
    for last in range(draws.size):
        if last + 1 == draws.size or draws[order[last + 1]] != draws[order[last]]:
            for tied in range(first, last + 1):
                scores[order[tied]] = by_half_rank[first + last]
            first = last + 1
    return scores


def _normal_scores(chains: Matrix) -> Matrix:
    flat = chains.ravel()
    return _scored(flat, flat.argsort(), _scores_by_half_rank(flat.size)).reshape(chains.shape)


@inner
def _autocovariance(centred: Matrix, lag: int) -> float:
    total = 0.0
    for chain in range(len(centred)):
        total += dot(centred[chain, lag:], centred[chain])
    return total / centred.size


@kernel
def _centre(chains: Matrix) -> tuple[float, float]:
    """Takes out each chain's mean. Returns the variance within chains, and the estimate of all."""
    count, length = chains.shape
    total = squares = 0.0
    for chain in range(count):
        mean = 0.0
        for i in range(length):
            mean += chains[chain, i] / length
        for i in range(length):
            chains[chain, i] -= mean
        total, squares = total + mean, squares + mean * mean
    within = _autocovariance(chains, 0)
    return within * length / (length - 1), within + (squares - total**2 / count) / (count - 1)


@kernel
def _effective_size(centred: Matrix, within: float, whole: float) -> float:
    """Sums autocorrelations in pairs, while they stay positive, and never lets them rise."""
    even, odd = 1.0, 1.0 - (within - _autocovariance(centred, 1)) / whole
    time, least, lag = -1.0, math.inf, 2
    while lag < centred.shape[1] - 2 and even + odd > 0:
        least = min(least, even + odd)
        time += 2.0 * least
        even = 1.0 - (within - _autocovariance(centred, lag)) / whole
        odd = 1.0 - (within - _autocovariance(centred, lag + 1)) / whole
        lag += 2
    if even > 0 or even + odd >= 0:
        time += even
    return centred.size / max(time, 1.0 / math.log10(centred.size))


def r_hat_and_ess(chains: Matrix) -> tuple[float, float]:
    """By chain and draw. Chains that never move, or hold a NaN, have no effective draws."""
    half = chains.shape[1] // 2
    halves = np.concatenate([chains[:, :half], chains[:, -half:]], dtype=float)
    if np.isnan(halves).any() or (halves == halves[:, :1]).all():
        return math.inf, 0.0
    scores = _normal_scores(halves)
    within, whole = _centre(scores)
    with np.errstate(invalid="ignore"):
        tail_within, tail_whole = _centre(_normal_scores(np.abs(halves - np.median(halves))))
    ratio = max(whole / within, tail_whole / tail_within if tail_within > 0 else 0.0)
    return math.sqrt(ratio), _effective_size(scores, within, whole)
