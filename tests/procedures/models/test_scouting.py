"""`pella_tomlinson`'s search for its highest peak, against free climbs from all along the ridge."""

import numpy as np
import pytest

from benchmarks.workloads import study
from mse.loop.closed_loop import closed_loop
from mse.loop.truth import Preparation
from mse.running.blocks import Job, condition
from mse.studies.study import load_study
from procedures.assessing import assess
from procedures.inference.mode import Search, find_mode, guessed_covariance
from procedures.inference.target import POSTERIOR_MODE
from tests.procedures.models.test_gradients import lognormal
from tests.stocks import settings_of, simulated_data

SETTINGS = {"errors": {"r": {"size": 1.0}}}


def series(seed, replicates):
    """For each replicate, the data of its ten fits."""
    loaded = load_study(study(("pella_tomlinson",), max(replicates) + 1) | {"seed": seed})
    trial = condition(Job.of(loaded, "base"), Preparation(), np.array(replicates))
    closed_loop(loaded.procedures["pella_tomlinson"], trial)
    ends = [through for _, through, _, _ in trial.calendar.decisions(None)]
    return [
        [trial.replicates.observations(row, end) for end in ends] for row in range(len(replicates))
    ]


def highest(settings, data):
    problem = settings.model(data).problem(POSTERIOR_MODE)
    search = Search(problem, in_loop=True)
    for shift in np.linspace(-1.5, 1.85, 6):
        point = problem.start.copy()
        point[:6] += [-shift - 0.3, shift, 0, 0, 0, shift]
        search.climb(point, guessed_covariance(problem))
    return search.summit().height


def height(settings, data, state):
    solution = assess(settings, data, None, state).solution
    assert solution.converged
    return solution.diagnostics["log_density"]


@pytest.mark.slow
def test_a_first_fit_finds_a_small_fast_stock_beyond_a_dip():
    settings = settings_of("pella_tomlinson", SETTINGS)
    for data, *_ in series(77, [243, 246, 285]):
        best = highest(settings, data)
        assert (
            find_mode(settings.model(data).problem(POSTERIOR_MODE)).diagnostics["log_density"]
            < best - 5
        )
        assert height(settings, data, {}) == pytest.approx(best, abs=1e-6)
        assert height(settings, data, None) == pytest.approx(best, abs=1e-6)


@pytest.mark.slow
def test_the_loop_moves_to_a_peak_that_overtakes_its_own():
    settings, left_behind = settings_of("pella_tomlinson", SETTINGS), 0
    for fits in series(5, [7, 25, 31, 46, 61, 87]):
        state, plain = {}, {}
        for data in fits:
            best = highest(settings, data)
            assert height(settings, data, state) > best - 1e-6
            unscouted = find_mode(settings.model(data).problem(POSTERIOR_MODE), plain)
            left_behind += unscouted.diagnostics["log_density"] < best - 0.1
    assert left_behind


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"r": lognormal(0.3)},
        {"f_msy": {"dist": "uniform", "min": 0.2, "max": 0.3}},
        {"f_msy": 0.2},
        {"K": 20_000.0},
    ],
)
def test_scouts_keep_to_what_the_user_set(parameters):
    settings, state = settings_of("pella_tomlinson", {"parameters": parameters}), {}
    whole = simulated_data()[0]
    for last in whole.years[[-4, -1]]:
        data = whole.through(last)
        plain = find_mode(settings.model(data).problem(POSTERIOR_MODE), None, 6)
        assert assess(settings, data, None, state).solution.point == pytest.approx(
            plain.point, abs=1e-3
        )
