"""Columns that look like a catch or an index, and names that look like another quantity."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.data.shared_columns import read_sharing
from tests.mse.data.test_columns import BARE, CATCH, CLEAN, INDEX, OTHER, YEARS, mended, write


def test_a_stock_is_not_added_to_its_main_area(tmp_path):
    stock = CATCH + 3
    area = stock - np.where(YEARS > 2012, OTHER, 0)
    data, flags = mended(write(tmp_path, BARE | {"Catch stock": stock, "Catch main": area}))
    assert flags
    assert data.catch == pytest.approx(stock)


@pytest.mark.parametrize(
    "names",
    [("Gadus morhua", "Mullus barbatus", "Sardina pilchardus"), ("Acod", "redhake", "sprat")],
)
def test_species_are_not_added_up(tmp_path, names):
    catches = dict(zip(names, (CATCH, OTHER, OTHER[::-1]), strict=True))
    indices = dict(zip(names, (INDEX, OTHER[::-1], INDEX[::-1]), strict=True))
    data, _ = mended(
        write(tmp_path, {"Year": YEARS} | catches, "catch.csv"),
        write(tmp_path, {"Year": YEARS} | indices, "index.csv"),
    )
    assert data.fleet_names == data.index_names == names[:1]


@pytest.mark.parametrize("heading", ["Y", "TC", "Tonnes"])
def test_the_guess_finds_a_catch_under_a_symbol(tmp_path, heading):
    table = {"Year": YEARS, "rec": OTHER, heading: CATCH, "CPUErel": INDEX}
    data, _ = mended(write(tmp_path, table | {"scaled_catch": CATCH / CATCH.max()}))
    assert data.catch == pytest.approx(CATCH)
    assert data.index_names == ("CPUErel",)


def test_row_numbers_and_mixed_white_space(tmp_path):
    rows = (f"{i + 1}\t{YEARS[i]}\t{CATCH[i]}\t{INDEX[i]}" for i in range(len(YEARS)))
    (path := tmp_path / "stock.dat").write_text("\n".join(["Row\tYear\tCatch   Index", *rows]))
    data = mse.read_data(path)
    assert data.catch == pytest.approx(CATCH)
    assert data.index() == pytest.approx(INDEX)


@pytest.mark.parametrize(
    "pair",
    [
        ("Catch USA", "Catch CAD"),
        ("Catch CAD", "Catch EUR"),
        ("Target catch", "Bycatch"),
        ("Target catch", "Bycatch landings"),
    ],
)
def test_fleets_named_like_money_or_advice(tmp_path, pair):
    data = mse.read_data(write(tmp_path, BARE | {pair[0]: CATCH, pair[1]: OTHER}))
    assert data.catch == pytest.approx(CATCH + OTHER)


@pytest.mark.parametrize("heading", ["ID survey", "Hooks CPUE"])
def test_indices_named_like_a_label_or_an_effort(tmp_path, heading):
    assert heading in mse.read_data(write(tmp_path, CLEAN | {heading: OTHER / 7})).index_names


@pytest.mark.parametrize("heading", ["Catch EUR", "Target catch", "Survey ID", "CPUE_wt"])
def test_beside_a_plain_series_they_are_in_doubt(tmp_path, heading):
    with pytest.raises(mse.InputError, match=f"{heading}=ignore"):
        mse.read_data(write(tmp_path, CLEAN | {heading: OTHER}))


def test_one_refusal_names_every_worksheet_of_workings(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        for name, more in {"data": {}, "a": {"SSQ": OTHER}, "b": {"NLL": OTHER}}.items():
            pd.DataFrame(CLEAN | more).to_excel(book, sheet_name=name, index=False)
    with pytest.raises(mse.InputError, match=r'xlsx:a=ignore" --column "book.xlsx:b=ignore'):
        mse.read_data(path)
    assert mended(path)[0].catch == pytest.approx(CATCH)


def test_only_shared_keys_may_match_nothing(tmp_path):
    path = write(tmp_path, CLEAN)
    assert read_sharing([path], {"A": "ignore", "Index": "index"}, None)[1] == ["A"]
    with pytest.raises(mse.InputError, match="no column is headed 'B'"):
        read_sharing([path], {"A": "ignore"}, {"B": "ignore"})
