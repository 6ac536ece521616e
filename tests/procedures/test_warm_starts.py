"""A warm start must not keep the loop on a peak that later data have left behind."""

import numpy as np

from benchmarks.workloads import study
from mse.loop.closed_loop import closed_loop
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
