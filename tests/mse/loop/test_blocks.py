"""A decision for a block against the same decisions for one replicate at a time."""

from collections import Counter

import numpy as np
import pytest

import mse
from mse.ground import components
from mse.ground.errors import UnusableDataError
from mse.ground.schema import Spec
from mse.loop.closed_loop import closed_loop
from mse.loop.procedure import AdviceStatus, FitStatus
from tests.stocks import project, study, trial

OWN = """
import numpy as np
import mse

def erratic_estimate(data, rng):
    luck, b0 = rng.random(), 20 * data.catch[:25].mean()
    if luck < 0.2:
        raise RuntimeError("no fit")
    biomass = b0 * data.index("a")[-1] if luck > 0.3 else -1.0
    return mse.Estimate(biomass=biomass, b0=b0, b_msy=b0 / 2, f_msy=0.1, converged=luck < 0.9)

def erratic_rule(estimate, rng):
    luck = rng.random()
    choices = [mse.Advice(f=luck), mse.Advice(effort=luck), estimate.catch_at(f=luck), -1]
    return choices[int(4 * luck)]

def forty_ten(estimate):
    return estimate.catch_at(f_over_fmsy=np.interp(estimate.depletion, [0.1, 0.6], [0, 1]))

def flattening(data):
    data.indices[:] = 1.0
    return mse.Estimate(depletion=0.5)

def slope(data, last_tac):
    index = data.index("b")[-5:]
    years = np.flatnonzero(index > 0)
    return last_tac * (1 + 1.5 * np.polyfit(years, np.log(index[years]), 1)[0])
"""
MODEL = {
    "indices": {"a": {}, "b": {"every": 2}},
    "fleets": {"x": {"share": 0.3}, "y": {"share": 0.7, "selectivity": {"a50": 5, "scale": 1}}},
    "observation": {"catch_cv": 0.1, "ages": {"sample_size": 30}},
}
SCHEDULE = {"years": 8, "interval": 2, "data_lag": 2}
FORTY_TEN = {"kind": "hockey_stick", "limit": 0.1, "trigger": 0.6}
ERRATIC = {"kind": "own.py:erratic_estimate"}
PROCEDURES = [
    {"rule": {"kind": "index_slope", "years": 12}, "max_change": 0.1, "dead_band": 0.02},
    {"rule": {"kind": "index_target", "gain": 0.7, "limit": 0.9}},
    {"rule": {"kind": "constant_catch", "multiple": 1.2, "recent_years": 12}},
    {"estimator": {"kind": "perfect"}, "rule": {"kind": "rebuild", "years": 4}},
    {"estimator": {"kind": "shortcut"}, "rule": FORTY_TEN | {"percentile": 30}},
    {"estimator": {"kind": "shortcut"}, "rule": {"kind": "own.py:erratic_rule"}},
    {"estimator": ERRATIC, "rule": {"kind": "rebuild", "years": 5}, "on_failure": "close"},
    {"estimator": ERRATIC, "rule": {"kind": "index_target"}},
]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    return tmp_path


def outcome(procedure, folder, numbers=range(7), wrap=lambda replicates: replicates):
    table = study(MODEL, {"p": procedure}, schedule=SCHEDULE)
    built, conditioned = trial(table, folder, numbers)
    conditioned = conditioned._replace(replicates=wrap(conditioned.replicates))
    groups, messages = closed_loop(built.procedures["p"], conditioned)
    return groups[""] | groups["assessments"], messages


def assert_alike(first, second, rtol):
    assert first[1] == second[1]
    for name, values in first[0].items():
        np.testing.assert_allclose(values, second[0][name], rtol, 1e3 * rtol, err_msg=name)


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_no_row_depends_on_its_block(folder, procedure):
    parts = [outcome(procedure, folder, numbers) for numbers in ([0], [1, 2, 3, 4, 5], [6])]
    joined = {name: np.concatenate([part[name] for part, _ in parts]) for name in parts[0][0]}
    messages = sum((own for _, own in parts), Counter())
    assert_alike(outcome(procedure, folder), (joined, messages), rtol=0)


@pytest.mark.parametrize("estimator", ["perfect", "shortcut"])
@pytest.mark.parametrize(
    "keys",
    [{}, {"forecast": "last_f", "status_year": "advice"}, {"forecast": "none"}],
)
def test_a_blocks_forecast_is_each_replicates_own(folder, estimator, keys):
    together, alone = (
        outcome({"estimator": {"kind": estimator}, "rule": rule, **keys}, folder)
        for rule in (FORTY_TEN, {"kind": "own.py:forty_ten"})
    )
    assert_alike(together, alone, rtol=1e-9)


def test_the_slope_of_an_index_with_gaps_is_that_of_least_squares(folder):
    bundled, own = ({"kind": "index_slope", "index": "b"}, {"kind": "own.py:slope"})
    assert_alike(outcome({"rule": bundled}, folder), outcome({"rule": own}, folder), rtol=1e-9)


def test_a_bundled_rule_reads_the_data_as_a_users_estimator_left_them(folder):
    procedure = {"estimator": {"kind": "own.py:flattening"}, "rule": {"kind": "index_slope"}}
    future, _ = outcome(procedure, folder)
    assert (future["advice_status"][:, ::2] == AdviceStatus.FROM_RULE).all()
    assert not np.ptp(future["tac"], axis=1).any()


class RowsOnly:
    """An operating model's replicates with no block form."""

    def __init__(self, whole):
        for name in ("history", "observations", "truth", "true_quantities", "fish", "projection"):
            setattr(self, name, getattr(whole, name))


@pytest.mark.parametrize("procedure", [PROCEDURES[0], PROCEDURES[3], PROCEDURES[5]])
def test_an_operating_model_needs_no_block_form(folder, procedure):
    assert_alike(outcome(procedure, folder), outcome(procedure, folder, wrap=RowsOnly), rtol=1e-9)


@pytest.fixture
def register(monkeypatch):
    load, added = components.load, {}
    monkeypatch.setattr(components, "load", lambda group, k: added.get(k) or load(group, k))
    return added.update


def test_a_packages_components_for_one_replicate_still_work(register):
    class Counting(Spec):
        step: float = 1.0

        def assuming(self, biology):
            def estimate(state):
                state["depletion"] = state.get("depletion", 0) + self.step * biology["steepness"]
                return mse.Estimate(depletion=state["depletion"])

            return estimate

    class Proportional(Spec):
        def __call__(self, estimate, year):
            return estimate.depletion + year

    register(counting=Counting, proportional=Proportional)
    procedure = {"estimator": {"kind": "counting", "step": 2}, "rule": {"kind": "proportional"}}
    future, _ = project({}, procedure, schedule={"years": 3})
    np.testing.assert_allclose(future["tac"], [[2022.4, 2024.8, 2027.2]] * 4)


def test_an_error_in_a_block_estimator_is_each_rows_failed_fit(register):
    class Refusing(Spec):
        def assess_block(self, block, states):
            raise UnusableDataError("too few years")

    register(refusing=Refusing)
    future, _ = project({}, {"estimator": {"kind": "refusing"}, "rule": FORTY_TEN})
    assert (future["fit_status"] == FitStatus.UNUSABLE_DATA).all()
    assert (future["advice_status"] == AdviceStatus.FALLBACK_AFTER_FAILED_FIT).all()
    assert future["messages"] == {"too few years": 40}


def test_rebuilding_by_catch_without_an_msy_fails_rather_than_closing_the_fishery(folder):
    rule = {"kind": "rebuild", "using": "catch"}
    future, messages = outcome({"estimator": ERRATIC, "rule": rule}, folder)
    fitted = future["fit_status"] == FitStatus.CONVERGED
    assert (future["advice_status"][fitted] == AdviceStatus.FALLBACK_AFTER_FAILED_RULE).all()
    assert messages["rebuild needs the estimate's msy; give it"] > 0
    assert (future["tac"] > 0).all()
