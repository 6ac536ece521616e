"""`bsp`: its keys, its priors and its population."""

import math
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from mse.biology.production import CONTINUOUS, DISCRETE
from mse.compiled.borrowing import Loan
from mse.data.observations import Observations
from mse.ground.arrays import Array, Cube, Matrix, Vector
from mse.ground.distributions import log_uniform
from mse.ground.errors import UnusableDataError
from mse.population.base import Noise, Population
from mse.population.biomass import BiomassPopulation
from procedures.inference.problem import Problem, Solution
from procedures.inference.sir import Chart
from procedures.inference.target import LIKELIHOOD
from procedures.models.base import NO_CAP, Sized
from procedures.models.bsp import kernel, search
from procedures.models.bsp.climbing import Peaks, Rows
from procedures.models.bsp.limits import LIMITS, limits_met
from procedures.models.bsp.straightening import biomass_chart
from procedures.models.production import (
    DEFAULT_PROJECTION_SD,
    K_DEFAULT,
    R_PRIOR,
    ProductionModel,
    ProductionSettings,
)
from procedures.models.series import ESTIMATE, series_of
from procedures.models.settings import Method

_LEAST_SD = 1e-9
_EARLY_CATCH = Sized(median=1.0, sdlog=0.5, low=1e-3, high=100.0, start=1.0)
"""By the mean of the first five catches."""


class Modes(NamedTuple):
    peaks: Peaks
    values: Matrix
    on_bound: dict[int, tuple[str, ...]]
    """Bounds and then limits, for the rows that meet any."""


class Bsp(ProductionSettings):
    """The Schaefer model with observation error (Clarke and McAllister)."""

    dynamics: Literal["discrete", "continuous"] = "discrete"
    """Catch is removed once a year, and the index follows the year's first biomass; or F is
    constant through the year, and the index follows its mean biomass."""
    weighting: Literal["equal", "cv", "series"] = "equal"
    """One `sigma` for every point, estimated unless fixed; the data's own CVs; or each series'
    maximum likelihood sigma."""

    title = "Bayesian surplus production"
    ranges = dict.fromkeys(("K", "r", "initial_depletion", "early_catch", "sigma", "q", "shape"))
    default_method: ClassVar[Method] = "sir"
    mode_block = 500

    def model(self, data: Observations) -> "BspModel":
        return BspModel(self, data)


class BspModel(ProductionModel):
    density = kernel.log_density
    fits_early_catch = True

    def __init__(self, settings: Bsp, data: Observations) -> None:
        super().__init__(settings, data)
        self.continuous, weighting = settings.dynamics == "continuous", settings.weighting
        self.weights_by_cv = weighting == "cv"
        self.add("r", R_PRIOR, 0.001, 2.0, start=0.3)
        self.add_initial_depletion()
        self.early_catch = self.sigma = -1
        if math.isnan(self.catch[0]):
            self.early_catch = self.add_sized(
                "early_catch", _EARLY_CATCH, _first_catches(self.catch)
            )
        if weighting == "equal":
            self.sigma = self.add("sigma", log_uniform(0.001, 3.0), 0.001, 3.0, start=0.3)
        self.add_catchabilities()
        self.indices = series_of(data.indices, data.index_sd if weighting == "cv" else None)
        self.index_sd = np.full(len(data.indices), ESTIMATE)
        if weighting == "cv":
            for name, values, sds in zip(
                data.index_names, data.indices, data.index_sd, strict=True
            ):
                if not (sds[values > 0] > 0).all():
                    raise UnusableDataError(
                        f"index {name!r} lacks a cv in some years; "
                        'add them, or use weighting = "equal"'
                    )
            self.index_sd = np.maximum(self.stated_sds(data.indices, data.index_sd), _LEAST_SD)
        if "shape" in self.given:
            self.notes.append("The prior on shape was not used: the Schaefer model's shape is 2.")
        self.check_all_used(also=["shape"])

    def kernel_data(self, purpose: int) -> kernel.Data:
        return kernel.Data(
            self.catch,
            self.early_catch,
            self.continuous,
            self.indices,
            self.q_positions,
            self.index_sd,
            self.sigma,
            self.depletion_priors(purpose),
        )

    def chart(self, problem: Problem, mode: Vector) -> Chart:
        return biomass_chart(problem, mode)

    def rows(self, problem: Problem, catch: Matrix, indices: Cube, index_sd: Cube) -> Rows:
        """For data sets with this one's gaps, what their own models and problems would hold."""
        count = len(catch)
        free, start = np.tile(problem.target.free, (count, 1)), np.tile(problem.start, (count, 1))
        self.resize("K", K_DEFAULT, np.fmax.reduce(catch, axis=1), free[:, 0], start[:, 0])
        if "early_catch" in problem.names:
            i, sizes = problem.names.index("early_catch"), [_first_catches(own) for own in catch]
            self.resize("early_catch", _EARLY_CATCH, np.array(sizes), free[:, i], start[:, i])
        indices, index_sd = (part.reshape(-1, self.years) for part in (indices, index_sd))
        series = series_of(indices, index_sd if self.weights_by_cv else None)
        sds = np.tile(self.index_sd, count)
        if self.weights_by_cv:
            sds = np.maximum(self.stated_sds(indices, index_sd), _LEAST_SD)
        by_row = (part.reshape(count, -1) for part in (series.observed, series.relative_sd, sds))
        return Rows(free, start, np.array(catch, float, order="C"), *by_row)

    def modes(self, problem: Problem, rows: Rows, states: Sequence[dict[str, Any]] | None) -> Modes:
        """`states` give warm starts, and receive the next. Without them the search is thorough."""
        data, names = self.kernel_data(problem.target.purpose), problem.names
        if states is None:
            peaks, values = search.search(problem, data, rows, None, search.MANY_STARTS)
        else:
            peaks, values = self._from_earlier(problem, rows, search.recall(names, states))
            search.remember(peaks, names, states)
        limits = self._limits(rows.catch, values)
        lower, upper, point = rows.free["lower"], rows.free["upper"], peaks.point[:, 0]
        met = np.hstack([np.minimum(point - lower, upper - point) < 1e-4 * (upper - lower), limits])
        flagged = np.flatnonzero(met.any(axis=1) & (peaks.height[:, 0] > -np.inf)).tolist()
        on_bound = {row: tuple(compress([*names, *LIMITS], met[row])) for row in flagged}
        return Modes(peaks, values, on_bound)

    def _from_earlier(self, problem: Problem, rows: Rows, earlier: Peaks) -> tuple[Peaks, Matrix]:
        data = self.kernel_data(problem.target.purpose)
        peaks, values = search.search(problem, data, rows, earlier, search.probes(self.years))
        is_new = (earlier.years == 0) | (peaks.height[:, 0] == -np.inf)
        # A peak pressed against a limit is the kind that new data leave behind.
        again = np.flatnonzero(is_new | self._limits(rows.catch, values).any(axis=1))
        if again.size:
            own = Rows(*(part[again] for part in rows))
            found = Peaks(*(part[again] for part in peaks))
            found, values[again] = search.search(problem, data, own, found, search.COLD_STARTS)
            found.evaluations[:] += peaks.evaluations[again]
            for whole, part in zip(peaks, found, strict=True):
                whole[again] = part
        return peaks, values

    def own_mode(self, problem: Problem, state: dict[str, Any] | None) -> Solution | None:
        """With one year's biomass in place of K; None if K is fixed or no climb converged."""
        if problem.names[:1] != ["K"]:
            return None
        rows = self.rows(
            problem, self.catch[None], self.data.indices[None], self.data.index_sd[None]
        )
        peaks, values, on_bound = self.modes(problem, rows, None if state is None else [state])
        heights, points = peaks.height[0].tolist(), peaks.point[0]
        if heights[0] == -math.inf:
            return None
        diagnostics = {
            "max_gradient": float(peaks.steepest[0, 0]),
            "log_density": heights[0],
            "evaluations": int(peaks.evaluations[0]),
        }
        rivals = tuple(
            (heights[0] - height, point)
            for height, point in zip(heights[1:], points[1:], strict=True)
            if height > -math.inf
        )
        return Solution(
            values, "", on_bound.get(0, ()), diagnostics, point=points[0], rivals=rivals
        )

    def with_early_catch(self, catch: Matrix, values: Matrix) -> Matrix:
        if self.early_catch < 0:
            return catch
        return np.where(np.isnan(catch), values[:, [self.early_catch]], catch)

    def population(self, values: Matrix, future: int = 0, noise: Noise | None = None) -> Population:
        return schaefer_population(
            self.continuous,
            values,
            self.with_early_catch(self.catch[None], values),
            future,
            lambda population: self.add_future_noise(population, noise, DEFAULT_PROJECTION_SD),
        )

    def _limits(self, catch: Matrix, values: Matrix) -> Array:
        loan = Loan(self.kernel_data(LIKELIHOOD)._replace(catch=np.empty(self.years)))
        return limits_met(loan.address, catch, values)

    def limits_met(self, values: Matrix, population: Population) -> tuple[str, ...]:
        met = self._limits(np.array(self.catch, float, ndmin=2), np.array(values[:1], order="C"))
        return tuple(compress(LIMITS, met[0]))

    def index_sds(self, values: Matrix) -> Matrix:
        sds = values[:, [self.sigma]] if self.sigma >= 0 else self.index_sd
        return np.broadcast_to(sds, (len(values), len(self.index_sd)))


def _first_catches(catch: Vector) -> float:
    return float(catch[catch > 0][:5].mean())


def schaefer_population(
    continuous: bool,
    values: Matrix,
    catch: Matrix,
    future: int,
    add_noise: Callable[[Population], None] | None = None,
) -> Population:
    """Each row's stock, fished through its catches."""
    k, r = values[:, kernel.K], values[:, kernel.R]
    start, years = k * values[:, kernel.INITIAL_DEPLETION], catch.shape[1] + future
    population = BiomassPopulation(CONTINUOUS if continuous else DISCRETE, k, r, 2.0, start, years)
    if add_noise:
        add_noise(population)
    population.advance(0, catch[:, :, None], False, NO_CAP)
    return population
