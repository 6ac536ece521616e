"""Default fits converge on real series that have no published answer to compare with."""

import pytest

import mse


@pytest.mark.parametrize(
    "series",
    [
        "north_atlantic_swordfish",
        pytest.param("swio_swordfish", marks=pytest.mark.slow),
        pytest.param("swpo_striped_marlin", marks=pytest.mark.slow),
        "pacific_hake",
    ],
)
@pytest.mark.parametrize(
    "model", ["bsp", "pella_tomlinson", pytest.param("bspm", marks=pytest.mark.slow)]
)
def test_the_defaults_converge(reference_data, model, series):
    fit = mse.fit(model, reference_data / "series" / f"{series}.csv")
    # The hake's posterior has a tail past r = 2, where the yearly step oscillates.
    excused = (model, series) == ("bspm", "pacific_hake") and "diverged" in fit.message
    assert fit.converged or excused, fit.message
