"""A procedure is one thing in every operating model."""

import numpy as np
import pytest

import mse
from mse.loop.contracts import Block
from mse.loop.manager import Manager
from mse.loop.memory import Memory
from mse.studies.study import load_study
from tests.stocks import BIOLOGY, HISTORY, MODELS, project, simulated_data, study

GRID = {"grid": {"steepness": [0.5, 0.9], "natural_mortality": [0.2, 0.4]}}
SCAM = {"p": {"estimator": {"kind": "scam"}, "rule": {"kind": "hockey_stick"}}}
TWO_INDICES = {"indices": {"cpue": {}, "acoustic": {"every": 2, "first_year": 1991}}}


def assumed(table, key):
    return {name: one.biology[key] for name, one in load_study(table).assumptions.items()}


@pytest.mark.parametrize("model", MODELS)
def test_the_same_data_give_the_same_advice_in_every_cell(model):
    data, _ = simulated_data()
    procedures = {"p": SCAM["p"] | {"estimator": {"kind": model}}}
    table = study(GRID, procedures)
    advice = {
        mse.advise(table, "p", data, operating_model=name).value
        for name in load_study(table).models
    }
    assert advice == {mse.advise(study({}, procedures), "p", data).value}


def test_a_rules_biology_is_the_weighted_centre_in_robustness_models_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text("def rule(biology): return 1000 * biology.steepness")
    grid = {"grid": {"steepness": {"values": [0.5, 0.9], "weights": [3, 1]}}}
    table = study(grid, {"p": {"rule": {"kind": "own.py:rule"}}}, schedule={"years": 1})
    table["operating_models"]["low"] = {"extends": "base", "steepness": 0.3, "role": "robustness"}
    results = mse.run(table, "out", workers=0)
    np.testing.assert_allclose(results.projection.tac, 600)
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "centre: steepness 0.6." in report
    assert "The biology that procedures assume" in report
    assert mse.replay(results, "p", operating_model="low").tac == pytest.approx(600)
    assert any("centre: steepness 0.6." in note for note in mse.check(table).notes)


def test_the_study_may_name_a_model_or_give_keys():
    name = "base (steepness=0.9, natural_mortality=0.2)"
    assert set(assumed(study(GRID, SCAM, assumed_biology=name), "steepness").values()) == {0.9}
    table = study(GRID, SCAM, assumed_biology={"steepness": 0.55})
    assert set(assumed(table, "steepness").values()) == {0.55}
    assert set(assumed(table, "natural_mortality").values()) == {0.3}
    for wrong, message in (("bas", "no operating model"), ({"stepness": 1}, "steepness")):
        with pytest.raises(mse.InputError, match=f"assumed_biology.*{message}"):
            load_study(study(GRID, SCAM, assumed_biology=wrong))


def test_cells_of_different_forms_give_the_commoner():
    levels = [[0.4, 0.2], 0.9, [0.6, 0.4, 0.2]]
    table = study({"grid": {"natural_mortality": levels}}, SCAM)
    assert list(assumed(table, "natural_mortality").values()) == [[0.5, 0.3, 0.2]] * 3


def test_different_stocks_keep_their_own_biology_and_the_study_says_so():
    small = BIOLOGY | {"growth": {"linf": 30, "k": 0.5}, "steepness": 0.5, "history": HISTORY}
    table = study({}, SCAM)
    table["operating_models"] |= {
        "small": small,
        "written_out": BIOLOGY | {"steepness": 0.9, "history": HISTORY},
    }
    assert assumed(table, "steepness") == {"base": 0.8, "small": 0.5, "written_out": 0.8}
    assert "different stocks (base, small)" in load_study(table).notes[0]
    table["operating_models"]["small"]["stock"] = "base"
    assert set(assumed(table, "steepness").values()) == {0.7}


def test_presets_are_different_stocks_in_the_resolved_study_too():
    presets = {"preset": ["swio-swordfish", "atlantic-white-marlin"]}
    table = {
        "operating_models": {"base": {"grid": presets, "history": HISTORY}},
        "procedures": SCAM,
    }
    for source in (table, load_study(table).table()):
        assert list(assumed(source, "natural_mortality").values()) == [0.23, 0.1]


@pytest.mark.parametrize("rule", ["index_target", "index_slope", "own.py:rule"])
def test_a_rule_follows_one_series_at_every_decision(rule, tmp_path):
    (tmp_path / "own.py").write_text(
        "import numpy as np\n"
        "def rule(data, index=None): return 900 * np.nanmean(data.index(index)[-2:])"
    )
    unnamed, named = (
        project(TWO_INDICES, {"rule": {"kind": rule, **keys}}, tmp_path)[0]["tac"]
        for keys in ({}, {"index": "acoustic"})
    )
    np.testing.assert_array_equal(unnamed, named)


def test_the_series_is_named_by_check_run_and_advise(tmp_path):
    table = study(TWO_INDICES, {"p": {"rule": {"kind": "index_target"}}}, schedule={"years": 2})
    data, _ = simulated_data(TWO_INDICES)
    data.indices[data.index_names.index("acoustic")] *= 20_000
    mse.run(table, tmp_path, workers=0)
    advice = mse.advise(table, "p", data)
    assert 0.5 < advice.value / data.catch[-5:].mean() < 2
    for text in (
        " ".join(mse.check(table).notes),
        " ".join(advice.notes),
        (tmp_path / "report.html").read_text(encoding="utf-8").replace("&#39;", "'"),
    ):
        assert "follows 'acoustic'" in text
    table["procedures"]["p"]["rule"]["index"] = "cpue"
    assert not mse.check(table).notes


def test_data_that_lack_the_studys_series_settle_on_one_of_their_own():
    loaded = load_study(study({}, {"p": {"rule": {"kind": "index_target"}}}))
    data, _ = simulated_data(TWO_INDICES)
    data.indices[data.index_names.index("acoustic")] *= 20_000
    manager, memory = Manager(loaded.procedures["p"], loaded.assumptions["base"]), Memory()
    tacs = [
        manager.decide(Block.of_one(data.through(year), year + 2), memory, year + 2).row(0).advice
        for year in (2018, 2019)
    ]
    assert 0.5 < tacs[1] / tacs[0] < 2
    assert "follows 'cpue'" in manager.notes[0]
