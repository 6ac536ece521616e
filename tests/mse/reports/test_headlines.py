import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mse.performance.comparison import CATCH, Evidence
from mse.reports.headlines import Headlines
from mse.studies.performance import default_objectives

NAMES = ("p_green", "limit_risk_mean_annual", "mean_catch", "catch_variability")
SMALL = (0.01, 0.005, 100, 0.002)


def evidence(scores, errors=SMALL, paired=(0.005, 0.002, 20, 0.001), draws=1000, **others):
    rows = [
        (name, "all", *row)
        for name, values in scores.items()
        for row in (
            *zip(NAMES, values, errors, strict=True),
            *((key, others.get(key, 0), 0) for key in ("failed_fits", "fallbacks", "shortfall")),
        )
    ]
    pairs = [
        (*pair, "all", *row)
        for pair in itertools.combinations(scores, 2)
        for row in zip(NAMES, paired, strict=True)
    ]
    return Evidence(
        pd.DataFrame(rows, columns=["procedure", "period", "metric", "value", "mc_error"]),
        default_objectives(),
        differences=pd.DataFrame(
            pairs, columns=["procedure", "minus", "period", "metric", "mc_error"]
        ),
        draws=draws,
    )


def test_a_small_study_of_the_marlin_claims_no_winner_and_shows_the_lost_catch():
    scores = {
        "recent_catch": (0.545, 0.125, 4214, 0.0333),
        "index_slope": (0.516, 0.13, 4156, 0.0494),
        "index_target": (0.545, 0.117, 4281, 0.0533),
        "bspm": (0.686, 0.028, 3992, 0.035),
    }
    said = Headlines(evidence(scores, (0.045, 0.03, 150, 0.006), (0.03, 0.02, 80, 0.005), 100), 25)
    assert said.lead().startswith("No procedure is shown to meet the objectives")
    assert {said.verdict(name) for name in scores} == {"Too close to call"}
    assert said.gives_up("bspm").startswith("6.8 ± 1.8% less catch than index_target")
    # The slowest to settle is 0.055 short with an error of 0.045: 25 × (3 × 0.045 / 0.055)² = 151.
    assert said.doubts()[0].startswith("About 160 replicates, in place of 25, should settle")


def test_a_clear_answer_states_its_trade_offs():
    scores = {
        "bold": (0.5, 0.2, 5000, 0.04),
        "middle": (0.7, 0.05, 4000, 0.04),
        "shy": (0.8, 0.02, 3000, 0.04),
    }
    said = Headlines(evidence(scores), 1000)
    assert said.lead().endswith(
        ": middle and shy. Of the 2 that meet them, middle takes the most catch. Beside it, shy "
        "takes 25.0 ± 0.8% less catch, for 10.0 ± 0.5 points more Kobe green. Against bold, "
        "which fails the objectives, middle takes 20.0 ± 0.5% less catch."
    )
    assert said.doubts() == []


def test_the_best_and_the_dominated_rest_on_the_paired_error():
    scores = {"a": (0.8, 0.02, 4050, 0.03), "b": (0.7, 0.05, 4000, 0.04)}
    sharp, blunt = evidence(scores), evidence(scores, paired=(0.005, 0.002, 30, 0.001))
    assert "a takes the most catch" in Headlines(sharp, 1000).lead()
    assert "a and b cannot be told apart" in Headlines(blunt, 1000).lead()
    assert (sharp.dominators("b"), blunt.dominators("b")) == (["a"], [])
    assert Headlines(blunt, 1000).gives_up("b").startswith("perhaps 1.2 ± 0.7% less catch")


def test_one_clear_failure_settles_a_verdict():
    said = Headlines(evidence({"a": (0.601, 0.3, 1, 0)}), 1000)
    assert said.lead().startswith("No procedure meets")
    assert said.gives_up("a") == "fails Limit risk, mean annual ≤ 0.1"


def test_no_error_from_few_replicates_is_no_certainty():
    for error, draws in ((0, 3), (math.nan, 1)):
        said = Headlines(evidence({"a": (1, 0, 1, 0)}, [error] * 4, draws=draws), draws)
        assert said.verdict("a") == "Too close to call"
        assert said.doubts()[0].endswith("Run at least 30.")


def test_an_estimate_on_its_threshold_is_promised_no_number():
    said = Headlines(evidence({"a": (0.6, 0.01, 1, 0)}), 1000)
    assert said.doubts()[0].startswith("Even 100,000 replicates may not settle a")


def test_robustness_tests_failed_fits_and_unmet_catch_qualify_the_answer():
    tests = {
        "creep": evidence({"a": (0.3, 0.3, 1, 0)}),
        "mild": evidence({"a": (0.8, 0.01, 1, 0)}),
    }
    base = evidence({"a": (0.8, 0.01, 1, 0)}, failed_fits=0.4, shortfall=0.2)
    reversal, fits, catch = Headlines(base, 1000, tests).doubts()
    assert reversal.endswith("reversed in the robustness test creep: a fails the objectives.")
    assert "40% of the fits of a failed" in fits
    assert "a could not take 20% of its intended catch" in catch


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(*[st.integers(0, 100)] * 4), min_size=1, max_size=4))
def test_no_claim_outruns_the_numbers(rows):
    scores = {f"p{i}": (g / 100, r / 500, c * 50, v / 100) for i, (g, r, c, v) in enumerate(rows)}
    said = Headlines(evidence(scores), 1000)
    assert "nan" not in " ".join([said.lead(), *said.doubts()])
    for name in said.passing:
        green, risk, catch, _ = scores[name]
        assert green > 0.619 and risk < 0.091
        has_less = catch < max(own[2] for own in scores.values())
        assert ("less catch than" in said.gives_up(name)) == has_less


@pytest.mark.parametrize(("share", "own_noise"), [(0.0, 0.0), (0.2, 0.1), (0.9, 0.2), (0.5, 0.0)])
def test_the_error_of_a_catch_ratio_is_its_spread_over_repeated_studies(share, own_noise):
    random = np.random.default_rng(1)
    rich = random.lognormal(8, 0.4, (4000, 200))
    poor = share * rich * random.lognormal(0, own_noise, rich.shape)
    means = {"rich": rich.mean(axis=1), "poor": poor.mean(axis=1)}
    rows = [(name, *CATCH, own.mean(), own.std()) for name, own in means.items()]
    paired = [("rich", "poor", *CATCH, (means["rich"] - means["poor"]).std())]
    found = Evidence(
        pd.DataFrame(rows, columns=["procedure", "period", "metric", "value", "mc_error"]),
        [],
        differences=pd.DataFrame(
            paired, columns=["procedure", "minus", "period", "metric", "mc_error"]
        ),
    )
    spread = (means["poor"] / means["rich"]).std()
    assert found.ratio_error("poor", "rich", CATCH) == pytest.approx(spread, rel=0.02, abs=1e-8)
