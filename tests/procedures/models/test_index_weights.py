"""Choosing and weighting indices, against data that lack an index or hold it twice."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from procedures.inference.target import POSTERIOR_MODE, SAMPLING, log_densities
from tests.stocks import BIOLOGY, MODELS, project, settings_of, simulated_data, study, trial

SURVEYS = {"indices": {"a": {}, "b": {"cv": 0.4}, "c": {"cv": 0.3}}}
CASES = [*((model, {}) for model in MODELS), ("bsp", {"weighting": "series"})]
RULE = {"kind": "constant_f", "f_over_fmsy": 1}


@pytest.fixture(scope="module")
def data():
    return simulated_data(SURVEYS)[0]


def with_indices(data, **sources):
    rows = [data.index_names.index(source) for source in sources.values()]
    return replace(
        data,
        index_names=tuple(sources),
        indices=data.indices[rows],
        index_sd=data.index_sd[rows],
        index_in_numbers=tuple(data.index_in_numbers[row] for row in rows),
    )


def stock_densities(kind, options, data, purpose):
    """At several stocks, less that at the first."""
    fixed = {"parameters": {"sigma_added": 0.1}} if kind == "bspm" else {}
    model = settings_of(kind, options | fixed).model(data)
    if kind == "bspm":
        model.guide.precision[:] = 0
    problem = model.problem(purpose)
    steps = 0.02 * np.random.default_rng(1).standard_normal((5, len(problem.start)))
    densities = log_densities(problem.target, problem.start + steps)
    assert np.ptp(densities) > 0.01
    return densities - densities[0]


@pytest.mark.parametrize("purpose", [POSTERIOR_MODE, SAMPLING])
# Last model first, so that parallel workers do not all compile the same kernel at once.
@pytest.mark.parametrize(("kind", "options"), CASES[::-1])
@pytest.mark.parametrize(
    ("keys", "sources"),
    [
        ({"index_weights": {"b": 2}}, {"a": "a", "b": "b", "c": "c", "d": "b"}),
        ({"index_weights": {"b": 0}}, {"a": "a", "c": "c"}),
        ({"indices": ["c", "a"]}, {"a": "a", "c": "c"}),
        ({"indices": ["b"]}, {"b": "b"}),
    ],
)
def test_the_density_is_that_of_the_equivalent_data(data, kind, options, keys, sources, purpose):
    np.testing.assert_allclose(
        stock_densities(kind, options | keys, data, purpose),
        stock_densities(kind, options, with_indices(data, **sources), purpose),
        atol=1e-7,
    )


@pytest.mark.parametrize("kind", [model for model in MODELS if model != "bspm"])
def test_the_fit_is_that_of_the_equivalent_data(data, kind):
    config = {"biology": BIOLOGY} if kind in ("aspm", "scam") else {}
    keys = {"indices": ["a", "b"], "index_weights": {"b": 2}}
    weighted = mse.fit(kind, data, config=config | keys, method="mode")
    doubled = mse.fit(kind, with_indices(data, a="a", b="b", d="b"), config=config, method="mode")
    names = ["msy", "b_over_bmsy"]
    np.testing.assert_allclose(
        weighted.estimates.value[names], doubled.estimates.value[names], 1e-3
    )
    assert "Weights of indices, where not 1: b 2." in weighted.notes
    assert any(note.startswith("Indices left out of the fit: c.") for note in weighted.notes)


@given(weight=st.floats(0.05, 20))
def test_a_weight_divides_a_known_variance(data, weight):
    weighted = {"index_weights": dict.fromkeys("abc", weight), "parameters": {"sigma": 0.3}}
    np.testing.assert_allclose(
        stock_densities("bsp", weighted, data, SAMPLING),
        stock_densities("bsp", {"parameters": {"sigma": 0.3 / weight**0.5}}, data, SAMPLING),
        atol=1e-7,
    )


def test_the_loop_ignores_an_index_that_is_left_out():
    def catches(cv, **keys):
        model = {"indices": {"a": {}, "b": {"cv": cv}}}
        return project(model, {"estimator": {"kind": "bsp", **keys}, "rule": RULE})[0]["catch"]

    np.testing.assert_allclose(catches(0.1, indices=["a"]), catches(0.9, indices=["a"]), rtol=1e-6)
    assert not np.allclose(catches(0.1), catches(0.9), rtol=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"indices": ["aa"]}, "indices: no index is named 'aa'. Did you mean 'a'"),
        ({"index_weights": {"z": 0}}, "index_weights: no index is named 'z'. Choose from: a, b, c"),
        ({"indices": []}, "name at least one"),
        ({"indices": ["a"], "index_weights": {"a": 0}}, "every index is left out"),
        ({"indices": ["a"], "index_weights": {"b": 2}}, "'b' has a weight, but is not among"),
        ({"index_weights": {"a": -1}}, "index_weights.a: should be greater than or equal to 0"),
    ],
)
def test_a_wrong_choice_is_refused_by_a_fit_and_before_a_run(data, keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.fit("bsp", data, config=keys)
    with pytest.raises(mse.InputError, match=message):
        trial(study(SURVEYS, {"p": {"estimator": {"kind": "bsp", **keys}, "rule": RULE}}))


def test_an_index_that_is_left_out_cannot_supply_the_trend(data):
    indices = data.indices.copy()
    indices[0, 2:] = np.nan
    with pytest.raises(mse.InputError, match="index 'a': fewer than 3 values"):
        mse.fit("bsp", replace(data, indices=indices), config={"indices": ["a"]})


@pytest.mark.parametrize("kind", ["bsp", "aspm"])
def test_a_stored_fit_keeps_its_choice_and_still_simulates_every_index(data, kind, tmp_path):
    config = {"indices": ["a", "b"]} | ({"biology": BIOLOGY} if kind == "aspm" else {})
    out = tmp_path / "fit"
    mse.fit(kind, data, config=config, method="mode", peels=1, out=out, report=kind == "bsp")
    opened = mse.open_fit(out)
    assert opened._restored()[0].indices.weight.tolist() == [1, 1, 0]
    assert np.isfinite(opened.diagnostics.predictive_p).all()
    residuals = opened.groups["fitted"].index_residual.sel(index="c")
    assert float(residuals.mean()) == pytest.approx(0, abs=0.02)
    table = study() | {"operating_models": {"base": {"fit": "fit"}}}
    simulated = trial(table, tmp_path)[1].replicates.observations(0, 2020)
    assert simulated.index_names == ("a", "b", "c")
    if kind == "bsp":
        assert "Indices left out of the fit: c." in (out / "report.html").read_text()
