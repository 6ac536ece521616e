"""Histories, observation and implementation."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.data.writer import data_tables
from mse.running.blocks import Job, condition, prepare
from mse.studies.study import build_study
from tests.stocks import (
    BIOLOGY,
    MODELS,
    NO_FISHING,
    NOISELESS,
    project,
    simulated_data,
    study,
    trial,
)

UNCERTAIN = {"dist": "uniform", "min": 0.1, "max": 0.8}


@pytest.fixture
def observed(tmp_path):
    data, truth = simulated_data({"fleets": {"a": {}, "b": {}}, "index": {"cv": 0.1}})
    (tmp_path / "data.csv").write_text(
        data_tables(replace(data, indices=data.indices * 1000))["data.csv"]
    )
    return data, truth


def test_a_history_takes_the_files_catches_and_ends_at_its_drawn_depletion(observed, tmp_path):
    model = {"history": {"data": "data.csv", "depletion": UNCERTAIN}}
    future, past = project(model, {"rule": {"kind": "constant_effort"}}, tmp_path, replicates=30)
    np.testing.assert_allclose(
        past["catch_by_fleet"], np.tile(observed[0].catch_by_fleet.T, (30, 1, 1)), rtol=1e-9
    )
    np.testing.assert_allclose(past["depletion"][:, -1], past["draw"][:, 0], rtol=1e-8)
    np.testing.assert_allclose(
        past["observed_index"][:, :, 0], np.tile(1000 * observed[0].indices, (30, 1))
    )
    assert np.median(future["observed_index"][:, 0]) == pytest.approx(
        1000 * observed[0].indices[0, -1], rel=0.3
    )


def test_rejected_draws_are_counted_and_redrawn(observed, tmp_path):
    model = {
        "history": {"data": "data.csv", "depletion": UNCERTAIN},
        "implementation": {"max_f": 0.5},
        "constraints": [{"quantity": "history.depletion", "max": 0.45}],
    }
    past = project(model, NO_FISHING, tmp_path, replicates=300)[1]
    assert past["f"].max() <= 0.5
    assert past["draw"].max() <= 0.45
    assert past["rejected_by_history"].sum() > 30
    assert past["rejected_by_constraints"].sum() / (
        300 + past["rejected_by_history"].sum()
    ) == pytest.approx(1, abs=0.2)
    assert np.median(past["draw"]) > np.median(past["prior_draw"])


def test_correlated_keys_are_drawn_with_their_correlation():
    model = {
        "natural_mortality": {"dist": "lognormal", "mean": 0.3, "cv": 0.2},
        "growth": {"k": {"dist": "lognormal", "median": 0.25, "sdlog": 0.1}},
        "correlations": [{"between": ["growth.k", "natural_mortality"], "rho": 0.7}],
    }
    draws = project(model, replicates=600, schedule={"years": 1})[1]["prior_draw"]
    assert np.corrcoef(np.log(draws).T)[0, 1] == pytest.approx(0.7, abs=0.06)
    assert draws[:, 1].mean() == pytest.approx(0.3, rel=0.03)


def test_errors_have_the_stated_size_bias_and_autocorrelation():
    model = {
        "index": {"cv": 0.5, "autocorrelation": 0.6},
        "observation": {"catch_cv": 0.5, "catch_bias": 0.8},
        "implementation": {"cv": 0.1, "bias": 1.1},
    }
    future, past = project(
        model, {"rule": {"kind": "constant_catch", "catch": 100}}, replicates=500
    )
    index, catch = (
        (past["observed_index"] / past["expected_index"])[:, :, 0],
        past["observed_catch"] / past["catch"],
    )
    assert (np.log(index).std(), np.log(catch).std()) == pytest.approx((0.4724, 0.4724), abs=0.015)
    assert (index.mean(), catch.mean(), future["catch"].mean() / 100) == pytest.approx(
        (1, 0.8, 1.1), abs=0.025
    )
    assert np.corrcoef(np.log(index[:, 1:]).ravel(), np.log(index[:, :-1]).ravel())[
        0, 1
    ] == pytest.approx(0.6, abs=0.03)


def test_hyperstability_creep_and_gaps():
    indices = {
        "plain": {},
        "sticky": {"hyperstability": 0.5},
        "creeping": {"creep": 0.02},
        "sparse": {"every": 2, "first_year": 2001},
    }
    data = simulated_data(NOISELESS | {"indices": indices})[0]
    np.testing.assert_allclose(data.index("sticky"), data.index("plain") ** 0.5)
    np.testing.assert_allclose(
        data.index("creeping"), data.index("plain") * np.exp(0.02 * np.arange(30))
    )
    assert data.years[data.index("sparse") > 0].tolist() == list(range(2001, 2020, 2))


def test_what_an_estimator_assumes_does_not_change_the_data():
    def seen(biology):
        procedure = {"estimator": {"kind": "aspm", "biology": biology}, **NO_FISHING}
        future, past = project({}, procedure, schedule={"years": 2}, replicates=1)
        return np.append(past["observed_index"], future["observed_index"])

    np.testing.assert_array_equal(seen({}), seen({"natural_mortality": 0.15}))


def test_an_estimator_gets_central_biology_and_never_the_draw():
    _, conditioned = trial(
        study({"natural_mortality": {"dist": "lognormal", "median": 0.3, "sdlog": 0.3}})
    )
    assert conditioned.assumptions.biology["natural_mortality"] == pytest.approx(0.3, rel=1e-3)


def test_a_biennial_survey_stays_biennial(observed, tmp_path):
    data = observed[0]
    data.indices[:, ::2] = np.nan
    (tmp_path / "data.csv").write_text(data_tables(data)["data.csv"])
    future, _ = project({"history": {"data": "data.csv"}}, folder=tmp_path)
    assert np.isfinite(future["observed_index"][0, :, 0]).tolist() == [False, True] * 5


def fitted_to_index(folder, replicates, **history):
    model = {
        "history": {
            "data": "data.csv",
            "depletion": UNCERTAIN,
            "fit_indices": True,
            "particles": 400,
        }
        | history
    }
    job = Job.of(build_study(study(model), folder), "base")
    preparation = prepare(job)
    return condition(
        job, preparation, np.arange(replicates)
    ).replicates.history(), preparation.summary


def test_fitting_the_index_narrows_depletion_around_the_truth(observed, tmp_path):
    past, summary = fitted_to_index(tmp_path, 100, min_effective_size=10)
    low, high = np.percentile(past["depletion"][:, -1], [2.5, 97.5])
    assert low < observed[1]["depletion"][-1] < high < low + 0.35
    assert len(set(past["r0"])) == 100
    assert 10 <= summary["effective_sample_size"] <= 400
    assert np.median(past["index_sd"]) == pytest.approx(0.1, abs=0.04)


def test_too_few_effective_draws_stop_the_run_with_advice(observed, tmp_path):
    with pytest.raises(mse.InputError, match=r"worth only \d+ .* history\.particles"):
        fitted_to_index(tmp_path, 1, particles=50, min_effective_size=60)


@pytest.mark.parametrize(
    "model", [pytest.param(m, marks=[pytest.mark.slow] * (m == "aspm")) for m in MODELS]
)
def test_a_fit_as_operating_model_repeats_its_projection(model, observed, tmp_path):
    config = {"biology": BIOLOGY} if model in ("aspm", "scam") else {}
    fit = mse.fit(model, tmp_path / "data.csv", config=config, out=tmp_path / "fit", report=False)
    catches = [round(multiple * fit.estimates.value["msy"]) for multiple in (0.7, 1.2)]
    table = study(
        procedures={"catch": {"rule": {"kind": "constant_catch", "catch": catches}}},
        replicates=1000,
    )
    table["operating_models"] = {"base": {"fit": str(tmp_path / "fit")}}
    loop = mse.run(table, tmp_path / "run", workers=0, report=False).strategy_matrix.sel(
        operating_model="pooled"
    )
    projected = mse.project(tmp_path / "fit", catch=catches, years=10).strategy_matrix
    error = np.hypot(loop.mc_error.values, projected.mc_error.values)
    assert (
        np.abs(loop.probability.values - projected.probability.values) <= 4 * error + 1e-3
    ).all()
    assert np.ptp(projected.probability.values) > 0.3


def from_fit(folder, model, data, config, **keys):
    fit = mse.fit(model, data, config=config, out=folder / "fit", report=False)
    table = study(replicates=50)
    table["operating_models"] = {"base": {"fit": "fit", **keys}}
    return fit, trial(table, folder)[1].replicates


def test_a_fitted_drift_in_catchability_is_not_taken_for_index_error(tmp_path):
    data = simulated_data({"index": {"cv": 0.05}, "recruitment": {"sigma": 0}})[0]
    data.indices[:, 15:] *= np.linspace(1, 6, 15)
    known = {"parameters": {"r0": 25_000.0}, "errors": {"catchability": {"size": 2}}}
    fit, replicates = from_fit(tmp_path, "aspm", data, {"biology": BIOLOGY, **known})
    expected = np.median(replicates.history()["expected_index"], axis=0).ravel()
    np.testing.assert_allclose(expected, fit.groups["fitted"].index_expected[0, 0], rtol=0.05)


def test_the_ages_of_fleets_fitted_as_one_are_pooled_by_catch(tmp_path):
    aged = {"ages": {"sample_size": "exact"}}
    young = {"share": 3, "selectivity": {"a50": 1.5, "scale": 0.5}}
    fleets = {"fleets": {"a": aged | young, "b": aged | {"share": 1}}}
    data = simulated_data(fleets)[0]
    _, replicates = from_fit(tmp_path, "scam", data, {"biology": BIOLOGY})
    (pooled,) = replicates.observations(0, 2020).compositions
    by_fleet = np.array([one.proportions for one in data.compositions])
    shares = data.catch_by_fleet / data.catch
    np.testing.assert_allclose(pooled.proportions, (shares[:, :, None] * by_fleet).sum(axis=0))
