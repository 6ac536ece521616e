"""The command line's contract."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mse
from mse.cli.main import main
from mse.data.writer import data_tables
from tests.stocks import simulated_data


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.csv").write_text(data_tables(simulated_data()[0])["data.csv"])

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["mse", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return command


def test_help_imports_nothing_heavy():
    script = (
        "import sys, mse.cli.main; sys.exit(bool({'numpy', 'pydantic', 'pandas'} & "
        "set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_every_public_name_loads():
    assert all(callable(getattr(mse, name)) for name in mse.__all__)
    assert all(callable(getattr(mse.plots, name)) for name in mse.plots.__all__)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run absent.toml", "no such study file"),
        ("run striped-marln", "Did you mean 'striped-marlin'"),
        ("run swordfish --replicates 0", "replicates"),
        ("fit bps data.csv", "Did you mean 'bsp"),
        ("fit bsp absent.csv", "no such file"),
        ("fit scam data.csv", "--stock PRESET"),
        ("fit bsp data.csv --method nut", "method"),
        ("project . --catch 1", "holds no fit.zarr"),
        ("project . --catch 15,000", "thousands separators"),
        ("project .", "--catch"),
        ("priors swordfish", "Did you mean 'swio-swordfish'"),
        ("tune swordfish scam_feedback trigge --target 0.5", "Did you mean 'rule.trigger'"),
        ("report .", "holds no results.zarr"),
    ],
)
def test_bad_input_is_one_message_and_status_2(command, arguments, message, tmp_path):
    status, out, error = command(*arguments.split())
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert message in error
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


def test_fit_prints_json_and_project_takes_lists(command, tmp_path):
    status, out, _ = command(
        "fit", "bsp", "data.csv", "--method", "mode", "--json", "--out", "fit", "--no-report"
    )
    printed = json.loads(out)
    assert (status, printed["converged"]) == (0, True)
    for name in ("msy", "b_msy", "f_msy", "depletion", "b_over_bmsy", "f_over_fmsy", "r", "K"):
        assert (
            printed["estimates"][name]["lower"]
            < printed["estimates"][name]["value"]
            < printed["estimates"][name]["upper"]
        )
    status, out, _ = command(
        "project",
        "--catch",
        0,
        500,
        "700,900",
        "--f",
        0.1,
        "--out",
        "options",
        "--draws",
        50,
        "fit",
    )
    assert "P(SSB ≥ SSBMSY)" in out
    assert pd.read_csv(tmp_path / "options/decision_table.csv").option.unique().tolist() == [
        "catch 0",
        "catch 500",
        "catch 700",
        "catch 900",
        "F 0.1",
    ]


def test_list_and_check(command):
    assert "hockey_stick" in command("list")[1]
    assert "1991-2020" in command("check", "data.csv")[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("verb", "name"),
    [
        *(("run", name) for name in mse.bundled().query("kind == 'study'").name),
        ("simtest", "white-marlin"),
        ("simtest", "model-comparison"),
    ],
)
def test_a_small_version_of_each_bundled_study(command, verb, name, tmp_path):
    status, out, _ = command(
        verb, name, "--replicates", 2, "--workers", 0, "--out", "out", "--no-report"
    )
    assert status == 0
    assert "Kobe green" in out if verb == "run" else "cross_test" in out
    assert mse.open_results(tmp_path / "out").estimation_error.converged.mean() > 0.9


@pytest.mark.slow
def test_the_accepted_study_on_real_catches(command, reference_data, tmp_path):
    assert (
        command(
            "run",
            reference_data.parent / "acceptance/swpo_study.toml",
            "--out",
            "out",
            "--workers",
            0,
            "--no-report",
        )[0]
        == 0
    )
    real = (
        pd.read_csv(reference_data / "series/swpo_striped_marlin.csv")
        .query("type == 'catch'")
        .value.to_numpy()
    )
    catch = xr.open_zarr(tmp_path / "out/results.zarr", group="history").catch.values
    np.testing.assert_allclose(catch, np.broadcast_to(real, (2, 200, 71)), rtol=1e-6)


@pytest.mark.slow
def test_all_five_estimators_converge_in_the_accepted_study(reference_data, tmp_path):
    status = mse.run(
        reference_data.parent / "acceptance/all_estimators_study.toml",
        tmp_path,
        workers=0,
        report=False,
    ).projection.fit_status
    others = ("operating_model", "replicate", "year")
    assert ((status == 1).sum(others) / (status > 0).sum(others) >= 0.99).all()
