"""The store: its layout, that results do not depend on how they were computed, and resuming."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
import xarray as xr

import mse
from mse.storage.folders import Folder
from mse.verbs import run as runner
from tests.stocks import assert_same_results, study

A = {"estimator": {"kind": "bsp"}, "rule": {"kind": "hockey_stick"}, "interval": 4}
B = {"rule": {"kind": "index_slope"}}
UNCERTAIN = {
    "max_age": {"dist": "uniform", "min": 8, "max": 30},
    "steepness": {"dist": "uniform", "min": 0.5, "max": 0.9},
    "constraints": [{"quantity": "steepness", "max": 0.8}],
    "maturity": {"kind": "length", "l50": {"dist": "normal", "mean": 60, "sd": 3}},
    "fleets": {"a": {}, "b": {"selectivity": {"a50": 1, "scale": 0.5}}},
    "observation": {"ages": {"every": 3}},
}
RELEASED = Path(__file__).parents[2] / "released"


def run(folder, procedures=None, **keys):
    return mse.run(
        study(UNCERTAIN, procedures or {"a": A, "b": B}, **{"replicates": 10} | keys),
        folder,
        workers=0,
        report=False,
    )


@pytest.fixture(
    scope="module", params=sorted(RELEASED.glob("format_*")), ids=lambda path: path.name
)
def version(request, tmp_path_factory):
    """A run and a fit of each model, on simulated data, as a release stored them."""
    folder = tmp_path_factory.mktemp("released")
    # Fits are still of format 1.
    for archive in {*RELEASED.glob("format_1/fit*"), *request.param.iterdir()}:
        shutil.unpack_archive(archive, folder)
    return folder


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return run(tmp_path_factory.mktemp("whole"))


def test_the_store_is_as_promised(whole):
    path = whole._folder / "results.zarr"
    future, past = xr.open_zarr(path), xr.open_zarr(path, group="history")
    for name in ("ssb_over_ssbmsy", "f_over_fmsy", "depletion", "catch", "tac", "fit_status"):
        assert future[name].dims == ("operating_model", "procedure", "replicate", "year")
    assert past.catch.dims == ("operating_model", "replicate", "year")
    assert "procedure" not in past.dims
    assert "numbers_at_age" not in future
    assert all(
        {"units", "description"} <= set(variable.attrs)
        for variable in (*future.values(), *past.values())
    )
    assert future.fit_status.attrs["flag_meanings"].startswith("no_fit converged ")
    assert future.fit_status[0, 0, 0].values.tolist() == [1, 0, 0, 0, 1, 0, 0, 0, 1, 0]
    assert (
        future.attrs["format_version"],
        future.attrs["seed"],
        json.loads(future.attrs["study"])["replicates"],
    ) == (2, 1, 10)
    assert "numba" in future.attrs["package_versions"]


@pytest.mark.parametrize("size", [1, 3, 7])
def test_the_block_size_changes_nothing(whole, size, tmp_path):
    assert_same_results(run(tmp_path, output={"block_size": size}), whole)


def test_procedures_share_their_luck_in_any_order(whole, tmp_path):
    for name, procedures in (("reversed", {"b": B, "a": A}), ("alone", {"a": A})):
        xr.testing.assert_equal(
            run(tmp_path / name, procedures).projection.sel(procedure="a"),
            whole.projection.sel(procedure="a"),
        )


def test_adding_replicates_and_procedures_computes_only_those(whole, tmp_path, monkeypatch):
    start = run(tmp_path, {"a": A}, replicates=5, output={"block_size": 3}).projection.load()
    xr.testing.assert_equal(start, whole.projection.isel(procedure=[0], replicate=slice(5)))
    work, run_block = [], runner.run_block
    monkeypatch.setattr(
        runner,
        "run_block",
        lambda *arguments: work.append(arguments[-1].remaining) or run_block(*arguments),
    )
    assert_same_results(run(tmp_path), whole)
    assert sum(work) == 20 - 5
    run(tmp_path, performance={"limit": 0.9})
    assert sum(work) == 15
    assert pd.read_csv(tmp_path / "performance.csv").value.sum() != pytest.approx(
        whole.performance.value.sum()
    )


def test_the_smallest_study_has_the_same_dimensions_and_a_report(tmp_path):
    table = study(
        {"recruitment": {"sigma": 0}},
        replicates=1,
        schedule={"years": 1, "interval": 5},
        output={"at_age": True},
    )
    results = mse.run(table, tmp_path, workers=0)
    assert results.projection.catch.shape == (1, 1, 1, 1)
    assert results.projection.numbers_at_age.shape == (1, 1, 1, 1, 12)
    assert "One replicate gives no measure" in (tmp_path / "report.html").read_text(
        encoding="utf-8"
    )


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("study.toml", "steepness = 0.7", "steepness = 0.8", "steepness was 0.7 and is now 0.8"),
        ("study.toml", "replicates = 4", "replicates = 3", "now fewer"),
        ("catch.csv", "2003,7", "2003,8", "catch.csv has changed"),
        ("own.py", "1.0", "2.0", "own.py has changed"),
    ],
)
def test_a_changed_study_is_refused_and_nothing_is_lost(tmp_path, file, old, new, message):
    (tmp_path / "catch.csv").write_text("Year,Catch\n2001,5\n2002,6\n2003,7\n")
    (tmp_path / "own.py").write_text("def rule(): return 1.0")
    (tmp_path / "study.toml").write_text(
        tomli_w.dumps(
            study({"history": {"data": "catch.csv"}}, {"p": {"rule": {"kind": "own.py:rule"}}})
        )
    )
    before = mse.run(tmp_path / "study.toml", tmp_path / "out", workers=0, report=False).performance
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    with pytest.raises(mse.InputError, match=message):
        mse.run(tmp_path / "study.toml", tmp_path / "out", workers=0)
    pd.testing.assert_frame_equal(mse.open_results(tmp_path / "out").performance, before)


def test_a_folder_that_is_not_ours_or_is_in_use_is_refused(tmp_path):
    (tmp_path / "performance.csv").write_text("mine")
    with pytest.raises(mse.InputError, match="did not write"):
        run(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["performance.csv"]
    with Folder(tmp_path / "busy").claim("run"), pytest.raises(mse.InputError, match="in use"):
        run(tmp_path / "busy")


@pytest.mark.parametrize(("name", "store"), [("run", "results.zarr"), ("fit", "fit.zarr")])
def test_a_newer_format_gets_a_clear_message(version, tmp_path, name, store):
    path = shutil.copytree(version / name, tmp_path / name) / store / "zarr.json"
    path.write_text(path.read_text().replace('"format_version": ', '"format_version": 9'))
    with pytest.raises(mse.InputError, match=r"format version 9.*Upgrade"):
        mse.report(tmp_path / name)


def test_what_a_release_stored_still_opens_whole(version):
    results = mse.open_results(version / "run")
    pd.testing.assert_frame_equal(
        results.performance, pd.read_csv(version / "run/performance.csv"), check_dtype=False
    )
    assert results.history.catch.notnull().all()
    assert results.estimation_error.fits.sum() > 0
    for folder in sorted(version.glob("fit*")):
        fit = mse.open_fit(folder)
        pd.testing.assert_frame_equal(
            fit.estimates,
            pd.read_csv(folder / "estimates.csv", index_col="name"),
            check_index_type=False,
            check_column_type=False,
        )
        # The stored draws must still describe the same stock.
        model, values = fit._restored()
        stored = fit.groups["posterior"].quantity_draws.sel(quantity="b_over_bmsy").values.ravel()
        np.testing.assert_allclose(
            model.population(values).quantities(model.years - 1)["b_over_bmsy"], stored, rtol=1e-6
        )


def test_exports_hold_the_stores_values(whole, version, tmp_path):
    with xr.open_datatree(mse.export(whole, tmp_path / "run.nc"), engine="h5netcdf") as tree:
        np.testing.assert_array_equal(tree["projection"].ssb, whole.projection.ssb)
        np.testing.assert_array_equal(tree["history"].draw, whole.history.draw)
        assert tree.attrs["format_version"] == 2
    tidy = pd.read_csv(mse.export(whole, tmp_path / "tidy") / "projection_by_year.csv")
    np.testing.assert_allclose(tidy.ssb, whole.projection.ssb.values.ravel())
    assert list(tidy.columns[:4]) == ["operating_model", "procedure", "replicate", "year"]
    with xr.open_datatree(
        mse.export(version / "fit", tmp_path / "fit.nc"), engine="h5netcdf"
    ) as tree:
        assert "msy" in tree["estimates"]["name"]
    assert (mse.export(version / "fit", tmp_path / "fit") / "series_by_statistic_year.csv").exists()
    with pytest.raises(mse.InputError, match="there already"):
        mse.export(whole, tmp_path / "run.nc")
