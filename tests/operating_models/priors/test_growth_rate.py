import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from mse.biology.draws import JointPrior
from mse.biology.life_history import LifeHistory
from mse.biology.production import depletion_at_msy
from operating_models.priors.growth_rate import fowler_shape, growth_rates
from operating_models.priors.pushforward import depletion_paths
from operating_models.priors.spawning import mortality_and_fecundity

GROWING = {
    "max_age": 12,
    "natural_mortality": 0.3,
    "growth": {"linf": 100, "k": 0.3},
    "length_weight": {"a": 1e-5, "b": 3},
    "maturity": {"kind": "length", "l50": 60},
    "steepness": 0.7,
}


def rates(published=False, **keys):
    prior = JointPrior(LifeHistory(**keys))
    return [value.item() for value in growth_rates(prior, np.empty((1, 0)), published)]


@given(
    m=st.floats(0.02, 2),
    steepness=st.floats(0.21, 0.999),
    max_age=st.integers(2, 60),
    curve=st.sampled_from(["beverton_holt", "ricker"]),
)
def test_fish_that_never_change_have_a_closed_form(m, steepness, max_age, curve):
    rmax, generation_time = rates(
        max_age=max_age,
        natural_mortality=m,
        weight_at_age=[1],
        maturity=[1],
        steepness=steepness,
        recruitment={"curve": curve},
    )
    alpha = (5 * steepness) ** 1.25 if curve == "ricker" else 4 * steepness / (1 - steepness)
    survival = np.exp(-m)
    assert rmax == pytest.approx(np.log(survival + alpha * (1 - survival)), rel=1e-9)
    assert generation_time == pytest.approx(1 / (1 - survival), rel=1e-9)


@pytest.mark.parametrize("mortality", [0.2, [0.8, 0.5, 0.3], {"kind": "lorenzen", "m": 0.2}])
def test_rmax_is_the_growth_rate_of_the_leslie_matrix(mortality):
    keys = GROWING | {"natural_mortality": mortality}
    stock = LifeHistory(**keys)
    natural, _, fecundity = (values[0] for values in stock.schedules(stock.ages(1)))
    ageing = np.diag(np.exp(-natural[:-1]), -1)
    ageing[-1, -1] = np.exp(-natural[-1])
    per_recruit = np.linalg.inv(np.eye(12) - ageing)[:, 0]
    leslie = ageing.copy()
    leslie[0] = 4 * 0.7 / 0.3 * fecundity / (per_recruit @ fecundity)
    assert rates(**keys)[0] == pytest.approx(np.log(np.abs(np.linalg.eigvals(leslie)).max()))


@given(linf=st.floats(20, 400), cv=st.floats(0.001, 0.4))
def test_published_maturity_is_the_sum_over_bins(linf, cv):
    growth, maturity = {"linf": linf, "k": 0.3, "cv": cv}, {"kind": "length", "l50": 0.6 * linf}
    stock = LifeHistory(**GROWING | {"growth": growth, "maturity": maturity})
    ages = stock.ages(1)
    lengths = stock.growth.length(ages[0])
    edges = np.arange(np.ceil(lengths[-1] * (1 + cv)) + 2)
    mass = np.diff(stats.norm.cdf(edges[:, None], lengths, cv * lengths), axis=0)
    mature = special.expit(20 * ((edges[:-1] + 0.5) / (0.6 * linf) - 1)) @ mass / mass.sum(axis=0)
    fecundity = mortality_and_fecundity(stock, ages, published=True)[1][0]
    np.testing.assert_allclose(fecundity / (0.5e-5 * lengths**3), mature, atol=1e-5)


@given(st.floats(0.001, 0.999))
def test_the_shape_puts_bmsy_where_fowler_does(peak):
    product = np.exp((0.633 - peak) / 0.187)
    shape = fowler_shape(np.array([product / 5]), np.array([5.0])).item()
    assert depletion_at_msy(shape) == pytest.approx(peak, rel=1e-8)


def test_there_is_no_shape_beyond_fowlers_range():
    assert np.isnan(fowler_shape(np.array([0.1, 30.0, np.inf, np.nan]), np.ones(4))).all()


def test_a_constant_catch_settles_below_msy_and_collapses_above():
    capacity = np.array([1000.0, 500.0])
    paths = depletion_paths(np.full(300, 75.0), np.full(2, 0.4), np.full(2, 2.0), capacity)
    np.testing.assert_allclose(paths[:, :2], [[1, 0.925], [1, 0.85]])
    np.testing.assert_allclose(paths[:, -1], [0.75, 0.0])
