"""A column is taken only for what it is, and every printed mend works when pasted."""

import re
import shlex
import tomllib
from dataclasses import astuple, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mse.data.columns import from_flags
from mse.data.mean_sizes import holds_only_mean_sizes
from mse.data.summary import used
from mse.data.units import factor
from mse.data.writer import data_tables

RANDOM = np.random.default_rng(1)
YEARS = np.arange(2001, 2021)
CATCH = 10 * np.round(RANDOM.uniform(20, 140, 20))
INDEX = np.round(1000 * np.exp(RANDOM.normal(-0.04, 0.15, 20).cumsum()))
OTHER = np.round(RANDOM.uniform(20, 140, 20))
CLEAN = {"Year": YEARS, "Catch": CATCH, "Index": INDEX}
BARE = {"Year": YEARS, "Index": INDEX}


def write(folder, table, name="stock.csv"):
    pd.DataFrame(table).to_csv(folder / name, index=False)
    return folder / name


def mended(*paths):
    """Paste each refusal's line until the files are read. Both forms must say the same."""
    flags = []
    for _ in range(5):
        try:
            return mse.read_data(*paths, columns=from_flags(flags)), flags
        except mse.InputError as error:
            lines = re.search(r"\n  (--column .*)\nor in TOML:\n  (.*)", str(error))
            assert lines, error
            pasted = shlex.split(lines[1])[1::2]
            assert from_flags(pasted) == tomllib.loads(lines[2])["columns"]
            flags += pasted
    raise AssertionError(flags)


def assert_same(first, second):
    np.testing.assert_equal(*(astuple(replace(data, notes=())) for data in (first, second)))


def gap(values, filler):
    return [*values[:5], filler, *values[6:]]


READ = {
    "parts": CLEAN | {"Landings": 0.9 * CATCH, "Discards": 0.1 * CATCH},
    "totals": BARE
    | {"Total landings": CATCH - OTHER, "Total discards": OTHER, "Total catch": CATCH},
    "any name": BARE | {"Trawl catch": CATCH - OTHER, "Pot catch": OTHER, "Catch NAFO": CATCH},
    "bare total": BARE | {"Trawl catch": CATCH - OTHER, "Line catch": OTHER, "Total": CATCH},
    "total landings": BARE | {"Total landings": CATCH - OTHER, "Discards": OTHER},
    "timing": CLEAN | {"year.index": YEARS + 0.75},
    "bounds": CLEAN | {"Index lower": 0.7 * INDEX, "Index upper": 1.4 * INDEX},
    "rate": {"Year": YEARS, "Catch": CATCH, "Catch/Effort": INDEX},
    "limit": CLEAN | {"Catch limit": 1500},
    "units": BARE | {"Trawl catch (t)": CATCH - OTHER, "Line catch (kg)": 1000 * OTHER},
    "split years": CLEAN | {"Year": [f"{year}/{(year + 1) % 100:02}" for year in YEARS]},
    "footnote": CLEAN | {"Catch": gap(CATCH, f"{CATCH[5]}*")},
    "cmsy": {"Stock": "north", "yr": YEARS, "ct": CATCH, "bt": INDEX},
    "spict": {"timeC": YEARS, "obsC": CATCH, "timeI": YEARS[::-1] + 0.5, "obsI": INDEX[::-1]},
    "mean length": CLEAN | {"mean_length": OTHER, "sd": 5, "n": 40},
    "French": {"Année": YEARS, "Débarquements (t)": CATCH, "Indice d'abondance": INDEX},
}
MENDED = {
    "overlap": CLEAN | {"Landings": 0.9 * CATCH},
    "versions": BARE | {"Official landings": CATCH - OTHER, "ICES landings": CATCH},
    "pounds": BARE | {"Catch in tonnes": CATCH, "Catch in pounds": 2205 * CATCH},
    "numbers": BARE | {"Catch weight": CATCH, "Catch numbers": 300 * CATCH},
    "unclear": CLEAN | {"Boats": OTHER, "Crew": OTHER},
    "second year": CLEAN | {"Yr": YEARS + 1},
    "other year": {"Season": YEARS, "Catch": CATCH, "Index": INDEX},
    "unreadable": CLEAN | {"TAC": gap(OTHER, "closed")},
    "constant": CLEAN | {"Survey": 1},
    "stocks": pd.concat(
        pd.DataFrame(CLEAN | {"Stock": name, "Catch": size * CATCH})
        for name, size in (("cod", 1), ("ling", 2))
    ),
    "fleets down the rows": pd.concat(
        pd.DataFrame({"Year": YEARS, "Gear": name, "Catch": catch, "Index": index})
        for name, catch, index in (("trawl", CATCH - OTHER, INDEX), ("pot", OTHER, np.nan))
    ),
}


@pytest.mark.parametrize("case", READ | MENDED)
def test_the_catch_and_index_come_out_right(tmp_path, case):
    data, flags = mended(write(tmp_path, (READ | MENDED)[case]))
    assert bool(flags) == (case in MENDED)
    np.testing.assert_allclose([data.years, data.catch, *data.indices], [YEARS, CATCH, INDEX])


@pytest.mark.parametrize(
    "extra",
    [{"CV": 0.15}, {"CV (%)": 15}, {"CV": 15}, {"SE": 0.15 * INDEX}, {"Index S.E.": INDEX * 0.15}],
)
def test_errors_on_any_scale(tmp_path, extra):
    data, _ = mended(write(tmp_path, CLEAN | extra))
    np.testing.assert_allclose(data.index_sd, np.sqrt(np.log(1 + 0.15**2)))


def test_a_small_se_in_the_indexs_unit_is_noticed(tmp_path):
    data, flags = mended(write(tmp_path, CLEAN | {"Index": INDEX / 1e3, "SE": 0.15 * INDEX / 1e3}))
    assert flags == ["SE=scale=natural"]
    np.testing.assert_allclose(data.index_sd, np.sqrt(np.log(1 + 0.15**2)))


@pytest.mark.parametrize(
    "extra",
    [
        {"TAC (kt)": 1.5},
        {"North TAC": 1000, "South TAC": 500},
        {"North TAC": 1000, "South TAC": 500, "Total TAC": 1500},
        {"Advised TAC": 900, "Agreed TAC": 1500},
    ],
)
def test_tacs(tmp_path, extra):
    data, _ = mended(write(tmp_path, BARE | {"Catch (t)": CATCH} | extra))
    assert data.tacs == dict.fromkeys(YEARS, 1500)


@pytest.mark.parametrize("filler", ["", "conf", -999])
def test_gaps_in_the_catch(tmp_path, filler):
    data, _ = mended(write(tmp_path, CLEAN | {"Catch": gap(CATCH, filler)}))
    np.testing.assert_equal(data.catch, gap(CATCH, 0))


def test_interpolation_effort_and_a_misspelt_key(tmp_path):
    path = write(tmp_path, {"Year": YEARS, "Catch": gap(CATCH, ""), "Days": OTHER})
    data = mse.read_data(path, columns={"Catch": {"gaps": "interpolate"}, "Days": "effort"})
    assert data.catch[5] == (CATCH[4] + CATCH[6]) / 2
    np.testing.assert_allclose(data.index(), gap(CATCH / OTHER, np.nan))
    with pytest.raises(mse.InputError, match="Did you mean 'Days'"):
        mse.read_data(path, columns={"Dayz": "effort"})


def test_later_index_values_are_kept_apart_and_written(tmp_path):
    data = mse.read_data(write(tmp_path, CLEAN | {"Catch": [*CATCH[:-1], ""]}))
    assert (data.years[-1], data.later_indices) == (2019, {"index": {2020: INDEX[-1]}})
    assert data.through(2019).later_indices == {}
    (tmp_path / "again.csv").write_text(data_tables(data)["data.csv"])
    assert_same(mse.read_data(tmp_path / "again.csv"), data)


def test_a_folder_with_a_note_months_and_roles_from_a_name(tmp_path):
    write(tmp_path, {"Year": YEARS, "Catch (t)": CATCH}, "catch.csv")
    write(tmp_path, {"Year": YEARS, "Biomass": INDEX, "Stations": OTHER}, "survey.csv")
    write(tmp_path, {"Year": YEARS} | dict.fromkeys(range(1, 13), CATCH / 12), "by-month.csv")
    (tmp_path / "README.txt").write_text("Catch by year and gear\nfrom the logbooks of 2020\n")
    data, flags = mended(tmp_path)
    assert (flags, data.compositions) == (["by-month.csv=ignore"], ())
    assert used(data) == "Catch (t): catch. Index: Biomass."
    assert any("file's name: Biomass" in note for note in data.notes)


def test_mean_sizes_alone_or_beside_a_catch(tmp_path):
    assert holds_only_mean_sizes(write(tmp_path, {"Year": YEARS, "mean_length": OTHER}))
    assert not holds_only_mean_sizes(write(tmp_path, READ["mean length"]))


def test_units_of_weight():
    assert factor("thousand lb", "t") == pytest.approx(0.45359237)
    assert (factor("'000 t", "kt"), factor("million t", "1000 t"), factor("kg", "fish")) == (
        1,
        1000,
        None,
    )


@pytest.mark.parametrize(
    "name",
    [
        "Upper Bay",
        "High seas",
        "SE Alaska",
        "Total Gulf",
        "Late",
        "Age-5+",
        "Q1",
        "Day boat",
        "SD 25",
    ],
)
@pytest.mark.parametrize("form", ["{name} {role}", "{role}_{name}"])
def test_a_name_that_nothing_speaks_against_keeps_its_role(tmp_path, name, form):
    wobble = 1 + 0.05 * np.sin(YEARS)
    table = {"Year": YEARS, "Trawl catch": CATCH, "Trawl CPUE": INDEX}
    table[form.format(name=name, role="catch")] = 0.4 * CATCH * wobble
    table[form.format(name=name, role="CPUE")] = 0.4 * INDEX * wobble
    data = mse.read_data(write(tmp_path, table))
    assert (len(data.fleet_names), len(data.index_names), data.notes) == (2, 2, ())


QUALIFIERS = [
    *("IQR", "records", "area swept", "CAD"),
    *("SD", "std error", "variance", "lower", "upper 95", "time", "effort", "price", "value"),
    *("predicted", "log", "cumulative", "percent", "days", "temperature", "anomaly", "target"),
    *("esfuerzo", "prix", "écart type", "mean weight", "depth", "vessels", "residual", "max"),
]
STYLES = [" ".join, "_".join, ".".join, lambda parts: "".join(map(str.title, parts))]
DERIVED = [
    lambda base: YEARS + 0.5,
    lambda base: 3.7 * base,
    np.cumsum,
    np.log,
    lambda base: np.roll(base, 1),
    lambda base: np.full(20, 12.0),
    lambda base: CATCH / INDEX,
]


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.data())
def test_an_extra_column_never_gives_another_result(tmp_path_factory, draws):
    """Either its heading or its values show that it is no catch and no index."""
    draw, folder = (
        lambda options: draws.draw(st.sampled_from(options)),
        tmp_path_factory.mktemp("d"),
    )
    word, base = draw([("Catch", CATCH), ("Landings", CATCH), ("Index", INDEX), ("CPUE", INDEX)])
    if draw([True, False]):
        qualifier, values = draw(QUALIFIERS), draw([OTHER, OTHER / 300, base * OTHER / 150])
        word = word if qualifier in ("esfuerzo", "price") else {"CPUE": "Index"}.get(word, word)
    else:
        derive = draw([one for one in DERIVED if base is CATCH or one is not np.cumsum])
        qualifier, values = draw(["zeta", "aux", "bis"]), derive(base)
    text = draw(STYLES)(" ".join(draw([(word, qualifier), (qualifier, word)])).split())
    clean = mse.read_data(write(folder, CLEAN))
    data, flags = mended(write(folder, CLEAN | {text: values}))
    assert_same(data, clean)
    assert flags or data.notes


# The files, the mends needed, the last year and its catch, and the number of indices.
REAL = [
    ("stocks/bsh_iotc", 2, 2015, 54735.3, 7),
    ("stocks/cod7a", 0, 2017, 143.945, 3),
    ("stocks/hake/can-catch-by-year.csv", 0, 2025, 3913.139, 0),
    ("stocks/hake", 1, 2026, 0, 0),
    ("stocks/krill", 0, 2020, 178382, 1),
    ("stocks/rjm", 0, 2014, 146.23, 4),
    ("stocks/yellowfin", 0, 2001, 8.363697044, 1),
    ("procedures/plaice_7e.csv", 0, 2021, 1615, 1),
    ("procedures/plaice_7e_benchmark.csv", 0, 2023, 1416.67, 1),
]


@pytest.mark.parametrize(("path", "mends", "year", "catch", "indices"), REAL)
def test_real_files(reference_data, path, mends, year, catch, indices):
    data, flags = mended(reference_data / path)
    assert (len(flags), data.years[-1], len(data.index_names)) == (mends, year, indices)
    assert data.catch[-1] == pytest.approx(catch)


def test_one_stock_of_cmsys_many(reference_data):
    data, flags = mended(reference_data / "stocks/cmsy")
    assert (flags[0], *data.catch[:2]) == ("Stock=pick=ENGRENC_AL", 6195, 7718)


@pytest.mark.parametrize("folder", ["albn_run2", "deep7", "flounder", "kob", "montir", "swo_natl"])
def test_other_real_folders_give_a_catch(reference_data, folder):
    data, flags = mended(reference_data / "stocks" / folder)
    assert bool(flags) == (folder == "montir")
    assert np.isfinite(data.catch).all()
