"""An F is turned into the catch of the year in which the advice applies."""

import numpy as np
import pytest

import mse
from mse.loop.advice import summarise
from mse.loop.closed_loop import closed_loop
from mse.loop.contracts import Block
from mse.loop.manager import Manager
from mse.loop.memory import Memory
from mse.loop.stages import RowStage
from procedures.assessing import assess
from tests.stocks import MODELS, NOISELESS, project, settings_of, simulated_data, study, trial

AT_FMSY = {"estimator": {"kind": "perfect"}, "rule": {"kind": "constant_f", "f_over_fmsy": 1.0}}
LIGHTLY_FISHED = NOISELESS | {"history": {"depletion": 0.7}}
LAGS = [(data, management) for data in range(4) for management in range(3) if data + management]


@pytest.mark.parametrize(("data_lag", "management_lag"), LAGS)
def test_perfect_knowledge_takes_fmsy_whatever_the_lags(data_lag, management_lag):
    schedule = {"data_lag": data_lag, "management_lag": management_lag}
    future, _ = project(LIGHTLY_FISHED, AT_FMSY, schedule=schedule, replicates=2)
    np.testing.assert_allclose(future["f_over_fmsy"], 1, rtol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        {"fleets": {"young": {"selectivity": {"a50": 1, "scale": 0.3}}, "old": {}}},
        {"changes": [{"kind": "recruitment", "multiplier": 0.5, "from_year": 3}]},
        {
            "changes": [{"kind": "natural_mortality", "multiplier": 2, "ramp_years": 6}],
            "reference_points": "yearly",
        },
    ],
    ids=["two fleets", "a new regime", "yearly reference points"],
)
def test_and_whatever_the_stock(model):
    future, _ = project(LIGHTLY_FISHED | model, AT_FMSY, schedule={"agreed_tacs": [900]})
    np.testing.assert_allclose(future["f_over_fmsy"][:, 1:], 1, rtol=1e-6)


def test_perfect_knowledge_does_not_foresee_recruitment_or_disturb_the_stock():
    future, _ = project({}, AT_FMSY, replicates=200, schedule={"data_lag": 3})
    ratios = future["f_over_fmsy"][:, 3:]
    assert np.log(ratios).std() > 0.01  # foresight would make it 0
    assert np.median(ratios) == pytest.approx(1, abs=0.06)
    fixed = {"rule": {"kind": "constant_catch", "catch": 500}}
    alone, watched = (project({}, p)[0] for p in (fixed, AT_FMSY | fixed))
    np.testing.assert_array_equal(alone["ssb"], watched["ssb"])


@pytest.mark.parametrize("model", MODELS)
def test_each_model_takes_fmsy_from_a_stock_that_it_describes(model):
    """The operating model is the model's own fit, and the estimator is that fit carried on."""
    data, _ = simulated_data({"history": {"depletion": 0.7}, "observation": {"ages": {}}})
    fit = assess(settings_of(model, {"method": "mode"}), data, None)
    truth = fit.model.population(fit.solution.values, future=3)
    built, conditioned = trial(study(procedures={"p": AT_FMSY | {"estimator": {"kind": model}}}))
    manager = Manager(built.procedures["p"], conditioned.assumptions)
    manager._estimator = RowStage(lambda _: summarise(fit.outlook))
    agreed = 1.5 * float(truth.reference.msy[0, 0])
    step = manager.decide(Block.of_one(data, 2022), Memory.after({2021: agreed}), 2022).row(0)
    truth.fish(30, np.array([[agreed, step.advice]]), False)
    assert truth.status(31, 32)["f_over_fmsy"] == pytest.approx(1, rel=1e-6)
    assert step.forecast.biomass == pytest.approx(truth.record.ssb[0, 31])
    assert step.forecast.biomass < step.estimate.biomass


def test_a_well_informed_assessment_takes_fmsy_in_the_loop():
    estimator = {"kind": "scam", "parameters": {"sigma_index": 0.01}}
    future, _ = project(LIGHTLY_FISHED, AT_FMSY | {"estimator": estimator}, replicates=1)
    np.testing.assert_allclose(future["f_over_fmsy"][:, 1:], 1, rtol=0.01)


@pytest.mark.parametrize("model", ["bsp", "pella_tomlinson", "bspm", "aspm", "scam", "shortcut"])
def test_a_larger_agreed_tac_leaves_less_to_advise_unless_there_is_no_forecast(model):
    def advice(agreed, **keys):
        procedure = AT_FMSY | {"estimator": {"kind": model}, **keys}
        schedule = {"years": 2, "agreed_tacs": [agreed]}
        return project({}, procedure, schedule=schedule, replicates=1)[0]["tac"][0, 1]

    assert advice(3000) < 0.97 * advice(0)
    assert advice(3000, forecast="none") == advice(0, forecast="none")


@pytest.mark.parametrize(("choice", "held"), [("last_f", "f"), ("last_catch", "catch")])
def test_the_interim_may_hold_the_last_f_or_catch(choice, held):
    """The advice is exact only if the interim year really was fished as assumed."""
    past = project(LIGHTLY_FISHED, replicates=1)[1]
    rule = {"kind": f"constant_{held}", held: float(past[held][0, -1])}
    steady = project(LIGHTLY_FISHED, {"rule": rule}, replicates=1)[0]["catch"][0, 0]
    tacs = []
    for agreed in (float(steady), 5000.0):
        schedule = {"years": 2, "agreed_tacs": [agreed]}
        future, _ = project(LIGHTLY_FISHED, AT_FMSY | {"forecast": choice}, schedule=schedule)
        assert (future["f_over_fmsy"][0, 1] == pytest.approx(1, rel=1e-6)) == (agreed == steady)
        tacs.append(future["tac"][0, 1])
    assert tacs[0] == tacs[1]


@pytest.mark.parametrize("advice", ["tac", "f"])
@pytest.mark.parametrize(("status_year", "lag"), [("data", 2), ("advice", 0)])
def test_a_rule_reads_status_in_the_year_that_is_asked_for(status_year, lag, advice):
    rule = {"kind": "hockey_stick", "limit": 0, "trigger": 1, "advice": advice}
    procedure = AT_FMSY | {"rule": rule, "status_year": status_year}
    future, past = project(LIGHTLY_FISHED, procedure)
    depletion = np.hstack([past["depletion"], future["depletion"]])[:, 30 - lag : 40 - lag]
    np.testing.assert_allclose(future["f_over_fmsy"], depletion, rtol=1e-6)


@pytest.mark.parametrize("using", ["f", "catch"])
@pytest.mark.parametrize("years", [9, 3])
def test_rebuilding_with_perfect_knowledge_meets_its_deadline(using, years):
    procedure = AT_FMSY | {"rule": {"kind": "rebuild", "years": 8, "using": using}}
    model = NOISELESS | {"history": {"depletion": 0.12}}
    future, _ = project(model, procedure, replicates=1, schedule={"years": years})
    assert not future["messages"]
    level = future[using][0, :8]
    np.testing.assert_allclose(level, level[0], rtol=0.01)
    if years > 8:
        assert future["ssb_over_ssbmsy"][0, 8] == pytest.approx(1, abs=1e-3)


def test_a_shortcut_forecasts_the_stock_that_it_believes_in():
    def first_tac(estimator, scale):
        model = LIGHTLY_FISHED | {"history": {"depletion": 0.7, "ssb0": 1e4 * scale}}
        schedule = {"years": 2, "agreed_tacs": [3000]}
        return project(model, AT_FMSY | {"estimator": estimator}, schedule=schedule)[0]["tac"][0, 1]

    assert first_tac({"kind": "shortcut", "cv": 0, "bias": 2}, 1) == pytest.approx(
        first_tac({"kind": "perfect"}, 2)
    )


def own_estimator(folder, keys, **procedure):
    (folder / "own.py").write_text(f"import mse\ndef estimator(): return mse.Estimate({keys})")
    procedure = AT_FMSY | {"estimator": {"kind": "own.py:estimator"}, **procedure}
    return project({}, procedure, folder, schedule={"years": 2, "agreed_tacs": [4000]})


def test_a_users_estimate_is_projected_by_the_curve_through_its_reference_points(tmp_path):
    future, past = own_estimator(tmp_path, "biomass=30_000, b0=40_000, b_msy=20_000, msy=4000")
    biomass = 30_000
    for catch in (past["observed_catch"][:, -1], 4000):
        biomass = biomass + 0.4 * biomass * (1 - biomass / 40_000) - catch
    np.testing.assert_allclose(future["tac"][:, 1], 0.2 * biomass)


def test_an_estimate_that_cannot_be_projected_is_counted(tmp_path):
    future, _ = own_estimator(tmp_path, "biomass=30_000, f_msy=0.2")
    assert (future["tac"][:, 1] == 6000).all()
    assert [text[:20] for text in future["messages"]] == ["no forecast was made"]
    assert not own_estimator(tmp_path, "biomass=30_000, f_msy=0.2", forecast="none")[0]["messages"]


def test_an_interim_catch_that_the_stock_cannot_yield_is_counted():
    built, conditioned = trial(
        study({}, {"p": AT_FMSY}, schedule={"years": 2, "agreed_tacs": [1e6]})
    )
    messages = closed_loop(built.procedures["p"], conditioned).messages
    assert messages == {"in the forecast, F met its cap before the advice year": 4}


def test_status_in_the_advice_year_needs_a_forecast():
    with pytest.raises(mse.InputError, match="needs a forecast"):
        project({}, AT_FMSY | {"forecast": "none", "status_year": "advice"})
