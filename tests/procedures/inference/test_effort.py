"""A default fit ends, converges where it can, and does not depend on the cores that it has."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mse
from mse.data.reader import as_observations
from procedures import assessing
from procedures.inference.convergence import FULL
from procedures.inference.metropolis import sample_metropolis
from procedures.inference.mode import find_summit
from procedures.inference.nuts import sample_nuts
from procedures.inference.sir import from_best_draw, sample_sir
from procedures.inference.target import SAMPLING, log_densities
from tests.procedures.inference.test_samplers import by_column, correlated_normal
from tests.stocks import settings_of, simulated_data


def nearly_closed(path):
    """K 10,000 and r 0.45, so MSY 1,125: fished down to a twentieth, with a late, noisy index."""
    rates = np.r_[np.linspace(0.15, 0.5, 34), 0.3, 0.22, 0.13, 0.07, 0.03, 0.03]
    biomass = [10_000.0]
    for rate in rates[:-1]:
        biomass.append(biomass[-1] * (1 + 0.45 * (1 - biomass[-1] / 10_000) - rate))
    index = 0.1 * np.array(biomass) * np.random.default_rng(3).lognormal(0, 0.5, 40)
    index[:20] = np.nan
    table = {"Year": np.arange(1971, 2011), "Catch": rates * biomass, "Index": index}
    pd.DataFrame(table).to_csv(path, index=False)
    return as_observations(path, None)


@pytest.mark.slow
def test_default_sir_goes_on_when_it_fails_and_says_so(tmp_path):
    data = nearly_closed(tmp_path / "data.csv")
    fit = assessing.assess(settings_of("bsp"), data, np.random.default_rng(1))
    low, high = np.percentile(fit.outlook.quantities()["msy"], [5, 95])
    assert fit.solution.converged
    assert "SIR from the mode failed" in fit.notes[0]
    assert low < 1125 < high


def lightly_fished():
    """Its posterior has no ridge, so every sampler is quick."""
    data = simulated_data()[0]
    data.indices[0] = np.random.default_rng(1).lognormal(0, 0.2, len(data.years))
    return data


@pytest.mark.parametrize(("method", "used"), [(None, "nuts"), ("sir", "sir")])
def test_only_the_default_method_gives_way_to_nuts(monkeypatch, method, used):
    def hopeless(problem, plan, *rest):
        return sample_sir(problem, plan._replace(least_ess=1e9, most_gradients=1), *rest)

    monkeypatch.setattr(assessing, "sample_sir", hopeless)
    settings = settings_of("bsp", {"method": method})
    fit = assessing.assess(settings, lightly_fished(), np.random.default_rng(1))
    assert (fit.method, fit.solution.converged) == (used, method is None)
    assert ["NUTS instead" in note for note in fit.notes] == [True] * (method is None)


@pytest.mark.parametrize(
    "dynamics", ["discrete", pytest.param("continuous", marks=pytest.mark.slow)]
)
def test_drawing_biomass_in_place_of_k_leaves_the_posterior_as_it_is(dynamics):
    data = simulated_data()[0]
    data.indices[:, :-6] = np.nan
    model = settings_of("bsp", {"dynamics": dynamics}).model(data)
    problem, levels = model.problem(SAMPLING), [10, 50, 90]
    plain, charted = (
        np.log(sample_sir(problem, FULL, np.random.default_rng(1), chart).values[:, :3])
        for chart in (None, model.chart)
    )
    gaps = np.percentile(charted, levels, axis=0) - np.percentile(plain, levels, axis=0)
    np.testing.assert_allclose(gaps / plain.std(axis=0), 0, atol=0.2)


def test_a_second_try_starts_from_the_higher_of_the_mode_and_the_best_draw():
    problem = settings_of("bsp").model(simulated_data()[0]).problem(SAMPLING)
    earlier = sample_sir(problem, FULL._replace(most_gradients=1), np.random.default_rng(1))
    centre, top = from_best_draw(lambda _, point: point, earlier), find_summit(problem).point
    height = log_densities(problem.target, centre(problem, top + 1)[None])[0]
    assert height == pytest.approx(earlier.sample_stats["lp"].max())
    np.testing.assert_array_equal(centre(problem, top), top)


@pytest.mark.parametrize("sample", [sample_nuts, sample_metropolis])
def test_a_sampler_stops_at_its_limit_and_says_so(sample):
    plan = FULL._replace(least_ess=1e6, most_r_hat=10, most_gradients=20_000)
    solution = sample(correlated_normal(SAMPLING), plan, by_column, np.random.default_rng(1))
    assert "limit of 20,000 evaluations" in solution.message
    assert solution.diagnostics.get("evaluations", 0) < 20_500


@pytest.mark.parametrize("method", ["nuts", "metropolis"])
def test_cores_change_no_result_and_progress_goes_to_standard_error(method, capsys):
    data = lightly_fished()
    config = {"method": method, "chains": 3, "parameters": {"r": 0.4, "K": 100 * data.catch.max()}}
    alone = mse.fit("bsp", data, config=config, peels=2, workers=0)
    assert capsys.readouterr().err == ""
    shared = mse.fit("bsp", data, config=config, peels=2, workers=3, progress=True)
    shown = capsys.readouterr()
    assert (shown.out, "Peel 2: sampling" in shown.err) == ("", True)
    for group in ("posterior", "diagnostics"):
        xr.testing.assert_equal(alone.groups[group], shared.groups[group])
