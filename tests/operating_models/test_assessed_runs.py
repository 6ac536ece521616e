"""Real Stock Synthesis runs as operating models, and the procedures that are tried on them."""

import numpy as np
import pytest

import mse
from mse.data.files import Files
from mse.ground.errors import InputError
from mse.loop.calendar import Calendar, Schedule
from mse.loop.contracts import FitStatus
from mse.population.base import FISHING_MORTALITY, TAC
from operating_models.stock_synthesis.model import StockSynthesis
from procedures.assessing import assess
from procedures.models.aspm.model import Aspm
from procedures.models.scam.model import Scam

EXACT = {"uncertainty": False, "recruitment": {"sigma": 0}}


@pytest.fixture
def build(reference_data):
    files = Files(reference_data / "ss3")
    return lambda name, **keys: StockSynthesis({"stock_synthesis": name} | keys, files)


def catches(model, total, kind=TAC):
    past, population = len(model.stock.years), model.population(1, 1, 30)
    population.fish(past, np.full((1, 30), total), kind)
    return population.record.catch[0, past:], population.shares[0]


@pytest.mark.parametrize("kind", [Scam, Aspm])
def test_an_index_of_age_0_has_no_weight_unless_given_one(build, kind):
    stock = build("simple-small").stock
    data, settings = stock.data, kind().with_biology(stock.biology)
    model, young = settings.model(data), data.index_names.index("SURVEY2")
    assert np.flatnonzero(model.index_weights == 0).tolist() == [young]
    assert any("SURVEY2, of age 0" in note for note in model.notes)
    for keys in ({"index_weights": {"SURVEY2": 1}}, {"indices": ["SURVEY2"]}):
        assert kind(**keys).with_biology(stock.biology).model(data).index_weights[young] == 1
    with pytest.raises(InputError, match="has no index but SURVEY2"):
        settings.weights_of(["SURVEY2"])


@pytest.mark.slow
def test_stocks_too_small_for_the_last_catch_are_drawn_again_and_counted(build):
    model = build("anchovy-cadiz")
    past, calendar = len(model.stock.years), Calendar(Schedule(years=1), model.stock.years[-1] + 1)
    block = model.condition(1, np.arange(400), calendar, None)
    taken = block.population.record.catch[:, past - 1].sum(axis=1)
    assert taken == pytest.approx(model.data.catch[-1], rel=1e-3)
    drawn = block.history()
    again = drawn["rejected_by_history"] > 0
    assert (again == (drawn["draw"] != drawn["prior_draw"]).any(axis=1)).all()
    (note,) = [note for note in model.notes if note.startswith("In a trial")]
    assert again.mean() == pytest.approx(int(note.split()[3]) / 1000, abs=0.06)
    row = np.flatnonzero(again)[-1:]
    assert model.condition(1, row, calendar, None).drawn["draw"] == pytest.approx(
        drawn["draw"][row]
    )


@pytest.mark.slow
def test_shares_that_exhaust_an_area_are_noted_and_allocation_mends_them(build):
    model = build("swordfish-io", **EXACT)
    (note,) = [note for note in model.notes if "exhausts" in note]
    assert "area 2" in note and "(ALGI_NE, JPLL_NE, TWLL_NE, TWFL_NE) have 50%" in note
    total, fleets = model.stock.reported.msy, model.stock.fleets
    taken, shares = catches(model, 1.1 * total)
    short = (taken < 0.99 * 1.1 * total * shares).any(axis=0)
    assert short.tolist() == [name.endswith("_NE") for name in fleets]
    steady = catches(model, model.stock.reported.f_msy, FISHING_MORTALITY)[0][-1]
    moved = build(
        "swordfish-io", **EXACT, allocation=dict(zip(fleets, steady.tolist(), strict=True))
    )
    assert catches(moved, 1.1 * total)[0].sum(axis=1) == pytest.approx(1.1 * total)


@pytest.mark.slow
def test_scam_finds_the_runs_size_from_indices_of_single_areas(build):
    stock = build("swordfish-io").stock
    fitted = assess(Scam().with_biology(stock.biology), stock.data, None, {}).outlook.population
    points = fitted.reference
    assert fitted.record.ssb[0, : len(stock.years)] == pytest.approx(stock.reported.ssb, rel=0.15)
    assert points.ssb0[0, -1] == pytest.approx(stock.reported.ssb0, rel=0.1)
    assert points.msy[0, -1] == pytest.approx(stock.reported.msy, rel=0.1)


@pytest.mark.slow
def test_a_study_of_swordfish_needs_nothing_but_the_run(reference_data, tmp_path):
    advice = {"rule": {"kind": "hockey_stick", "f_over_fmsy": 0.8}, "max_change": 0.15}
    poor = {"extends": "base", "role": "robustness"}
    study = {
        "replicates": 3,
        "schedule": {"years": 30, "interval": 3},
        "operating_models": {
            "base": {"stock_synthesis": str(reference_data / "ss3" / "swordfish-io")},
            "poor": poor | {"changes": [{"kind": "recruitment", "multiplier": 0.7}]},
        },
        "procedures": {
            "closed": {"rule": {"kind": "constant_catch", "multiple": 0.0}},
            "slope": {"rule": {"kind": "index_slope"}, "max_change": 0.15},
            "production": advice | {"estimator": {"kind": "pella_tomlinson"}},
            "catch_at_age": advice | {"estimator": {"kind": "scam"}},
        },
    }
    results = mse.run(study, out=tmp_path / "out", workers=0, report=False)
    projection = results.projection
    status = projection.fit_status.sel(procedure=["production", "catch_at_age"]).values
    assert (status == FitStatus.CONVERGED).sum() == 120
    ssb = projection.ssb.isel(year=-1).mean("replicate")
    assert (ssb.sel(operating_model="poor") < ssb.sel(operating_model="base")).sel(
        procedure="closed"
    )
    assert (ssb.sel(procedure="closed") == ssb.max("procedure")).all()


@pytest.mark.parametrize("kind", ["bsp", "scam"])
def test_notes_on_the_summary_are_only_for_studies_that_use_it(reference_data, kind):
    table = {
        "operating_models": {"base": {"stock_synthesis": str(reference_data / "ss3/simple-small")}},
        "procedures": {"p": {"estimator": {"kind": kind}, "rule": {"kind": "hockey_stick"}}},
    }
    assert any("aspm" in note for note in mse.check(table).notes) == (kind == "scam")


@pytest.mark.parametrize("estimator", [{}, {"estimator": {"kind": "bsp"}}])
def test_the_note_on_local_indices_is_only_for_studies_that_fit_them(reference_data, estimator):
    table = {
        "operating_models": {"base": {"stock_synthesis": str(reference_data / "ss3/swordfish-io")}},
        "procedures": {"p": {"rule": {"kind": "index_slope"}, **estimator}},
    }
    assert any("follows one area" in note for note in mse.check(table).notes) == bool(estimator)
