"""Replaying a fit, and advice from its data."""

from dataclasses import replace

import pytest

import mse
from tests.stocks import MODELS, study

PROCEDURES = {
    **{
        model: {"estimator": {"kind": model}, "rule": {"kind": "hockey_stick"}, "max_change": 0.3}
        for model in MODELS
    },
    "target": {"rule": {"kind": "index_target"}, "max_change": 0.05},
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    model = {"observation": {"catch_cv": 0.05, "ages": {}}, "indices": {"a": {}, "b": {"every": 2}}}
    folder = tmp_path_factory.mktemp("run")
    mse.run(
        study(model, PROCEDURES, replicates=3, schedule={"years": 7, "interval": 3}),
        folder,
        workers=0,
        report=False,
    )
    return folder


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_advice_on_a_replayed_fit_is_the_tac_that_the_loop_set(run, procedure, tmp_path):
    replayed = mse.replay(run, procedure, replicate=2, year=2027, out=tmp_path)
    advice = mse.advise(run, procedure, tmp_path)
    assert (advice.first_year, replayed.data.years[-1]) == (2027, 2025)
    assert advice.value == pytest.approx(replayed.tac, rel=1e-9)
    if procedure in MODELS and procedure != "bspm":
        fit = mse.fit(replayed.model, tmp_path, config=tmp_path / "fit.toml")
        stored = (
            mse.open_results(run)
            .estimates["closed_loop"]
            .estimate.sel(procedure=procedure, replicate=2, year=2027, quantity="msy")
        )
        assert fit.estimates.value["msy"] == pytest.approx(stored.item(), rel=1e-3)


def test_data_outside_the_simulated_range_are_exceptional(run):
    data = mse.replay(run, "target", year=2024).data
    assert not mse.advise(run, "target", data, coverage=1).circumstances.exceptional.any()
    data.indices[0, -1] /= 20
    checks = mse.advise(run, "target", data).circumstances
    assert checks[checks.exceptional][["series", "year"]].values.tolist() == [["index a", 2022]]


def test_a_tac_in_the_wrong_unit_and_advice_off_the_cycle_are_noted(run):
    data = replace(mse.replay(run, "target", year=2024).data, tacs={})
    assert not any(
        "far from" in note or "lags" in note for note in mse.advise(run, "target", data).notes
    )
    notes = " ".join(mse.advise(run, "target", data.through(2021), last_tac=1e7).notes)
    assert "far from the recent catch" in notes
    assert "give advice from 2023" in notes


def test_limits_start_from_the_tac_in_force(run):
    data = replace(mse.replay(run, "target", year=2021).data, tacs={})
    assert mse.advise(run, "target", data, last_tac=10).value == pytest.approx(10.5)
    assert "last catch stands for it" in " ".join(mse.advise(run, "target", data).notes)
