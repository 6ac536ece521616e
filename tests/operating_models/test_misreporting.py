"""Catches that are misreported, by a share that may change."""

import numpy as np
import pytest
from scipy.optimize import brentq

import mse
from mse.data.writer import data_tables
from mse.loop.advice import TAC
from mse.running.blocks import Job, condition, prepare
from mse.studies.study import build_study
from tests.stocks import BIOLOGY, MODELS, NOISELESS, project, simulated_data, study, trial

POINTS = [[2000, 1.0], [2020, 0.6], [2025, 0.5]]
BIAS = np.r_[np.ones(9), np.linspace(1, 0.6, 21), np.linspace(0.58, 0.5, 5), np.full(5, 0.5)]
CHANGING = {"observation": {"catch_bias": POINTS}}
HIDDEN = {"implementation": {"tac_limits": "reported_catch"}}
UNCERTAIN = [[2000, 1.0], [2020, {"dist": "uniform", "min": 0.5, "max": 0.9}]]
CATCH = {"rule": {"kind": "constant_catch", "catch": 100}}


def test_the_bias_follows_its_points_and_the_tac_limits_the_chosen_catch():
    future, past = project(CHANGING, CATCH)
    np.testing.assert_allclose((past["observed_catch"] / past["catch"])[0], BIAS[:30])
    np.testing.assert_allclose(future["catch"], 100)
    np.testing.assert_allclose(future["observed_catch"][0], 100 * BIAS[30:])
    future = project(CHANGING | HIDDEN, CATCH)[0]
    np.testing.assert_allclose(future["observed_catch"], 100)
    np.testing.assert_allclose(future["catch"][0], 100 / BIAS[30:])
    assert not future["shortfall"].any()


def test_hidden_catch_leaves_effort_alone():
    future, past = project(CHANGING | HIDDEN, {"rule": {"kind": "constant_effort"}})
    np.testing.assert_allclose(future["f"][:, -1], past["f"][:, -1])


@pytest.mark.parametrize("fit_indices", [False, True])
def test_real_catches_are_corrected_year_by_year_with_each_draw(fit_indices, tmp_path):
    data = simulated_data()[0]
    (tmp_path / "data.csv").write_text(data_tables(data)["data.csv"])
    history = {"data": "data.csv", "fit_indices": fit_indices}
    history |= {"particles": 50, "min_effective_size": 0}
    built = build_study(
        study({"history": history, "observation": {"catch_bias": UNCERTAIN}}), tmp_path
    )
    assert built.models["base"].layout.parameters == ("observation.catch_bias.2020",)
    job = Job.of(build_study(built.table(), tmp_path), "base")
    past = condition(job, prepare(job), np.arange(4)).replicates.history()
    bias = 1 + (past["draw"] - 1) * np.clip((data.years - 2000) / 20, 0, 1)
    np.testing.assert_allclose(past["catch"], data.catch / bias, rtol=1e-8)
    np.testing.assert_allclose(past["observed_catch"][0], data.catch)


def test_points_replace_a_parents_bias_whole_in_a_grid_and_through_extends(tmp_path):
    spread, other = UNCERTAIN[1][1], [[2010, 0.9], [2015, 0.7]]
    table = study(CHANGING | {"grid": {"observation.catch_bias": [0.9, other, spread]}})
    table["operating_models"] |= {
        "drawn": {"extends": "base", "observation": {"catch_bias": spread}},
        "child": {"extends": "drawn", "observation": {"catch_bias": other}},
    }
    models = build_study(table, tmp_path).models.values()
    biases = [model.table()["observation"]["catch_bias"] for model in models]
    assert biases == [0.9, other, spread, spread, other]


@pytest.mark.parametrize(
    "bias",
    [[], [0.8], [[2010, 1], [2000, 1]], [[2000, 0]], [[2000.5, 1]], {"2000": 1}, [[1, 1], [9, 2]]],
)
def test_bad_points_are_refused(bias, tmp_path):
    with pytest.raises(mse.InputError, match=r"observation\.catch_bias: "):
        build_study(study({"observation": {"catch_bias": bias}}), tmp_path)


@pytest.mark.parametrize(
    ("bias", "implementation", "noted"),
    [
        (0.8, {}, True),
        ([[2024, 1.0], [2028, 0.8]], {}, True),
        (1.0, {"bias": 0.8}, False),
        ([[2000, 0.5], [2015, 1.0]], {}, False),
        (0.8, {"bias": 1.25}, False),
        (0.8, {"tac_limits": "reported_catch"}, False),
        (0.8, {"tac_limits": "true_catch"}, False),
    ],
)
def test_the_flattering_combination_gets_a_note(bias, implementation, noted, tmp_path):
    table = study({"observation": {"catch_bias": bias}, "implementation": implementation})
    notes = build_study(table, tmp_path).models["base"].notes
    assert ["flatters" in note for note in notes] == [True] * noted


def from_fit(folder, bias, numbers=None):
    table = study(replicates=6)
    keys = {"fit": "fit", "observation": {"catch_bias": bias}}
    table["operating_models"] = {"base": keys | HIDDEN}
    built, conditioned = trial(table, folder, numbers)
    replicates = conditioned.replicates
    count = replicates.population.replicates
    replicates.fish(2021, 2030, np.full(count, TAC), np.full(count, 300.0))
    return replicates.history(), replicates.projection(False), built.models["base"].notes


@pytest.mark.parametrize(
    "model", [pytest.param(m, marks=[pytest.mark.slow] * (m == "aspm")) for m in MODELS]
)
def test_a_fits_history_takes_the_true_catches(model, tmp_path):
    config = {"biology": BIOLOGY} if model in ("aspm", "scam") else {}
    mse.fit(model, simulated_data()[0], config=config, out=tmp_path / "fit", report=False)
    fitted, constant = from_fit(tmp_path, 1.0), from_fit(tmp_path, 0.8)
    for before, after in zip(fitted[:2], constant[:2], strict=True):
        for name in before.keys() & {"ssb", "catch", "recruits", "r0", "ssb0", "ssbmsy", "msy"}:
            np.testing.assert_allclose(after[name], before[name] / 0.8, rtol=1e-7)
        for name in ("depletion", "f_over_fmsy", "observed_catch", "observed_index"):
            np.testing.assert_allclose(after[name], before[name], rtol=1e-7)

    past, future, (note,) = from_fit(tmp_path, POINTS)
    np.testing.assert_allclose(past["catch"], fitted[0]["catch"] / BIAS[:30], rtol=1e-7)
    np.testing.assert_allclose(past["depletion"][:, -1], fitted[0]["depletion"][:, -1], rtol=1e-6)
    np.testing.assert_allclose((future["catch"] + future["shortfall"])[0], 300 / BIAS[30:])
    assert note.endswith("It is not fitted again.")
    np.testing.assert_array_equal(from_fit(tmp_path, POINTS, [4])[0]["ssb"][0], past["ssb"][4])


def test_a_rescaled_schaefer_stock_has_the_k_that_the_true_catches_imply(tmp_path):
    data = simulated_data()[0]
    mse.fit("bsp", data, config={"dynamics": "discrete"}, out=tmp_path / "fit", report=False)
    fitted, past = from_fit(tmp_path, 1.0)[0], from_fit(tmp_path, POINTS)[0]
    r, depletion = 2 * fitted["fmsy"][0], fitted["depletion"][0]

    def biomass(k):
        path = [k * depletion[0]]
        for catch in (data.catch / BIAS[:30])[:-1]:
            path.append(max(path[-1] * (1 + r * (1 - path[-1] / k)) - catch, 0))
        return np.array(path)

    k = brentq(lambda k: biomass(k)[-1] / k - depletion[-1], fitted["ssb0"][0], 1e7)
    np.testing.assert_allclose(past["ssb"][0], biomass(k), rtol=1e-6)
    assert past["msy"][0] == pytest.approx(r * k / 4)


def test_draws_that_the_cap_keeps_from_their_depletion_are_noted(tmp_path):
    mse.fit("bsp", simulated_data()[0], out=tmp_path / "fit", report=False)
    past, _, (note,) = from_fit(tmp_path, [[2019, 1.0], [2020, 0.001]])
    assert "100% of draws end less depleted" in note
    assert past["f"].max() <= 3


def test_a_simulation_test_shows_the_bias_of_a_changing_under_report(tmp_path):
    def error(name, bias):
        model = NOISELESS | {"index": {"cv": 0.02}, "observation": {"catch_bias": bias}}
        procedure = {"estimator": {"kind": "aspm"}} | CATCH
        table = study(model, {"p": procedure}, replicates=2)
        test = mse.simtest(table, tmp_path / name, workers=0, report=False).estimates["cross_test"]
        return float((test.estimate / test.truth).sel(quantity="msy", year=2020).mean())

    honest = error("honest", 1.0)
    assert error("constant", 0.6) / honest == pytest.approx(0.6, rel=0.01)
    assert 0.62 < error("changing", POINTS) / honest < 0.95
