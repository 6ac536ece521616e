"""The two priors on F, and the coordinates in which the model is sampled."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mse
from procedures.inference.target import SAMPLING, log_densities, log_density
from procedures.models.bspm import kernel
from procedures.models.bspm.guide import guide_for
from tests.stocks import settings_of, simulated_data

PRIORS = [{}, {"sigma_f": 0.5}, {"sigma_f": {"dist": "half_normal", "sd": 0.5}}]


@pytest.mark.slow
def test_small_early_catches_do_not_drag_the_stock_with_them(tmp_path):
    catch = np.r_[np.geomspace(2, 900, 42), 1100, 1200, 1250, 1250, 1200, 1150, 1100, [1000] * 11]
    biomass = [10_000.0]
    for taken in catch[:-1]:
        biomass.append(biomass[-1] * (1 + 0.4 * (1 - biomass[-1] / 10_000)) - taken)
    index = 0.1 * np.array(biomass) * np.random.default_rng(1).lognormal(0, 0.1, 60)
    index[:38] = np.nan
    table = pd.DataFrame({"Year": range(1961, 2021), "Catch": catch, "Index": index})
    table.to_csv(tmp_path / "data.csv", index=False)
    fit = mse.fit("bspm", tmp_path / "data.csv")
    assert fit.converged
    assert fit.estimates.value["msy"] == pytest.approx(1000, rel=0.2)
    assert fit.estimates.value["b_over_bmsy"] == pytest.approx(biomass[-1] / 5000, rel=0.2)


def heavily_fished(parameters, first_index=0):
    """A model, and a point at which some years lie on each side of the knee."""
    data = simulated_data()[0].through(simulated_data()[0].years[11])
    data.catch_by_fleet[0] = [10, 30, 0, 700, 20, 10, 40, 10, 350, 5, 5, 5]
    data.indices[:, :first_index] = np.nan
    median = {"dist": "lognormal", "sdlog": 0.3}
    given = {"K": median | {"median": 1000}, "sigma_catch": median | {"median": 0.1}}
    model = settings_of("bspm", {"parameters": given | parameters}).model(data)
    problem = model.problem(SAMPLING)
    point = problem.start + np.random.default_rng(1).normal(0, 0.02, len(problem.start))
    f = model.population(problem.values(point[None])).record.f[0, :-1]
    assert f.max() > 1 > 0.1 > f[0]
    return model, problem, point


@pytest.mark.parametrize("parameters", PRIORS)
def test_the_gradient_on_both_sides_of_the_knee(parameters):
    _, problem, point = heavily_fished(parameters)
    gradient, steps = np.empty_like(point), 1e-6 * np.eye(len(point))
    log_density(problem.target, point, gradient)
    rise = log_densities(problem.target, point + steps) - log_densities(
        problem.target, point - steps
    )
    np.testing.assert_allclose(gradient, rise / 2e-6, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("first_index", [0, 5])
@pytest.mark.parametrize("parameters", PRIORS[:2])
def test_the_density_is_the_stated_model_times_its_jacobian(parameters, first_index):
    """Only the deviations of F move, and the stock is rebuilt from the stored values."""
    model, problem, point = heavily_fished(parameters, first_index)
    fished, first = model.catches.year, len(point) - len(model.catches.year)

    def stock(at):
        values = problem.values(at[None])
        population = model.population(values)
        errors = np.log(population.multiplier[0, : model.years])
        return values, population, np.r_[errors, population.record.f[0, fished]]

    def stated(at):
        values, population, latent = stock(at)
        sigma, f = values[0, kernel.SIGMA_PROCESS], latent[model.years :]
        total = stats.norm.logpdf(latent[: model.years], -(sigma**2) / 2, sigma).sum()
        total += (stats.halfnorm.logpdf(f, scale=0.5) if parameters else -np.log(np.expm1(f))).sum()
        for seen, expected in (
            (model.data.indices[0], model.expected_indices(values, population)),
            (np.r_[model.catch[:-1], 0], model.expected_catch(values, population)),
        ):
            used = seen > 0
            residuals = np.log(seen[used] / expected.median[0, 0, used])
            total += stats.norm.logpdf(residuals, 0, expected.sd[0, 0, used]).sum()
        steps = 1e-6 * np.eye(len(at))[len(problem.names) :]
        jacobian = [(stock(at + step)[2] - stock(at - step)[2]) / 2e-6 for step in steps]
        return total + np.linalg.slogdet(jacobian)[1]

    other = point.copy()
    other[first:] += np.random.default_rng(2).normal(0, 0.7, len(fished))
    ours = np.diff(log_densities(problem.target, np.array([point, other])))[0]
    assert ours == pytest.approx(stated(other) - stated(point), abs=1e-4)


def test_stored_deviations_keep_their_pull_whatever_the_sampler_uses():
    """Fits stored earlier are read against this guide."""
    guide = guide_for(np.exp([[0.0, -1.0, -2.0]]), np.array([0.25]))
    np.testing.assert_allclose(guide.precision, [16, 16, 0])
    np.testing.assert_allclose(guide.target, [0, (1 + 0.7 * 2) / 1.7 - 2, 0], atol=1e-12)
