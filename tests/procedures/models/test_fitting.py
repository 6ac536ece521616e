"""What holds for every assessment model."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.ground.errors import UnusableDataError
from procedures.assessing import assess
from procedures.diagnostics import mase, mohns_rho, runs_test
from procedures.inference.target import POSTERIOR_MODE, SAMPLING, log_densities
from procedures.models.scam.compositions import binned
from tests.stocks import BIOLOGY, MODELS, settings_of, simulated_data

AT_MODE = [model for model in MODELS if model != "bspm"]


@pytest.fixture(scope="module")
def data():
    return simulated_data({"observation": {"catch_cv": 0.05, "ages": {"sample_size": 50}}})[0]


def fit(model, data, config=None, **options):
    biology = {"biology": BIOLOGY} if model in ("aspm", "scam") else {}
    return mse.fit(model, data, config=biology | (config or {}), **{"method": "mode"} | options)


@pytest.mark.parametrize("model", MODELS)
def test_units_do_not_matter(model, data):
    rescaled = replace(data, catch_by_fleet=data.catch_by_fleet * 1e6, indices=data.indices * 1e-5)
    first, second = (fit(model, one).estimates.value for one in (data, rescaled))
    assert second["msy"] == pytest.approx(1e6 * first["msy"], rel=1e-3)
    assert second["b_over_bmsy"] == pytest.approx(first["b_over_bmsy"], rel=1e-3)


@pytest.mark.parametrize("model", AT_MODE)
def test_a_warm_start_reaches_the_cold_optimum(model, data):
    settings, state = settings_of(model, {"method": "mode"}), {}
    for year in (2014, 2017, 2020):
        warm = assess(settings, data.through(year), None, state)
    cold = assess(settings, data, None)
    assert warm.solution.diagnostics["log_density"] == pytest.approx(
        cold.solution.diagnostics["log_density"], abs=1e-5
    )
    assert warm.outlook.quantities()["msy"] == pytest.approx(
        cold.outlook.quantities()["msy"], rel=1e-3
    )


@pytest.mark.parametrize(
    "model", ["bsp", "pella_tomlinson", pytest.param("aspm", marks=pytest.mark.slow), "scam"]
)
def test_peels_do_not_peek(model, data):
    altered = data.through(2020)
    altered.catch_by_fleet[:, -2:] *= 1.3
    altered.indices[:, -2:] = 1e9
    altered.compositions[0].proportions[-2:] = altered.compositions[0].proportions[0]
    first, second = (
        fit(model, one, peels=2).diagnostics.retrospective[2] for one in (data, altered)
    )
    np.testing.assert_array_equal(first, second)
    np.testing.assert_allclose(
        first.sel(quantity="depletion")[:-2], fit(model, data.through(2018)).series.depletion[0]
    )


@pytest.mark.parametrize("model", MODELS)
def test_zero_catches_gaps_and_simulated_data(model, data):
    gappy = data.through(2020)
    gappy.catch_by_fleet[:, [0, 7, -1]] = 0
    gappy.indices[:, ::2] = np.nan
    assessment = assess(settings_of(model, {"method": "mode"}), gappy, None)
    assert assessment.solution.converged
    assert (assessment.outlook.trajectories()["f"][0, [0, 7, -1]] == 0).all()
    simulated, _ = assessment.outlook.simulate(np.random.default_rng(1))
    np.testing.assert_array_equal(simulated.indices > 0, gappy.indices > 0)
    np.testing.assert_array_equal(simulated.catch > 0, gappy.catch > 0)
    assert 0.02 < np.nanstd(np.log(simulated.indices / gappy.indices)) < 1


@pytest.mark.parametrize("model", MODELS)
def test_an_index_with_no_values_is_named(model, data):
    with pytest.raises(UnusableDataError, match="'index'"):
        fit(model, replace(data, indices=data.indices * np.nan))


def test_any_parameter_can_be_fixed_and_typos_are_caught(data):
    fixed = fit(
        "bsp", data, {"parameters": {"r": 0.4, "K": 40_000, "initial_depletion": 1, "sigma": 0.2}}
    )
    assert (fixed.converged, fixed.estimates.value["msy"]) == (True, pytest.approx(4000))
    with pytest.raises(mse.InputError, match="Did you mean 'sigma'"):
        fit("bsp", data, {"parameters": {"sigm": 0.2}})


def test_a_stock_too_small_for_the_catch_is_a_failed_fit(data):
    failed = fit("bsp", data, {"parameters": {"K": 10.0}})
    assert not failed.converged
    assert "could yield the catches" in failed.summary()["message"]


def test_the_three_samplers_agree_on_the_bsp():
    data = simulated_data({"natural_mortality": 0.15, "recruitment": {"sigma": 0.1}})[0]
    fits = [fit("bsp", data, method=method) for method in ("sir", "metropolis", "nuts")]
    assert [one.message for one in fits] == [""] * 3
    for other in fits[1:]:
        np.testing.assert_allclose(
            other.estimates.loc["b_over_bmsy"], fits[0].estimates.loc["b_over_bmsy"], rtol=0.04
        )
    assert {"largest_weight", "cv_of_weights", "discarded_draws"} <= set(fits[0].inference)


@pytest.mark.parametrize("first_index", [0, 8])
def test_the_bspms_guide_changes_coordinates_and_not_the_density(data, first_index):
    """Stored values are in the mode's coordinates, so its data turn them back into errors."""
    from mse.compiled.borrowing import Loan
    from procedures.models.bspm.kernel import errors_and_fishing

    indices = data.indices.copy()
    indices[:, :first_index] = np.nan
    model = settings_of("bspm").model(replace(data, indices=indices))
    guided, loan = model.problem(SAMPLING), Loan(model.kernel_data(POSTERIOR_MODE))
    points = guided.start + np.random.default_rng(1).normal(0, 0.2, (5, len(guided.start)))
    plain = points.copy()
    plain[:, len(guided.names) :][:, : model.years] = errors_and_fishing(
        loan.address, guided.values(points)
    )[0]
    model.guide = model.guide._replace(precision=0 * model.guide.precision)
    unguided = model.problem(SAMPLING)
    np.testing.assert_allclose(
        log_densities(unguided.target, plain), log_densities(guided.target, points)
    )


def test_rare_ages_are_pooled_and_old_ones_join_the_plus_group(data):
    sample = np.array([[0.0, 0.3, 0.01, 0.29, 0.2, 0.2], [np.nan] * 6])
    samples = binned(
        [replace(data.compositions[0], ages=np.arange(1, 7), proportions=sample)], [-1], 5, 0.02
    )
    assert (samples.year.tolist(), samples.youngest.tolist(), samples.end.tolist()) == (
        [0],
        [0, 2, 4],
        [2, 4, 5],
    )
    np.testing.assert_allclose(np.exp(samples.log_observed), [0.3, 0.3, 0.4])


def test_mohns_rho_uses_each_peels_last_year():
    full = np.linspace(1, 2, 10)
    peels = [np.append(full[: end - 1], 1.1 * full[end - 1]) for end in range(5, 10)]
    assert mohns_rho(full, peels) == pytest.approx(0.1)


def test_mase_is_1_for_the_naive_forecast_across_gaps():
    observed = np.array([1, 2, np.nan, 8, 4])
    assert mase(observed, np.array([np.nan, np.nan, 5, 2, 8])) == pytest.approx(1)
    assert mase(observed, np.array([np.nan, np.nan, 5, 8, 8])) == pytest.approx(1 / 3)


def test_the_runs_test_counts_orders_exactly():
    assert runs_test(np.array([1.0, 1, 1, -1, -1, -1])) == pytest.approx(2 / 20)
    assert runs_test(np.array([1.0, -1, 1, np.nan, -1, 1, -1])) == pytest.approx(1)


def test_ages_past_scams_plus_group_are_expected_as_they_are_fitted(data):
    fitted = fit("scam", data, {"biology": BIOLOGY | {"max_age": 6}}).groups["fitted"].ages_0.values
    observed = data.compositions[0].proportions
    assert (fitted[:, 6:] > 0).all()
    np.testing.assert_allclose(fitted.sum(axis=1), 1)
    np.testing.assert_allclose(fitted.mean(axis=0), observed.mean(axis=0), atol=0.03)


def test_errors_in_m_do_not_move_the_aspms_equilibria(data):
    settings = settings_of("aspm", {"errors": {"natural_mortality": {"size": 3}}})
    population = assess(settings, data, None).outlook.population
    assert np.ptp(population.stock.natural_mortality) > 0.01
    assert population.reference_points(20).msy == pytest.approx(population.reference.msy)
