"""Sampling-importance resampling from a multivariate t (McAllister et al. 2001)."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from mse.arrays import Matrix, Vector
from procedures.inference.convergence import Plan, impossible, laplace, piled_on_bounds
from procedures.inference.problem import Problem, Solution
from procedures.inference.target import log_densities

_FREEDOM = 5
_MOST_CELLS = 4_000_000
_COMPONENTS = 12
_ROUNDS = 8


class _Component(NamedTuple):
    share: float
    centre: Vector
    root: Matrix
    """The Cholesky factor of its scale matrix."""


def _log_densities(mixture: list[_Component], points: Matrix) -> Matrix:
    """By component and point, up to a constant."""
    rows = []
    for share, centre, root in mixture:
        squares = (((points - centre) @ np.linalg.inv(root).T) ** 2).sum(axis=1)
        rows.append(
            np.log(share)
            - np.log(np.diag(root)).sum()
            - 0.5 * (_FREEDOM + len(centre)) * np.log1p(squares / _FREEDOM)
        )
    return np.array(rows)


def _propose(
    problem: Problem, mixture: list[_Component], count: int, random: np.random.Generator
) -> tuple[Matrix, Vector, Vector]:
    """Points, their log densities and their weights."""
    white = random.standard_normal((count, len(problem.start))) / np.sqrt(
        random.chisquare(_FREEDOM, (count, 1)) / _FREEDOM
    )
    shares = np.array([one.share for one in mixture])
    parts = np.split(white, random.multinomial(count, shares / shares.sum()).cumsum()[:-1])
    points = np.concatenate(
        [one.centre + part @ one.root.T for one, part in zip(mixture, parts, strict=True)]
    )
    heights = log_densities(problem.target, points)
    log_weights = heights - logsumexp(_log_densities(mixture, points), axis=0)
    return (
        points,
        heights,
        softmax(log_weights) if np.isfinite(heights).any() else np.full(count, 1 / count),
    )


def _refitted(
    mixture: list[_Component], points: Matrix, weights: Vector, random: np.random.Generator
) -> list[_Component]:
    """Several t's along the weighted draws, which can follow a curved ridge or a second peak."""
    size = points.shape[1]
    # The weights are flattened until enough draws count.
    for power in (1.0, 0.7, 0.5, 0.3, 0.1):
        flattened = weights**power / (weights**power).sum()
        if 1 / (flattened**2).sum() > 5 * size * _COMPONENTS:
            break
    sample = points[random.choice(len(points), 5000, p=flattened)]
    if len(np.unique(sample, axis=0)) < 5 * size:
        return mixture
    whole = np.atleast_2d(np.cov(sample.T))
    broad = _Component(0.05, sample.mean(axis=0), np.linalg.cholesky(whole))
    fitted = [_Component(1.0, centre, 0.5 * broad.root) for centre in sample[:_COMPONENTS]]
    for _ in range(15):
        memberships = softmax(_log_densities(fitted, sample), axis=0)
        fitted = [
            _Component(
                0.95 * row.mean(),
                row @ sample / row.sum(),
                np.linalg.cholesky(
                    np.atleast_2d(np.cov(sample.T, aweights=row)) + whole / row.sum()
                ),
            )
            for row in memberships
            if row.sum() > size + 2
        ]
    return [broad, *fitted]


def sample_sir(problem: Problem, plan: Plan, random: np.random.Generator) -> Solution:
    """Converged when no draw holds more than 1/least_ess of the weight.

    The t starts at the mode. While it falls short it is refitted, and the sample enlarged.
    """
    if (metric := laplace(problem)) is None:
        return impossible(problem)
    size, wanted = len(metric.centre), plan.chains * plan.draws
    count, factor = 5 * wanted, metric.to_points(np.eye(size)) - metric.centre
    mixture = [_Component(1.0, metric.centre, np.linalg.cholesky(factor.T @ factor))]
    for _ in range(_ROUNDS):
        points, heights, weights = _propose(problem, mixture, count, random)
        ess = 1 / (weights**2).sum()
        if weights.max() <= 1 / plan.least_ess and ess >= wanted / 2:
            break
        mixture = _refitted(mixture, points, weights, random)
        count = min(int(1.8 * count), max(_MOST_CELLS // size, count))
    if not np.isfinite(heights).any():
        return impossible(problem)
    posterior = np.exp(heights - heights.max())
    diagnostics = {
        "largest_weight": float(weights.max()),
        "cv_of_weights": float(weights.std() / weights.mean()),
        "cv_of_prior_times_likelihood": float(posterior.std() / posterior.mean()),
        "discarded_draws": int(np.isinf(heights).sum()),
        "importance_draws": len(weights),
        "min_ess": float(ess),
    }
    message = ""
    if weights.max() > 1 / plan.least_ess:
        message = (
            f"one draw holds more than {1 / plan.least_ess:.2%} of the importance weight; "
            'try method = "nuts"'
        )
    chosen = random.choice(len(weights), wanted, p=weights)
    stats = {"lp": heights[None, chosen]}
    return Solution(
        problem.values(points[chosen]),
        message,
        piled_on_bounds(problem, points[chosen]),
        diagnostics,
        1,
        stats,
    )
