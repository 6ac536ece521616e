"""Sampling-importance resampling from a multivariate t (McAllister et al. 2001)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import logit, logsumexp, softmax

from mse.ground.arrays import Matrix, Vector
from mse.ground.cores import report
from procedures.inference.convergence import Plan, impossible, laplace, piled_on_bounds
from procedures.inference.problem import Problem, Solution
from procedures.inference.target import log_densities
from procedures.inference.whitening import Metric

_FREEDOM = 5
_MOST_CELLS = 4_000_000
_COMPONENTS = 12
_LEAST_CHARTED_SD = 0.6  # the curvature on a thin ridge says little of its length


class Chart(NamedTuple):
    """Other coordinates in which to propose."""

    centre: Vector
    to_points: Callable[[Matrix], tuple[Matrix, Vector]]
    """The sampler's own points, and the logs of the map's Jacobians up to a constant."""


Charting = Callable[[Problem, Vector], Chart]
"""From a problem and its mode."""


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
    problem: Problem,
    chart: Chart,
    mixture: list[_Component],
    count: int,
    random: np.random.Generator,
) -> tuple[Matrix, Matrix, Vector, Vector]:
    """Proposals, the points that they stand for, their log densities and their weights."""
    white = random.standard_normal((count, len(problem.start))) / np.sqrt(
        random.chisquare(_FREEDOM, (count, 1)) / _FREEDOM
    )
    shares = np.array([one.share for one in mixture])
    parts = np.split(white, random.multinomial(count, shares / shares.sum()).cumsum()[:-1])
    proposals = np.concatenate(
        [one.centre + part @ one.root.T for one, part in zip(mixture, parts, strict=True)]
    )
    points, log_jacobians = chart.to_points(proposals)
    heights = np.where(log_jacobians > -np.inf, log_densities(problem.target, points), -np.inf)
    log_weights = heights + log_jacobians - logsumexp(_log_densities(mixture, proposals), axis=0)
    return (
        proposals,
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


def from_best_draw(charting: Charting, earlier: Solution) -> Charting:
    """Charts about an earlier sample's highest draw, if that is above the mode.

    A climb can miss a thin ridge that some of many draws land on. There must be no deviations.
    """

    def chart(problem: Problem, mode: Vector) -> Chart:
        free = problem.target.free
        working = earlier.values[earlier.sample_stats["lp"].argmax(), free["position"]]
        np.log(working, out=working, where=free["is_log"] > 0)
        points = np.array(
            [mode, logit((working - free["lower"]) / (free["upper"] - free["lower"]))]
        )
        return charting(problem, points[log_densities(problem.target, points).argmax()])

    return chart


def _first_proposal(
    problem: Problem, metric: Metric, charting: Charting | None
) -> tuple[Chart, _Component]:
    factor = metric.to_points(np.eye(len(metric.centre))) - metric.centre
    if charting is None:
        chart = Chart(metric.centre, lambda points: (points, np.zeros(len(points))))
        return chart, _Component(1.0, chart.centre, np.linalg.cholesky(factor.T @ factor))
    chart, sds = charting(problem, metric.centre), np.linalg.norm(factor, axis=0)
    return chart, _Component(1.0, chart.centre, np.diag(np.maximum(sds, _LEAST_CHARTED_SD)))


def sample_sir(
    problem: Problem, plan: Plan, random: np.random.Generator, charting: Charting | None = None
) -> Solution:
    """Converged when no draw holds more than 1/least_ess of the weight.

    The t starts at the mode. While it falls short it is refitted, and the sample enlarged.
    """
    if (metric := laplace(problem)) is None:
        return impossible(problem)
    size, wanted = len(metric.centre), plan.chains * plan.draws
    chart, first = _first_proposal(problem, metric, charting)
    mixture, left = [first], plan.most_gradients
    # Charted draws are dearer, and fewer of them are wasted.
    count, growth, rounds = (5 * wanted, 1.8, 8) if charting is None else (2 * wanted, 1.25, 12)
    for tried in range(1, rounds + 1):
        report("importance sampling", (tried - 1) / rounds)
        proposals, points, heights, weights = _propose(problem, chart, mixture, count, random)
        ess, left = 1 / (weights**2).sum(), left - count
        count = min(int(growth * count), max(_MOST_CELLS // size, count))
        is_enough = weights.max() <= 1 / plan.least_ess and ess >= wanted / 2
        if is_enough or tried == rounds or count > left:
            break
        mixture = _refitted(mixture, proposals, weights, random)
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
            'leave out `method`, or try method = "nuts"'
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
