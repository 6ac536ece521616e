"""The metric that NUTS learns from its draws."""

import numpy as np
import pytest

from procedures.inference.nuts import _metric_of
from procedures.inference.whitening import Metric, padded, stretch_in_place


@pytest.mark.parametrize("correlation", [0.0, 0.9])
def test_it_whitens_a_normal_and_gives_independent_coordinates_only_a_scale(correlation):
    sds, correlations = np.array([5.0, 0.1, 1.0, 2.0, 30.0]), np.eye(5)
    correlations[1, 3] = correlations[3, 1] = correlation
    covariance = correlations * sds * sds[:, None]
    points = np.random.default_rng(1).multivariate_normal(np.ones(5), covariance, 5000)
    metric = _metric_of(points, (1 - points) @ np.linalg.inv(covariance))
    assert not metric.directions[:, [0, 2, 4]].any()
    np.testing.assert_allclose(np.cov(metric.to_white(points).T), np.eye(5), atol=0.12)


@pytest.mark.parametrize("count", range(8))
def test_the_compiled_stretch_is_the_matrix_product_whatever_the_directions(count):
    random, size = np.random.default_rng(count), 19
    directions = np.linalg.qr(random.normal(size=(size, size)))[0][:count].copy()
    stretch, white = random.uniform(0.2, 5, count), random.normal(size=size)
    metric = padded(Metric(np.zeros(size), np.ones(size), directions, stretch))
    vector = np.pad(white, (0, len(metric.scale) - size))
    stretch_in_place(metric.directions, metric.stretch, vector)
    matrix = np.eye(size) + directions.T @ np.diag(stretch - 1) @ directions
    np.testing.assert_allclose(vector[:size], matrix @ white, atol=1e-13)
    assert not vector[size:].any()
