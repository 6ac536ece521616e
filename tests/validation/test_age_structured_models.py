"""The two age-structured models against other people's results, and against known stocks."""

import numpy as np
import pandas as pd
import pytest

import mse
from tests.stocks import BIOLOGY, NOISELESS, simulated_data


@pytest.mark.parametrize(
    ("steepness", "f_msy", "depletion"), [(0.978, 0.3739, 0.0913), (0.984, 0.3989, 0.0818)]
)
def test_martells_reference_points(steepness, f_msy, depletion):
    config = {"parameters": {"steepness": steepness}}
    value = mse.fit(
        "scam", simulated_data()[0], stock="swio-swordfish", config=config
    ).estimates.value
    assert (value["f_msy"], value["b_msy"] / value["b0"]) == pytest.approx(
        (f_msy, depletion), rel=0.005
    )


def fit_with_ages(reference_data, name, biology):
    files = [reference_data / "series" / f"{name}{part}.csv" for part in ("", "_ages", "_biology")]
    fit = mse.fit("scam", files[:2], config={"biology": {"at_age": str(files[2]), **biology}})
    assert fit.converged
    return fit.series.sel(statistic="value")


def test_scam_recovers_li_and_others_simulated_stock(reference_data):
    series = fit_with_ages(reference_data, "simulated_li2021", {"steepness": 0.75})
    truth = pd.read_csv(reference_data / "reference/simulated_li2021_series.csv")
    assert np.median(np.abs(series.biomass.values / truth.ssb - 1)) < 0.1
    assert np.median(np.abs(series.f.values / truth.F_full - 1)) < 0.1


def hake_as_iscam_fits_it(reference_data):
    """Its control file's settings, and its estimates of M, steepness and the two SDs."""
    files = [reference_data / f"series/pacific_hake{end}.csv" for end in ("", "_ages", "_biology")]
    data = mse.read_data(*files[:2])
    data.indices[0, -1] = np.nan
    data.index_sd[0] = np.where(data.years < 1995, 0.539, 0.539 / 2)
    biology = {
        "at_age": str(files[2]),
        "steepness": 8.449 / (4 + 8.449),
        "natural_mortality": 0.2235,
        "recruitment": {"sigma": 1.32},
        "indices": {"acoustic_survey": {"timing": 0.5, "selectivity": {"a50": 4, "scale": 0.5}}},
    }
    table = {
        "biology": biology,
        "selectivity": "coefficients",
        "selectivity_walk_sd": 0.2,
        "curvature_sd": 0.2,
        "dome_sd": 0.4,
        "min_proportion": 0,
        "initial_state": "mean_recruitment",
        "bias_correction": 1,
        "parameters": {
            "sigma_catch": 0.01,
            "r0": {"dist": "lognormal", "median": float(np.exp(0.9)), "sdlog": 0.5},
        },
    }
    return data, table


@pytest.mark.slow
def test_scam_matches_iscams_hake_in_scale_trend_and_last_depletion(reference_data):
    data, table = hake_as_iscam_fits_it(reference_data)
    fit = mse.fit("scam", data, config=table)
    assert fit.converged
    iscam = pd.read_csv(reference_data / "reference/pacific_hake_iscam.csv").set_index("series")
    theirs, b0 = iscam.value["spawning_biomass"].values[:-1], iscam.value["bo"]
    # iSCAM's spawning biomass counts both sexes.
    ours, value = 2 * fit.series.biomass.sel(statistic="value").values, fit.estimates.value
    assert np.median(np.abs(ours / theirs - 1)) < 0.1
    assert np.corrcoef(np.log(ours), np.log(theirs))[0, 1] > 0.98
    assert 2 * value["b0"] == pytest.approx(b0, rel=0.1)
    # The last years rest on how selectivity may change, in which the two differ.
    assert value["depletion"] == pytest.approx(theirs[-1] / b0, abs=0.06)


@pytest.mark.parametrize("unit", ["t", "numbers"])
@pytest.mark.parametrize("curve", ["beverton_holt", "ricker"])
@pytest.mark.parametrize(("model", "tolerance"), [("scam", 0.02), ("aspm", 0.05)])
def test_noiseless_data_give_back_the_operating_model(model, tolerance, curve, unit):
    recruitment = {"recruitment": {"sigma": 0, "curve": curve}}
    ages = {"observation": {"ages": {"sample_size": "exact"}}, "history": {"unit": unit}}
    data, truth = simulated_data(NOISELESS | recruitment | ages)
    biology = BIOLOGY | recruitment | {"indices": {"index": {"timing": 0.5}}}
    options = (
        {"plus_group_growth": False} if model == "aspm" else {"parameters": {"sigma_index": 0.01}}
    )
    fit = mse.fit(model, data, config={"biology": biology, **options})
    assert fit.converged
    np.testing.assert_allclose(fit.series.biomass[0], truth["ssb"], rtol=tolerance)
    assert list(fit.estimates.value[["msy", "f_msy"]]) == pytest.approx(
        [truth["msy"], truth["fmsy"]], rel=tolerance
    )


@pytest.mark.parametrize("model", ["aspm", "scam", "pella_tomlinson", "bspm", "bsp"])
def test_fishing_a_fit_at_fmsy_converges_to_its_msy(model):
    """For the ASPM this includes the plus group's mean age, and two fleets in their seasons."""
    data = simulated_data({"fleets": {"a": {}, "b": {"selectivity": {"a50": 2, "scale": 0.3}}}})[0]
    seasons = (
        {"plus_age": 5, "seasons": {"a": [10, 3]}, "parameters": {"a50.b": 2}}
        if model == "aspm"
        else {}
    )
    fit = mse.fit(
        model,
        data,
        config=seasons | ({"biology": BIOLOGY} if model in ("aspm", "scam") else {}),
        method="mode",
    )
    assessment, values = fit._restored()
    population = assessment.population(values[:2], future=300)
    population.fish(assessment.years, population.reference.f_msy * np.ones(300), True)
    status = population.status(0, population.years)
    np.testing.assert_allclose(status["ssb_over_ssbmsy"][:, -1], 1, rtol=1e-5)
    np.testing.assert_allclose(status["catch"][:, -1], population.reference.msy[:, 0], rtol=1e-5)


@pytest.mark.parametrize("method", ["mode", pytest.param("nuts", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("model", "stock", "last_year", "msy"),
    [("aspm", "atlantic-white-marlin", 1999, 985), ("scam", "swio-swordfish", 2008, 6409)],
)
def test_the_papers_stocks_have_about_the_papers_msy(
    reference_data, model, stock, last_year, msy, method
):
    """Porch's Table 5 and Martell's Table 2. The series are later revisions of theirs, cut at the
    papers' last years, so the bar is a factor of 2."""
    data = mse.read_data(reference_data / "series" / f"{stock.replace('-', '_')}.csv")
    fit = mse.fit(model, data.through(last_year), stock=stock, method=method)
    assert fit.converged, fit.message
    assert 0.5 < fit.estimates.value["msy"] / msy < 2
