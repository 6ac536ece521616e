"""What a sample must show before it is called converged."""

from collections.abc import Callable, Mapping

import numpy as np

from mse.ground.arrays import Array, Matrix
from procedures.inference.mixing import r_hat_and_ess
from procedures.inference.mode import curvature_at, find_summit
from procedures.inference.plan import Plan
from procedures.inference.problem import Problem, Solution
from procedures.inference.target import Target, log_densities
from procedures.inference.whitening import Metric, from_covariance

Watch = Callable[[Matrix], Mapping[str, Array]]
"""From natural values to the quantities whose chains are judged."""


FULL = Plan(
    chains=4,
    draws=1000,
    warmup=500,
    accept=0.85,
    most_r_hat=1.01,
    least_ess=400,
    most_diverging=0.01,
)
SHORT = Plan(
    chains=2,
    draws=120,
    warmup=150,
    accept=0.8,
    most_r_hat=1.05,
    least_ess=100,
    most_diverging=0.05,
    most_gradients=1_500_000,
)


def piled_on_bounds(problem: Problem, points: Matrix) -> tuple[str, ...]:
    """Parameters with a quarter of their draws in the last 2% of their range."""
    edge = np.log(0.98 / 0.02)
    free = points[:, : len(problem.names)]
    piled = np.maximum((free > edge).mean(axis=0), (free < -edge).mean(axis=0)) > 0.25
    return tuple(name for name, flag in zip(problem.names, piled, strict=True) if flag)


def _where_diverging(problem: Problem, points: Matrix, diverging: Array) -> str:
    """Names the parameter, if any, in whose tail the divergences gather."""
    free = points[:, : len(problem.names)]
    offsets = (free[diverging].mean(axis=0) - free.mean(axis=0)) / (free.std(axis=0) + 1e-300)
    if not (np.abs(offsets) > 1).any():
        return ""
    worst = np.abs(offsets).argmax()
    side = "high" if offsets[worst] > 0 else "low"
    return f", mostly where {problem.names[worst]} is {side}; a firmer prior on it may help"


def judged(
    problem: Problem,
    points: Array,
    stats: dict[str, Array],
    plan: Plan,
    watch: Watch,
    values: Matrix | None = None,
) -> Solution:
    """`points` are by chain, draw and coordinate. `values` are their natural values, if known."""
    flat = points.reshape(-1, points.shape[2])
    values = problem.values(flat) if values is None else values
    watched = {
        name: draws
        for name, draws in watch(values).items()
        if np.ptp(draws) != 0 or not np.ptp(flat, axis=0).all()
    }
    chains = np.array(list(watched.values())).reshape(len(watched), *points.shape[:2])
    r_hat, ess = np.array([r_hat_and_ess(one) for one in chains]).T
    diverging = stats.get("diverging", np.zeros(1))
    message, names = "", list(watched)
    if diverging.mean() > plan.most_diverging:
        where = _where_diverging(problem, flat, diverging.ravel())
        message = f"more than {plan.most_diverging:.0%} of the transitions diverged{where}"
    elif r_hat.max() > plan.most_r_hat:
        message = f"the chains disagree on {names[r_hat.argmax()]} (R-hat above {plan.most_r_hat})"
    elif ess.min() < plan.least_ess:
        message = f"{names[ess.argmin()]} has fewer than {plan.least_ess:g} effective draws"
    diagnostics = {"max_r_hat": float(r_hat.max()), "min_ess": float(ess.min()), "draws": len(flat)}
    if "diverging" in stats:
        diagnostics["divergences"] = int(diverging.sum())
    return Solution(
        values, message, piled_on_bounds(problem, flat), diagnostics, len(points), stats
    )


def at_limit(solution: Solution, plan: Plan) -> Solution:
    """Records that the sampler would have gone on, had it been allowed."""
    solution.diagnostics["reached_limit"] = 1
    if solution.message:
        solution.message = (
            f"sampling stopped at its limit of {plan.most_gradients:,} evaluations, and "
            f"{solution.message}. Priors may conflict with the data; more `draws` raise the limit"
        )
    return solution


def own_scratch(target: Target) -> Target:
    """A copy for one thread."""
    return target._replace(values=target.values.copy(), value_gradient=target.value_gradient.copy())


def chain_streams(random: np.random.Generator, chains: int) -> list[np.random.Generator]:
    """One for each chain, so that the order in which they run changes nothing."""
    return [np.random.default_rng(seed) for seed in random.integers(2**63, size=chains)]


def laplace(problem: Problem, least_ratio: float = 1.0, starts: int = 4) -> Metric | None:
    """The normal approximation at the mode, in the sampler's coordinates; None if there is none."""
    summit = find_summit(problem, least_starts=starts)
    if summit.height == -np.inf:
        return None
    factor = curvature_at(problem, summit.point).factor
    # A flat direction has no scale of its own. None is wider than a logistic's few units.
    factor = factor / np.maximum(np.abs(factor).max(axis=0) / 3.0, 1.0)
    return from_covariance(summit.point, factor @ factor.T, least_ratio)


def impossible(problem: Problem) -> Solution:
    return Solution(
        problem.values(problem.start[None]),
        "no start could yield the catches; widen the priors on scale and productivity",
    )


def dispersed_starts(
    problem: Problem, metric: Metric, chains: int, random: np.random.Generator
) -> Matrix:
    """Draws from the approximation, each pulled in until the true density is not far below it."""
    white = random.standard_normal((chains, len(metric.centre)))
    top = log_densities(problem.target, metric.centre[None])[0]
    for _ in range(40):
        poor = (
            log_densities(problem.target, metric.to_points(white)) < top - 10 - 2 * white.shape[1]
        )
        if not poor.any():
            break
        white[poor] *= 0.7
    return metric.to_points(white)
