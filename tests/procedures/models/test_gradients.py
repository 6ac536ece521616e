"""Each model's hand-written gradient against central differences, under every option."""

from dataclasses import replace

import numpy as np
import pytest

from procedures.inference.target import LIKELIHOOD, POSTERIOR_MODE, SAMPLING, log_density
from tests.stocks import BIOLOGY, MODELS, settings_of, simulated_data

DOME = {"kind": "dome", "a50": 2, "scale": 0.5, "a50_down": 8, "scale_down": 1.5}
RICH = {
    "observation": {"catch_cv": 0.05, "ages": {"sample_size": 200, "oldest_age": 9}},
    "fleets": {"net": {"share": 1}, "line": {"share": 2}},
    "indices": {
        "line": {"every": 2},
        "survey": {"first_year": 1998, "in_numbers": True, "timing": 0.25, "ages": {"every": 3}},
    },
}


def lognormal(median, sdlog=0.3):
    return {"dist": "lognormal", "median": median, "sdlog": sdlog}


def normal(mean, sd):
    return {"dist": "normal", "mean": mean, "sd": sd}


def ar1(size, autocorrelation=0.5):
    return {"size": size, "autocorrelation": autocorrelation}


BETA = {"dist": "beta", "alpha": 4, "beta": 2, "min": 0.2, "max": 1}
Q = {"q": lognormal(1e-4, 2)}
DEPLETION = {"depletion_priors": {2005: lognormal(0.6), 2020: normal(0.5, 0.2)}}
FLEET_ERRORS = {
    "catch": ar1(0.5),
    "index": ar1({"survey": 2.0}),
    "effort": ar1(20, 1.0),
    "catchability": ar1({"line": 0.3, "survey": 0.2}, 0.9),
}
LIFE = {"steepness": BETA, "natural_mortality": lognormal(0.3)}
RICKER = {"recruitment": {"curve": "ricker"}, "natural_mortality": {"m": 0.25}}
OPTIONS = {
    "bsp": [
        {"dynamics": "continuous"},
        {"weighting": "cv"},
        {"weighting": "series", "dynamics": "continuous"} | DEPLETION,
        {"parameters": Q | {"sigma": 0.2, "r": {"dist": "uniform", "min": 0.1, "max": 1}}},
        {"parameters": {"r": BETA, "sigma": {"dist": "half_normal", "sd": 1}}} | DEPLETION,
    ],
    "pella_tomlinson": [
        {"errors": FLEET_ERRORS, "parameters": Q},
        {"errors": {"K": ar1(0.1), "r": ar1(1.0, 0.0), "shape": ar1(0.2)}} | DEPLETION,
        {"errors": {"shape": ar1(0.05)}, "parameters": {"r": lognormal(0.3)}},
        {"joint_mode": True, "parameters": {"shape": 1}},
        {"parameters": {"shape": lognormal(0.6, 0.05)}},
        {"parameters": {"shape": lognormal(1.2, 0.05)}},
        {"depletion_priors": {2010: BETA | {"min": 0.05, "max": 1.5}}},
    ],
    "bspm": [
        {"parameters": Q | {"sigma_catch": lognormal(0.1)}} | DEPLETION,
        {"parameters": {"shape": 1, "sigma_process": 0.1, "initial_depletion": 0.4}},
        {"parameters": {"shape": lognormal(0.8, 0.05), "initial_depletion": lognormal(0.3)}},
    ],
    "aspm": [
        {"errors": FLEET_ERRORS, "parameters": Q | LIFE},
        {"errors": {"recruitment": ar1(2.0), "natural_mortality": ar1(0.5)}, "parameters": LIFE},
        {"seasons": {"net": [11, 2], "line": [3, 9], "survey": [5, 6]}, "plus_age": 6},
        {"biology": RICKER, "parameters": LIFE, "joint_mode": True, "plus_group_growth": False},
        {"parameters": {"a50": normal(3, 1), "scale": lognormal(0.6), "a50.net": normal(2, 1)}},
        {"biology": {"selectivity": DOME}, "parameters": {"a50_down": normal(8, 1)}},
        {
            "parameters": LIFE | {"initial_f": lognormal(0.1), "a50.net": normal(2, 1)},
            "plus_age": 5,
        },
        {"parameters": LIFE | {"initial_f": 0.1}, "biology": RICKER, "seasons": {"net": [3, 4]}},
    ],
    "scam": [
        {"selectivity": "assumed", "parameters": Q | LIFE, "initial_state": "mean_recruitment"},
        {"selectivity": "dome", "biology": RICKER, "parameters": LIFE, "min_proportion": 0},
        {"selectivity": "coefficients"},
        *(
            {
                "bias_correction": 0.8,
                "initial_state": state,
                "parameters": {"sigma_recruitment": lognormal(0.5)},
            }
            for state in ("unfished", "mean_recruitment")
        ),
        {"biology": {"max_age": 7, "indices": {"survey": {"timing": 0.6}}}},
        {
            "parameters": {
                f"sigma_{name}": lognormal(0.2) for name in ("recruitment", "catch", "index")
            }
        },
    ],
}


@pytest.fixture(scope="module")
def rich():
    """Two fleets with idle years, two indices with gaps and uneven errors, and ages."""
    data = simulated_data(RICH)[0]
    data.catch_by_fleet[0, [0, 1, 12]] = data.catch_by_fleet[1, [1, 12, 20]] = 0
    data.index_sd[:] *= np.linspace(0.5, 1.5, len(data.years))
    return data


def assert_gradient(model, purpose):
    problem = model.problem(purpose)
    point = problem.start + np.random.default_rng(1).normal(0, 0.02, len(problem.start))
    gradient, scratch, step = np.empty_like(point), np.empty_like(point), 1e-5
    assert np.isfinite(log_density(problem.target, point, gradient))
    numerical = [
        log_density(problem.target, point + step * axis, scratch)
        - log_density(problem.target, point - step * axis, scratch)
        for axis in np.eye(len(point))
    ]
    np.testing.assert_allclose(gradient, np.array(numerical) / (2 * step), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("purpose", [LIKELIHOOD, POSTERIOR_MODE, SAMPLING])
@pytest.mark.parametrize(
    ("kind", "table"), [(kind, table) for kind in MODELS for table in [{}, *OPTIONS[kind]]]
)
def test_under_every_option(rich, kind, table, purpose):
    assert_gradient(settings_of(kind, table).model(rich), purpose)


@pytest.mark.parametrize("kind", MODELS)
def test_with_catch_in_numbers_and_schedules_from_a_table(kind):
    data = simulated_data({"history": {"unit": "numbers"}})[0]
    listed = {"weight_at_age": [1, 2, 4, 5], "maturity": [0, 0.5, 1], "selectivity": [0.2, 1, 0.8]}
    assert_gradient(settings_of(kind, {}, BIOLOGY | listed).model(data), POSTERIOR_MODE)


@pytest.mark.parametrize("dynamics", ["discrete", "continuous"])
def test_bsp_with_unknown_early_catches(rich, dynamics):
    catch = rich.catch_by_fleet.copy()
    catch[:, :5] = np.nan
    model = settings_of("bsp", {"dynamics": dynamics}).model(replace(rich, catch_by_fleet=catch))
    assert "early_catch" in model.problem(SAMPLING).names
    assert_gradient(model, SAMPLING)


@pytest.mark.parametrize(("dynamics", "last_catch"), [("discrete", 0.9), ("continuous", 1.08)])
def test_bsp_where_the_last_catch_takes_most_of_the_stock(dynamics, last_catch):
    data = simulated_data()[0]
    data.catch_by_fleet[0] = 0.0
    data.catch_by_fleet[0, -1] = 1000.0
    parameters = {"K": lognormal(1000 / last_catch), "r": lognormal(1.2), "initial_depletion": 1}
    assert_gradient(
        settings_of("bsp", {"dynamics": dynamics, "parameters": parameters}).model(data),
        POSTERIOR_MODE,
    )
