"""The metric that NUTS learns from its draws."""

import numpy as np
import pytest

from procedures.inference.nuts import _metric_of


@pytest.mark.parametrize("correlation", [0.0, 0.9])
def test_it_whitens_a_normal_and_gives_independent_coordinates_only_a_scale(correlation):
    sds, correlations = np.array([5.0, 0.1, 1.0, 2.0, 30.0]), np.eye(5)
    correlations[1, 3] = correlations[3, 1] = correlation
    covariance = correlations * sds * sds[:, None]
    points = np.random.default_rng(1).multivariate_normal(np.ones(5), covariance, 5000)
    metric = _metric_of(points, (1 - points) @ np.linalg.inv(covariance))
    assert not metric.directions[:, [0, 2, 4]].any()
    np.testing.assert_allclose(np.cov(metric.to_white(points).T), np.eye(5), atol=0.12)
