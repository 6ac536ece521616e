"""Sampling-importance resampling from a multivariate t (McAllister et al. 2001)."""

import numpy as np

from mse.arrays import Matrix, Vector
from procedures.inference.convergence import Plan, impossible, laplace, piled_on_bounds
from procedures.inference.problem import Problem, Solution
from procedures.inference.target import log_densities
from procedures.inference.whitening import Metric, from_covariance

_FREEDOM = 5
_MOST_CELLS = 20_000_000


def _propose(
    problem: Problem, metric: Metric, count: int, random: np.random.Generator
) -> tuple[Matrix, Vector, Vector]:
    """Points, their log densities and their weights."""
    size = len(metric.centre)
    white = random.standard_normal((count, size)) / np.sqrt(
        random.chisquare(_FREEDOM, (count, 1)) / _FREEDOM
    )
    points = metric.to_points(white)
    heights = log_densities(problem.target, points)
    log_weights = heights + 0.5 * (_FREEDOM + size) * np.log1p((white**2).sum(axis=1) / _FREEDOM)
    weights = (
        np.exp(log_weights - log_weights.max()) if np.isfinite(heights).any() else np.ones(count)
    )
    return points, heights, weights / weights.sum()


def _refitted(metric: Metric, points: Matrix, weights: Vector) -> Metric:
    """The weights are flattened until enough draws count to give a covariance."""
    for power in (1.0, 0.5, 0.25, 0.1):
        flattened = weights**power / (weights**power).sum()
        if 1 / (flattened**2).sum() > 10 * points.shape[1]:
            return from_covariance(
                flattened @ points, np.atleast_2d(np.cov(points.T, aweights=flattened))
            )
    return metric


def sample_sir(problem: Problem, plan: Plan, random: np.random.Generator) -> Solution:
    """Converged when no draw holds more than 1/least_ess of the weight.

    The t starts at the mode. While it falls short it is refitted to the weighted draws, and enlarged.
    """
    if (metric := laplace(problem)) is None:
        return impossible(problem)
    size, wanted = len(metric.centre), plan.chains * plan.draws
    count = 5 * wanted
    for _ in range(6):
        points, heights, weights = _propose(problem, metric, count, random)
        ess = 1 / (weights**2).sum()
        if weights.max() <= 1 / plan.least_ess and ess >= wanted / 2:
            break
        metric = _refitted(metric, points, weights)
        count = min(int(2.5 * count), max(_MOST_CELLS // size, count))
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
        message = f'one draw holds more than {1 / plan.least_ess:.2%} of the importance weight; try method = "nuts"'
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
