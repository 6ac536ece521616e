"""Tuning a procedure to an objective."""

import sys
import tomllib

import numpy as np
import pytest
import tomli_w

import mse
from mse.cli.main import main
from operating_models import index_fitting
from tests.stocks import study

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


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A study whose history is fitted to an index, its run, and a tuning that used no run."""
    folder = tmp_path_factory.mktemp("fitted")
    rows = "".join(f"{2001 + i},{5 + i % 3},{1 - 0.03 * i + 0.05 * (i % 2)}\n" for i in range(10))
    (folder / "data.csv").write_text("Year,Catch,CPUE\n" + rows)
    history = {"data": "data.csv", "fit_indices": True, "particles": 100, "min_effective_size": 10}
    table = study({"history": history}, {"p": {"rule": {"kind": "constant_catch", "multiple": 1}}})
    (folder / "study.toml").write_text(tomli_w.dumps(table))
    mse.run(folder / "study.toml", folder / "run", workers=0, report=False)
    return folder / "study.toml", folder / "run", tune_catch(folder / "study.toml")


def tune_catch(source, **options):
    return mse.tune(source, "p", "multiple", metric="mean_catch", target=5, workers=0, **options)


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_runs_fit_to_the_indices_is_used_and_changes_no_result(fitted, monkeypatch, caplog):
    file, run, alone = fitted
    before = files_of(run)
    monkeypatch.setattr(index_fitting, "fit_pool", None)
    for tuning in (tune_catch(run), tune_catch(file, run=run)):
        assert tuning.trials.equals(alone.trials)
        assert (tuning.fresh, tuning.toml) == (alone.fresh, alone.toml)
    assert tune_catch(run, replicates=6).reached
    assert files_of(run) == before
    assert not caplog.text


def test_the_command_takes_a_run_either_way(fitted, monkeypatch, capsys):
    file, run, alone = fitted
    monkeypatch.setattr(index_fitting, "fit_pool", None)
    options = ["p", "multiple", "--metric", "mean_catch", "--target", "5", "--workers", "0"]
    for source in ([str(run)], ["--run", str(run), str(file)]):
        monkeypatch.setattr(sys, "argv", ["mse", "tune", *source, *options])
        with pytest.raises(SystemExit) as stop:
            main()
        assert stop.value.code == 0
        assert alone.toml in capsys.readouterr().out


@pytest.mark.parametrize("change", ["seed", "steepness", "data.csv", "other code"])
def test_a_run_of_something_else_lends_nothing(fitted, change, tmp_path, monkeypatch, caplog):
    file, run, _ = fitted
    table, data = tomllib.loads(file.read_text()), file.with_name("data.csv").read_text()
    if change == "steepness":
        table["operating_models"]["base"]["steepness"] = 0.8
    if change == "other code":
        monkeypatch.setattr("mse.results.run.code_stamp", lambda: "another")
    (tmp_path / "study.toml").write_text(tomli_w.dumps(table))
    (tmp_path / "data.csv").write_text(data.replace(",5,", ",4,") if change == "data.csv" else data)

    def fitted_again(*arguments):
        raise NotImplementedError

    monkeypatch.setattr(index_fitting, "fit_pool", fitted_again)
    with pytest.raises(NotImplementedError):
        tune_catch(tmp_path / "study.toml", run=run, seed=2 if change == "seed" else None)
    assert change in caplog.text
