"""`scam`'s gradient under fleets, changing selectivity, weights and a fished start."""

import numpy as np
import pytest

from procedures.inference.target import POSTERIOR_MODE, SAMPLING, log_density
from tests.procedures.models.test_scam import two_fleets
from tests.stocks import settings_of


def lognormal(median):
    return {"dist": "lognormal", "median": median, "sdlog": 0.3}


FISHED = {
    "initial_f": lognormal(0.1),
    "natural_mortality": lognormal(0.3),
    "sigma_recruitment": lognormal(0.5),
    "steepness": {"dist": "beta", "alpha": 4, "beta": 2, "min": 0.2, "max": 1},
}
OPTIONS = [
    {"by_fleet": True, "parameters": {"sigma_catch": lognormal(0.1)}},
    {"by_fleet": True, "catch_weights": {"net": 0.3}, "age_weights": {"line": 2, "net": 0}},
    {"selectivity_blocks": [2000, 2010], "selectivity": "coefficients"},
    {"selectivity_walk_sd": 0.1, "catch_weights": 2, "age_weights": 0.5},
    {"parameters": FISHED},
    {"parameters": FISHED, "biology": {"recruitment": {"curve": "ricker"}}},
    {"parameters": FISHED, "initial_state": "mean_recruitment"},
    {
        "by_fleet": True,
        "parameters": FISHED,
        "selectivity": {"net": "dome", "line": "coefficients"},
        "selectivity_blocks": {"net": [2005]},
        "selectivity_walk_sd": {"net": 0.1, "line": 0.2},
    },
]


@pytest.mark.parametrize("purpose", [POSTERIOR_MODE, SAMPLING])
@pytest.mark.parametrize("table", OPTIONS)
def test_against_central_differences(table, purpose):
    data = two_fleets(total_ages=True)[0]
    data.catch_by_fleet[0, [0, 1, 12]] = data.catch_by_fleet[1, [0, 12, 20]] = 0
    problem = settings_of("scam", table).model(data).problem(purpose)
    point = problem.start + np.random.default_rng(1).normal(0, 0.02, len(problem.start))
    gradient, scratch, step = np.empty_like(point), np.empty_like(point), 1e-6
    assert np.isfinite(log_density(problem.target, point, gradient))
    numerical = [
        log_density(problem.target, point + step * axis, scratch)
        - log_density(problem.target, point - step * axis, scratch)
        for axis in np.eye(len(point))
    ]
    np.testing.assert_allclose(gradient, np.array(numerical) / (2 * step), rtol=1e-5, atol=1e-5)
