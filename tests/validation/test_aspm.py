"""The age-structured production model against other programs' results."""

import numpy as np
import pandas as pd
import pytest

import mse


def haddons_fit(reference_data, stock, config="fit-exact-catch"):
    folder = reference_data / "aspm" / stock
    fit = mse.fit("aspm", folder / "data.csv", config=folder / f"{config}.toml")
    assert fit.converged, fit.message
    return fit


@pytest.mark.parametrize(
    ("stock", "ssb0", "depletion", "msy"),
    [("trawl-scalefish", 6294, 0.699, 577), ("deepwater", 17_545, 0.275, 223.2)],
)
def test_an_independent_fit_of_the_same_equations(reference_data, stock, ssb0, depletion, msy):
    """Monthly and from age 1, with exact catches, on the two stocks of Haddon's datalowSA."""
    value = haddons_fit(reference_data, stock).estimates.value
    assert (value["b0"], value["msy"]) == pytest.approx((ssb0, msy), rel=0.01)
    assert value["depletion"] == pytest.approx(depletion, abs=0.005)


@pytest.mark.parametrize("config", ["fit", "fit-exact-catch"])
@pytest.mark.parametrize("stock", ["trawl-scalefish", "deepwater"])
def test_haddons_published_history(reference_data, stock, config):
    """He takes the catch in one pulse, which alone moves SSB0 by up to 12% and depletion by 0.04.
    His biomass is that at the end of the year."""
    fit = haddons_fit(reference_data, stock, config)
    published = pd.read_csv(reference_data / "aspm" / stock / "published.csv")[:-1]
    assert published.year.tolist() == (fit.data.years - 1).tolist()
    assert fit.estimates.lower["b0"] < published.ssb[0] < fit.estimates.upper["b0"]
    assert fit.estimates.value["b0"] == pytest.approx(published.ssb[0], rel=0.2)
    np.testing.assert_allclose(fit.series.depletion[0], published.depletion, atol=0.08)


def test_the_aspm_says_when_a50_runs_to_its_bound(reference_data):
    fit = mse.fit(
        "aspm", reference_data / "series/atlantic_white_marlin.csv", stock="atlantic-white-marlin"
    )
    assert "a50" in fit.on_bound
    assert fit.estimates.value["a50"] in (1, 3)
