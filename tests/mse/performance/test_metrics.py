"""Metrics against hand calculations."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import mse
from mse.performance.averages import settled
from mse.performance.comparison import compare
from mse.performance.pooling import Mean
from mse.performance.samples import Sample
from mse.studies.metrics import METRICS
from mse.studies.performance import Objective
from tests.stocks import NOISELESS, study


def value_of(metric, **block):
    mean = Mean()
    mean.add(METRICS[metric].compute({name: np.array(values) for name, values in block.items()}))
    return float(settled(mean, 0)[0])


def test_the_three_limit_risks_differ():
    once = np.eye(30, dtype=bool)[np.arange(60) % 15]
    risks = [
        value_of(f"limit_risk_{kind}", below_limit=once)
        for kind in ("any_year", "mean_annual", "worst_year")
    ]
    assert risks == pytest.approx([1, 1 / 30, 1 / 15])


def test_catch_variability_divides_by_the_earlier_year():
    assert value_of("catch_variability", catch=[[100.0, 50, 100, 100, 25]]) == 0.5625


@given(arrays(float, 12, elements=st.floats(-1e3, 1e3)), st.integers(1, 11))
def test_a_mean_in_slabs_is_the_mean(values, cut):
    mean = Mean()
    mean.add(values[:cut])
    mean.add(values[cut:])
    assert (mean.value, mean.error) == pytest.approx(
        (values.mean(), values.std(ddof=1) / np.sqrt(12)), abs=1e-6
    )


def test_percentiles_follow_weights_and_skip_gaps():
    sample = Sample(np.array([[1.0], [2], [np.nan], [3]]), np.array([0.1, 0.1, 5, 0.8]))
    assert sample.percentiles([0, 15, 50, 100]).ravel().tolist() == [1, 2, 3, 3]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    procedures = {"catch": {"rule": {"kind": "constant_catch", "multiple": [1.0, 1.5, 40]}}}
    table = study(
        {"weight": 3}, procedures, replicates=30, performance={"periods": {"late": [2026, 2030]}}
    )
    table["shared_luck"] = True
    table["operating_models"] |= {
        "slow": {"extends": "base", "steepness": 0.4},
        "odd": {"extends": "base", "role": "robustness", "steepness": 0.3},
    }
    return mse.run(table, tmp_path_factory.mktemp("run"), workers=0, report=False)


def test_pooling_weights_the_reference_set_alone(results):
    green = ((results.projection.ssb_over_ssbmsy >= 1) & (results.projection.f_over_fmsy <= 1)).sel(
        procedure="catch_1.5"
    )
    pooled = 0.75 * green.sel(operating_model="base") + 0.25 * green.sel(operating_model="slow")
    late = pooled.sel(year=slice(2026, None)).mean("year").values
    row = results.performance.set_index(["operating_model", "procedure", "period", "metric"]).loc[
        "pooled", "catch_1.5", "late", "p_green"
    ]
    assert 0 < row.value < 1
    assert (row.value, row.mc_error) == pytest.approx((late.mean(), late.std(ddof=1) / np.sqrt(30)))
    np.testing.assert_allclose(
        results.strategy_matrix.probability.sel(
            operating_model="pooled", procedure="catch_1.5", measure="green"
        ),
        pooled.mean("replicate"),
        atol=1e-12,
    )


def test_differences_are_paired(results):
    catch = results.projection.catch.mean("year")
    paired = (catch[:2, 0] - catch[:2, 2]).T.values @ [0.75, 0.25]
    row = results.differences.query(
        "period == 'all' and metric == 'mean_catch' and procedure == 'catch_1' and minus == "
        "'catch_40'"
    ).iloc[0]
    assert (row.difference, row.mc_error) == pytest.approx(
        (paired.mean(), paired.std(ddof=1) / np.sqrt(30))
    )


def test_objectives(results):
    comparison = results.comparison.set_index("procedure")
    assert comparison.meets_objectives[["catch_1", "catch_40"]].tolist() == [True, False]
    assert comparison.fails["catch_40"].count(";") == 1


def test_a_simulation_test_of_the_right_model_finds_no_error(tmp_path):
    procedures = {
        "scam": {"estimator": {"kind": "scam", "parameters": {"sigma_index": 0.01}}},
        "high": {"estimator": {"kind": "shortcut", "cv": 0, "bias": 3}},
        "bsp": {"estimator": {"kind": "bsp"}},
    }
    table = mse.simtest(study(NOISELESS, procedures), tmp_path, workers=0).estimation_error
    assert len(pd.read_csv(tmp_path / "estimation_error.csv")) == len(table)
    scam = table.query("procedure == 'scam' and test == 'cross_test'")
    assert set(scam.year) == {"end", *map(str, range(1991, 2021))}
    assert scam.median_absolute_relative_error.max() < 0.01
    assert (scam.coverage == 1).all()
    end = table.query("year == 'end' and quantity == 'depletion'").set_index(["procedure", "test"])
    assert end.median_relative_error["high", "cross_test"] == pytest.approx(2)
    assert end.true_biomass["bsp"].tolist() == ["exploitable", "the model's own"]
    assert abs(end.median_relative_error["bsp", "self_test"]) < 0.05


def test_a_procedure_is_dominated_only_if_beaten_on_every_count():
    scores = {
        "safe": (0.9, 10, 0.1),
        "rich": (0.6, 20, 0.1),
        "poor": (0.6, 9, 0.1),
        "twin": (0.9, 10, 0.1),
    }
    rows = [
        ("pooled", name, "all", metric, value, 0.02)
        for name, values in scores.items()
        for metric, value in zip(
            ("p_green", "mean_catch", "catch_variability"), values, strict=True
        )
    ]
    table = compare(
        pd.DataFrame(
            rows, columns=["operating_model", "procedure", "period", "metric", "value", "mc_error"]
        ),
        [Objective(metric="p_green", min=0.62)],
    )
    assert table.dominated_by.tolist() == ["", "", "safe; rich; twin", ""]
    assert table.too_close_to_call.astype(bool).tolist() == [False, True, True, False]
