"""The biological simulation against Ducharme-Barth's own results, and against MLZ."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.biology.draws import JointPrior
from mse.data.mean_sizes import read_mean_sizes
from mse.data.stocks import preset
from operating_models.priors import gedamke_hoenig
from operating_models.priors.depletion import depletion_ratio, observed_series, size_terms
from operating_models.priors.growth_rate import fowler_shape, growth_rates
from operating_models.priors.settings import read_stock

AUTHORS_NAMES = {
    "max_age": "max_age",
    "natural_mortality": "M_ref",
    "steepness": "h",
    "sex_ratio": "sex_ratio",
    "growth.l1": "L1",
    "growth.l2": "L2",
    "growth.k": "vbk",
    "growth.cv": "cv_len",
    "length_weight.a": "weight_a",
    "length_weight.b": "weight_b",
    "maturity.l50": "l50",
    "maturity.slope": "slope",
}
GOOSEFISH = """
max_age = 30
natural_mortality = 0.1
growth = { linf = 126, k = 0.108 }
length_weight = { a = 2e-5, b = 2.9 }
maturity = { a50 = 4, scale = 0.5 }
steepness = 0.7

[priors.mean_sizes]
length_at_capture = 30
estimated_changes = 2
"""


def authors_draws(path):
    rows = pd.read_csv(path)
    prior = JointPrior(read_stock(preset("swpo-striped-marlin"))[0])
    complete = rows.assign(slope=-rows["maturity_a"], h=rows.get("h", 0.7))
    return rows, prior, complete[[AUTHORS_NAMES[name] for name in prior.names]].to_numpy()


@pytest.fixture(scope="module")
def marlin(reference_data):
    files = ("swpo_striped_marlin.csv", "swpo_striped_marlin_mean_weight.csv")
    data = [reference_data / "series" / name for name in files]
    return mse.priors("swpo-striped-marlin", data, draws=40_000)


@pytest.fixture(scope="module")
def weight_fits(reference_data):
    rows, prior, values = authors_draws(reference_data / "reference/swpo_mean_weight_fits.csv")
    sizes = read_mean_sizes(reference_data / "series/swpo_striped_marlin_mean_weight.csv")
    terms, catchable = size_terms(prior.realised(values), rows["Lc"].to_numpy(), "weight", True)
    assert catchable.all()
    return rows, observed_series(sizes, []), terms


def test_rmax_and_generation_time_match_in_every_row(reference_data):
    rows, prior, values = authors_draws(reference_data / "reference/swpo_rmax.csv")
    rmax, generation_time = growth_rates(prior, values, published=True)
    np.testing.assert_allclose(rmax, rows["rmax"], atol=1e-4, rtol=0)
    np.testing.assert_allclose(generation_time, rows["generation_time"], atol=1e-4, rtol=0)
    shape = fowler_shape(rmax, generation_time)
    np.testing.assert_allclose(shape ** (1 / (1 - shape)), rows["inflection_point"], atol=1e-4)


def test_about_28_percent_pass_the_weight_constraint(marlin):
    row = marlin.filters[marlin.filters["condition"].str.startswith("weight_at_length")]
    assert row["share_passed"].item() == pytest.approx(0.28, abs=0.01)


def test_the_rmax_prior(marlin):
    assert marlin.summary()["rmax"] == pytest.approx({"median": 0.51, "sdlog": 0.46}, abs=0.03)


def test_the_objective_at_the_authors_estimates(weight_fits):
    rows, series, terms = weight_fits
    z, changes = rows[["Z1", "Z2"]].to_numpy(), np.full((len(rows), 1), 1952.0)
    predicted = gedamke_hoenig.mean_sizes(series.years, terms, np.array(rows["vbk"]), z, changes)
    squares = np.square((predicted - series.mean) / series.error).sum(axis=1)
    np.testing.assert_allclose(
        series.negative_log_likelihood(squares), rows["neg_log_likelihood"], rtol=1e-7
    )


def test_the_optimum_is_at_least_as_good(weight_fits):
    rows, series, terms = weight_fits
    k, mortality = rows["vbk"].to_numpy(), rows["M_ref"].to_numpy()
    fit = gedamke_hoenig.estimate(series, terms, k, mortality, 3.0, [1952.0], 0)
    assert fit.converged.all()
    assert (fit.negative_log_likelihood <= rows["neg_log_likelihood"] * (1 + 1e-7)).all()


def test_the_depletion_ratio_at_the_authors_estimates(reference_data):
    rows, prior, values = authors_draws(reference_data / "reference/swpo_mean_weight_fits.csv")
    capture, z1, z2 = (rows[name].to_numpy() for name in ("Lc", "Z1", "Z2"))
    ratio = depletion_ratio(prior, values, capture, z1, z2, published=True)
    np.testing.assert_allclose(ratio, rows["rel_dep_ssb"], atol=1e-5, rtol=0)


def test_the_depletion_prior(marlin):
    summary = marlin.summary()
    expected = {"median": 0.64, "sdlog": 0.20, "year": 1988}
    assert summary["depletion"] == pytest.approx(expected, abs=0.03)
    assert summary["mean_sizes"]["share_under_1"] == pytest.approx(0.2, abs=0.05)
    assert summary["mean_sizes"]["share_first_z_on_bound"] > 0.5


def test_goosefish_matches_mlz_to_its_printed_digits(reference_data, tmp_path):
    (stock := tmp_path / "goosefish.toml").write_text(GOOSEFISH)
    result = mse.priors(stock, reference_data / "series/goosefish_mean_length.csv", draws=100)
    fit = result.summary()["mean_sizes"]
    assert fit["z"] == pytest.approx([0.141, 0.310, 0.551], abs=0.0005)
    assert fit["change_years"] == pytest.approx([1978.3, 1987.8], abs=0.05)
