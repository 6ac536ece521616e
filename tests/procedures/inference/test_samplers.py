"""The optimiser and the samplers, on densities whose answers are known."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

from mse.compiled.borrowing import borrow
from mse.compiled.kernels import kernel
from mse.ground.arrays import Matrix, Vector
from mse.ground.distributions import BETA, Law, half_normal, log_uniform, lognormal, uniform
from procedures.inference.convergence import FULL
from procedures.inference.metropolis import sample_metropolis
from procedures.inference.mode import curvature_at, find_mode
from procedures.inference.nuts import sample_nuts
from procedures.inference.problem import Deviations, Parameter, Problem
from procedures.inference.sir import sample_sir
from procedures.inference.target import LIKELIHOOD, POSTERIOR_MODE, SAMPLING, log_density
from tests.stocks import settings_of, simulated_data


class Normal(NamedTuple):
    mean: Vector
    precision: Matrix


@kernel
def normal_density(address, values, gradient):
    data = borrow(address, Normal)
    total = 0.0
    for i in range(data.mean.size):
        for j in range(data.mean.size):
            gradient[i] -= data.precision[i, j] * (values[j] - data.mean[j])
        total += 0.5 * gradient[i] * (values[i] - data.mean[i])
    return total


MEAN, SD = np.array([1.0, -2.0, 30.0, 0.0]), np.array([0.1, 1.0, 10.0, 2.0])
CORRELATION = 0.9 ** np.abs(np.subtract.outer(np.arange(4), np.arange(4)))
COVARIANCE = CORRELATION * np.outer(SD, SD)
SAMPLERS = {
    "nuts": lambda problem, random: sample_nuts(problem, FULL, by_column, random),
    "metropolis": lambda problem, random: sample_metropolis(problem, FULL, by_column, random),
    "sir": lambda problem, random: sample_sir(problem, FULL, random),
}


def by_column(values):
    return {str(i): column for i, column in enumerate(values.T)}


def correlated_normal(purpose):
    data = Normal(MEAN, np.linalg.inv(COVARIANCE))
    return Problem(normal_density, data, [], [Deviations("x", np.zeros(4), 1.0)], purpose)


def test_the_mode_and_its_covariance():
    problem = correlated_normal(POSTERIOR_MODE)
    solution = find_mode(problem)
    factor = curvature_at(problem, solution.point).factor
    assert solution.converged
    np.testing.assert_allclose(solution.values[0], MEAN, atol=0.01)
    np.testing.assert_allclose(factor @ factor.T, COVARIANCE, rtol=1e-5)


def test_a_bound_holds_and_is_named():
    parameters = [
        Parameter(name, 0.0, uniform(-5, high), -5, high, False)
        for name, high in (("a", 0.5), ("b", 5))
    ]
    data = Normal(np.array([1.0, 1.0]), np.linalg.inv([[1.0, 0.8], [0.8, 1.0]]))
    solution = find_mode(Problem(normal_density, data, parameters, [], LIKELIHOOD))
    assert (solution.converged, solution.on_bound) == (True, ("a",))
    np.testing.assert_allclose(solution.values[0], [0.5, 0.6], atol=1e-4)


@pytest.mark.parametrize("method", SAMPLERS)
def test_a_correlated_normals_moments(method):
    """An SD's relative error is 1 / √(2 ESS). Metropolis may stop at 400 effective draws, where
    that is 3.5%, so it is asked for the 3,200 that make 5% four standard errors."""
    problem, random = correlated_normal(SAMPLING), np.random.default_rng(1)
    if method == "metropolis":
        plan = FULL._replace(draws=4000, least_ess=3200)
        solution = sample_metropolis(problem, plan, by_column, random)
    else:
        solution = SAMPLERS[method](problem, random)
    assert solution.converged
    np.testing.assert_allclose((solution.values.mean(axis=0) - MEAN) / SD, 0, atol=0.08)
    np.testing.assert_allclose(solution.values.std(axis=0), SD, rtol=0.05)
    np.testing.assert_allclose(np.corrcoef(solution.values.T), CORRELATION, atol=0.03)


@pytest.mark.parametrize("method", SAMPLERS)
def test_with_no_data_each_family_of_prior_comes_back(method):
    cases = [
        (lognormal(2, 0.5), 1e-3, 1e3, True, stats.lognorm(0.5, scale=2)),
        (half_normal(0.2), 1e-6, 5, True, stats.halfnorm(scale=0.2)),
        (uniform(1, 3), 1, 3, True, stats.uniform(1, 2)),
        (log_uniform(1, 100), 1, 100, False, stats.loguniform(1, 100)),
        (Law(BETA, 8, 5, 0.2, 1), 0.2001, 0.9999, False, stats.beta(8, 5, 0.2, 0.8)),
    ]
    parameters = [Parameter(str(i), case[0].median, *case[:4]) for i, case in enumerate(cases)]
    problem = Problem(
        normal_density, Normal(np.empty(0), np.empty((0, 0))), parameters, [], SAMPLING
    )
    solution = SAMPLERS[method](problem, np.random.default_rng(2))
    for draws, case in zip(solution.values.T, cases, strict=True):
        assert stats.kstest(draws, case[-1].cdf).statistic < 0.04


def test_chains_that_cannot_meet_the_standard_do_not_converge():
    plan = FULL._replace(draws=20, warmup=20, least_ess=1e6, most_r_hat=10)
    solution = sample_nuts(correlated_normal(SAMPLING), plan, by_column, np.random.default_rng(1))
    assert "effective draws" in solution.message
    assert not solution.converged


@pytest.mark.slow
def test_nuts_agrees_with_nutpie_on_the_bspm():
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    problem = settings_of("bspm").model(simulated_data()[0]).problem(SAMPLING)
    size, leading = len(problem.start), slice(len(problem.names))

    def density(point, **_):
        gradient = np.empty(size)
        return log_density(problem.target, np.array(point), gradient), gradient

    compiled = from_pyfunc(
        size,
        lambda: density,
        lambda *_: lambda point, **_: {"x": point.copy()},
        [np.dtype(float)],
        [(size,)],
        ["x"],
        make_initial_point_fn=lambda _: problem.start.copy(),
    )
    trace = nutpie.sample(
        compiled,
        chains=2,
        cores=1,
        draws=1500,
        tune=600,
        seed=1,
        progress_bar=False,
        target_accept=0.9,
    )
    theirs = problem.values(trace.posterior["x"].values.reshape(-1, size))[:, leading]
    ours = sample_nuts(
        problem, FULL, lambda values: by_column(values[:, :2]), np.random.default_rng(1)
    ).values[:, leading]
    for mine, other in zip(ours.T, theirs.T, strict=True):
        assert np.ptp(mine) == 0 or stats.ks_2samp(mine, other).statistic < 0.08
