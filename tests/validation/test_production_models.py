"""The three production models against published and recomputed results."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.biology.production import DISCRETE, PELLA_TOMLINSON
from mse.population.biomass import BiomassPopulation
from mse.population.rebuilding import highest_meeting
from procedures.inference.target import POSTERIOR_MODE
from tests.stocks import settings_of, simulated_data

DEFAULTS = ["bsp", "pella_tomlinson", pytest.param("bspm", marks=pytest.mark.slow)]


def accepted_fit(reference_data, model, series, config, **options):
    config = reference_data.parent / "acceptance" / f"{config}.toml"
    fit = mse.fit(model, reference_data / series, config=config, **options)
    assert fit.converged
    return fit


def stock(dynamics, k, r, shape, start, years):
    return BiomassPopulation(dynamics, *(np.array([x]) for x in (k, r, shape, start)), years)


def test_discrete_schaefer_reaches_the_albacore_optimum(reference_data):
    fit = accepted_fit(
        reference_data, "bsp", "series/south_atlantic_albacore.csv", "schaefer_discrete"
    )
    assert list(fit.estimates.value[["r", "K", "msy"]]) == pytest.approx(
        [0.3197, 243.4, 19.45], rel=0.005
    )


def test_continuous_schaefer_matches_aspic(reference_data):
    fit = accepted_fit(reference_data, "bsp", "series/atlantic_bigeye.csv", "schaefer_continuous")
    assert list(fit.estimates.value[["msy", "K", "f_msy"]]) == pytest.approx(
        [84_760, 1.016e6, 0.1668], rel=0.005
    )
    aspic = pd.read_csv(reference_data / "reference/atlantic_bigeye_aspic.csv")
    np.testing.assert_allclose(fit.series.biomass[0], aspic.biomass_start_t, rtol=0.005)
    np.testing.assert_allclose(fit.series.f_over_fmsy[0], aspic.F_Fmsy, rtol=0.005)
    from_inp = accepted_fit(
        reference_data, "bsp", "raw/aspic5_bigeye_run5/aspic.inp", "schaefer_continuous"
    )
    pd.testing.assert_frame_equal(from_inp.estimates, fit.estimates, rtol=1e-6)


@pytest.mark.parametrize(
    ("f", "expected"),
    [
        (0.05, (0.538, 0.679, 0.748)), (0.10, (0.453, 0.524, 0.561)), (0.15, (0.376, 0.389, 0.396)),
        (0.20, (0.308, 0.278, 0.259)), (0.25, (0.249, 0.190, 0.156)), (0.30, (0.197, 0.123, 0.086)),
    ],
)  # fmt: skip
def test_clarke_and_mcallisters_decision_table(f, expected):
    """Their Table 4: B/K after 5, 10 and 15 years."""
    marlin = stock(DISCRETE, 1.0, 0.269, 2.0, 0.36, 15)
    marlin.fish(0, np.full((1, 15), f), True)
    assert list(marlin.record.ssb[0, [5, 10, 15]]) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("r", "k", "m", "msy", "b_msy"),
    [
        (0.37, 12944.0, 1.99, 1182.7, 6456.5), (0.10, 133850.0, 2.02, 3385.6, 67144.0),
        (5.00, 1689.7, 2.41, 2644.4, 904.96), (2.14, 7392.8, 2.33, 4769.1, 3912.4),
        (4.65, 3139.1, 2.65, 5039.0, 1739.5), (4.82, 1554.7, 3.53, 3259.8, 944.13),
    ],
)  # fmt: skip
def test_porchs_benchmarks_follow_from_his_parameters(r, k, m, msy, b_msy):
    """Porch 2001, Tables 4 and 5."""
    data = simulated_data()[0]
    parameters = {"r": r, "K": k, "shape": m}
    model = settings_of("pella_tomlinson", {"parameters": parameters}).model(data)
    problem = model.problem(POSTERIOR_MODE)
    points = model.population(problem.values(problem.start[None])).reference
    assert (points.msy.item(), points.ssb_msy.item()) == pytest.approx((msy, b_msy), rel=0.01)


def test_porchs_projected_yields():
    """Porch 2001, Table 6, for 2002 to 2011, in thousand pounds."""
    f_msy = 1182.7 / 6456.5
    triggerfish = stock(PELLA_TOMLINSON, 12944.0, f_msy, 1.99, 0.42 * 6456.5, 13)
    triggerfish.fish(0, np.full((1, 3), 1.71 * f_msy), True)
    np.testing.assert_allclose(triggerfish.record.catch[0, :3, 0], [836, 820, 804], rtol=0.01)

    def yields(level, is_f):
        triggerfish.fish(3, np.full((1, 10), level), is_f)
        return triggerfish.record.catch[0, 3:, 0].copy()

    def recovery(most, is_f):
        def recovers(level):
            yields(level, is_f)
            return triggerfish.record.ssb[0, 12] >= triggerfish.reference.ssb_msy.item()

        return yields(highest_meeting(recovers, most, 1e-8), is_f)

    columns = [
        yields(1.71 * f_msy, True),
        yields(f_msy, True),
        recovery(1.0, True),
        recovery(2000.0, False),
    ]
    printed = [
        [790, 777, 765, 754, 744, 735, 727, 719, 711, 705],
        [494, 547, 600, 653, 706, 756, 804, 849, 891, 929],
        [367, 425, 487, 549, 612, 673, 731, 784, 832, 875],
        [558] * 10,
    ]
    np.testing.assert_allclose(columns, printed, rtol=0.01)


@pytest.mark.parametrize(
    ("config", "log_k", "r", "msy", "depletion"),
    [
        ("bspm_base", 13.83, 0.274, 67_400, 0.831),
        pytest.param("bspm_depletion", 13.70, 0.228, 49_000, 0.733, marks=pytest.mark.slow),
    ],
)
def test_bspm_matches_the_authors_posterior(reference_data, config, log_k, r, msy, depletion):
    fit = accepted_fit(reference_data, "bspm", "series/swpo_striped_marlin.csv", config)
    value = fit.estimates.value
    assert np.log(value["K"]) == pytest.approx(log_k, abs=0.06)
    assert value["r"] == pytest.approx(r, rel=0.06)
    assert value["msy"] == pytest.approx(msy, rel=0.08)
    assert value["depletion"] == pytest.approx(depletion, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(("config", "rho"), [("bspm_base", 0.006), ("bspm_depletion", -0.005)])
def test_bspm_matches_the_authors_retrospective_bias(reference_data, config, rho):
    fit = accepted_fit(reference_data, "bspm", "series/swpo_striped_marlin.csv", config, peels=5)
    assert fit.diagnostics.peel_converged.all()
    assert float(fit.diagnostics.mohns_rho.sel(quantity="depletion")) == pytest.approx(
        rho, abs=0.05
    )


@pytest.mark.parametrize("model", DEFAULTS)
@pytest.mark.parametrize(
    ("series", "msy"), [("south_atlantic_albacore", 19.45), ("atlantic_bigeye", 84_760)]
)
def test_the_defaults_agree_with_published_fits_to_the_same_data(
    reference_data, model, series, msy
):
    """Polacheck and others' model, and ASPIC. Only the priors and the errors differ."""
    fit = mse.fit(model, reference_data / "series" / f"{series}.csv")
    assert fit.converged, fit.message
    value, lower, upper = fit.estimates.loc["msy"]
    assert value == pytest.approx(msy, rel=0.15)
    assert lower < msy < upper


@pytest.mark.parametrize("model", DEFAULTS)
@pytest.mark.parametrize(
    ("series", "msy", "indices"),
    [
        ("atlantic_white_marlin", 1495, None),
        pytest.param(
            "north_pacific_striped_marlin",
            4513,
            ["S01", "S02", "S04", "S05"],
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_defaults_are_within_a_factor_of_2_of_fuller_assessments(
    reference_data, model, series, msy, indices
):
    """ICCAT 2019 and ISC 2023, which had other data too. ISC fitted four of its six indices."""
    data = mse.read_data(reference_data / "series" / f"{series}.csv")
    chosen = indices and [name for name in data.index_names if name.startswith(tuple(indices))]
    fit = mse.fit(model, data, config={"indices": chosen})
    assert fit.converged, fit.message
    assert 0.5 < fit.estimates.value["msy"] / msy < 2


def test_the_mode_is_the_higher_of_two_peaks(reference_data):
    """The other peak, a huge unfished stock, is out of reach once K is capped."""
    series = reference_data / "series/north_pacific_striped_marlin.csv"
    prior = {"dist": "lognormal", "median": 10 * mse.read_data(series).catch.max(), "sdlog": 1}
    free, capped = (
        mse.fit("bsp", series, method="mode", config={"parameters": {"K": prior | cap}})
        for cap in ({}, {"max": 3e5})
    )
    assert free.estimates.value["msy"] == pytest.approx(capped.estimates.value["msy"], rel=1e-3)
