"""`scam`'s options, against a stock worked out here from the catch equation."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from benchmarks.recruitment_bias import errors
from mse.data.observations import AgeComposition, Observations
from mse.ground.errors import InputError
from procedures.assessing import assess
from procedures.inference.mode import curvature_at
from procedures.inference.target import POSTERIOR_MODE, SAMPLING, log_densities
from tests.stocks import BIOLOGY, NO_FISHING, NOISELESS, settings_of, simulated_data, study, trial

AGES, YEARS = np.arange(1, 13), np.arange(1991, 2021)
WEIGHT, MATURITY = np.linspace(0.5, 6, 12), np.clip((AGES - 2) / 3, 0, 1)
LISTED = BIOLOGY | {"weight_at_age": WEIGHT.tolist(), "maturity": MATURITY.tolist()}


def curve(a50):
    return 1 / (1 + np.exp((a50 - AGES) / 0.6))


def two_fleets(net_a50=2.0, line_a50=5.0, before=0.0, total_ages=False):
    """Exact data and female SSB, after 300 years in which `before` times the first F is fished."""
    effort = np.interp(YEARS, [1991, 2008, 2020], [0.02, 0.25, 0.1])
    a50 = (net_a50, line_a50)
    curves = np.array([[curve(x) for x in np.broadcast_to(own, 30)] for own in a50])
    fishing = np.array([effort, np.linspace(0.02, 0.2, 30)])[:, :, None] * curves
    numbers = 1000 * np.exp(-0.3 * (AGES - 1))
    numbers[-1] /= 1 - np.exp(-0.3)
    unfished, history = numbers @ (WEIGHT * MATURITY), []
    for f in [*[before * fishing[:, 0].sum(axis=0)] * 300, *fishing.sum(axis=0)]:
        history.append(numbers)
        depletion, left = numbers @ (WEIGHT * MATURITY) / unfished, numbers * np.exp(-0.3 - f)
        recruits = 1000 * 2.8 * depletion / (0.3 + 2.5 * depletion)
        numbers = np.array([recruits, *left[:-2], left[-2:].sum()])
    numbers, z = np.array(history[300:]), 0.3 + fishing.sum(axis=0)
    caught = fishing * numbers * -np.expm1(-z) / z
    aged = {"net": caught[0], "line": caught[1]} | (
        {"fishery": caught.sum(axis=0)} if total_ages else {}
    )
    data = Observations(
        YEARS,
        ("net", "line"),
        caught @ WEIGHT,
        np.full((2, 30), 0.05),
        ("survey",),
        (numbers @ (WEIGHT * curve(3)))[None],
        np.full((1, 30), 0.01),
        (False,),
        compositions=tuple(
            AgeComposition(name, AGES, c / c.sum(axis=1, keepdims=True), np.full(30, np.nan))
            for name, c in aged.items()
        ),
    )
    return data, numbers @ (WEIGHT * MATURITY) / 2, unfished / 2


def fitted(data, **table):
    biology = LISTED | {"recruitment": {"sigma": 0.05}}
    keys = {"by_fleet": True, "initial_state": "unfished"} | table
    assessment = assess(settings_of("scam", keys, biology), data, None, {})
    assert assessment.solution.converged
    return assessment


def assert_stock(assessment, ssb, unfished, tolerance=0.01):
    found = assessment.outlook.trajectories()
    np.testing.assert_allclose(found["biomass"][0], ssb, rtol=tolerance)
    np.testing.assert_allclose(found["depletion"][0], ssb / unfished, rtol=tolerance)


def value(assessment, name):
    return assessment.model.column(assessment.solution.values, name)[0]


def test_each_fleet_has_its_own_selectivity_and_catch():
    data, *truth = two_fleets(total_ages=True)
    fit = fitted(data)
    assert_stock(fit, *truth)
    assert [value(fit, "a50.net"), value(fit, "a50.line")] == pytest.approx([2, 5], rel=0.01)
    catch = fit.outlook.population.record.catch[0, :30].T
    np.testing.assert_allclose(catch, data.catch_by_fleet, rtol=0.01)


def test_blocks_are_found_and_the_last_sets_the_reference_points():
    data, *truth = two_fleets(np.where(YEARS < 2005, 2.0, 4.0))
    fit = fitted(data, selectivity_blocks={"net": [2005, 2030]})
    assert_stock(fit, *truth)
    assert [value(fit, "a50.net"), value(fit, "a50.net_2005")] == pytest.approx([2, 4], rel=0.01)
    assert any("net_2030" in note for note in fit.model.notes)
    steady = fitted(two_fleets(4.0)[0]).outlook.quantities()
    for name in ("msy", "f_msy", "b_msy"):
        assert fit.outlook.quantities()[name] == pytest.approx(steady[name], rel=0.01)
    population = fit.model.population(fit.solution.values, 300)
    peak = population.equilibrium_yield(np.linspace(0.1, 0.6, 100)).max()
    assert peak == pytest.approx(steady["msy"][0], rel=0.01)
    population.fish(30, population.reference.f_msy * np.ones(300), True)
    assert population.record.catch[0, -1].sum() == pytest.approx(steady["msy"][0], rel=0.01)


def test_a_random_walk_follows_a_drift():
    data, *truth = two_fleets(np.linspace(2, 3, 30))
    fit = fitted(data, selectivity_walk_sd={"net": 0.05})
    assert_stock(fit, *truth, tolerance=0.03)
    selectivity = fit.outlook.population.stock.selectivity[0, [0, -1], 0]
    half_selected = [np.interp(0.5, own[:5], AGES[:5]) for own in selectivity]
    assert half_selected == pytest.approx([2, 3], abs=0.1)


@pytest.mark.parametrize("given", [0.2, {"dist": "lognormal", "median": 0.1, "sdlog": 1}])
def test_a_fished_start(given):
    data, *truth = two_fleets(before=5)
    fit = fitted(data, initial_state=None, parameters={"initial_f": given})
    assert_stock(fit, *truth)
    assert value(fit, "initial_f") == pytest.approx(0.2, rel=0.02)


def test_a_weight_of_two_counts_ages_twice_and_halves_a_catchs_variance():
    data = two_fleets()[0]
    twice = replace(data, compositions=(*data.compositions, data.compositions[0]))
    weights = {"age_weights": {"net": 2}, "catch_weights": {"line": 4}}
    rises = []
    for table, own in ((weights, data), ({"parameters": {"sigma_catch.line": 0.025}}, twice)):
        problem = settings_of("scam", table | {"by_fleet": True}).model(own).problem(SAMPLING)
        points = problem.start + np.random.default_rng(0).normal(0, 0.05, (2, len(problem.start)))
        rises.append(np.diff(log_densities(problem.target, points)))
    assert rises[0] == pytest.approx(rises[1], rel=1e-9)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"catch_weights": {"net": 2}}, "by_fleet = true"),
        ({"age_weights": {"nett": 2}}, "'nett'"),
        ({"selectivity_blocks": [1980]}, "not after the first year"),
        ({"parameters": {"initial_f": 2.5, "steepness": 0.3}}, "wipe out"),
    ],
)
def test_bad_options_are_refused(table, words):
    with pytest.raises(InputError, match=words):
        settings_of("scam", table).model(two_fleets()[0])


def noisy(aged):
    ages = {"ages": {"sample_size": 100}} if aged else {}
    recruitment = {"recruitment": {"sigma": 0.6}}
    data = simulated_data(recruitment | {"observation": ages})[0]
    return settings_of("scam", {}, BIOLOGY | recruitment), data


@pytest.mark.parametrize("aged", [False, True])
def test_the_correction_is_near_what_the_hessian_gives(aged):
    settings, data = noisy(aged)
    if not aged:
        # A lone index's residuals bend the Hessian far from the information that it stands for.
        data = simulated_data(NOISELESS)[0]
    assessment = assess(settings, data, None, {})
    model, problem, solution = assessment.model, assessment.problem, assessment.solution
    factor = curvature_at(problem, solution.point).factor
    first = len(problem.names)
    precision = np.linalg.inv(factor @ factor.T)[first:, first:]
    exact = 1 - np.diag(np.linalg.inv(precision))[:30] / 0.6**2
    shares = model.kernel_data(POSTERIOR_MODE).bias_correction
    assert np.abs(shares - exact).mean() < 0.1
    assert (model.kernel_data(SAMPLING).bias_correction == 1).all()


@pytest.mark.parametrize("aged", [False, True])
def test_advice_does_not_depend_on_the_warm_start(aged):
    settings, data = noisy(aged)
    estimate, state = settings.assuming(None), {}
    estimate(data.through(2012), state, 2013)
    warm, cold = estimate(data, state, 2021), estimate(data, {}, 2021)
    assert (warm.biomass, warm.msy) == pytest.approx((cold.biomass, cold.msy), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("sigma", "aged"), [(0.6, False), (0.9, True)])
def test_status_is_unbiased_when_recruitment_is_variable(sigma, aged):
    assert abs(np.median(errors(sigma, aged, 200, {}))) < 0.05


@pytest.mark.slow
def test_an_operating_model_keeps_the_fleets_blocks_and_shifts_the_last(tmp_path):
    data = two_fleets(np.where(YEARS < 2005, 2.0, 4.0))[0]
    config = {"biology": LISTED, "by_fleet": True, "selectivity_blocks": {"net": [2005]}}
    mse.fit("scam", data, config=config, method="mle", out=tmp_path / "fit")
    change = {"kind": "selectivity", "shift": 1, "fleet": "net", "from_year": 2023}
    table = study(procedures={"p": NO_FISHING})
    table["operating_models"] = {"base": {"fit": "fit", "changes": [change]}}
    selectivity = trial(table, tmp_path)[1].replicates.population.stock.selectivity
    np.testing.assert_allclose(
        selectivity[0, [0, 29, -1], 0], [curve(2), curve(4), curve(5)], atol=0.02
    )


def test_fleets_without_ages_share_one_note():
    data = replace(two_fleets()[0], compositions=())
    model = settings_of("scam", {"by_fleet": True, "selectivity_walk_sd": 0.1}).model(data)
    assert [note for note in model.notes if "want of ages" in note] == [
        "For want of ages, the selectivity of 'net', 'line' has no random walk.",
        "For want of ages, the selectivity of 'net', 'line' rests on what was assumed.",
    ]
