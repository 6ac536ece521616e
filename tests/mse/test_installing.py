"""What depends on the versions that are installed. `make test-lowest` runs these too."""

import sys
import tomllib
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from packaging.requirements import Requirement

import mse
from mse.cli.main import app, main
from tests.stocks import simulated_data

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))[
    "project"
]


@pytest.fixture(scope="module")
def fit():
    return mse.fit("bsp", simulated_data()[0], method="mode")


def test_the_version_is_not_the_first_releases():
    assert version("fisheries-mse") == PROJECT["version"] != "0.1.0"


@pytest.mark.parametrize("command", app.registered_commands, ids=lambda one: one.callback.__name__)
def test_each_command_has_help_and_names_a_missing_argument(command, monkeypatch, capsys):
    """These break when typer is older than the click beside it."""
    name = command.name or command.callback.__name__
    cases = [(["--help"], 0, "Usage"), (["--absent"], 2, "--absent")]
    if name == "run":
        cases.append(([], 2, "Missing argument"))
    for arguments, status, text in cases:
        monkeypatch.setattr(sys, "argv", ["mse", name, *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        assert stop.value.code == status
        assert text in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    ("name", "broken"), [("pydantic", "2.9"), ("typer", "0.17.5"), ("xarray", "2025.3")]
)
def test_a_version_that_is_known_to_fail_is_not_allowed(name, broken):
    (wanted,) = (one for one in map(Requirement, PROJECT["dependencies"]) if one.name == name)
    assert broken not in wanted.specifier


def test_arviz_is_installed_with_us_at_any_version():
    (wanted,) = (one for one in PROJECT["dependencies"] if one.startswith("arviz>"))
    assert "<" not in wanted


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_the_installed_arviz_reads_a_fit(fit):
    import arviz

    summary = arviz.summary(fit.to_arviz(), var_names=["K"], kind="stats", round_to="none")
    draws = fit.groups["posterior"].parameter_draws.sel(parameter="K")
    assert float(summary["mean"]["K"]) == pytest.approx(float(draws.mean()))


def test_arviz_1_gets_a_data_tree(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", type("arviz", (), {"__version__": "1.0.0"}))
    tree = fit.to_arviz()
    assert isinstance(tree, xr.DataTree)
    assert tree.posterior.K.dims == ("chain", "draw")


def test_a_status_far_off_the_kobe_plot_sits_on_its_edge_and_says_so(fit):
    series = fit.series.copy(deep=True)
    series.b_over_bmsy[:, -1], series.f_over_fmsy[:, -1] = 40.0, 0.7
    figure = mse.plots.fit_kobe(replace(fit, groups=fit.groups | {"series": series}))
    figure.draw_without_rendering()  # A warning of a collapsed layout fails the test.
    marker = figure.axes[0].lines[-1]
    np.testing.assert_allclose(marker.get_xydata(), [[8.0, 0.7]])
    assert marker.get_label().endswith("off the scale at 40, 0.7")
