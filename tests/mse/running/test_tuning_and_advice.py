"""Tuning, replaying a fit, and advice from data."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

import mse
from tests.stocks import MODELS, study

TUNABLE = {
    "p": {
        "estimator": {"kind": "shortcut"},
        "rule": {"kind": "hockey_stick", "f_over_fmsy": 0.8},
        "interval": 3,
    }
}


def tune(parameter="f_over_fmsy", **options):
    table = study(
        {"grid": {"steepness": [0.5, 0.8]}}, TUNABLE, replicates=200, schedule={"years": 30}
    )
    return mse.tune(
        table, "p", parameter, **{"target": 0.6, "period": (11, 30), "workers": 0} | options
    ), table


def test_a_tuned_procedure_meets_its_objective_on_fresh_replicates(tmp_path):
    tuning, table = tune(out=tmp_path / "tuned.toml")
    assert tuning.reached
    assert tuning.achieved.value == pytest.approx(0.6, abs=0.005)
    assert abs(tuning.fresh.value - 0.6) < 2 * np.hypot(
        tuning.fresh.mc_error, tuning.achieved.mc_error
    )
    assert tuning.fresh.value != tuning.achieved.value
    table |= tomllib.loads((tmp_path / "tuned.toml").read_text()) | {
        "performance": {"periods": {"late": [11, 30]}}
    }
    rerun = mse.run(table, tmp_path / "run", workers=0, report=False).performance
    assert rerun.query(
        "operating_model == 'pooled' and period == 'late' and metric == 'p_green'"
    ).value.item() == pytest.approx(tuning.achieved.value)


def test_a_cap_on_risk_binds():
    tuning, _ = tune(target=0.2, max_risk=0.05, risk_metric="limit_risk_any_year", replicates=50)
    assert tuning.reached
    assert "cap on risk binds" in tuning.message
    assert tuning.achieved.risk <= 0.05
    assert tuning.achieved.value > 0.2


def test_an_objective_out_of_reach_is_said_to_be_and_nothing_is_written(tmp_path):
    tuning, _ = tune(
        "interval", bounds=(1, 4), target=0.999, replicates=10, out=tmp_path / "tuned.toml"
    )
    assert not tuning.reached
    assert "cannot be reached" in tuning.message
    assert tuning.trials.interval.tolist() == [1, 2, 3, 4]
    assert not (tmp_path / "tuned.toml").exists()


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
