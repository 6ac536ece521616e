"""The Laplace term against dense Hessians, and its mode against the posterior."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from procedures.assessing import assess
from procedures.inference.quasi_newton import curvature
from procedures.inference.target import POSTERIOR_MODE, SAMPLING, log_densities, log_density
from tests.procedures.models.test_gradients import (
    FLEET_ERRORS,
    LIFE,
    RICH,
    RICKER,
    Q,
    ar1,
    lognormal,
    normal,
)
from tests.stocks import settings_of, simulated_data

WEIGHTS = {"index_weights": {"line": 0.3, "survey": 2.5}}
SHARED = [{}, {"errors": FLEET_ERRORS}, {"errors": FLEET_ERRORS, "parameters": Q} | WEIGHTS]
SHARED += [WEIGHTS, {"indices": ["survey"]}]
OWN = {
    "pella_tomlinson": [
        {"errors": {"K": ar1(0.1), "r": ar1(1.0, 0.0), "shape": ar1(0.2)}},
        {"errors": {"shape": ar1(0.05)}, "parameters": {"r": lognormal(0.3)}},
        {"depletion_priors": {2005: lognormal(0.6, 0.05), 2020: normal(0.5, 0.1)}},
    ],
    "aspm": [
        {"errors": {"recruitment": ar1(2.0), "natural_mortality": ar1(0.5)}, "parameters": LIFE},
        {"seasons": {"net": [11, 2], "line": [3, 9], "survey": [5, 6]}, "plus_age": 6},
        {"biology": RICKER, "parameters": {"initial_f": 0.1}, "plus_age": 4},
    ],
}
CASES = [(kind, table) for kind, own in OWN.items() for table in SHARED + own]


@pytest.fixture(scope="module")
def rich():
    """Two fleets with idle years, and two indices with gaps and uneven errors."""
    data = simulated_data(RICH)[0]
    data.catch_by_fleet[0, [0, 1, 12]] = data.catch_by_fleet[1, [1, 12, 20]] = 0
    data.index_sd[:] *= np.linspace(0.5, 1.5, len(data.years))
    return data


def problems(kind, table, data):
    """With the deviations integrated out, and without."""
    models = (settings_of(kind, table | {"joint_mode": flag}).model(data) for flag in (False, True))
    return [model.problem(POSTERIOR_MODE) for model in models]


def laplace_term(integrated, joint, point):
    gradients = np.empty((2, len(point)))
    with_it = log_density(integrated.target, point, gradients[0])
    return with_it - log_density(joint.target, point, gradients[1]), gradients[0] - gradients[1]


def dense_term(joint, point):
    """From the exact Hessian of the joint density by all of the deviations."""
    first = len(joint.names)
    hessian = curvature(joint.target, point, 1e-5)[0][first:, first:]
    sign, log_determinant = np.linalg.slogdet(0.5 * (hessian + hessian.T))
    assert sign == 1
    return -0.5 * log_determinant


def without_residuals(kind, table, data, point):
    """The joint problem and the same stock's point, for data that it predicts without error."""
    model = settings_of(kind, table).model(data)
    values = model.problem(POSTERIOR_MODE).values(point[None])
    population, fished = model.population(values), data.catch_by_fleet > 0
    catch = model.expected_catch(values, population).median[0]
    indices = model.expected_indices(values, population).median[0]
    exact = replace(
        data,
        catch_by_fleet=np.where(fished, catch, 0.0),
        indices=np.where(data.indices > 0, indices, np.nan),
    )
    depletion = population.status(0, model.years)
    priors = {
        year: at_rest(prior, depletion["depletion"][0, year - data.years[0]])
        for year, prior in table.get("depletion_priors", {}).items()
    }
    joint = problems(kind, table | ({"depletion_priors": priors} if priors else {}), exact)[1]
    moved, first = point.copy(), len(joint.names)
    moved[first : first + fished.sum()] += np.log(data.catch_by_fleet[fished] / catch[fished])
    return joint, moved


def at_rest(prior, depletion):
    """The prior moved to where its density peaks at this depletion."""
    if prior["dist"] == "normal":
        return prior | {"mean": depletion}
    return prior | {"median": depletion * np.exp(prior["sdlog"] ** 2)}


def scattered(problem, seed):
    """A hard-fished stock, so that the dynamics matter."""
    point = problem.start + np.random.default_rng(seed).normal(0, 0.05, len(problem.start))
    point[0] -= 0.7
    return point


@pytest.mark.parametrize(("kind", "table"), CASES)
def test_value_and_gradient_match_a_dense_hessian_where_residuals_vanish(rich, kind, table):
    """There the Gauss-Newton Hessian is the exact one."""
    integrated, joint = problems(kind, table, rich)
    point = scattered(integrated, 1)
    term, gradient = laplace_term(integrated, joint, point)

    def dense(at):
        return dense_term(*without_residuals(kind, table, rich, at))

    assert term == pytest.approx(dense(point), abs=1e-5)
    step = 1e-3 * np.random.default_rng(2).standard_normal(len(point))
    slope = (dense(point + step) - dense(point - step)) / 2
    assert gradient @ step == pytest.approx(slope, abs=1e-6)


@pytest.mark.parametrize("kind", OWN)
def test_samplers_keep_the_joint_density(rich, kind):
    default, joint = (
        settings_of(kind, table).model(rich).problem(SAMPLING)
        for table in ({}, {"joint_mode": True})
    )
    points = default.start[None]
    assert np.isfinite(log_densities(joint.target, points)).all()
    assert log_densities(default.target, points) == log_densities(joint.target, points)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from(sorted(OWN)), st.floats(0.1, 10), st.integers(0, 1000))
def test_a_weight_is_the_inverse_of_a_variance(rich, kind, weight, seed):
    """Only `pella_tomlinson`'s sizes are variances; for both, more weight means more curvature."""
    weighted = problems(kind, {"index_weights": {"survey": weight}}, rich)
    point = scattered(weighted[0], seed)
    term, plain = (laplace_term(*pair, point)[0] for pair in (weighted, problems(kind, {}, rich)))
    assert (plain - term) * (weight - 1) >= -1e-9
    if kind == "pella_tomlinson":
        sized = problems(kind, {"errors": {"index": {"size": {"survey": 1 / weight}}}}, rich)
        assert term == pytest.approx(laplace_term(*sized, point)[0], abs=1e-8)


def test_striped_marlin_matches_a_dense_laplace_computation(reference_data):
    data = mse.read_data(reference_data / "series" / "swpo_striped_marlin.csv")
    fit = assess(settings_of("pella_tomlinson"), data, None)
    found = fit.outlook.quantities()
    estimates = found["f_msy"][0], fit.solution.values[0, 0], found["msy"][0]
    assert estimates == pytest.approx((0.161, 335_000, 27_115), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["south_atlantic_albacore", "north_atlantic_swordfish"])
def test_the_mode_lies_in_the_central_half_of_the_posterior(reference_data, name):
    data = mse.read_data(reference_data / "series" / f"{name}.csv")
    mode = assess(settings_of("pella_tomlinson"), data, None).outlook.quantities()
    nuts = settings_of("pella_tomlinson", {"method": "nuts", "chains": 2})
    draws = assess(nuts, data, np.random.default_rng(1)).outlook.quantities()
    for key in ("f_msy", "msy"):
        assert 0.25 < (draws[key] < mode[key]).mean() < 0.75
