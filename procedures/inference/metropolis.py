"""Metropolis-Hastings, with proposals shaped by the mode's covariance."""

import math
from functools import partial

import numpy as np

from mse.compiled.arithmetic import copy_into, dot
from mse.compiled.kernels import kernel
from mse.ground.arrays import Matrix, Vector
from mse.ground.cores import each_chain, report
from procedures.inference.convergence import (
    Plan,
    Watch,
    at_limit,
    chain_streams,
    dispersed_starts,
    impossible,
    judged,
    laplace,
    own_scratch,
)
from procedures.inference.problem import Problem, Solution
from procedures.inference.target import Target
from procedures.inference.whitening import Metric, from_covariance, white_density

_DOUBLINGS = 4


@kernel
def _walk(
    target: Target,
    metric: Metric,
    position: Vector,
    count: int,
    thinning: int,
    sizes: Vector,
    adapt: bool,
    random: np.random.Generator,
) -> tuple[Matrix, Vector, float]:
    """Every `thinning`th state, its height, and the acceptance rate.
    Updates `position` and `sizes`.

    Random-walk steps, which suit any tails, alternate with Crank-Nicolson steps, which stay long
    in many dimensions if the posterior is near normal.
    """
    size = position.size
    white, heights, work = np.empty((count, size)), np.empty(count), np.empty((3, size))
    trial, gradient, point = work[0], work[1], work[2]
    height = white_density(target, metric, position, gradient, point)
    accepted = 0
    for step in range(count * thinning):
        kind = step % 2
        shrink = math.sqrt(1.0 - sizes[kind] ** 2) if kind else 1.0
        for i in range(size):
            trial[i] = shrink * position[i] + sizes[kind] * random.standard_normal()
        reached = white_density(target, metric, trial, gradient, point)
        gain = reached - height + kind * 0.5 * (dot(trial, trial) - dot(position, position))
        chance = math.exp(min(gain, 0.0))
        if random.random() < chance:
            copy_into(position, trial)
            height = reached
            accepted += 1
        if adapt:
            sizes[kind] *= math.exp((chance - 0.25) / math.sqrt(step + 20.0))
            sizes[1] = min(sizes[1], 1.0)
        if (step + 1) % thinning == 0:
            copy_into(white[step // thinning], position)
            heights[step // thinning] = height
    return white, heights, accepted / (count * thinning)


def _tuned_walk(
    target: Target,
    metric: Metric,
    plan: Plan,
    thinning: int,
    chain: tuple[Vector, Vector, np.random.Generator],
) -> tuple[Matrix, Vector, float]:
    (position, sizes, random), target = chain, own_scratch(target)
    _walk(target, metric, position, plan.warmup // 2, thinning, sizes, True, random)
    return _walk(target, metric, position, plan.draws, thinning, sizes, False, random)


def sample_metropolis(
    problem: Problem, plan: Plan, watch: Watch, random: np.random.Generator
) -> Solution:
    """Until the diagnostics pass, the covariance is refitted and the thinning doubled."""
    if (metric := laplace(problem)) is None:
        return impossible(problem)
    size = len(metric.centre)
    positions = dispersed_starts(problem, metric, plan.chains, random)
    sizes = np.tile(np.array([2.0, 0.9]) / math.sqrt(size), (plan.chains, 1))
    streams, states = (
        chain_streams(random, plan.chains),
        plan.chains * (plan.warmup // 2 + plan.draws),
    )
    thinning, left = min(4 + size // 2, max(plan.most_gradients // states, 1)), plan.most_gradients
    for doubling in range(_DOUBLINGS + 1):
        report("sampling further" if doubling else "sampling", doubling / (_DOUBLINGS + 1))
        runs = each_chain(
            partial(_tuned_walk, problem.target, metric, plan, thinning),
            list(zip(metric.to_white(positions), sizes, streams, strict=True)),
        )
        left -= states * thinning
        white, heights, acceptance = map(np.array, zip(*runs, strict=True))
        points = metric.to_points(white)
        solution = judged(problem, points, {"lp": heights}, plan, watch)
        solution.diagnostics |= {"acceptance": float(acceptance.mean()), "thinning": thinning}
        if solution.converged:
            break
        if left < states * thinning:
            return at_limit(solution, plan)
        # The draws' covariance is trusted as far as their effective number allows.
        trust = solution.diagnostics["min_ess"] / (solution.diagnostics["min_ess"] + 0.2 * size)
        factor = metric.to_points(np.eye(size)) - metric.centre
        flat = points.reshape(-1, size)
        covariance = trust * np.atleast_2d(np.cov(flat.T)) + (1 - trust) * factor.T @ factor
        metric, positions, thinning = (
            from_covariance(flat.mean(axis=0), covariance),
            points[:, -1],
            min(2 * thinning, left // states),
        )
    return solution
