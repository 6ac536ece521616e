"""A warm start must not keep the loop on a peak that later data have left behind."""

import numpy as np
import pytest

from benchmarks.workloads import study
from mse.loop.closed_loop import closed_loop
from mse.loop.contracts import FitStatus
from mse.loop.truth import Preparation
from mse.running.blocks import Job, condition
from mse.studies.study import load_study
from procedures.assessing import assess
from tests.stocks import settings_of


def test_the_loop_keeps_to_the_highest_peak():
    # Replicate 180 has a thin, high-r peak among others, and their order keeps changing.
    loaded = load_study(study(("bsp",), 400) | {"seed": 2})
    procedure = loaded.procedures["bsp"]
    procedure.settings.forecast = "none"
    trial = condition(Job.of(loaded, "base"), Preparation(), np.array([180, 0, 1]))
    outcome = closed_loop(procedure, trial)
    msy, calendar = outcome.groups["assessments"]["estimate"][:, :, 0], trial.calendar
    assert outcome.groups[""]["on_bound"][0].any()
    settings = settings_of("bsp", {"method": "mode"})
    for row in range(3):
        state = {}
        for _, through, first, _ in calendar.decisions(None):
            data = trial.replicates.observations(row, through)
            warm, fresh = (assess(settings, data, None, own) for own in (state, None))
            assert msy[row, first - calendar.first_year] == warm.outlook.quantities()["msy"][0]
            heights = [fit.solution.diagnostics["log_density"] for fit in (fresh, warm)]
            assert heights[0] - heights[1] < 1e-3


def test_a_first_fit_finds_the_peak_of_a_slow_stock():
    table = study(("bsp",), 40) | {"operating_models": {"base": {"preset": "swio-swordfish"}}}
    trial = condition(Job.of(load_study(table), "base"), Preparation(), np.arange(40))
    settings = settings_of("bsp", {"method": "mode"})
    through = trial.calendar.first_year - 2
    for row in range(40):
        data = trial.replicates.observations(row, through)
        first, full = (assess(settings, data, None, own).solution for own in ({}, None))
        assert full.diagnostics["log_density"] - first.diagnostics["log_density"] < 1e-3


@pytest.mark.slow
def test_chains_start_afresh_when_new_catches_crash_their_stock():
    """Each of these replicates has a decision at which a carried chain falls by thousands."""
    loaded = load_study("striped-marlin-bspm")
    trial = condition(
        Job.of(loaded, "marlin (steepness=0.8, natural_mortality=0.4)"),
        Preparation(),
        np.array([18, 22, 36, 45]),
    )
    status = closed_loop(loaded.procedures["bspm"], trial).groups[""]["fit_status"]
    assert set(status[status > 0]) == {FitStatus.CONVERGED}
