"""A mode's normal approximation, as the start of a sample."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit

from mse.ground.arrays import Vector
from procedures.inference.convergence import dispersed_starts
from procedures.inference.mode import Curvature, curvature_at
from procedures.inference.problem import Problem
from procedures.inference.target import log_densities
from procedures.inference.whitening import Metric, from_covariance
from procedures.models.state_space_biomass.marginal import Marginal


class Peak(NamedTuple):
    metric: Metric
    """The normal approximation, in a sampler's coordinates."""
    log_mass: float


def peak_of(exact: Problem, problem: Problem, point: Vector) -> Peak:
    """Carries a peak of `problem` through the logistic map, and weighs it by Laplace's method."""
    point, curvature = _whole(problem, point)
    free, count = exact.target.free, len(exact.names)
    width = free["upper"] - free["lower"]
    share = ((point[:count] - free["lower"]) / width).clip(1e-3, 1 - 1e-3)
    centre, factor = point.copy(), curvature.factor.copy()
    centre[:count] = logit(share)
    factor[:count] /= (width * share * (1 - share))[:, None]
    # Neither a flat direction nor one on a bound has a scale of its own.
    factor /= np.maximum(np.abs(factor).max(axis=0, initial=0.0) / 1.5, 1.0)
    metric = from_covariance(centre, factor @ factor.T + np.diag(1.0 * ~factor.any(axis=1)))
    height = log_densities(exact.target, centre[None])[0]
    return Peak(metric, height + np.log(metric.scale).sum() + np.log(metric.stretch).sum())


def _whole(problem: Problem, point: Vector) -> tuple[Vector, Curvature]:
    if isinstance(problem, Marginal):
        return problem.with_states(point)
    return point, curvature_at(problem, point)


def chains_from(
    exact: Problem, start: Metric, chains: int, random: np.random.Generator
) -> dict[str, Any]:
    """A state from which NUTS resumes."""
    return start._asdict() | {
        "layout": exact.layout(),
        "positions": dispersed_starts(exact, start, chains, random),
        "heights": -np.inf,  # these starts are for the new data already
        "step_size": 0.25,
    }
