"""Stored fits and their projections."""

import numpy as np
import pytest
import xarray as xr

import mse
from tests.stocks import BIOLOGY, MODELS, simulated_data


@pytest.fixture(scope="module")
def data():
    return simulated_data(
        {"history": {"depletion": 0.2}, "indices": {"a/b": {"ages": {"every": 5}}, "$x$": {}}}
    )[0]


@pytest.mark.parametrize("model", MODELS)
def test_a_stored_fit_opens_and_projects_as_it_was(model, data, tmp_path):
    config = {"biology": BIOLOGY} if model in ("aspm", "scam") else {}
    fit = mse.fit(model, data, config=config, method="mode", peels=1, out=tmp_path, report=False)
    opened = mse.open_fit(tmp_path)
    assert opened.summary() == fit.summary()
    first, second = (
        mse.project(one, f_over_fmsy=[0.5, 1.0], years=5, draws=100) for one in (fit, opened)
    )
    xr.testing.assert_equal(first.trajectories, second.trajectories)
    np.testing.assert_allclose(first.trajectories.f_over_fmsy[0], 0.5)
    assert (first.strategy_matrix.probability.sel(measure="not_overfishing") == 1).all()
    with pytest.raises(mse.InputError, match="there already"):
        mse.fit(model, data, config=config, out=tmp_path)


def test_a_known_schaefer_stock_is_projected_by_its_equation(data):
    fit = mse.fit(
        "bsp",
        data,
        method="mode",
        config={"parameters": {"r": 0.4, "K": 30_000, "initial_depletion": 1, "sigma": 0.2}},
    )
    x = 1.0
    for catch in [*data.catch, 500, 2000, 2000, 2000]:
        x += 0.4 * x * (1 - x) - catch / 30_000
    projection = mse.project(fit, catch=2000, interim_catch=[500], horizons=[5], process_sd=0)
    assert projection.decision_table[["year", "depletion", "b_over_bmsy"]].values[
        0
    ] == pytest.approx([2025, x, 2 * x])


def test_rebuilding_levels_meet_their_probability(data):
    fit = mse.fit("bsp", data, method="mode")
    levels = mse.project(fit, rebuild_by=2032, probability=0.7).rebuilding
    again = mse.project(fit, catch=levels["catch"], f=levels["f"], seed=2).strategy_matrix
    np.testing.assert_allclose(
        again.probability.sel(measure="not_overfished", year=2032), 0.7, atol=0.03
    )
    assert mse.project(fit, rebuild_by=2022, probability=0.999).rebuilding == {
        "f": None,
        "catch": None,
    }


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_a_posterior_opens_in_arviz(data):
    import arviz

    fit = mse.fit("bspm", data)
    posterior = fit.to_arviz()
    assert posterior.posterior.process_deviations.shape[::2] == (4, 30)
    assert float(arviz.rhat(posterior, var_names="K").K) <= fit.inference["max_r_hat"] + 1e-9
    assert int(posterior.sample_stats.diverging.sum()) == fit.inference["divergences"]


@pytest.fixture(scope="module")
def schaefer(data):
    known = {"r": 0.4, "K": 30_000, "initial_depletion": 1, "sigma": 0.2}
    return mse.fit("bsp", data, method="mode", config={"parameters": known})


def test_a_cap_met_in_the_interim_is_not_blamed_on_an_option(schaefer):
    projection = mse.project(
        schaefer, catch=[0, 1e6], interim_catch=[0, 1e6], horizons=[1, 2, 5], draws=10
    )
    assert [note.partition(",")[0] for note in projection.notes if "its cap" in note] == [
        "In the interim years",
        "Under catch 1000000",
    ]
    assert projection.decision_table.p_f_capped.tolist() == [0, 0, 0, 0, 0, 1]
    assert projection.decision_table.p_interim_f_capped.tolist() == [0, 0, 1, 1, 1, 1]


def test_interim_fs_follow_the_schaefer_equation(schaefer, data):
    x = 1.0
    for catch in data.catch:
        last_f = catch / (30_000 * x)
        x += 0.4 * x * (1 - x) - catch / 30_000
    for f in (0.3, 0.1, 0):
        x += 0.4 * x * (1 - x) - f * x
    for interim in ({"interim_f": [0.3, 0.1]}, {"interim_effort": np.array([0.3, 0.1]) / last_f}):
        projection = mse.project(schaefer, catch=0, horizons=[4], process_sd=0, **interim)
        assert projection.decision_table.depletion.item() == pytest.approx(x)


def test_interim_years_are_of_one_kind_and_delay_rebuilding(schaefer):
    with pytest.raises(mse.InputError, match="--interim-catch and --interim-f each start"):
        mse.project(schaefer, catch=0, interim_catch=[500], interim_f=[0.1])
    with pytest.raises(mse.InputError, match="from 2024 on"):
        mse.project(schaefer, rebuild_by=2023, interim_f=[0.1, 0.1])
