"""Climbs every row of a block to its highest peaks, in one compiled call."""

import math
from typing import NamedTuple

import numpy as np

from mse.compiled.arithmetic import copy_into, fill
from mse.compiled.borrowing import borrow
from mse.compiled.kernels import inner, kernel
from mse.ground.arrays import Array, IntVector, Matrix, Vector
from mse.ground.distributions import UNIFORM
from procedures.inference.quasi_newton import climb
from procedures.inference.target import LIKELIHOOD, Target, set_values
from procedures.models.bsp.anchoring import (
    Anchor,
    choose_year,
    guess_decline,
    guess_path,
    solve_path,
)
from procedures.models.bsp.kernel import INITIAL_DEPLETION, Data, K, R

_ROUNDS, _STEPS = 5, 25  # the anchor's year is chosen again for each round of steps
_GUESSED_VARIANCE = 0.03
_NEAR_THE_TOP = 0.3  # a gradient
_SAME_PEAK = 0.03  # in every coordinate


class Rows(NamedTuple):
    """What differs from row to row."""

    free: Array
    start: Matrix
    catch: Matrix
    observed: Matrix
    relative_sd: Matrix
    index_sd: Matrix


class Peaks(NamedTuple):
    """By row and peak, highest first. Those that are given are the warm starts."""

    point: Array
    covariance: Array
    """With the anchor's biomass in place of K."""
    height: Matrix
    """Minus infinity where there is no peak."""
    steepest: Matrix
    years: IntVector
    """By row, the years of data that the peaks were fitted to."""
    evaluations: IntVector


class Search(NamedTuple):
    starts: Matrix
    """Shifts of ln r and ln initial depletion; then final depletion, or NaN for the usual K."""
    tolerance: float
    furthest_drop: float
    """A peak that is further below the highest is forgotten."""


class Climber(NamedTuple):
    """One row's density in both coordinates, and the point that is being moved."""

    plain: Target
    anchored: Target
    anchor: Anchor
    point: Vector
    covariance: Matrix
    lower: Vector
    upper: Vector


@inner
def _forget_curvature(covariance: Matrix) -> None:
    for i in range(len(covariance)):
        fill(covariance[i], 0.0)
        covariance[i, i] = _GUESSED_VARIANCE


@inner
def _load(climber: Climber, rows: Rows, row: int) -> None:
    data, free = borrow(climber.plain.data, Data), rows.free[row]
    copy_into(data.catch, rows.catch[row])
    copy_into(data.indices.observed, rows.observed[row])
    copy_into(data.indices.relative_sd, rows.relative_sd[row])
    copy_into(data.index_sd, rows.index_sd[row])
    for i in range(free.size):
        climber.plain.free[i] = climber.anchored.free[i] = free[i]
        climber.lower[i], climber.upper[i] = free[i]["lower"], free[i]["upper"]
    k, prior = free[K], climber.anchor.k_prior
    prior[0] = UNIFORM if climber.plain.purpose == LIKELIHOOD else k["family"]
    prior[1], prior[2], prior[3], prior[4] = k["a"], k["b"], k["low"], k["high"]
    climber.anchored.free[K]["family"] = UNIFORM


@inner
def _place(climber: Climber, start: Vector, shifts: Vector) -> bool:
    """Put the point and the anchor's path at a cold start. Returns whether there is one."""
    point, free, values = climber.point, climber.plain.free, climber.plain.values
    for i in range(point.size):
        position = free[i]["position"]
        shift = shifts[0] if position == R else shifts[1] if position == INITIAL_DEPLETION else 0.0
        point[i] = min(max(start[i] + shift, climber.lower[i]), climber.upper[i])
    set_values(climber.plain, point)
    if math.isnan(shifts[2]):
        guess_path(climber.anchor, values, 0)
        return True
    guess_decline(climber.anchor, values, shifts[2])
    return solve_path(climber.anchor, values, 0.0, shifts[2])


@kernel
def _ascend(climber: Climber, tolerance: float) -> tuple[float, float, int]:
    """From the anchor's path. Returns the height, the steepest gradient and the evaluations."""
    plain, anchored, anchor, point, covariance, lower, upper = climber
    least, most = lower[K], upper[K]
    height, steepest, evaluations, is_inside = -math.inf, math.inf, 0, True
    for _ in range(_ROUNDS):
        lower[K], upper[K] = -math.inf, math.inf
        set_values(plain, point)
        if is_inside:
            point[K] = choose_year(anchor, plain.values)
        else:
            lower[K], upper[K] = least, most
        target = anchored if is_inside else plain
        height, steepest, used = climb(
            target, point, covariance, lower, upper, tolerance, _STEPS, False
        )
        lower[K], upper[K], evaluations = least, most, evaluations + used
        set_values(plain, point)
        if is_inside:
            if height == -math.inf or not solve_path(anchor, plain.values, plain.values[K], 0.0):
                return -math.inf, math.inf, evaluations
            point[K] = -math.log(anchor.inverse_k[0])
            if not least <= point[K] <= most:
                # K's bounds are straight only in K's own coordinate.
                point[K], steepest, is_inside = min(max(point[K], least), most), math.inf, False
                _forget_curvature(covariance)
            elif anchor.year[0] < anchor.depletion.size - 1:
                set_values(plain, point)
                guess_path(anchor, plain.values, anchor.depletion.size)
        if steepest < tolerance or height == -math.inf:
            break
    return height, steepest, evaluations


@inner
def _is_known(point: Vector, peaks: Peaks, row: int) -> bool:
    for peak in range(peaks.height.shape[1]):
        distance = 0.0
        for i in range(point.size):
            distance = max(distance, abs(point[i] - peaks.point[row, peak, i]))
        if peaks.height[row, peak] > -math.inf and distance < _SAME_PEAK:
            return True
    return False


@kernel
def _reach_peak(climber: Climber, peaks: Peaks, row: int, tolerance: float) -> None:
    """Climb, and keep the peak if it is new. One that is known is told before its top."""
    point, heights = climber.point, peaks.height[row]
    if heights[0] > -math.inf:
        height, _, used = _ascend(climber, _NEAR_THE_TOP)
        peaks.evaluations[row] += used
        if height == -math.inf or _is_known(point, peaks, row):
            return
    height, steepest, used = _ascend(climber, tolerance)
    peaks.evaluations[row] += used
    place = heights.size - 1
    if not steepest < tolerance or height <= heights[place] or _is_known(point, peaks, row):
        return
    while place > 0 and height > heights[place - 1]:
        above = place - 1
        _keep(peaks, row, place, peaks.point[row, above], peaks.covariance[row, above])
        heights[place], peaks.steepest[row, place] = heights[above], peaks.steepest[row, above]
        place = above
    _keep(peaks, row, place, point, climber.covariance)
    heights[place], peaks.steepest[row, place] = height, steepest


@inner
def _keep(peaks: Peaks, row: int, place: int, point: Vector, covariance: Matrix) -> None:
    copy_into(peaks.point[row, place], point)
    _copy_matrix(peaks.covariance[row, place], covariance)


@inner
def _copy_matrix(destination: Matrix, source: Matrix) -> None:
    for i in range(len(source)):
        copy_into(destination[i], source[i])


@kernel
def climb_rows(
    plain: Target, anchored: Target, rows: Rows, earlier: Peaks, search: Search, peaks: Peaks
) -> Matrix:
    """Fill `peaks` from the `earlier` ones and the cold starts. Returns the highest's values."""
    size, anchor = plain.free.size, borrow(anchored.data, Anchor)
    point, covariance = np.empty(size), np.empty((size, size))
    climber = Climber(plain, anchored, anchor, point, covariance, np.empty(size), np.empty(size))
    values = np.empty((len(rows.catch), plain.values.size))
    for row in range(len(values)):
        _load(climber, rows, row)
        heights = earlier.height[row]
        for peak in range(heights.size):
            if heights[peak] > heights[0] - search.furthest_drop:
                for i in range(size):
                    was = earlier.point[row, peak, i]
                    point[i] = min(max(was, climber.lower[i]), climber.upper[i])
                _copy_matrix(covariance, earlier.covariance[row, peak])
                set_values(plain, point)
                guess_path(anchor, plain.values, earlier.years[row])
                _reach_peak(climber, peaks, row, search.tolerance)
        for start in range(len(search.starts)):
            if _place(climber, rows.start[row], search.starts[start]):
                _forget_curvature(covariance)
                _reach_peak(climber, peaks, row, search.tolerance)
        is_found = peaks.height[row, 0] > -math.inf
        set_values(plain, peaks.point[row, 0] if is_found else rows.start[row])
        copy_into(values[row], plain.values)
    return values
