"""Reading, expanding and refusing studies."""

import pytest
import tomli_w

import mse
from mse.studies.members import reference_weights
from mse.studies.study import load_study
from tests.stocks import study


def rule(**keys):
    return {"p": {"rule": keys}}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            study({"stepness": 0.7}),
            "operating_models.base: unknown key 'stepness'. Did you mean 'steepness'",
        ),
        (study({"steepness": 1.2}), "steepness: should be above 0.2 and at most 1, not 1.2"),
        (study({"preset": "swio-swordfsh"}), "Did you mean 'swio-swordfish'"),
        (study({"extends": "base"}), "break the circle"),
        (study({"history": {"data": "absent.csv"}}), "'absent.csv' is not there"),
        (study({"max_age": 5000}), "max_age: should be .* at most 300"),
        (study({"role": "robustness"}), "at least one must have"),
        (
            study({"natural_mortality": {"dist": "lognormal", "median": 0.2}}),
            "takes median and sdlog",
        ),
        (
            study({"changes": [{"kind": "growth", "multiplier": 2, "from_year": 1900}]}),
            "outside the projection",
        ),
        (study(procedures=rule(kind="hocky_stick")), "Did you mean 'hockey_stick'"),
        (
            study(procedures=rule(kind="hockey_stick", limit=0.5, trigger=0.4)),
            r"limit \(0.5\) is above trigger",
        ),
        (study(procedures=rule(kind="hockey_stick")), "needs an estimate"),
        (study(procedures=rule(kind="index_slope", index="indx")), "Did you mean 'index'"),
        (study(replicate=3), "Did you mean 'replicates'"),
        (study(schedule={"data_lag": 0, "management_lag": 0}), "cannot use its own year's data"),
        (study(performance={"periods": {"late": [5, 40]}}), "periods.late"),
        (study(replicates=10_000_000, schedule={"years": 1000}), "the limit is 500 GB"),
    ],
)
def test_a_fault_is_refused_before_anything_is_written(table, message, tmp_path):
    with pytest.raises(mse.InputError, match=message):
        mse.run(table, tmp_path / "out", workers=0)
    assert not (tmp_path / "out").exists()


def test_grids_and_options_expand():
    table = study(
        {
            "grid": {
                "steepness": {"values": [0.6, 0.8], "weights": [1, 3]},
                "observation": {"catch_bias": [1.0, 0.8]},
            }
        },
        rule(kind="constant_f", f=[0.1, 0.2]),
    )
    table["operating_models"]["odd"] = {"extends": "base", "role": "robustness"}
    loaded = load_study(table)
    assert list(loaded.procedures) == ["p_0.1", "p_0.2"]
    assert list(reference_weights(loaded.memberships).values()) == [0.125, 0.125, 0.375, 0.375]
    assert (
        loaded.models["base (steepness=0.8, catch_bias=0.8)"].table()["observation"]["catch_bias"]
        == 0.8
    )
    assert len(loaded.models) == 5


@pytest.mark.parametrize("name", mse.bundled().query("kind == 'study'").name)
def test_a_resolved_study_resolves_to_itself(name):
    table = load_study(name).table()
    assert load_study(table).table() == table
    assert table["description"].endswith("? The history is simulated.")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_study_saved_by_notepad(tmp_path, encoding):
    (path := tmp_path / "study.toml").write_bytes(
        tomli_w.dumps(study(name="Pêche")).replace("\n", "\r\n").encode(encoding)
    )
    assert load_study(path).table() == load_study(study(name="Pêche")).table()


def test_no_break_spaces_from_pasted_text(tmp_path):
    text = tomli_w.dumps(study()).replace(" = ", " =\xa0")
    (path := tmp_path / "study.toml").write_text(text, encoding="utf-8")
    assert load_study(path).table() == load_study(study()).table()


def test_a_windows_path_gets_its_mend(tmp_path):
    (path := tmp_path / "study.toml").write_text('name = "a"\ndata = "C:\\Users\\catch.csv"\n')
    with pytest.raises(mse.InputError, match=r"line 2.*Write paths with /"):
        mse.check(path)


def test_a_new_study_is_valid_and_replaces_nothing(tmp_path):
    (tmp_path / "catch.csv").write_text("Year,Catch,CPUE\n2001,5,1\n2002,6,1\n2003,7,0.8\n")
    path = mse.new(tmp_path / "studies" / "mine", data=tmp_path / "catch.csv")
    assert mse.check(path).tables["Data of base"].years.tolist() == ["2001-2003"] * 2
    with pytest.raises(mse.InputError, match="there already"):
        mse.new(path, like="swordfish")
