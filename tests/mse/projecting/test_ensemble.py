"""Several fits, projected as one."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.cli.main import main
from tests.stocks import BIOLOGY, simulated_data


@pytest.fixture(scope="module")
def data():
    return simulated_data({"history": {"depletion": 0.3}})[0]


def schaefer(data, k, **options):
    known = {"r": 0.4, "K": k, "initial_depletion": 1, "sigma": 0.2}
    return mse.fit("bsp", data, method="mode", config={"parameters": known}, **options)


def depletion(data, k, catches):
    x = 1.0
    for catch in [*data.catch, *catches]:
        x += 0.4 * x * (1 - x) - catch / k
    return x


@pytest.fixture(scope="module")
def known(data):
    return [schaefer(data, k) for k in (30_000, 60_000)]


@given(share=st.floats(0.001, 0.999).filter(lambda share: abs(share - 0.5) > 1e-6))
def test_two_known_stocks_mix_exactly_by_their_weights(data, known, share):
    """The catch is above the smaller stock's MSY of 3000, and well below the larger's."""
    small, large = (depletion(data, k, [3600] * 11) for k in (30_000, 60_000))
    assert 0.1 < small < 0.5 < large
    weights = [7 * share, 7 * (1 - share)]
    pooled = mse.project(
        known, weights=weights, catch=3600, years=12, horizons=[12], process_sd=0, draws=10
    )
    matrix = pooled.strategy_matrix.sel(measure="not_overfished", year=2032)
    assert matrix.probability.item() == pytest.approx(1 - share)
    assert matrix.mc_error.item() == 0
    assert pooled.decision_table.depletion.item() == pytest.approx(
        share * small + (1 - share) * large
    )
    assert pooled.trajectories.depletion[0, 0, -1] == pytest.approx(small if share > 0.5 else large)


def test_a_mix_of_models_is_the_weighted_mean_of_their_own_projections(data):
    fits = [
        mse.fit("bsp", data, method="mode"),
        mse.fit("scam", data, config={"biology": BIOLOGY}, method="mode"),
    ]
    keys = {"multiple": [1, 1.5], "f_over_fmsy": 1.1, "years": 8, "interim_effort": [1]}
    pooled = mse.project(fits, weights=[1, 3], **keys)
    first, second = (mse.project(fit, seed=2, **keys).strategy_matrix for fit in fits)
    assert abs(first.probability - second.probability).max() > 0.1
    variance = (
        pooled.strategy_matrix.mc_error**2 + (first.mc_error**2 + 9 * second.mc_error**2) / 16
    )
    gap = pooled.strategy_matrix.probability - (first.probability + 3 * second.probability) / 4
    assert (abs(gap) <= 4 * np.sqrt(variance) + 1e-12).all()
    assert pooled.fit is fits[0]
    assert pooled.weights == pytest.approx({"fit 1": 0.25, "fit 2": 0.75})


def test_the_monte_carlo_error_is_the_spread_over_seeds(known):
    """With the same fit twice, luck shared between the two would make it 1.4 times too small."""
    keys = {"catch": 3000, "years": 10, "process_sd": 0.15, "draws": 200}
    matrices = [
        mse.project([known[0]] * 2, seed=seed, **keys).strategy_matrix.sel(
            measure="not_overfished", year=2030
        )
        for seed in range(100)
    ]
    spread = np.std([matrix.probability.item() for matrix in matrices], ddof=1)
    assert np.mean([matrix.mc_error.item() for matrix in matrices]) == pytest.approx(
        spread, rel=0.2
    )


def test_rebuilding_follows_the_weighted_probability(known):
    keys = {"rebuild_by": 2035, "process_sd": 0, "draws": 4}
    small, large = (mse.project(fit, **keys).rebuilding["catch"] for fit in known)
    assert small < 0.7 * large
    for weights, expected in (([0.6, 0.4], small), ([0.4, 0.6], large)):
        pooled = mse.project(known, weights=weights, **keys)
        assert pooled.rebuilding["catch"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda data: data.through(2019), {}, "fit 1 end in 2020, and those of fit 2 in 2019"),
        (lambda data: replace(data, unit="kg"), {}, "is in t, and that of fit 2 in kg"),
        (lambda data: replace(data, unit=""), {}, "fit 2 in no stated unit"),
        (
            lambda data: replace(data, catch_by_fleet=1.1 * data.catch_by_fleet),
            {"multiple": 1},
            "--multiple needs one last catch",
        ),
        (replace, {"weights": [1]}, "one number for each fit, in their order: 2, not 1"),
        (replace, {"weights": [0, 0]}, "all 0"),
        (replace, {"weights": [1, -1]}, "weights.1: should be greater than or equal to 0"),
        (replace, {"weights": [1, np.nan]}, "weights.1: should be a finite number"),
    ],
)
def test_what_cannot_be_pooled_is_refused(data, known, change, keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.project([known[0], schaefer(change(data), 60_000)], catch=0, draws=10, **keys)


def test_a_unit_may_be_spelt_in_two_ways_and_a_weight_may_be_zero(data, known):
    fits = [known[0], schaefer(replace(data, unit="tonnes"), 60_000), known[1]]
    pooled = mse.project(fits, weights=[0, 1, 1], catch=0, draws=10)
    assert pooled.weights == {"fit 2": 0.5, "fit 3": 0.5}
    assert "Left out, with a weight of 0: fit 1." in pooled.notes


def test_doubts_are_passed_on_with_the_name_of_their_fit(known):
    doubted = replace(known[1], doubts=("A rival peak is as high.",))
    assert "A rival peak is as high." in mse.project(doubted, catch=0, draws=10).notes
    pooled = mse.project([known[0], doubted], catch=0, draws=10)
    assert "fit 2: A rival peak is as high." in pooled.notes


def test_the_command_says_what_it_pooled_and_prints_from_the_first_year_of_the_options(
    data, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    for folder, k in (("low", 30_000), ("<high>", 60_000)):
        schaefer(data, k, out=folder, report=False)
    line = "mse project low <high> --weights 1 3 --catch 2000 --interim-catch 500 600 --out pooled"
    monkeypatch.setattr(sys, "argv", [*line.split(), "--draws", "50"])
    with pytest.raises(SystemExit, match="0"):
        main()
    printed = capsys.readouterr().out.splitlines()
    assert {row.split()[1] for row in printed if row.startswith("option")} == {"2023"}
    assert [row.split()[:4] for row in printed[2:4]] == [
        ["low", "bsp", "mode", "0.25"],
        ["<high>", "bsp", "mode", "0.75"],
    ]
    page = (tmp_path / "pooled/report.html").read_text()
    for text in ("&lt;high&gt;", "75%", "start in 2023", "500 in 2021, 600 in 2022"):
        assert text in page
