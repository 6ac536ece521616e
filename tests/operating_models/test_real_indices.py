"""Simulated indices go on from real ones without a seam."""

from dataclasses import replace
from tempfile import mkdtemp

import numpy as np
import pytest

import mse
from mse.biology.recruitment import ar1
from mse.data.writer import data_tables
from mse.loop.advice import TAC
from mse.performance import conditioning
from mse.running.blocks import Job, condition, prepare
from mse.studies.study import build_study
from operating_models import index_errors
from operating_models.settings import Index
from tests.stocks import BIOLOGY, MODELS, NOISELESS, simulated_data, study

YEARS = np.arange(30)
SHAPES = {
    "yearly": YEARS >= 0,
    "biennial": YEARS % 2 == 1,
    "gappy": np.isin(YEARS, [0, 3, 4, 9, 12, 17, 18, 22, 25, 27, 28, 29]),
    "short": YEARS >= 24,
    "stale": YEARS < 27,
}
KNOWN = {"history": {"data": "data.csv"}, "recruitment": {"sigma": 0}}


def write_data(folder, errors, seen=SHAPES["yearly"]):
    """An index whose residuals, under KNOWN, are these errors."""
    data = simulated_data(NOISELESS)[0]
    data = replace(data, indices=np.where(seen, data.indices * np.exp(errors), np.nan))
    (folder / "data.csv").write_text(data_tables(data)["data.csv"])
    return data


def drifting(noise=0.05):
    return -0.08 * YEARS + noise * np.random.default_rng(1).standard_normal(30)


def continued(table, folder):
    """The replicates, and their log residuals by replicate, index and year, past and future."""
    built = build_study(table, folder)
    job, count = Job.of(built, "base"), built.file.replicates
    replicates = condition(job, prepare(job), np.arange(count)).replicates
    calendar = built.calendar
    replicates.fish(calendar.first_year, calendar.last_year, np.full(count, TAC), np.zeros(count))
    return replicates, np.log(replicates.observer.indices / replicates.observer.expected)


def assert_no_seam(residuals, past=30):
    """The step is of a size with the real series' own, allowing for a longer gap."""
    seen = np.flatnonzero(np.isfinite(residuals[0]))
    real, first = seen[seen < past], seen[seen >= past][0]
    longer = max((first - real[-1]) / np.diff(real).mean(), 1)
    own = np.sqrt(longer * np.mean(np.diff(residuals[:, real]) ** 2))
    # The last value may be an outlier, so the index may go on from the last three instead.
    steps = (residuals[:, first] - residuals[:, real[-last:]].mean(axis=1) for last in (1, 3))
    step = min(steps, key=lambda step: abs(step.mean()))
    assert abs(step.mean()) < own
    assert np.sqrt(np.mean(step**2)) < 1.5 * own


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "index", [{}, {"cv": 0.05}, {"autocorrelation": 0}, {"cv": 0.05, "autocorrelation": 0}], ids=str
)
def test_an_index_that_the_history_misses_goes_on_without_a_seam(shape, index, tmp_path):
    write_data(tmp_path, drifting(), SHAPES[shape])
    replicates, residuals = continued(study(KNOWN | {"index": index}, replicates=200), tmp_path)
    assert_no_seam(residuals[:, 0])
    if "cv" in index:
        np.testing.assert_allclose(replicates.history()["index_sd"], 0.05, rtol=1e-3)
    if "autocorrelation" in index:
        assert not replicates.history()["index_autocorrelation"].any()


def test_there_is_no_seam_with_fitted_indices_and_stated_errors(tmp_path):
    write_data(tmp_path, drifting(0.15))
    history = {"data": "data.csv", "fit_indices": True, "particles": 50, "min_effective_size": 0}
    model = KNOWN | {"history": history, "index": {"cv": 0.15, "autocorrelation": 0}}
    assert_no_seam(continued(study(model, replicates=100), tmp_path)[1][:, 0])


@pytest.mark.parametrize("model", MODELS)
def test_there_is_no_seam_after_a_fit_to_conflicting_indices(model, tmp_path):
    data = simulated_data({"indices": {"a": {"cv": 0.1}, "b": {"cv": 0.05, "creep": 0.04}}})[0]
    data.indices[1, ::2] = np.nan
    data.index_sd[1] = 0.6
    config = {"biology": BIOLOGY} if model in ("aspm", "scam") else {}
    mse.fit(model, data, config=config, out=tmp_path / "fit", report=False)
    table = study(replicates=200)
    table["operating_models"] = {"base": {"fit": "fit"}}
    residuals = continued(table, tmp_path)[1]
    assert_no_seam(residuals[:, 0])
    assert_no_seam(residuals[:, 1])


@pytest.mark.parametrize("every", [1, 2])
def test_a_long_series_gives_back_its_sd_and_autocorrelation(every):
    series = ar1(np.random.default_rng(2).standard_normal((200, 400)), 0.4, 0.7)[:, ::every]
    centred = np.ascontiguousarray(series - series.mean(axis=1, keepdims=True))
    errors = index_errors.continued_errors(Index(), centred, np.arange(0, 400, every), every)
    assert (errors.sd.mean(), errors.autocorrelation.mean()) == pytest.approx((0.4, 0.7), abs=0.015)
    assert np.abs(errors.level).mean() < 0.01


def test_an_index_does_not_drift_back_from_trending_residuals(tmp_path):
    write_data(tmp_path, drifting())
    residuals = continued(study(KNOWN, replicates=400), tmp_path)[1][:, 0]
    assert residuals[:, -1].mean() == pytest.approx(residuals[0, 29], abs=0.05)


def test_a_presets_errors_give_way_to_residuals_and_the_resolved_study_agrees(tmp_path):
    write_data(tmp_path, drifting())
    table = study()
    table["operating_models"]["base"] = {
        "preset": "swio-swordfish",
        "history": {"data": "data.csv"},
        "index": {"creep": 0.01},
        "indices": {"new": {"first_year": 2021}},
    }
    replicates, residuals = continued(table, tmp_path)
    sd = replicates.history()["index_sd"]
    np.testing.assert_allclose(sd[:, 0], residuals[:, 0, :30].std(axis=1, ddof=1))
    np.testing.assert_allclose(sd[:, 1], np.sqrt(np.log(1.01)))
    again = continued(build_study(table, tmp_path).table(), tmp_path)[0]
    np.testing.assert_array_equal(again.observer.indices, replicates.observer.indices)


def test_white_marlins_indices_have_no_seam(reference_data):
    history = {"data": "atlantic_white_marlin.csv"}
    table = study(replicates=100)
    table["operating_models"]["base"] = {"preset": "atlantic-white-marlin", "history": history}
    replicates, residuals = continued(table, reference_data / "series")
    for name in ("CTPLL3", "JPNLL3", "USALL", "USARR", "BRARR"):
        position = replicates.observer.gears.indices.index(name)
        assert_no_seam(residuals[:, position], replicates.past)


def notes_of(model, folder, replicates):
    if "history" in model:
        model = model | {"history": {"data": str(folder / "data.csv")}}
    table = study(model, replicates=replicates, schedule={"years": 1})
    results = mse.run(table, mkdtemp(dir=folder), workers=0, report=False)
    return conditioning.index_misfit_notes(results.history)


@pytest.mark.parametrize("replicates", [1, 5])
def test_only_a_bad_fit_to_a_real_index_gets_a_note(replicates, tmp_path):
    write_data(tmp_path, drifting())
    (note,) = notes_of(KNOWN | {"grid": {"steepness": [0.6, 0.8]}}, tmp_path, replicates)
    assert "badly: index (" in note
    assert "fit_indices" in note
    write_data(tmp_path, 0.4 * np.random.default_rng(3).standard_normal(30))
    assert not notes_of(KNOWN, tmp_path, replicates)
    assert not notes_of({"index": {"cv": 2.0, "autocorrelation": 0.95}}, tmp_path, replicates)
