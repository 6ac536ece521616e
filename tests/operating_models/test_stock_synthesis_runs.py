"""Imported Stock Synthesis runs, against the results that Stock Synthesis itself reports."""

import csv
import gzip
import re
from functools import cache

import numpy as np
import pytest

from mse.population.base import TAC
from operating_models.stock_synthesis.grids import Grids
from operating_models.stock_synthesis.importer import read_run
from operating_models.stock_synthesis.recruits import on_curve
from operating_models.stock_synthesis.report import read_report

QUICK = ["simple-small", "vermilion-gom", "blue-shark-natl", "anchovy-cadiz"]
CHINA = [f"china-rockfish/constant_{state}" for state in ("base", "low", "high")]
SLOW = ["swordfish-io", "skipjack-io", "mako-natl", "albacore-satl", "hake-pacific", "platoons"]
imported = cache(read_run)


def runs(names):
    return [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in names]


EVERY_RUN = [*QUICK, *SLOW, *CHINA]


def rows_of(path, name):
    with path.open() as file:
        return [row for row in csv.DictReader(file) if row["name"] == name]


@pytest.fixture
def ss3(reference_data):
    return reference_data / "ss3"


@pytest.mark.parametrize("name", runs(EVERY_RUN))
def test_the_history_is_repeated_from_catches(ss3, name):
    stock, (expected,) = imported(ss3 / name), rows_of(ss3 / "expected.csv", name)
    population, years = stock.replayed(), len(stock.years)
    assert not stock.past.is_f
    assert stock.source == f"Stock Synthesis {expected['version']}"
    assert stock.years[-1] == int(expected["last_year"])
    assert population.record.ssb[0, years - 1] == pytest.approx(float(expected["ssb_last"]), 1e-3)
    np.testing.assert_allclose(population.record.ssb[0, :years], stock.reported.ssb, rtol=1e-3)
    assert population.record.f[0, -1] == pytest.approx(stock.reported.f[-1], 1e-3)
    assert not [note for note in stock.notes if "misses" in note]


@pytest.mark.parametrize("name", runs(name for name in EVERY_RUN if name != "mako-natl"))
def test_reference_points_are_the_runs(ss3, name):
    stock, (expected,) = imported(ss3 / name), rows_of(ss3 / "expected.csv", name)
    population = stock.replayed()
    ours = population.reference
    for own, column in ((ours.ssb0, "ssb_unfished"), (ours.msy, "msy"), (ours.ssb_msy, "ssb_msy")):
        assert own.item() == pytest.approx(float(expected[column]), 2e-3)
    printed = read_report(ss3 / name).derived
    status = printed[f"F_{stock.years[-1]}"].value
    if "SPR" in expected["f_basis"]:
        status *= printed["annF_SPRtgt"].value
    if "(Fmsy)" not in expected["f_basis"]:
        status /= float(expected["f_msy"])
    assert population.record.f[0, -1] / ours.f_msy.item() == pytest.approx(status, 2e-2)


@pytest.mark.parametrize("name", runs(["swordfish-io", *CHINA]))
def test_forecast_catches_give_the_forecast_ssb(ss3, name):
    stock, rows = imported(ss3 / name), rows_of(ss3 / "forecasts.csv", name)
    catch, ssb = (np.array([float(row[key]) for row in rows]) for key in ("dead_catch", "ssb"))
    first, population = len(stock.years), stock.replayed(len(rows))
    by_fleet = Grids(read_report(ss3 / name)).series("dead(B)")[first : first + len(rows), 0]
    np.testing.assert_allclose(stock.future.forecast_catch[0], by_fleet[0])
    for year, total in enumerate(catch):
        population.shares = by_fleet[None, year] / by_fleet[year].sum()
        population.fish(first + year, np.array([[total]]), TAC)
    np.testing.assert_allclose(population.record.ssb[0, first:-1], ssb, rtol=1e-3)


@pytest.mark.parametrize("name", runs(["vermilion-gom", "skipjack-io", "hake-pacific"]))
def test_forecasts_with_discards_seasons_and_changing_weights(ss3, name):
    stock, grids = imported(ss3 / name), Grids(read_report(ss3 / name))
    first, ssb = grids.past, grids.ssb[grids.past :]
    population = stock.replayed(len(ssb))
    expected = on_curve(stock.structure.recruiting, ssb)
    population.multiplier[0, first : first + len(ssb)] = grids.recruits[first:] / expected
    population.replay(first, grids.series("dead(B)")[None, first:])
    np.testing.assert_allclose(population.record.ssb[0, first:-1], ssb, rtol=1e-3)


def test_discards_and_bycatch_are_the_runs(ss3):
    stock, grids = imported(ss3 / "vermilion-gom"), Grids(read_report(ss3 / "vermilion-gom"))
    dead, kept = (grids.series(name)[: grids.past, 0] for name in ("dead(B)", "retain(B)"))
    population = stock.replayed()
    np.testing.assert_allclose(population.record.catch[0, :, :3], dead[:, :3], rtol=1e-3)
    np.testing.assert_allclose(population.stock.bycatch[0], dead[:, 3], rtol=1e-3)
    np.testing.assert_allclose(population.stock.discards[0], (dead - kept).sum(axis=1), rtol=2e-3)


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("anchovy-cadiz", "no stock-recruit curve"),
        ("vermilion-gom", r"forecast recruits are 0\.86\d to 0\.96\d"),
        ("vermilion-gom", "MSY counts the dead bycatch"),
        pytest.param(
            "platoons", r"proxy.* 4,857 t.*true MSY is 5,[01]\d\d", marks=pytest.mark.slow
        ),
        pytest.param(
            "mako-natl", r"MSY is 870\.9.*SSBMSY is 715\.\d.*survival", marks=pytest.mark.slow
        ),
    ],
)
def test_a_run_that_disagrees_with_itself_is_noted(ss3, name, pattern):
    assert any(re.search(pattern, note) for note in imported(ss3 / name).notes)


@pytest.mark.parametrize("name", runs(["blue-shark-natl", CHINA[0]]))
def test_version_324_needs_no_forecast_report(ss3, name, tmp_path):
    text = gzip.decompress((ss3 / name / "Report.sso.gz").read_bytes())
    (tmp_path / "Report.sso").write_bytes(text)
    (expected,), ours = rows_of(ss3 / "expected.csv", name), read_run(tmp_path).replayed().reference
    assert ours.msy.item() == pytest.approx(float(expected["msy"]), 2e-3)
    assert ours.ssb_msy.item() == pytest.approx(float(expected["ssb_msy"]), 2e-3)


def test_forecast_discards_are_the_runs(reference_data):
    stock = read_run(reference_data / "ss3/vermilion-gom")
    population = stock.replayed(1)
    population.replay(len(stock.years), stock.future.forecast_catch[None, None])
    dead, retained = (352.867, 302.49, 1599.12, 295.481), (344.39, 297.58, 1557.63)
    assert population.stock.discards[0, -1] == pytest.approx(sum(dead) - sum(retained), rel=1e-4)
