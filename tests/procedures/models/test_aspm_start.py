"""`aspm` from a fished state."""

from dataclasses import replace

import numpy as np
import pytest

from mse.ground.errors import InputError
from procedures.assessing import assess
from procedures.inference.target import POSTERIOR_MODE
from procedures.models.base import NO_CAP
from tests.procedures.models.test_gradients import RICH, RICKER, lognormal
from tests.stocks import settings_of, simulated_data


def stock_at_start(table, data, future=0):
    model = settings_of("aspm", table).model(data)
    problem = model.problem(POSTERIOR_MODE)
    return model, model.population(problem.values(problem.start[None]), future)


@pytest.mark.parametrize("biology", [{}, RICKER])
def test_the_start_is_where_long_fishing_at_that_f_leads(biology):
    data = simulated_data(RICH)[0]
    table = {"biology": biology, "seasons": {"net": [11, 2]}, "plus_age": 6}
    model, fished = stock_at_start(table | {"parameters": {"initial_f": 0.15}}, data)
    unfished = stock_at_start(table, data, 400)[1]
    unfished.advance(0, np.tile(0.15 * model.early_pattern, (1, 400, 1)), True, NO_CAP)
    assert unfished.record.f[0, 399] == pytest.approx(0.15)
    np.testing.assert_allclose(
        fished.stock.numbers[0, 0], unfished.stock.numbers[0, 400], rtol=1e-8
    )
    assert fished.record.ssb[0, 0] == pytest.approx(unfished.record.ssb[0, 400])
    assert fished.reference.msy == pytest.approx(unfished.reference.msy)
    depletion = fished.status(0, 1)["depletion"][0, 0]
    assert depletion == pytest.approx(fished.record.ssb[0, 0] / unfished.record.ssb[0, 0])


def test_a_fit_recovers_initial_f_from_exact_data():
    data = simulated_data()[0]
    model, truth = stock_at_start({"parameters": {"initial_f": 0.2}}, data)
    exact = replace(
        data,
        catch_by_fleet=truth.record.catch[0, : model.years].T.copy(),
        indices=truth.abundance(0, model.years)[0].T.copy(),
    )
    table = {"parameters": {"initial_f": lognormal(0.05, 2.0), "cv": 0.002}}
    table["errors"] = {"effort": {"size": 1000}}
    fit = assess(settings_of("aspm", table), exact, None)
    assert fit.solution.converged
    assert fit.model.column(fit.solution.values, "initial_f")[0] == pytest.approx(0.2, rel=0.02)
    assert fit.outlook.population.reference.msy == pytest.approx(truth.reference.msy, rel=0.02)


@pytest.mark.parametrize("initial_f", [2.5, 50])
def test_an_f_that_no_stock_could_bear_is_refused(initial_f):
    table = {"parameters": {"initial_f": initial_f, "steepness": 0.3}}
    with pytest.raises(InputError, match=r"initial_f.*wipe out"):
        settings_of("aspm", table).model(simulated_data()[0])
