"""The age-structured production model against other programs' results."""

import tomllib
from functools import cache

import numpy as np
import pandas as pd
import pytest

import mse
from tests.validation.conditional_aspm import log_likelihoods

STOCKS = ["trawl-scalefish", pytest.param("deepwater", marks=pytest.mark.slow)]
INDEPENDENT = {"trawl-scalefish": (6294, 0.699, 577), "deepwater": (17_545, 0.275, 223.2)}
STEEPNESS_AND_RANGE = {"trawl-scalefish": (0.75, 4000, 12_000), "deepwater": (0.6, 16_500, 19_000)}


@cache
def haddons_fit(reference_data, stock, config, joint_mode=False):
    folder = reference_data / "aspm" / stock
    table = tomllib.loads((folder / f"{config}.toml").read_text())
    table["biology"]["at_age"] = str(folder / "at_age.csv")
    fit = mse.fit("aspm", folder / "data.csv", config=table | {"joint_mode": joint_mode})
    assert fit.converged, fit.message
    return fit


@pytest.mark.parametrize("stock", STOCKS)
def test_an_independent_fit_of_the_same_equations(reference_data, stock):
    """Monthly and from age 1, with exact catches, on the two stocks of Haddon's datalowSA.
    That fit does not integrate F out, so its like is the joint mode."""
    ssb0, depletion, msy = INDEPENDENT[stock]
    value = haddons_fit(reference_data, stock, "fit-exact-catch", joint_mode=True).estimates.value
    assert (value["b0"], value["msy"]) == pytest.approx((ssb0, msy), rel=0.01)
    assert value["depletion"] == pytest.approx(depletion, abs=0.005)


@pytest.mark.parametrize("stock", STOCKS)
def test_the_default_is_the_conditional_fit_with_f_integrated_out(reference_data, stock):
    """The Jacobian of catch by ln F moves the trawl stock's SSB0 by 3%, so its loss would show."""
    steepness, least, most = STEEPNESS_AND_RANGE[stock]
    grid = np.geomspace(least, most, 800)
    heights = log_likelihoods(reference_data / "aspm" / stock, steepness, grid)
    value, lower, upper = haddons_fit(reference_data, stock, "fit-exact-catch").estimates.loc["b0"]
    assert value == pytest.approx(grid[heights.argmax()], rel=0.005)
    # A normal interval has the profile's width, though not its skew.
    profile = grid[heights > heights.max() - 1.645**2 / 2]
    width = np.log(profile[-1] / profile[0])
    assert np.log(upper / lower) == pytest.approx(width, rel=0.1)
    # Whether F is integrated out should matter little beside the sampling error.
    standard_error = width / (2 * 1.645)
    assert abs(np.log(value / INDEPENDENT[stock][0])) < standard_error / 4


@pytest.mark.parametrize("config", [pytest.param("fit", marks=pytest.mark.slow), "fit-exact-catch"])
@pytest.mark.parametrize("stock", STOCKS)
def test_haddons_published_history(reference_data, stock, config):
    """He takes the catch in one pulse, which alone moves SSB0 by up to 12% and depletion by 0.04.
    His biomass is that at the end of the year."""
    fit = haddons_fit(reference_data, stock, config)
    published = pd.read_csv(reference_data / "aspm" / stock / "published.csv")[:-1]
    assert published.year.tolist() == (fit.data.years - 1).tolist()
    # With exact catches, the pulse puts this SSB0 outside even the monthly model's exact profile.
    if (stock, config) != ("deepwater", "fit-exact-catch"):
        assert fit.estimates.lower["b0"] < published.ssb[0] < fit.estimates.upper["b0"]
    assert fit.estimates.value["b0"] == pytest.approx(published.ssb[0], rel=0.2)
    np.testing.assert_allclose(fit.series.depletion[0], published.depletion, atol=0.08)


def test_the_aspm_says_when_a50_runs_to_its_bound(reference_data):
    fit = mse.fit(
        "aspm", reference_data / "series/atlantic_white_marlin.csv", stock="atlantic-white-marlin"
    )
    assert "a50" in fit.on_bound
    assert fit.estimates.value["a50"] in (1, 3)
