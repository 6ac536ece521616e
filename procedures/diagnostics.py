"""The checks that reviewers ask for: retrospective peels, hindcasts, runs and predictive tests."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.stats import chi2, norm

from mse.data.observations import Observations
from mse.ground.arrays import Cube, Matrix, Vector
from mse.ground.cores import each_fit, named, report
from mse.ground.errors import InputError, located
from mse.ground.streams import stream
from mse.loop.advice import INTERVAL
from procedures.assessing import Assessment, assess
from procedures.models.base import AssessmentModel
from procedures.models.settings import AssessmentSettings

_PEELED = ("biomass", "depletion", "b_over_bmsy", "f", "f_over_fmsy")


def mohns_rho(full: Vector, peels: Sequence[Vector]) -> float:
    """The mean relative difference between each peel's last year and the full fit in that year."""
    ratios = [peel[-1] / full[len(peel) - 1] - 1 for peel in peels if full[len(peel) - 1] > 0]
    return float(np.mean(ratios)) if ratios else math.nan


def mase(observed: Vector, predicted: Vector) -> float:
    """The mean absolute log error of predictions, over that of repeating the last observation."""
    seen = np.flatnonzero(observed > 0)
    logs, errors = np.log(observed[seen]), np.log(predicted[seen[1:]] / observed[seen[1:]])
    naive = np.abs(np.diff(logs))[np.isfinite(errors)]
    return float(np.nansum(np.abs(errors)) / naive.sum()) if naive.any() else math.nan


def runs_test(residuals: Vector) -> float:
    """The exact probability of this few runs of one sign, if the order were random."""
    signs = residuals[np.isfinite(residuals)] > 0
    above, below = int(signs.sum()), int((~signs).sum())
    if not above or not below:
        return math.nan

    def orders(runs_above: int, runs_below: int) -> int:
        return math.comb(above - 1, runs_above - 1) * math.comb(below - 1, runs_below - 1)

    runs = 1 + np.count_nonzero(np.diff(signs))
    count = sum(orders(r // 2, r - r // 2) + orders(r - r // 2, r // 2) for r in range(2, runs + 1))
    return count / math.comb(above + below, above)


def _standard_innovations(model: AssessmentModel, values: Matrix) -> list[Matrix]:
    """For each index, by draw and observation."""
    expected, series, scores = (
        model.expected_indices(values, model.population(values)),
        model.indices,
        [],
    )
    for s in range(len(series.start) - 1):
        span = slice(series.start[s], series.start[s + 1])
        residuals = series.observed[span] - np.log(expected.median[:, s, series.year[span]])
        innovations = residuals - series.carried[span] * np.roll(residuals, 1, axis=1)
        scores.append(innovations / expected.sd[:, s, series.year[span]])
    return scores


def _predictive_checks(model: AssessmentModel, draws: Matrix) -> tuple[list[float], list[float]]:
    """The chance that new data would fit worse, and the share of points in their 90% interval."""
    scores = _standard_innovations(model, draws)
    worse = [float(chi2.sf((z**2).sum(axis=1), z.shape[1]).mean()) for z in scores]
    places = [100 * norm.cdf(z).mean(axis=0) for z in scores]
    return worse, [float(((p >= INTERVAL[0]) & (p <= INTERVAL[1])).mean()) for p in places]


def _next_indices(peel: Assessment, catch: float) -> Vector:
    """Each index in the year after a peel's data, given that year's catch."""
    model, values = peel.model, peel.solution.values
    population = model.population(values, future=1)
    population.fish(model.years, np.array([[catch]]), False)
    expected = model.expected_indices(values, population, model.years + 1).median[:, :, -1]
    return np.where((model.data.indices > 0).any(axis=1), np.median(expected, axis=0), np.nan)


def _medians(assessment: Assessment) -> Matrix:
    trajectories = assessment.outlook.trajectories()
    return np.array([np.median(trajectories[name], axis=0) for name in _PEELED])


def diagnose(
    settings: AssessmentSettings,
    data: Observations,
    full: Assessment,
    residuals: Matrix,
    peels: int,
) -> xr.Dataset:
    """A peel that does not converge is kept and marked, but left out of Mohn's rho and MASE."""
    years = len(data.years)
    if peels > years - 5:
        raise InputError(
            f"peels: {peels} would leave fewer than 5 of the {years} years; ask for fewer"
        )
    report("done", 1.0)
    retrospective: Cube = np.full((peels + 1, len(_PEELED), years), np.nan)
    retrospective[0], converged = _medians(full), [full.solution.converged]
    hindcast = np.full_like(data.indices, np.nan)

    def peeled(peel: int) -> Assessment:
        with located(f"peel {peel}"), named(f"Peel {peel}"):
            fit = assess(
                settings, data.through(data.years[-1] - peel), stream(settings.seed, peel, "fit")
            )
            report("done", 1.0)
        return fit

    for peel, fit in enumerate(each_fit(peeled, range(1, peels + 1)), start=1):
        retrospective[peel, :, :-peel] = _medians(fit)
        converged.append(fit.solution.converged)
        if fit.solution.converged:
            hindcast[:, -peel] = _next_indices(fit, data.catch[-peel])
    used = [peel for peel in range(1, peels + 1) if converged[peel]]
    rho = [
        mohns_rho(one[0], [one[peel, :-peel] for peel in used])
        for one in retrospective.swapaxes(0, 1)
    ]
    worse, covered = _predictive_checks(full.model, full.solution.values)
    return xr.Dataset(
        {
            "retrospective": (("peel", "quantity", "year"), retrospective),
            "peel_converged": ("peel", converged),
            "mohns_rho": ("quantity", rho),
            "hindcast": (("index", "year"), hindcast),
            "mase": ("index", list(map(mase, data.indices, hindcast))),
            "runs_test_p": ("index", list(map(runs_test, residuals))),
            "predictive_p": ("index", worse),
            "predictive_coverage": ("index", covered),
        },
        {
            "peel": np.arange(peels + 1),
            "quantity": list(_PEELED),
            "index": list(data.index_names),
            "year": data.years,
        },
    )
