"""Work that `scam` skips or shares between fits changes nothing."""

import numpy as np
import pytest

from procedures.inference.target import POSTERIOR_MODE, log_densities
from procedures.models.scam.bias import _inverse_diagonal
from tests.stocks import settings_of, simulated_data


def height(settings, data):
    problem = settings.model(data).problem(POSTERIOR_MODE)
    point = problem.start + np.random.default_rng(1).normal(0, 0.05, len(problem.start))
    return log_densities(problem.target, point[None])[0]


@pytest.mark.parametrize("timing", [0.0, 0.5])
def test_the_usual_timings_agree_with_any_other(timing):
    data = simulated_data()[0]

    def at(share):
        indices = {name: {"timing": share} for name in data.index_names}
        return height(settings_of("scam", {"biology": {"indices": indices}}), data)

    assert at(timing) == pytest.approx(at(timing + 1e-12), rel=1e-10)
    assert at(timing) != pytest.approx(at(timing + 0.3), rel=1e-8)


def test_a_fit_does_not_depend_on_those_before_it():
    data = simulated_data()[0]
    used, fresh = (settings_of("scam") for _ in range(2))
    height(used, data.through(data.years[-5]))
    assert height(used, data) == height(fresh, data)


@pytest.mark.parametrize(("size", "width"), [(1, 1), (3, 5), (20, 1), (20, 6)])
def test_the_diagonal_of_a_banded_inverse(size, width):
    band = np.random.default_rng(1).uniform(-1, 1, (size, width))
    band[:, 0] += 2 * width
    upper = sum(np.diag(band[: size - d, d], d) for d in range(min(size, width)))
    whole = upper + np.triu(upper, 1).T
    np.testing.assert_allclose(_inverse_diagonal(band), np.diag(np.linalg.inv(whole)))
