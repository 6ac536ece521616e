"""The mode: warm starts, restarts on failure, and the covariance when something needs it."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mse.ground.arrays import Array, Matrix, Vector
from procedures.inference.newton import MOST_EVALUATIONS, climb_smoothed, climb_surrogate
from procedures.inference.problem import Problem, Solution
from procedures.inference.quasi_newton import climb, curvature
from procedures.inference.target import SAMPLING, bounds, log_densities

GRADIENT_TOLERANCE = 1e-4
# On a very sharp ridge rounding keeps the gradient above that. The gradient is then measured
# against the Hessian: the top must be within this many standard errors.
_STANDARD_ERRORS_TOLERANCE = 1e-4
# Each restart is the best of so many scattered points. A climb from one may miss a thin peak.
_RESTARTS = (100, 2000, 1, 1, 1, 1)
_SMOOTHED_RESTARTS = (10, 100, 2000, 1, 1, 1)  # where a hundred points cost more than two climbs
# In the loop, a peak on a corner of the density stalls every start, each at a hundred fits' cost.
_MOST_LOOP_EVALUATIONS = 10_000
# So does one against a wall of impossible stocks, as when a month's fishing takes a whole age.
_MOST_LOOP_WALLS = 3
_WALL_DISTANCE = 0.02  # a climb creeps towards a wall, and may stall this far short of it
_WALL_PROBES = 8
_SAME_PEAK = 0.02  # in every coordinate; most are logs
_NEAR_THE_TOP = 0.03  # a gradient
_NEAR_BY_SLOPE = 0.03  # twice the rise in log density that the next step expects
_CAUTION = 0.1  # of the parameters' guessed variances, until the deviations learn to follow them


class Summit(NamedTuple):
    point: Vector
    covariance: Matrix
    """Only the parameters' rows, if the problem has a smoother."""
    height: float
    steepest: float
    converged: bool
    evaluations: int
    rivals: tuple[tuple[float, Vector], ...] = ()
    is_walled: bool = False


class Curvature(NamedTuple):
    factor: Matrix
    """factor @ factor.T is the covariance. Coordinates on a bound have none."""
    is_peak: bool
    distance: float
    """To the top, in standard errors."""


def curvature_at(problem: Problem, point: Vector) -> Curvature:
    """A thin ridge needs smaller differences than rounding otherwise allows."""
    found = _curvature_by(problem, point, 1e-6)
    if not problem.deviations and not (found.is_peak and found.distance < 0.01):
        finer = _curvature_by(problem, point, 1e-9)
        return finer if finer.is_peak else found
    return found


def _curvature_by(problem: Problem, point: Vector, step: float) -> Curvature:
    hessian, gradient = curvature(problem.target, point, step)
    lower, upper = bounds(problem.target, len(point))
    free = np.flatnonzero(
        ~((point <= lower) & (gradient <= 0) | (point >= upper) & (gradient >= 0))
    )
    hessian = (0.5 * (hessian + hessian.T))[np.ix_(free, free)]
    scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(hessian)), 1e-6))
    eigenvalues, axes = np.linalg.eigh(hessian * scale * scale[:, None])
    factor = np.zeros((len(point), len(free)))
    factor[free] = scale[:, None] * axes / np.sqrt(np.maximum(np.abs(eigenvalues), 1e-12))
    return Curvature(
        factor, bool((eigenvalues > 1e-12).all()), float(np.linalg.norm(gradient @ factor))
    )


def guessed_covariance(problem: Problem) -> Matrix:
    if problem.smoother is None:
        return np.diag(problem.guessed_sd**2)
    return np.eye(len(problem.names), len(problem.start)) * (_CAUTION * problem.guessed_sd**2)


def _climb_by_newton(
    problem: Problem,
    point: Vector,
    rows: Matrix,
    ends: tuple[Vector, Vector],
    tolerance: float,
    least_slope: float,
    stops_at_wall: bool = False,
) -> tuple[float, float, int]:
    """On the problem's surrogate, if it has one, for as long as that serves."""
    assert problem.smoother is not None
    arguments, spent = (problem.smoother, point, rows, *ends, tolerance, least_slope), 0
    if surrogate := problem.surrogate:
        first_rows = rows.copy()
        height, steepest, spent, ended = climb_surrogate(
            problem.target, surrogate.target, surrogate.slopes, *arguments
        )
        has_crept = stops_at_wall and spent > MOST_EVALUATIONS
        if ended or (has_crept and _is_against_wall(problem, point, *ends)):
            return height, steepest, spent
        rows[:] = first_rows  # what it learnt was the surrogate's curvature
    height, steepest, used, _ = climb_smoothed(problem.target, *arguments)
    return height, steepest, spent + used


def _is_against_wall(problem: Problem, point: Vector, lower: Vector, upper: Vector) -> bool:
    """A short move crosses a wall one way or the other, unless it runs along it."""
    moves = _WALL_DISTANCE * np.random.default_rng(0).standard_normal((_WALL_PROBES, len(point)))
    points = np.concatenate([point + moves, point - moves]).clip(lower, upper)
    return bool(log_densities(problem.target, points).min() == -math.inf)


def _ascend(
    problem: Problem,
    point: Vector,
    covariance: Matrix,
    lower: Vector,
    upper: Vector,
    stops_at_wall: bool,
) -> Summit:
    """By Newton steps in the deviations where there is a smoother, until they stall."""
    if problem.smoother is None:
        return _ascend_by_bfgs(problem, point, covariance, lower, upper)
    height, steepest, used = _climb_by_newton(
        problem, point, covariance, (lower, upper), GRADIENT_TOLERANCE, 0.0, stops_at_wall
    )
    if steepest < GRADIENT_TOLERANCE or height == -math.inf:
        return Summit(point, covariance, height, steepest, height > -math.inf, used)
    if stops_at_wall and _is_against_wall(problem, point, lower, upper):
        return Summit(point, covariance, height, steepest, False, used, is_walled=True)
    summit = _ascend_by_bfgs(problem, point, np.diag(problem.guessed_sd**2), lower, upper)
    return summit._replace(
        covariance=summit.covariance[: len(covariance)], evaluations=summit.evaluations + used
    )


def _ascend_by_bfgs(
    problem: Problem, point: Vector, covariance: Matrix, lower: Vector, upper: Vector
) -> Summit:
    """BFGS, given a true Hessian afresh whenever it stalls."""
    may_be_ridge = len(point) > 1 and not problem.deviations and problem.target.purpose != SAMPLING
    evaluations, most_steps = 0, 40 if may_be_ridge else 300 + 3 * len(point)
    for _ in range(4):
        height, steepest, used = climb(
            problem.target, point, covariance, lower, upper, GRADIENT_TOLERANCE, most_steps, False
        )
        evaluations += used
        converged = steepest < GRADIENT_TOLERANCE
        if converged or height == -math.inf:
            break
        if may_be_ridge:
            moved, along = point.copy(), covariance.copy()
            top, slope, used = climb(
                problem.target, moved, along, lower, upper, GRADIENT_TOLERANCE, most_steps, True
            )
            evaluations += used
            if top >= height - 1e-7:
                point, covariance, height, steepest = moved, along, top, slope
                if converged := steepest < GRADIENT_TOLERANCE:
                    break
        factor, is_peak, distance = curvature_at(problem, point)
        evaluations += 2 * len(point)
        covariance = factor @ factor.T + np.diag(np.where(factor.any(axis=1), 0.0, 0.01))
        if converged := is_peak and distance < _STANDARD_ERRORS_TOLERANCE:
            break
    return Summit(point, covariance, height, steepest, converged, evaluations)


def _possible(problem: Problem, point: Vector, upper: Vector) -> Vector:
    """A model's first parameter is its scale. A stock that cannot yield the catches is enlarged."""
    for growth in (0.02, 0.05, *[0.1] * 12, 0.2, 0.4, 0.8, 1.6, 3.2):
        if not problem.names or log_densities(problem.target, point[None])[0] > -math.inf:
            break
        point[0] = min(point[0] + growth, upper[0])
    return point


def warm_start(problem: Problem, carried: dict[str, Any]) -> tuple[Vector, Matrix]:
    rows = slice(None if problem.smoother is None else len(problem.names))
    if carried["layout"] == problem.layout():
        # A failed climb must not spoil the last fit's matrix, but a fresh one is for this alone.
        covariance = carried["covariance"][rows]
        return carried["point"], covariance if carried.pop("fresh", False) else covariance.copy()
    places, known = problem.places_in(carried["layout"])
    # With a smoother, a new year can follow the parameters as the last one did.
    follows = known if problem.smoother is None else places >= 0
    covariance = carried["covariance"].take(places[rows], 0).take(places, 1)
    covariance *= follows
    if len(new := np.flatnonzero(~known[rows])):
        covariance[new] = 0.0
        covariance[new, new] = problem.guessed_sd[new] ** 2
    return np.where(places >= 0, carried["point"][places], problem.start), covariance


def _starts(
    problem: Problem, carried: dict[str, Any] | None, lower: Vector, upper: Vector
) -> Iterator[tuple[Vector, Matrix]]:
    if carried:
        point, covariance = warm_start(problem, carried)
        yield point.clip(lower, upper), covariance
    yield problem.start.copy(), guessed_covariance(problem)
    if problem.shifts:
        yield problem.other_start().clip(lower, upper), guessed_covariance(problem)
    jitter = np.random.default_rng(0)
    for count in _RESTARTS if problem.smoother is None else _SMOOTHED_RESTARTS:
        points = np.tile(problem.start, (count, 1))
        points[:, : len(problem.names)] += jitter.normal(0, 0.7, (count, len(problem.names)))
        points = points.clip(lower, upper)
        best = points[log_densities(problem.target, points).argmax()]
        yield best, guessed_covariance(problem)


def _is_same_peak(point: Vector, other: Vector) -> bool:
    return bool(np.abs(point - other).max(initial=0.0) <= _SAME_PEAK)


def _rivals(best: Summit, summits: list[Summit]) -> tuple[tuple[float, Vector], ...]:
    peaks = [best]
    for summit in sorted(summits, key=lambda summit: -summit.height):
        if summit.converged and not any(_is_same_peak(summit.point, peak.point) for peak in peaks):
            peaks.append(summit)
    return tuple((max(best.height - peak.height, 0.0), peak.point) for peak in peaks[1:])


def _is_on_cap(point: Vector, height: float, peak: Summit) -> bool:
    """Whether a point is within half a standard error of a peak in each parameter,
    and just below it."""
    apart = (point - peak.point)[: len(peak.covariance)]
    is_near = (apart**2 <= 0.25 * peak.covariance.diagonal()).all()
    return bool(is_near and 0 <= peak.height - height < 0.5)


def _nears_known_peak(
    problem: Problem, point: Vector, covariance: Matrix, known: list[Summit]
) -> tuple[bool, int]:
    """Climbs most of the way, which is enough to tell. Also returns the evaluations used."""
    peaks = [summit for summit in known if summit.converged]
    if not (peaks and problem.deviations):
        return False, 0
    lower, upper = bounds(problem.target, len(point))
    if problem.smoother is None:
        used = climb(problem.target, point, covariance, lower, upper, _NEAR_THE_TOP, 300, False)[2]
        return any(_is_same_peak(point, peak.point) for peak in peaks), used
    height, _, used = _climb_by_newton(
        problem, point, covariance, (lower, upper), 0.0, _NEAR_BY_SLOPE
    )
    return any(_is_on_cap(point, height, peak) for peak in peaks), used


class Search:
    """The climbs on one problem, and the best of them: the highest that converged, if any did."""

    def __init__(self, problem: Problem, in_loop: bool) -> None:
        self.problem, self.in_loop = problem, in_loop
        self.ends = bounds(problem.target, len(problem.start))
        self.best: Summit | None = None
        self.summits: list[Summit] = []
        self.evaluations = 0

    def climb(self, point: Vector, covariance: Matrix) -> None:
        problem, best = self.problem, self.best
        is_known, used = _nears_known_peak(problem, point, covariance, self.summits)
        self.evaluations += used
        if is_known:
            return
        summit = _ascend(problem, point, covariance, *self.ends, self.in_loop)
        if summit.height == -math.inf:
            point = _possible(problem, point, self.ends[1])
            summit = _ascend(problem, point, covariance, *self.ends, self.in_loop)
        self.evaluations += summit.evaluations
        self.summits.append(summit)
        if best is None or (summit.converged, summit.height) > (best.converged, best.height + 1e-7):
            self.best = summit

    def try_starts(self, carried: dict[str, Any] | None, least_starts: int) -> None:
        """At least so many, and then more until one converges."""
        for tried, start in enumerate(_starts(self.problem, carried, *self.ends), start=1):
            self.climb(*start)
            if self.best and self.best.converged and tried >= least_starts:
                break
            if self.in_loop and self.problem.smoother and self.evaluations > _MOST_LOOP_EVALUATIONS:
                break
            if sum(summit.is_walled for summit in self.summits) == _MOST_LOOP_WALLS:
                break

    def summit(self) -> Summit:
        assert self.best is not None
        rivals = _rivals(self.best, self.summits) if self.summits[1:] else ()
        return self.best._replace(evaluations=self.evaluations, rivals=rivals)


def find_summit(
    problem: Problem, carried: dict[str, Any] | None = None, least_starts: int = 1
) -> Summit:
    """The highest converged point from at least so many starts, or else the highest reached."""
    search = Search(problem, carried is not None)
    search.try_starts(carried, least_starts)
    return search.summit()


def find_mode(
    problem: Problem, state: dict[str, Any] | None = None, least_starts: int = 1
) -> Solution:
    """`state` gives a warm start, and receives the next."""
    return solution_at(problem, find_summit(problem, state, least_starts), state)


def solution_at(problem: Problem, summit: Summit, state: dict[str, Any] | None) -> Solution:
    """Leaves the next warm start in `state`."""
    if state is not None and summit.converged:
        state.update(layout=problem.layout(), point=summit.point, covariance=summit.covariance)
    free = problem.target.free
    on_bound = tuple(
        name
        for name, value, lower, upper in zip(
            problem.names,
            summit.point.tolist(),
            free["lower"].tolist(),
            free["upper"].tolist(),
            strict=False,
        )
        if min(value - lower, upper - value) < 1e-4 * (upper - lower)
    )
    message = ""
    if summit.height == -math.inf:
        message = "no start could yield the catches; widen the priors on scale and productivity"
    elif not summit.converged:
        message = (
            f"the gradient stayed above {GRADIENT_TOLERANCE:g} from every start; "
            "the data may not inform every free parameter"
        )
    diagnostics = {
        "max_gradient": summit.steepest,
        "log_density": summit.height,
        "evaluations": summit.evaluations,
    }
    return Solution(
        problem.values(summit.point[None]),
        message,
        on_bound,
        diagnostics,
        point=summit.point,
        rivals=summit.rivals,
    )


def normal_draws(
    problem: Problem, point: Vector, factor: Matrix, count: int, random: np.random.Generator
) -> tuple[Matrix, float]:
    """Draws around a mode, and the share discarded for being out of bounds or impossible."""
    lower, upper = bounds(problem.target, len(point))
    kept: list[Array] = []
    for _ in range(50):
        points = point + random.standard_normal((count, factor.shape[1])) @ factor.T
        points = points[((points >= lower) & (points <= upper)).all(axis=1)]
        kept.append(points[log_densities(problem.target, points) > -math.inf])
        if sum(map(len, kept)) >= count:
            break
    points = np.concatenate(kept)
    return points[:count] if len(points) else point[None], 1 - len(points) / (count * len(kept))
