"""R-hat and effective sample size, against ArviZ."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from procedures.inference.mixing import r_hat_and_ess


@settings(deadline=None, derandomize=True, max_examples=60)
@given(
    st.integers(2, 5), st.integers(20, 301), st.floats(-0.7, 0.99), st.floats(0, 2), st.booleans()
)
def test_both_are_arvizs(chains, draws, autocorrelation, disagreement, tied):
    random = np.random.default_rng(draws)
    sample = lfilter([1], [1, -autocorrelation], random.standard_normal((chains, draws)))
    sample[0] += disagreement
    sample = sample.round(1) if tied else sample
    expected = float(array_stats.rhat(sample)), float(array_stats.ess(sample, method="bulk"))
    assert r_hat_and_ess(sample) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("sample", [np.ones((2, 50)), np.full((2, 50), np.nan)])
def test_chains_that_never_move_have_no_effective_draws(sample):
    assert r_hat_and_ess(sample) == (np.inf, 0)
