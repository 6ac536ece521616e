"""Every ordinary way of saving a table gives the clean file's result; every fault, a message."""

import io
from dataclasses import astuple, replace

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mse.data.at_age import read_at_age
from mse.data.writer import data_tables
from tests.stocks import simulated_data

CLEAN = "Year,Catch,CPUE\n2001,1200.5,1.25\n2002,13400,\n2003,0,0.75\n2004,900,0.5\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def workbook(*sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


CELLS = [
    ["Year", "Catch", "CPUE"],
    [2001, 1200.5, 1.25],
    [2002, 13400, None],
    [2003, 0, 0.75],
    [2004, 900, 0.5],
]
VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Pêche à l'espadon\n" + CLEAN.replace("Year", "Année")).encode("cp1252"),
    "Windows lines": CLEAN.replace("\n", "\r\n"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace("13400,", "13400,NA").replace(",", "   "),
    "decimal commas": SEMICOLONS,
    "quoted decimal commas": 'Year,Catch,CPUE\n2001,"1200,5","1,25"\n2002,13400,\n2003,0,"0,75"\n'
    '2004,900,"0,5"\n',
    "stated separator": "sep=;\n" + SEMICOLONS,
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"').replace("13400", '"13,400"'),
    "thousands points": SEMICOLONS.replace("1200", "1.200").replace("13400", "13.400"),
    "thousands spaces": SEMICOLONS.replace("1200", "1\u00a0200").replace("13400", "13 400"),
    "case and spaces": CLEAN.upper().replace(",", " , "),
    "title and footnote": "Landings, by year,,\n\n"
    + CLEAN
    + "Total,15500.5,\nSource: our surveys\n",
    "empty rows and columns": CLEAN.replace("\n", ",,\n,,,,\n\n"),
    "rows in any order": "CPUE,Year,Catch\n0.5,2004,900\n1.25,2001,1200.5\n0.75,2003,0\n"
    ",2002,13400\n",
    "full-width forms": CLEAN.replace("1.25", "１．２５").replace("CPUE", "ＣＰＵＥ"),
    "a row with no units": CLEAN.replace("CPUE\n", "CPUE\n,-,-\n"),
    "NA": CLEAN.replace("13400,", "13400,NA"),
    "negative code": CLEAN.replace("13400,", "13400,-999"),
    "zero index": CLEAN.replace("13400,", "13400,0"),
    "R's row names": '"","Year","Catch","CPUE"\n"1",2001,1200.5,1.25\n"2",2002,1.34e4,NA\n'
    '"3",2003,0,0.75\n'
    '"4",2004.0,900,.5',
    "years across": "Year,2001,2002,2003,2004\nCatch,1200.5,13400,0,900\nCPUE,1.25,,0.75,0.5\n",
    "long": "year,series,type,value\n2004,cpue,index,0.5\n2001,catch,catch,1200.5\n"
    "2002,catch,Catch,13400\n2003,catch,catch,0\n2004,Catch,catch,900\n2001,cpue,index,1.25\n"
    "2003,CPUE,index,0.75\n",
    "xlsx": workbook([["Read me"]], [["A title"], [], *CELLS]),
    "xlsx with text numbers": workbook([[str(cell or 0) for cell in row] for row in CELLS]),
}
FAULTS = {
    CLEAN + "2002,5,1\n": r"row 6: 2002 is repeated .*row 3\); keep one",
    CLEAN.replace("2002,13400,\n", ""): "row 2: 'catch' has no catch for 2002; fill the gap",
    CLEAN.replace("13400", ""): "row 3: 'catch' has no catch for 2002",
    CLEAN + "2044,,1\n": "row 6: 'CPUE' has a value in 2044, but the catch ends in 2004",
    CLEAN.replace("900", "-900"): "row 5: the catch of 2004 is negative",
    CLEAN.replace("900", "9OO"): "row 5: 'Catch' is '9OO'; write a plain number",
    CLEAN.replace("900", "1e999"): "row 5: 'Catch' is '1e999'",
    CLEAN.replace("CPUE", "Boats"): "row 1: the role of column 3, 'Boats', is unclear",
    CLEAN.replace("0.75", "0,75"): "row 4: has more cells than the header",
    CLEAN.replace("0.75", '"0,75"'): "row 4: .* use one mark throughout",
    CLEAN.replace("2004", "2004.5"): "row 5: the year is '2004.5'",
    CLEAN.replace("2004", "9004"): "row 5: .* mistyped year",
    "Year;Catch;CPUE\n2001;1.200;3\n2002;900;4\n": "row 2: 'Catch' '1.200' could be 1.2 or 1200.0",
    "Year,Catch,CV,CPUE\n2001,1,0.1,2\n": "row 1: it is unclear whose error 'CV' is",
    "Year,Catch A,Catch total,Catch B\n2001,1,5,2\n": "row 2: 'Catch total' is not the sum",
    "Catch,CPUE\n1,2\n": "no header with a Year column",
    "Year,CPUE\n2001,2\n": "no catch was found",
    "": "is empty",
    "\x00\x01\x02 binary": "is not a text file",
    "PK\x03\x04 broken": "is not a readable xlsx",
}


@pytest.fixture
def read(tmp_path):
    def read(*contents, names=("stock.csv", "ages.csv")):
        for name, content in zip(names, contents, strict=False):
            (tmp_path / name).write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
        return mse.read_data(*(tmp_path / name for name in names[: len(contents)]))

    return read


def assert_same(first, second):
    np.testing.assert_equal(*(astuple(replace(data, notes=())) for data in (first, second)))


def test_a_row_of_units_under_the_header(read):
    data = read(CLEAN.replace("CPUE\n", "CPUE\n(yr),(1000 fish),kg/day\n"))
    assert (data.unit, data.catch_in_numbers, data.index_in_numbers) == (
        "1000 fish",
        True,
        (False,),
    )


def test_a_misspelt_series_of_ages_is_not_taken_for_another(read):
    ages = "year,series,age,count\n2001,fishery.,1,5\n2001,fishery,2,9\n2001,fishery,3,4\n"
    with pytest.raises(mse.InputError, match=r"row 2: 'fishery\.' has only one age"):
        read(CLEAN, ages)


def test_the_clean_file(read):
    data = read(CLEAN)
    np.testing.assert_equal(
        [data.years, data.catch, data.index("cpue")],
        [[2001, 2002, 2003, 2004], [1200.5, 13400, 0, 900], [1.25, np.nan, 0.75, 0.5]],
    )
    assert data.notes == ()


@pytest.mark.parametrize("variant", VARIANTS)
def test_an_ordinary_variant_reads_the_same(read, variant):
    assert_same(read(VARIANTS[variant]), read(CLEAN))


@pytest.mark.parametrize(
    "variant", ["code page", "negative code", "zero index", "title and footnote", "xlsx"]
)
def test_what_was_assumed_or_left_out_is_noted(read, variant):
    assert read(VARIANTS[variant]).notes


@pytest.mark.parametrize(("content", "message"), FAULTS.items(), ids=range(len(FAULTS)))
def test_a_fault_names_the_file_the_row_and_the_mend(read, content, message):
    with pytest.raises(mse.InputError, match=rf"stock\.csv.*{message}"):
        read(content)


@pytest.mark.slow
def test_sizes_past_the_limits_are_refused(read):
    with pytest.raises(mse.InputError, match="over 20 MB"):
        read(b"1" * 20_000_001)
    with pytest.raises(mse.InputError, match="101 catch series"):
        read("Year," + ",".join(f"catch {i}" for i in range(101)) + "\n2001" + ",1" * 101)
    with pytest.raises(mse.InputError, match="age 400 is above"):
        read(CLEAN, "year,age,count\n2001,400,1")


def test_units_errors_tacs_and_totals_in_a_wide_file(read):
    data = read(
        "Year,Catch LL (numbers),Catch PS (numbers),Total catch,Survey (kg),Survey CV,CPUE,CPUE "
        "se,TAC\n2001,1,,1,5,0.5,2,0.1,\n2002,2,3,5,6,0.5,3,0.2,7\n2003,,,,,,,,8\n"
    )
    assert (data.fleet_names, data.unit, data.catch_in_numbers) == (
        ("Catch LL", "Catch PS"),
        "numbers",
        True,
    )
    assert (data.index_names, data.index_in_numbers, data.tacs) == (
        ("cpue", "survey"),
        (True, False),
        {2002: 7, 2003: 8},
    )
    np.testing.assert_allclose(data.index_sd, [[0.1, 0.2], [0.4724, 0.4724]], rtol=1e-4)
    np.testing.assert_equal(data.catch, [1, 5])


def test_ages_long_and_wide(read):
    long = read(CLEAN, "year,age,count\n2001,1,10\n2001,3,30\n2003,2,5\n")
    assert_same(read(CLEAN, "Year,Age 1,Age 2,Age 3+\n2003,0,1,0\n2001,0.25,,0.75\n"), long)
    np.testing.assert_equal(long.compositions[0].proportions[[0, 2]], [[0.25, 0, 0.75], [0, 1, 0]])


@settings(max_examples=8)
@given(seed=st.integers(0, 1000), name=st.sampled_from(["=1+1", 'a, "b"', "Año <i>", "2"]))
def test_what_we_write_reads_back_exactly(tmp_path_factory, seed, name):
    model = {"indices": {name: {"every": 2, "ages": {}}}, "observation": {"catch_cv": 0.1}}
    data, folder = simulated_data(model, seed)[0], tmp_path_factory.mktemp("data")
    data.index_sd[np.isnan(data.indices)] = np.nan
    for file, text in data_tables(data).items():
        (folder / file).write_text(text, encoding="utf-8")
    assert_same(mse.read_data(folder), data)


def test_a_table_at_age(tmp_path):
    (path := tmp_path / "biology.csv").write_text(
        "Age;Length;Weight (g);M;Mat\n2;9;3,5;0,2;1\n1;5;1,5;0,4;0\n"
    )
    assert read_at_age(path) == {
        "max_age": 2,
        "weight_at_age": [1.5, 3.5],
        "natural_mortality": [0.4, 0.2],
        "maturity": [0, 1],
        "weight_unit": "g",
    }
    path.write_text("age,weight\n1,1\n3,2\n")
    with pytest.raises(mse.InputError, match="row 3: age 3 stands where 2 should"):
        read_at_age(path)


@pytest.mark.parametrize(
    ("raw", "series"),
    [
        ("plain_csv/pol_albacore.txt", "south_atlantic_albacore"),
        ("plain_csv/swordfish.csv", "north_atlantic_swordfish"),
        ("aspic5_bigeye_run5/aspic.inp", "atlantic_bigeye"),
    ],
)
def test_real_files_equal_their_long_tables(reference_data, raw, series):
    first, second = (
        mse.read_data(reference_data / "raw" / raw),
        mse.read_data(reference_data / "series" / f"{series}.csv"),
    )
    for name in ("years", "catch", "indices"):
        np.testing.assert_allclose(getattr(first, name), getattr(second, name))


def test_jabbas_three_files(reference_data):
    folder = reference_data / "raw/jabba_swordfish_satl"
    data = mse.read_data(*sorted(folder.iterdir(), reverse=True))
    assert_same(data, mse.read_data(folder))
    assert (data.years[0], data.catch[-1], len(data.index_names), data.index("SA_LL")[-1]) == (
        1950,
        10256.95542,
        8,
        304.24,
    )
    assert data.index_sd[data.index_names.index("SA_LL"), -1] == 0.072


def test_both_layouts_of_openmses_sheet(reference_data):
    old, new = (
        mse.read_data(reference_data / "raw/dlmtool_csv" / name)
        for name in ("Cobia.csv", "GulfMenhaden_Data.csv")
    )
    assert (old.years[-1], old.catch[0], old.index()[31], old.unit) == (
        2011,
        104.7041,
        0.72,
        "1000 lbs",
    )
    np.testing.assert_allclose(
        old.compositions[0].proportions[1984 - 1950, :4], [0, 0.3333, 0, 0.6667]
    )
    assert (new.years[0], new.catch[0], new.index()[36]) == (1952, 55.95, 0.95)
    assert new.index_sd[0, 36] == pytest.approx(np.sqrt(np.log(1 + 0.25**2)))
