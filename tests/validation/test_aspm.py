"""The age-structured production model against other programs' results."""

import mse


def test_the_aspm_says_when_a50_runs_to_its_bound(reference_data):
    fit = mse.fit(
        "aspm", reference_data / "series/atlantic_white_marlin.csv", stock="atlantic-white-marlin"
    )
    assert "a50" in fit.on_bound
    assert fit.estimates.value["a50"] in (1, 3)
