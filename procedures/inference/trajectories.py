"""The No-U-Turn sampler's transitions (Hoffman and Gelman 2014), with multinomial sampling."""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Matrix, Vector
from mse.compiled.arithmetic import add_scaled, copy_into, dot, fill
from mse.compiled.kernels import inlined, inner, kernel, view
from procedures.inference.target import Target
from procedures.inference.whitening import Metric, white_density

MAX_DEPTH = 10
_DIVERGENCE = 1000.0


class Phase(NamedTuple):
    position: Vector
    gradient: Vector
    momentum: Vector


class Chain(NamedTuple):
    white: Matrix
    log_density: Vector
    diverging: Array
    steps: Array
    gradients: Matrix
    """In the target's own coordinates, for fitting the next metric."""
    step_size: float


@view
def _phase(rows: Matrix, first: int) -> Phase:
    return Phase(rows[first], rows[first + 1], rows[first + 2])


@inner
def _move_to(destination: Phase, source: Phase) -> None:
    copy_into(destination.position, source.position)
    copy_into(destination.gradient, source.gradient)


@inlined
def _log_add(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@inner
def _turned_within(
    leaf: int, momentum: Vector, momentum_sum: Vector, first_momenta: Matrix, earlier_sums: Matrix
) -> bool:
    """Whether any subtree that ends at this leaf has turned back, found without recursion.

    An even leaf starts subtrees, so its momentum and the sum before it are kept, in the slot
    counted by its set bits. An odd leaf ends one subtree for each of its trailing ones.
    """
    slot, bits = 0, leaf >> 1
    while bits:
        slot += bits & 1
        bits >>= 1
    if leaf % 2 == 0:
        copy_into(first_momenta[slot], momentum)
        copy_into(earlier_sums[slot], momentum_sum)
    add_scaled(momentum_sum, 1.0, momentum)
    while leaf & 1:
        first, before = first_momenta[slot], earlier_sums[slot]
        if dot(first, momentum_sum) <= dot(first, before) or dot(momentum, momentum_sum) <= dot(
            momentum, before
        ):
            return True
        slot -= 1
        leaf >>= 1
    return False


@kernel
def _transition(
    target: Target,
    metric: Metric,
    current: Phase,
    height: float,
    step_size: float,
    random: np.random.Generator,
    work: Matrix,
) -> tuple[float, float, int, bool]:
    """Move `current`. Returns its height, the mean acceptance, the steps and any divergence."""
    backward, forward, candidate = _phase(work, 0), _phase(work, 3), _phase(work, 6)
    total_momentum, subtree_momentum, point, point_gradient = work[9], work[10], work[11], work[12]
    first_momenta, earlier_sums = work[13 : 13 + MAX_DEPTH], work[13 + MAX_DEPTH :]
    for i in range(point.size):
        backward.momentum[i] = forward.momentum[i] = total_momentum[i] = random.standard_normal()
    _move_to(backward, current)
    _move_to(forward, current)
    energy = 0.5 * dot(total_momentum, total_momentum) - height
    log_weight, acceptance, steps = 0.0, 0.0, 0
    for depth in range(MAX_DEPTH):
        ahead = random.random() < 0.5
        edge, step = (forward, step_size) if ahead else (backward, -step_size)
        subtree_weight, candidate_height = -math.inf, height
        fill(subtree_momentum, 0.0)
        for leaf in range(1 << depth):
            add_scaled(edge.momentum, 0.5 * step, edge.gradient)
            add_scaled(edge.position, step, edge.momentum)
            reached = white_density(
                target, metric, edge.position, edge.gradient, point, point_gradient
            )
            add_scaled(edge.momentum, 0.5 * step, edge.gradient)
            steps += 1
            gain = energy + reached - 0.5 * dot(edge.momentum, edge.momentum)
            if not gain > -_DIVERGENCE:
                return height, acceptance / steps, steps, True
            acceptance += math.exp(min(gain, 0.0))
            subtree_weight = _log_add(subtree_weight, gain)
            if random.random() < math.exp(gain - subtree_weight):
                _move_to(candidate, edge)
                candidate_height = reached
            if _turned_within(leaf, edge.momentum, subtree_momentum, first_momenta, earlier_sums):
                return height, acceptance / steps, steps, False
        if random.random() < math.exp(subtree_weight - log_weight):
            _move_to(current, candidate)
            height = candidate_height
        log_weight = _log_add(log_weight, subtree_weight)
        add_scaled(total_momentum, 1.0, subtree_momentum)
        if (
            dot(total_momentum, backward.momentum) <= 0
            or dot(total_momentum, forward.momentum) <= 0
        ):
            break
    return height, acceptance / steps, steps, False


@kernel
def run_chain(
    target: Target,
    metric: Metric,
    start: Vector,
    count: int,
    step_size: float,
    accept: float,
    random: np.random.Generator,
) -> Chain:
    """Draws from a white start. If `accept` is above 0, dual averaging tunes the step towards it."""
    size = start.size
    work, own = np.zeros((13 + 2 * MAX_DEPTH, size)), np.zeros((5, size))
    current, point, point_gradient = _phase(own, 0), own[3], own[4]
    copy_into(current.position, start)
    height = white_density(target, metric, start, current.gradient, point, point_gradient)
    white, gradients, heights = np.empty((count, size)), np.empty((count, size)), np.empty(count)
    diverging, steps = np.zeros(count, np.bool_), np.zeros(count, np.int64)
    centre = averaged = math.log(step_size)
    shortfall = 0.0
    for draw in range(count):
        height, acceptance, steps[draw], diverging[draw] = _transition(
            target, metric, current, height, step_size, random, work
        )
        heights[draw] = height
        copy_into(white[draw], current.position)
        copy_into(point_gradient, current.gradient)
        for k in range(metric.stretch.size):
            along = dot(current.gradient, metric.directions[k])
            add_scaled(
                point_gradient, (1.0 / metric.stretch[k] - 1.0) * along, metric.directions[k]
            )
        for i in range(size):
            gradients[draw, i] = point_gradient[i] / metric.scale[i]
        if accept > 0:
            shortfall += (accept - acceptance - shortfall) / (draw + 11.0)
            log_step = centre - math.sqrt(draw + 1.0) * shortfall / 0.15
            averaged += (log_step - averaged) * (draw + 1.0) ** -0.75
            step_size = math.exp(log_step)
    return Chain(white, heights, diverging, steps, gradients, math.exp(averaged))
