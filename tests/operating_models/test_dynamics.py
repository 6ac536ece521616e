"""The operating model's arithmetic, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse.biology.recruitment import ar1, inverse_alpha, mean_one, relative_recruitment
from mse.compiled.arithmetic import vector_exp
from tests.stocks import NOISELESS, project, study, trial

DOME = {"kind": "dome", "a50": 2, "scale": 0.5, "a50_down": 7, "scale_down": 1}
THREE_FLEETS = {
    "a": {"share": 5},
    "b": {"share": 3, "selectivity": DOME},
    "c": {"share": 2, "selectivity": [1, 0.5, 0.1]},
}
AT_FMSY = {
    "estimator": {"kind": "perfect"},
    "rule": {"kind": "constant_f", "f_over_fmsy": 1.0, "advice": "f"},
}


def constant_catch(catch):
    return {"rule": {"kind": "constant_catch", "catch": catch}}


def population_of(model):
    return trial(study(model, replicates=1))[1].replicates.population


@pytest.mark.parametrize("max_age", [5, 25])
def test_the_plus_group_holds_every_survivor(max_age):
    population = population_of(NOISELESS | {"max_age": max_age, "natural_mortality": 0.2})
    population.fish(0, np.zeros((1, population.years)), True)
    np.testing.assert_allclose(
        population.stock.numbers[0].sum(axis=1) / population.stock.r0, 5.5167, rtol=1e-5
    )


@pytest.mark.parametrize("curve", ["beverton_holt", "ricker"])
@pytest.mark.parametrize(
    "fishery",
    [{}, {"selectivity": DOME}, {"fleets": THREE_FLEETS}, {"history": {"unit": "numbers"}}],
)
def test_fishing_at_fmsy_reaches_msy(fishery, curve):
    model = fishery | {"recruitment": {"sigma": 0, "curve": curve}}
    future, past = project(
        model, AT_FMSY | {"interval": 300}, schedule={"years": 300}, replicates=1
    )
    assert future["catch"][0, -1] == pytest.approx(past["msy"][0], rel=1e-8)
    assert future["ssb"][0, -1] == pytest.approx(past["ssbmsy"][0], rel=1e-8)
    if "fleets" in fishery:
        np.testing.assert_allclose(
            future["catch_by_fleet"][0, -1] / past["msy"][0], [0.5, 0.3, 0.2], rtol=1e-5
        )
    for multiple in (0.98, 1.02):
        off = {"rule": {"kind": "constant_f", "f": multiple * past["fmsy"][0]}, "interval": 300}
        assert (
            project(model, off, schedule={"years": 300}, replicates=1)[0]["catch"][0, -1]
            < past["msy"][0]
        )


@pytest.mark.parametrize("steepness", [0.25, 0.7, 0.99])
@pytest.mark.parametrize("ricker", [False, True])
def test_steepness_means_what_it_says(steepness, ricker):
    inverse = inverse_alpha(steepness, ricker)
    assert relative_recruitment(1.0, inverse, ricker) == pytest.approx(1)
    assert relative_recruitment(0.2, inverse, ricker) == pytest.approx(steepness)


def test_an_fmsy_on_its_bound_is_flagged():
    assert project(
        {
            "steepness": 0.99,
            "selectivity": {"a50": 9, "scale": 0.1},
            "history": {"depletion": 0.95},
            **NOISELESS,
        }
    )[1]["fmsy_on_bound"].all()
    assert not project()[1]["fmsy_on_bound"].any()


def test_recruitment_multipliers_have_mean_1_and_their_marginal_sd():
    multipliers = mean_one(
        ar1(np.random.default_rng(1).standard_normal((2000, 300)), 0.6, 0.8), 0.6
    )
    assert multipliers.mean() == pytest.approx(1, abs=0.01)
    assert np.log(multipliers).std() == pytest.approx(0.6, abs=0.005)
    assert np.log(multipliers[:, 0]).std() == pytest.approx(0.6, abs=0.03)


def test_autocorrelation_continues_from_history_into_projection():
    model = {"recruitment": {"sigma": 0.3, "autocorrelation": 0.8}, "history": {"depletion": 0.2}}
    logs = np.log(trial(study(model, replicates=600))[1].replicates.population.multiplier)
    assert np.corrcoef(logs[:, 29], logs[:, 30])[0, 1] == pytest.approx(0.8, abs=0.05)


@given(st.floats(0, 600), st.booleans())
def test_the_catch_equals_a_tac_that_can_be_taken(tac, several):
    future, _ = project(
        {"fleets": THREE_FLEETS} if several else {}, constant_catch(tac), schedule={"years": 2}
    )
    np.testing.assert_allclose(future["catch"], tac, rtol=1e-8, atol=1e-200)
    assert not future["f_capped"].any()


@pytest.mark.parametrize("fleets", [{}, THREE_FLEETS])
def test_an_impossible_tac_caps_f_and_stores_the_shortfall(fleets):
    future, _ = project({"fleets": fleets}, constant_catch(1e7), schedule={"years": 60})
    assert future["f_capped"].all()
    np.testing.assert_allclose(future["f"], 3.0)
    np.testing.assert_allclose(future["catch"] + future["shortfall"], 1e7)
    assert np.isfinite(future["ssb"]).all()


@pytest.mark.parametrize("tac", [0.0, 1e-14, 100.0])
def test_a_vanishing_stock_stays_finite(tac):
    future, _ = project({"history": {"ssb0": 1e-12}}, constant_catch(tac))
    assert all(np.isfinite(future[name]).all() for name in ("ssb", "f", "catch", "shortfall"))
    np.testing.assert_allclose(future["catch"] + future["shortfall"], tac, rtol=1e-8)


def test_one_year_follows_the_baranov_equation():
    population = population_of({})
    population.fish(30, np.array([[0.3]]), True)
    numbers, selectivity = population.stock.numbers[0, 30], population.stock.selectivity[0, 0, 0]
    weight = 1e-5 * (100 * (1 - np.exp(-0.25 * (np.arange(1, 13) + 0.5)))) ** 3
    total = 0.3 + 0.3 * selectivity
    expected = (numbers * weight * 0.3 * selectivity / total * (1 - np.exp(-total))).sum()
    assert population.record.catch[0, 30, 0] == pytest.approx(expected, rel=1e-12)


@given(st.floats(-700, 700))
def test_the_vectorised_exponential_is_exact_to_rounding(x):
    assert vector_exp(x) == pytest.approx(np.exp(x), rel=1e-15, abs=0)


def test_reference_points_are_fixed_or_follow_a_change():
    doubling = NOISELESS | {
        "changes": [{"kind": "natural_mortality", "multiplier": 2, "from_year": 3}]
    }
    fixed, yearly = (
        project(doubling | {"reference_points": rule}, schedule={"years": 150})[0]
        for rule in ("fixed", "yearly")
    )
    np.testing.assert_array_equal(fixed["ssb"], yearly["ssb"])
    assert fixed["depletion"][0, -1] < 0.3
    assert yearly["depletion"][0, -1] == pytest.approx(1, rel=1e-6)


def test_each_future_change_acts_in_its_years():
    def changed(**change):
        return project({"changes": [{"from_year": 3, **change}]}, constant_catch(500))[0]

    base = project({}, constant_catch(500))[0]
    failed = changed(kind="recruitment", multiplier=0.1, years=2)
    np.testing.assert_allclose(
        (failed["recruits"] / base["recruits"])[:, :4], [[1, 1, 0.1, 0.1]] * 4, rtol=1e-3
    )
    unreported = changed(kind="unreported_catch", multiplier=1.2)
    np.testing.assert_allclose(unreported["catch"][0, :4], [500, 500, 600, 600])
    np.testing.assert_allclose(unreported["observed_catch"], 500)
    assert (
        np.isnan(changed(kind="index_ends")["observed_index"][0, :, 0]).tolist()
        == [False] * 2 + [True] * 8
    )
    np.testing.assert_allclose(
        (changed(kind="growth", multiplier=0.8, ramp_years=2)["ssb"] / base["ssb"])[0, :3],
        [1, 1, 0.9],
    )
    assert (changed(kind="selectivity", shift=2)["f"] > base["f"] * 1.01)[0].tolist() == [
        False
    ] * 2 + [True] * 8
