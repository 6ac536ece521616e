"""The search for the highest peak along the ridge on which K × FMSY is about constant.

A large, slow stock and a small, fast one often both fit, and new data can reorder them or raise a
new peak. A free climb along the ridge is long and stops at the first peak that it meets. So scouts
climb with FMSY held at a few stations, which is quick, and only promising ones are then let go.
"""

import math
from typing import Any

import numpy as np

from mse.ground.arrays import Matrix, Vector
from procedures.inference.mode import Search, guessed_covariance, solution_at, warm_start
from procedures.inference.newton import climb_smoothed
from procedures.inference.problem import Problem, Solution
from procedures.models.pella_tomlinson.model import PellaTomlinsonModel

_STATIONS = (0.05, 0.14, 0.38, 1.0)
_YIELD = 1.4  # K × FMSY at a scout's first start, by the largest catch
_EFFORT_DEVIATION = 0.5  # which is ln(K/B) where the catch is fitted
_HELD_VARIANCE = 1e-14
_INSET = 1e-6  # from a bound, which would cut short any step towards it
_RIDGE_VARIANCE = 0.1
_ROUGH_SLOPE = 1.0  # twice the rise in log density that the next step expects
_NEAR = 0.45  # in the rate's log; a peak stands in for a scout this close
# How far below the peak, in log density, a scout is always let go, and may ever be.
_CLOSE_DROP, _FAR_DROP = 0.7, 3.0
_DRIFT = 2.5  # the most that a scout is expected to gain on the peak, by the root of the years

Scout = dict[str, Any]
"""A warm start, with its `drop` below the peak when the data had so many `years`."""


def has_rates_to_scout(problem: Problem) -> bool:
    return problem.smoother is not None and not {"f_msy", "r"}.isdisjoint(problem.names)


class _Survey:
    """One fit's scouts, by station."""

    def __init__(self, model: PellaTomlinsonModel, search: Search) -> None:
        self.model, self.search, self.problem = model, search, search.problem
        self.rate = self.problem.names.index("r" if model.rate_is_r else "f_msy")
        self.log_ratio = math.log(2.0) if model.rate_is_r else 0.0
        self.low, self.high = (float(end[self.rate]) for end in search.ends)
        wanted = (math.log(f_msy) + self.log_ratio for f_msy in _STATIONS)
        self.stations = sorted({min(max(station, self.low), self.high) for station in wanted})
        self.heights: dict[float, float] = {}
        self.scouts: dict[float, Scout] = {}

    def _peak(self) -> tuple[float, float] | None:
        """The log rate and the height of the best so far."""
        best = self.search.best
        return (float(best.point[self.rate]), best.height) if best and best.converged else None

    def _ridge(self) -> Vector:
        """The move in each coordinate that goes with a rise in the rate."""
        names, ridge = self.problem.names, np.zeros(len(self.problem.start))
        if names[0] == "K":
            ridge[: len(names)] = [name.startswith("mean_f") - (name == "K") for name in names]
        ridge[self.rate] = 1.0
        return ridge

    def _first_start(self, station: float) -> tuple[Vector, Matrix]:
        """The slowest stock is also taken to be depleted already."""
        problem, first = self.problem, len(self.problem.names)
        if station == self.stations[0]:
            point = problem.other_start()
        else:
            point, efforts = problem.start.copy(), np.count_nonzero(self.model.data.catch_by_fleet)
            point[first : first + efforts] = _EFFORT_DEVIATION
        if problem.names[0] == "K":
            log_k = math.log(_YIELD * self.model.largest_catch) + self.log_ratio - station
            point += (point[0] - log_k) * self._ridge()
        rows = guessed_covariance(problem)
        rows[self.rate, self.rate] = _HELD_VARIANCE
        return point, rows

    def is_due(self, station: float, last: Scout | None) -> bool:
        """Whether it could have caught up with the peak since it was last sent."""
        if (peak := self._peak()) is None:
            return True
        if abs(station - peak[0]) < _NEAR:
            return False
        if last is None:
            return True
        return bool(last["drop"] < _DRIFT * math.sqrt(abs(self.model.years - last["years"])))

    def send(self, station: float, last: Scout | None) -> None:
        """Climbs roughly to the best fit at a station, and estimates the rest of the rise."""
        problem, ends = self.problem, self.search.ends
        assert problem.smoother is not None
        point, rows = warm_start(problem, last) if last else self._first_start(station)
        point = point.clip(*ends)
        point[self.rate] = min(max(station, self.low + _INSET), self.high - _INSET)
        height, _, used, slope = climb_smoothed(
            problem.target, problem.smoother, point, rows, *ends, 0.0, _ROUGH_SLOPE
        )
        self.search.evaluations += used
        if height > -math.inf:
            self.heights[station] = height + (0.5 * slope if 0 < slope <= _ROUGH_SLOPE else 0.0)
            self.scouts[station] = {"layout": problem.layout(), "point": point, "covariance": rows}

    def is_promising(self, station: float) -> bool:
        """Whether it is nearly as high as the peak, or a dip may lie between them."""
        if (peak := self._peak()) is None:
            return True
        top, drop = peak[0], peak[1] - self.heights[station]
        if drop < 0:
            return True
        if abs(station - top) < _NEAR or drop > _FAR_DROP:
            return False
        return drop < _CLOSE_DROP or any(
            self.heights.get(other, -math.inf) < self.heights[station] + _CLOSE_DROP
            for other in self.stations
            if (other - station) * (top - other) > 0 and abs(other - top) >= _NEAR
        )

    def let_go(self, station: float) -> None:
        scout, ridge = self.scouts[station], self._ridge()
        point, rows = scout["point"].copy(), scout["covariance"]
        point[self.rate] = station
        self.search.climb(point, rows + _RIDGE_VARIANCE * ridge[: len(rows), None] * ridge)

    def reports(self) -> dict[float, Scout]:
        if (peak := self._peak()) is None:
            return {}
        return {
            station: scout | {"years": self.model.years, "drop": peak[1] - self.heights[station]}
            for station, scout in self.scouts.items()
        }


def scouted_mode(
    model: PellaTomlinsonModel, problem: Problem, state: dict[str, Any] | None, starts: int
) -> Solution:
    """As `find_mode`. A loop's first fit needs those `starts` only if its scouts fail,
    and a fit outside the loop lets every scout go."""
    search, is_first = Search(problem, state is not None), state == {}
    if not is_first:
        search.try_starts(state, starts)
    survey, earlier = _Survey(model, search), state.get("scouts", {}) if state else {}
    for station in survey.stations:
        if state is None or survey.is_due(station, earlier.get(station)):
            survey.send(station, earlier.get(station))
    for station in sorted(survey.heights, key=lambda station: -survey.heights[station]):
        if state is None or survey.is_promising(station):
            survey.let_go(station)
    if is_first and not (search.best and search.best.converged):
        search.try_starts(state, starts)
    if state is not None and (reports := survey.reports()):
        state["scouts"] = earlier | reports
    return solution_at(problem, search.summit(), state)
