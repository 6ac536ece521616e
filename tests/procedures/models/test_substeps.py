"""`pella_tomlinson`'s batched years, against the paper's step taken plainly."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mse.compiled.kernels import kernel
from procedures.models.pella_tomlinson.substeps import empty_trail, fill_slopes, set_step, walk_year


@kernel
def walked(y, fishing, f_msy, shape):
    years = len(fishing)
    trail, logs, w = empty_trail(years), np.full(years + 1, y), math.nan
    for t in range(years):
        set_step(trail, t, fishing[t], f_msy, shape)
        logs[t + 1], w = walk_year(trail, t, logs[t], w)
    means, slopes = np.empty(years), np.empty((years, 2, 4))
    fill_slopes(trail, means, slopes)
    return logs, means, slopes


def plain_year(y, f, log_f_msy, shape):
    """The logs of its end and its mean. Complex inputs give exact derivatives."""
    p, rate = shape - 1, shape * np.exp(log_f_msy)
    eased = p if p.real >= 0.5 else 0.25 + p * p if p.real > 0 else 0.25
    x, total = np.exp(y), 0
    for _ in range(16):
        z = (rate * (x**p - 1) / p + f) / (16 + rate / eased)
        x /= 1 + (z if z.real > -0.5 else -0.5)
        total += x
    return np.log([x, total / 16])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    years=st.sampled_from([1, 16, 19]),
    f_msy=st.floats(0.01, 1.5),
    shape=st.floats(0.3, 0.99) | st.floats(1.01, 6.0),
    most_f=st.sampled_from([0.0, 0.3, 6.0]),
    y=st.floats(-4.0, 0.7),
)
def test_a_history_and_its_slopes_are_the_papers(years, f_msy, shape, most_f, y):
    fishing = most_f * np.random.default_rng(0).random(years) ** 3
    logs, means, slopes = walked(y, fishing, f_msy, shape)
    for t in range(years):
        inputs = np.array([logs[t], fishing[t], math.log(f_msy), shape])
        ours = logs[t + 1], logs[t] + math.log(means[t])
        assert ours == pytest.approx(plain_year(*inputs), abs=1e-10)
        exact = [plain_year(*(inputs + 1e-30j * unit)).imag * 1e30 for unit in np.eye(4)]
        assert slopes[t] == pytest.approx(np.transpose(exact), rel=1e-8, abs=1e-8)
