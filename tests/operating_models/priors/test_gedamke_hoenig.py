import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse.biology.draws import JointPrior
from mse.biology.life_history import LifeHistory
from operating_models.priors.depletion import depletion_ratio
from operating_models.priors.gedamke_hoenig import (
    Series,
    estimate,
    mean_sizes,
    saturating_terms,
    weight_terms,
)

YEARS = np.arange(1970.0, 2020.0)
K = np.array([0.2])
LENGTH = saturating_terms(np.array([100.0]), np.array([30.0]))
mortalities = st.floats(0.1, 2)


def predict(terms, z, changes):
    return mean_sizes(YEARS, terms, K, np.array([z]), np.array([changes], float))[0]


@given(mortalities, mortalities)
def test_one_change_gives_the_published_formula(z1, z2):
    d, k = np.maximum(YEARS - 1980.5, 0), K.item()
    above = z1 * z2 * 70 * (z1 + k + (z2 - z1) * np.exp(-(z2 + k) * d))
    below = (z1 + k) * (z2 + k) * (z1 + (z2 - z1) * np.exp(-z2 * d))
    np.testing.assert_allclose(predict(LENGTH, [z1, z2], [1980.5]), 100 - above / below)


@given(st.lists(mortalities, min_size=3, max_size=3), st.floats(2.5, 3.6), st.floats(0.05, 0.9))
def test_mean_weight_is_the_average_over_the_fish(z, exponent, capture):
    step = 0.002
    since_capture = np.arange(step / 2, 200, step)
    year = 1990 - since_capture
    rate = np.select([year < 1982, year < 1987.5], z[:2], z[2])
    numbers = np.exp(-step * (np.cumsum(rate) - rate / 2))
    weight = 5 * (1 - (1 - capture) * np.exp(-K * since_capture)) ** exponent
    terms = weight_terms(np.array([5.0]), np.array([capture]), np.array([exponent]))
    predicted = predict(terms, z, [1982, 1987.5])[YEARS == 1990].item()
    assert predicted == pytest.approx(np.average(weight, weights=numbers), rel=1e-4)


@pytest.mark.parametrize(
    ("z", "changes", "known"),
    [
        ([0.4], [], []),
        ([0.2, 0.6], [1965], [1965]),
        ([0.7, 0.3], [1991.3], []),
        ([0.2, 0.5, 0.9], [1980, 2001.6], [1980]),
        ([0.2, 0.6, 0.3, 0.8], [1978.2, 1992.5, 2008.9], []),
    ],
)
def test_exact_sizes_give_back_the_mortality(z, changes, known):
    series = Series(YEARS, predict(LENGTH, z, changes), np.ones(len(YEARS)), True)
    fit = estimate(series, LENGTH, K, np.array([0.05]), 3.0, known, len(changes) - len(known))
    assert fit.converged.all()
    np.testing.assert_allclose(fit.z[0], z, rtol=1e-5)
    np.testing.assert_allclose(fit.change_years[0], changes, atol=1e-3, rtol=0)


def test_shared_starts_find_what_each_history_finds_alone():
    rng = np.random.default_rng(1)
    observed = predict(LENGTH, [0.2, 0.5, 0.9], [1985, 2003]) + rng.normal(0, 1.5, len(YEARS))
    series = Series(YEARS, observed, np.ones(len(YEARS)), False)
    terms = saturating_terms(rng.uniform(90, 120, 12), rng.uniform(27, 33, 12))
    k, min_z = rng.uniform(0.15, 0.3, 12), np.full(12, 0.05)
    together = estimate(series, terms, k, min_z, 3.0, [], 2).negative_log_likelihood
    for i in range(0, 12, 3):
        alone = estimate(series, terms[[i]], k[[i]], min_z[[i]], 3.0, [], 2)
        assert together[i] == pytest.approx(alone.negative_log_likelihood.item(), abs=1e-6)


def test_z_stops_exactly_on_its_bounds():
    series = Series(YEARS, predict(LENGTH, [0.1, 2.0], [1990]), np.ones(len(YEARS)), True)
    assert estimate(series, LENGTH, K, np.array([0.3]), 1.0, [1990], 0).z.tolist() == [[0.3, 1.0]]


def test_fish_below_the_capture_length_are_spared():
    stock = LifeHistory(
        max_age=20,
        natural_mortality=0.2,
        growth={"linf": 100, "k": 0.2},
        weight_at_age=[1],
        maturity=[0, 0, 0, 0, 1],
        steepness=0.7,
    )
    capture = np.array([stock.growth.length(3.25)])
    ratio = depletion_ratio(
        JointPrior(stock), np.empty((1, 0)), capture, np.array([0.2]), np.array([0.5]), False
    )
    assert ratio.item() == pytest.approx(np.exp(-0.3 * 1.75) * np.expm1(-0.2) / np.expm1(-0.5))
