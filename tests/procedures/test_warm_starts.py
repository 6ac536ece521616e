"""A warm start must not keep the loop on a peak that later data have left behind."""

import numpy as np

from benchmarks.workloads import study
from mse.loop.closed_loop import closed_loop
from mse.loop.truth import Preparation
from mse.running.blocks import Job, condition
from mse.studies.study import load_study
from procedures import assessing


def test_a_fit_pressed_against_a_limit_is_no_worse_than_a_fresh_one(monkeypatch):
    assess, shortfalls, met_limit = assessing.assess, [], []

    def compared(settings, data, random, state, future):
        warm, fresh = (assess(settings, data, random, own, future) for own in (state, {}))
        if any(met_limit) or warm.solution.on_bound:
            heights = [fit.solution.diagnostics["log_density"] for fit in (fresh, warm)]
            shortfalls.append(heights[0] - heights[1])
        met_limit.append(bool(warm.solution.on_bound))
        return warm

    monkeypatch.setattr(assessing, "assess", compared)
    # This stock's posterior has a thin, high-r peak for a while, which then falls far behind.
    loaded = load_study(study(("bsp",), 400) | {"seed": 2})
    loaded.procedures["bsp"].settings.forecast = "none"
    trial = condition(Job.of(loaded, "base"), Preparation(), np.array([180]))
    closed_loop(loaded.procedures["bsp"], trial)
    assert len(met_limit) == 10
    assert shortfalls
    assert max(shortfalls) < 1e-3
