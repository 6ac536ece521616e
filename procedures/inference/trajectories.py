"""The No-U-Turn sampler's transitions (Hoffman and Gelman 2014), with multinomial sampling."""

import math
from typing import NamedTuple

import numpy as np

from mse.compiled.arithmetic import add_scaled, copy_into, dot, fill
from mse.compiled.kernels import inlined, inner, kernel, reduction, view
from mse.ground.arrays import Array, Matrix, Vector
from procedures.inference.target import Target
from procedures.inference.whitening import Metric, padded, stretch_in_place, white_density

MAX_DEPTH = 10
LEAST_DRAWS = 6
_DIVERGENCE = 1000.0
_ROWS = 14  # of scratch space, before the marks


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


class Marks(NamedTuple):
    """Kept where subtrees start, in the slot counted by the set bits of the leaf's number."""

    first_momenta: Matrix
    previous_momenta: Matrix
    earlier_sums: Matrix
    last_momentum: Vector


@reduction
def _turned(first: Vector, last: Vector, sum_after: Vector, sum_before: Vector) -> bool:
    along_first = along_last = 0.0
    for i in range(first.size):
        total = sum_after[i] - sum_before[i]
        along_first += first[i] * total
        along_last += last[i] * total
    return along_first <= 0 or along_last <= 0


@reduction
def _turned_at_seam(outer: Vector, across: Vector, sum_after: Vector, sum_before: Vector) -> bool:
    """One half of a tree, with the nearest leaf of the other half.

    Without this, a path that has gone right round a near-normal posterior is not seen to turn.
    """
    along_outer = along_across = 0.0
    for i in range(outer.size):
        total = sum_after[i] - sum_before[i] + across[i]
        along_outer += outer[i] * total
        along_across += across[i] * total
    return along_outer <= 0 or along_across <= 0


@inner
def _turned_within(leaf: int, momentum: Vector, momentum_sum: Vector, marks: Marks) -> bool:
    """Whether any subtree that ends at this leaf has turned back, found without recursion.

    An even leaf starts subtrees. An odd leaf ends one for each of its trailing ones.
    """
    firsts, sums = marks.first_momenta, marks.earlier_sums
    slot, bits = 0, leaf >> 1
    while bits:
        slot += bits & 1
        bits >>= 1
    if leaf % 2 == 0:
        copy_into(firsts[slot], momentum)
        copy_into(marks.previous_momenta[slot], marks.last_momentum)
        copy_into(sums[slot], momentum_sum)
    else:
        copy_into(marks.last_momentum, momentum)
    add_scaled(momentum_sum, 1.0, momentum)
    is_pair = True
    while leaf & 1:
        if _turned(firsts[slot], momentum, momentum_sum, sums[slot]):
            return True
        if not is_pair and (
            _turned_at_seam(firsts[slot], firsts[slot + 1], sums[slot + 1], sums[slot])
            or _turned_at_seam(
                momentum, marks.previous_momenta[slot + 1], momentum_sum, sums[slot + 1]
            )
        ):
            return True
        slot, leaf, is_pair = slot - 1, leaf >> 1, False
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
    size: int,
) -> tuple[float, float, int, bool]:
    """Move `current`. Returns its height, the mean acceptance, the steps and any divergence.

    Beyond `size` the vectors are padding.
    """
    backward, forward, candidate = _phase(work, 0), _phase(work, 3), _phase(work, 6)
    total_momentum, subtree_momentum, point = work[9], work[10], work[11]
    slots, nothing = work[_ROWS:], work[13]
    marks = Marks(
        slots[:MAX_DEPTH],
        slots[MAX_DEPTH : 2 * MAX_DEPTH],
        slots[2 * MAX_DEPTH :],
        work[12],
    )
    for i in range(point.size):
        momentum = random.standard_normal() if i < size else 0.0
        backward.momentum[i] = forward.momentum[i] = total_momentum[i] = momentum
    _move_to(backward, current)
    _move_to(forward, current)
    energy = 0.5 * dot(total_momentum, total_momentum) - height
    log_weight, acceptance, steps = 0.0, 0.0, 0
    for depth in range(MAX_DEPTH):
        ahead = random.random() < 0.5
        edge, step = (forward, step_size) if ahead else (backward, -step_size)
        subtree_weight, candidate_height = -math.inf, height
        fill(subtree_momentum, 0.0)
        copy_into(marks.last_momentum, edge.momentum)
        for leaf in range(1 << depth):
            add_scaled(edge.momentum, 0.5 * step, edge.gradient)
            add_scaled(edge.position, step, edge.momentum)
            reached = white_density(target, metric, edge.position, edge.gradient, point)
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
            if _turned_within(leaf, edge.momentum, subtree_momentum, marks):
                return height, acceptance / steps, steps, False
        if random.random() < math.exp(subtree_weight - log_weight):
            _move_to(current, candidate)
            height = candidate_height
        log_weight = _log_add(log_weight, subtree_weight)
        far = backward.momentum if ahead else forward.momentum
        if _turned_at_seam(far, marks.first_momenta[0], total_momentum, nothing) or _turned_at_seam(
            edge.momentum, marks.previous_momenta[0], subtree_momentum, nothing
        ):
            break
        add_scaled(total_momentum, 1.0, subtree_momentum)
        if _turned(far, edge.momentum, total_momentum, nothing):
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
    most_steps: int,
    random: np.random.Generator,
) -> Chain:
    """Draws from a white start; fewer than `count` if `most_steps` run out.
    If `accept` is above 0, dual averaging tunes the step towards it."""
    size, metric, shrink = start.size, padded(metric), 1.0 / metric.stretch
    work, own = (
        np.zeros((_ROWS + 3 * MAX_DEPTH, metric.scale.size)),
        np.zeros((4, metric.scale.size)),
    )
    current, point = _phase(own, 0), own[3]
    copy_into(current.position[:size], start)
    height = white_density(target, metric, current.position, current.gradient, point)
    white, gradients, heights = np.empty((count, size)), np.empty((count, size)), np.empty(count)
    diverging, steps = np.zeros(count, np.bool_), np.zeros(count, np.int64)
    centre = averaged = math.log(step_size)
    shortfall, made = 0.0, 0
    for draw in range(count):
        if most_steps <= 0 and draw >= LEAST_DRAWS:
            break
        height, acceptance, steps[draw], diverging[draw] = _transition(
            target, metric, current, height, step_size, random, work, size
        )
        heights[draw], made, most_steps = height, draw + 1, most_steps - steps[draw]
        copy_into(white[draw], current.position)
        copy_into(point, current.gradient)
        stretch_in_place(metric.directions, shrink, point)
        for i in range(size):
            gradients[draw, i] = point[i] / metric.scale[i]
        if accept > 0:
            shortfall += (accept - acceptance - shortfall) / (draw + 11.0)
            log_step = centre - math.sqrt(draw + 1.0) * shortfall / 0.15
            averaged += (log_step - averaged) * (draw + 1.0) ** -0.75
            step_size = math.exp(log_step)
    return Chain(
        white[:made],
        heights[:made],
        diverging[:made],
        steps[:made],
        gradients[:made],
        math.exp(averaged),
    )
