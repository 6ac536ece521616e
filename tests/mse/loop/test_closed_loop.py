"""Timing, limits, failures and luck in the closed loop."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.loop.closed_loop import closed_loop
from mse.loop.procedure import AdviceStatus, FitStatus, ProcedureSettings
from tests.stocks import MODELS, NOISELESS, project, study, trial

SLOPE = {"rule": {"kind": "index_slope"}}


@pytest.fixture
def with_rule(tmp_path):
    def run(source, procedure=None, model=None, **keys):
        (tmp_path / "own.py").write_text(source)
        return project(
            model, {"rule": {"kind": "own.py:rule"}} | (procedure or {}), tmp_path, **keys
        )[0]

    return run


def test_a_decision_uses_lagged_data_and_applies_after_the_management_lag(with_rule):
    schedule = {"data_lag": 2, "management_lag": 1, "interval": 3, "years": 9}
    model = {"history": {"first_year": 1998, "ssb0": 1e6}}
    future = with_rule("def rule(data): return data.years[-1]", model=model, schedule=schedule)
    assert dict(zip(range(2028, 2037), future["tac"][0], strict=True)) == {
        **dict.fromkeys((2028, 2029, 2030), 2025),
        **dict.fromkeys((2031, 2032, 2033), 2028),
        **dict.fromkeys((2034, 2035, 2036), 2031),
    }


def test_agreed_tacs_apply_and_the_limit_starts_from_the_last():
    procedure = {"rule": {"kind": "constant_catch", "catch": 1e4}, "max_change": 0.2}
    future, _ = project({}, procedure, schedule={"agreed_tacs": [50, 100], "interval": 3})
    np.testing.assert_allclose(
        future["tac"][0], [50, 100, 120, 120, 120, 144, 144, 144, 172.8, 172.8]
    )


@pytest.mark.parametrize(
    "rule",
    [{"kind": "constant_catch", "catch": 300}, {"kind": "index_slope", "target_slope": -0.2}],
)
def test_a_closed_fishery_can_reopen(rule):
    assert (
        project({}, {"rule": rule, "max_change": 0.2}, schedule={"agreed_tacs": [0]})[0]["tac"][
            :, -1
        ]
        > 0
    ).all()


@given(st.floats(0, 1e4), st.floats(1, 1e3), st.floats(0, 1), st.floats(0, 0.5))
def test_limits_hold_whatever_the_rule_says(advice, previous, most, band):
    free = ProcedureSettings(**SLOPE, max_change=most, dead_band=band).limited(advice, previous)
    assert previous * (1 - most) <= free <= previous * (1 + most)
    assert free == previous or abs(advice - previous) >= band * previous
    assert ProcedureSettings(
        **SLOPE, max_change=most, dead_band=band, floor=20, ceiling=200
    ).limited(advice, previous) == min(max(free, 20), 200)


@pytest.mark.parametrize("failure", ["float('nan')", "-1", "1 / 0", "None"])
@pytest.mark.parametrize(("fallback", "tac"), [("last_advice", 122), ("close", 0)])
def test_a_failing_rule_falls_back_and_is_counted(with_rule, failure, fallback, tac):
    future = with_rule(
        f"def rule(year): return {failure} if year == 2023 else year - 1900",
        {"on_failure": fallback},
    )
    assert future["tac"][0, :4].tolist() == [121, 122, tac, 124]
    assert (
        (future["advice_status"] == AdviceStatus.FALLBACK_AFTER_FAILED_RULE).sum()
        == future["messages"].total()
        == 4
    )


def test_a_failure_can_stop_the_run_and_names_its_line(with_rule):
    with pytest.raises(mse.InputError, match=r"ZeroDivisionError.*own.py, line 2"):
        with_rule("def rule():\n    return 1 / 0", {"on_failure": "stop"})


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ("mse.Estimate(biomass=1000, b0=2000, f_msy=0.2)", FitStatus.CONVERGED),
        ("mse.Estimate(biomass=1000, converged=False)", FitStatus.NOT_CONVERGED),
        ("[][0]", FitStatus.RAISED_ERROR),
        ("mse.Estimate(biomass=-1)", FitStatus.INVALID_ESTIMATE),
        ("data.index('absent')", FitStatus.UNUSABLE_DATA),
    ],
)
def test_a_users_estimator_has_its_status_recorded(with_rule, body, status):
    procedure = {"estimator": {"kind": "own.py:estimator"}, "rule": {"kind": "hockey_stick"}}
    future = with_rule(f"import mse\ndef estimator(data): return {body}", procedure)
    assert (future["fit_status"] == status).all()
    assert (future["tac"] == 200).all() == (status == FitStatus.CONVERGED)


def test_a_procedure_cannot_alter_the_record_or_ask_for_the_truth(with_rule):
    vandal = (
        "def rule(data):\n    last = data.catch[-3]\n "
        "   data.catch_by_fleet[:] = data.indices[:] = 0\n    return last"
    )
    assert (with_rule(vandal)["tac"] > 0).all()
    with pytest.raises(mse.InputError, match="truth"):
        with_rule("def rule(truth): return 1")


def test_gaps_are_masked_and_a_missing_index_is_named():
    assert not project({"index": {"every": 2}}, SLOPE)[0]["messages"]
    messages = project({"indices": {"acoustic": {"last_year": 2000}}}, SLOPE)[0]["messages"]
    assert messages == {"index 'acoustic' has fewer than 2 values in the last 5 years": 40}


def test_seeds_share_no_replicate_and_replicates_are_independent():
    one, two = (project({}, SLOPE, seed=seed)[0]["ssb"] for seed in (1, 2))
    assert not set(one[:, -1]) & set(two[:, -1])
    built, others = trial(study(procedures={"p": SLOPE}), numbers=[0, 99, 2, 3])
    altered = closed_loop(built.procedures["p"], others).groups[""]["ssb"]
    assert (altered == one).all(axis=1).tolist() == [True, False, True, True]


def test_intervals_share_their_yearly_errors():
    model = {"observation": {"catch_cv": 0.2}, "implementation": {"cv": 0.2}}
    yearly, triennial = (project(model, SLOPE | {"interval": interval})[0] for interval in (1, 3))
    assert not np.allclose(yearly["tac"], triennial["tac"])
    for top, bottom in (("observed_catch", "catch"), ("catch", "tac")):
        np.testing.assert_allclose(
            yearly[top] / yearly[bottom], triennial[top] / triennial[bottom], rtol=1e-8
        )


@pytest.mark.parametrize("model", MODELS)
def test_advice_does_not_peek_past_the_data_lag(model):
    procedure = {"estimator": {"kind": model}, "rule": {"kind": "hockey_stick"}}
    built, conditioned = trial(
        study(procedures={"p": procedure}, replicates=1, schedule={"years": 1, "data_lag": 3})
    )
    before = closed_loop(built.procedures["p"], conditioned).groups[""]
    conditioned.replicates.observer.indices[:, :, 27:] = conditioned.replicates.observer.catch[
        :, :, 27:
    ] = 1e9
    assert before["fit_status"] == FitStatus.CONVERGED
    assert closed_loop(built.procedures["p"], conditioned).groups[""]["tac"] == before["tac"]


def test_perfect_knowledge_without_lags_takes_the_intended_f():
    procedure = {
        "estimator": {"kind": "perfect"},
        "rule": {"kind": "constant_f", "f_over_fmsy": 0.8},
    }
    np.testing.assert_allclose(
        project({}, procedure, schedule={"data_lag": 0})[0]["f_over_fmsy"], 0.8, rtol=1e-8
    )


@pytest.mark.parametrize(("depletion", "multiple"), [(0.08, 0), (0.25, 0.5), (0.5, 1)])
def test_the_hockey_stick(depletion, multiple):
    procedure = {"estimator": {"kind": "perfect"}, "rule": {"kind": "hockey_stick", "advice": "f"}}
    future, _ = project({"history": {"depletion": depletion}}, procedure, schedule={"data_lag": 0})
    np.testing.assert_allclose(future["f_over_fmsy"][:, 0], multiple, atol=1e-7)


def test_the_shortcuts_error_has_its_size_and_autocorrelation():
    procedure = {
        "estimator": {"kind": "shortcut", "cv": 0.3, "autocorrelation": 0.7},
        "rule": {"kind": "constant_f", "f": 0.1},
    }
    built, conditioned = trial(study(procedures={"p": procedure}, replicates=400))
    estimates = closed_loop(built.procedures["p"], conditioned).groups["assessments"]
    errors = np.log(estimates["estimate"] / estimates["truth"])[:, :, 1]
    assert errors.std() == pytest.approx(np.sqrt(np.log(1.09)), abs=0.02)
    assert np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1] == pytest.approx(
        0.7, abs=0.04
    )


def test_the_empirical_rules_follow_their_formulas():
    future, past = project(
        {}, {"rule": {"kind": "index_slope", "gain": 2.0}}, schedule={"data_lag": 0}
    )
    slopes = np.polyfit(np.arange(5), np.log(past["observed_index"][:, -5:, 0]).T, 1)[0]
    np.testing.assert_allclose(future["tac"][:, 0], past["catch"][:, -1] * (1 + 2 * slopes))
    future, _ = project(
        {}, {"rule": {"kind": "index_target", "target": 1.25}}, schedule={"data_lag": 0}
    )
    index = past["observed_index"][:, :, 0]
    np.testing.assert_allclose(
        future["tac"][:, 0],
        past["catch"][:, -5:].mean(axis=1)
        * index[:, -3:].mean(axis=1)
        / (1.25 * index[:, -5:].mean(axis=1)),
    )
    future, _ = project({}, {"rule": {"kind": "constant_effort", "effort": 0.5}})
    np.testing.assert_allclose(future["f"], 0.5 * past["f"][:, -1:] * np.ones(10))


@pytest.mark.parametrize("using", ["f", "catch"])
def test_a_rebuilding_plan_with_the_right_model_meets_its_deadline(using):
    procedure = {
        "estimator": {"kind": "scam", "parameters": {"sigma_index": 0.01}},
        "rule": {"kind": "rebuild", "years": 8, "using": using},
    }
    future, _ = project(
        NOISELESS | {"history": {"depletion": 0.12}},
        procedure,
        replicates=1,
        schedule={"data_lag": 0},
    )
    assert future["ssb_over_ssbmsy"][0, 8] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("model", ["bsp", "bspm"])
def test_a_lower_percentile_is_more_cautious(model):
    def tac(**rule):
        return project(
            {},
            {"estimator": {"kind": model}, "rule": {"kind": "hockey_stick", **rule}},
            replicates=2,
            schedule={"years": 1},
        )[0]["tac"]

    assert (tac(percentile=20) < tac()).all()
    np.testing.assert_array_equal(tac(percentile=50), tac())
