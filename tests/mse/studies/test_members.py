"""Reference models have their own luck, and robustness tests that of what they extend."""

import numpy as np
import pytest

import mse
from mse.performance.pooling import Pool, PooledByProcedure
from mse.studies.study import load_study
from tests.stocks import study

GRID = {"grid": {"steepness": [0.5, 0.9], "natural_mortality": [0.2, 0.4]}}
CATCHES = {"c": {"rule": {"kind": "constant_catch", "multiple": [1.0, 1.3]}}}
TEST = {"extends": "base", "role": "robustness"}
POOR = TEST | {"every_cell": True, "changes": [{"kind": "recruitment", "multiplier": 0.2}]}


def run(folder, model=GRID, others=None, **keys):
    table = study(model, CATCHES, **{"schedule": {"years": 3}} | keys)
    table["operating_models"] |= others or {}
    return mse.run(table, folder, workers=0, report=False)


def luck(results):
    """The first index error of each replicate, by model."""
    past = results.history.isel(year=0, index=0)
    return dict(zip(past.operating_model.values, past.observed_index.values.round(9), strict=True))


def distinct(results):
    return len({tuple(errors) for errors in luck(results).values()})


def test_cells_have_their_own_luck_unless_it_is_shared(tmp_path):
    own, shared = run(tmp_path / "own"), run(tmp_path / "shared", shared_luck=True)
    assert (distinct(own), distinct(shared)) == (4, 1)
    alone = run(tmp_path / "alone", {}, {"low": TEST | {"steepness": 0.3}})
    assert distinct(alone) == 1
    np.testing.assert_array_equal(luck(alone)["base"], next(iter(luck(shared).values())))


def test_luck_does_not_follow_the_order_of_the_file():
    forwards, backwards = (
        load_study(study({"grid": {"steepness": levels}})) for levels in ([0.5, 0.9], [0.9, 0.5])
    )
    assert all(forwards.seed_of(name) == backwards.seed_of(name) for name in forwards.models)


def test_the_pooled_error_is_that_of_independent_cells(tmp_path):
    results = run(tmp_path, replicates=12)
    table = results.performance.query("procedure == 'c_1' and metric == 'mean_catch'")
    pooled, *cells = table.mc_error
    assert pooled == pytest.approx(np.sqrt(np.sum(np.square(cells))) / 4)
    catch = results.projection.catch.mean("year")
    gaps = catch.sel(procedure="c_1") - catch.sel(procedure="c_1.3")
    paired = results.differences.query("metric == 'mean_catch'").mc_error.item()
    assert paired == pytest.approx(np.sqrt(gaps.var("replicate", ddof=1).sum() / 12) / 4)


def test_at_one_replicate_a_cell_the_error_is_luck_and_not_the_factors():
    random = np.random.default_rng(1)
    tables = {
        f"{h} {m}": {"steepness": h, "m": m, "luck": f"{h} {m}"} for h in range(4) for m in range(5)
    }
    pool = Pool({name: 1 + table["m"] for name, table in tables.items()}, tables)
    values, variances, paired = [], [], []
    for _ in range(1500):
        mean = PooledByProcedure(pool)
        for group, (name,) in enumerate(pool.groups):
            effect = 10 * tables[name]["steepness"] ** 2 + 5 * tables[name]["m"]
            mean.add(group, pool.weights[name] * (effect + random.standard_normal((1, 2))))
        values.append(mean.value[0])
        variances.append(mean.error[0] ** 2)
        paired.append(mean.paired_errors[0, 1] ** 2)
    exact = sum(weight**2 for weight in pool.weights.values())
    assert np.var(values) == pytest.approx(exact, rel=0.1)
    assert (np.mean(variances), np.mean(paired)) == pytest.approx((exact, 2 * exact), rel=0.05)


def test_a_run_of_one_replicate_a_cell_has_an_error(tmp_path):
    table = run(tmp_path, replicates=1).performance
    pooled, *cells = table.query("procedure == 'c_1' and metric == 'mean_catch'").itertuples()
    assert pooled.mc_error == pytest.approx(np.std([cell.value for cell in cells], ddof=1) / 2)


def test_extending_a_grid_without_it_is_noted():
    table = study(GRID)
    table["operating_models"]["test"] = TEST
    assert "without its grid over steepness, natural_mortality" in load_study(table).notes[0]
    table["operating_models"]["test"] = TEST | {"every_cell": False}
    assert not load_study(table).notes


def test_a_test_of_every_cell_pairs_with_its_cell_and_is_pooled_apart(tmp_path):
    results = run(tmp_path, others={"poor": POOR})
    errors, table = luck(results), results.performance
    for name in results.weights:
        np.testing.assert_array_equal(errors[name], errors[name.replace("base", "poor")])
    rows = table.query("procedure == 'c_1' and metric == 'mean_ssb_over_ssbmsy'")
    values = rows.set_index("operating_model").value
    assert values["poor (pooled)"] == pytest.approx(values.filter(like="poor (steep").mean())
    assert values["pooled"] == pytest.approx(values.filter(like="base (").mean())


@pytest.mark.slow
def test_a_pooled_test_is_in_the_report(tmp_path):
    run(tmp_path, others={"poor": POOR})
    mse.report(tmp_path)
    assert "poor (pooled)" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_tests_own_value_replaces_a_factor():
    table = study(GRID)
    table["operating_models"]["low"] = TEST | {"every_cell": True, "steepness": 0.3}
    models = load_study(table).table()["operating_models"]
    assert {
        name: (m["steepness"], m["natural_mortality"]) for name, m in list(models.items())[4:]
    } == {
        "low (natural_mortality=0.2)": (0.3, 0.2),
        "low (natural_mortality=0.4)": (0.3, 0.4),
    }
