"""A linear change of coordinates that makes a posterior roughly a standard normal."""

from typing import NamedTuple

import numpy as np

from mse.compiled.arithmetic import add_scaled, copy_into, dot
from mse.compiled.kernels import inner
from mse.ground.arrays import Matrix, Vector
from procedures.inference.target import Target, log_density


class Metric(NamedTuple):
    """point = centre + scale × (white, stretched along a few orthogonal directions).

    A few directions carry most of the correlation, and cost far less than a full matrix.
    """

    centre: Vector
    scale: Vector
    directions: Matrix
    stretch: Vector

    def to_points(self, white: Matrix) -> Matrix:
        return self.centre + self.scale * (
            white + (white @ self.directions.T * (self.stretch - 1)) @ self.directions
        )

    def to_white(self, points: Matrix) -> Matrix:
        scaled = (points - self.centre) / self.scale
        return scaled + (scaled @ self.directions.T * (1 / self.stretch - 1)) @ self.directions


@inner
def _stretch(metric: Metric, vector: Vector, stretched: Vector) -> None:
    copy_into(stretched, vector)
    for k in range(metric.stretch.size):
        direction = metric.directions[k]
        add_scaled(stretched, (metric.stretch[k] - 1.0) * dot(vector, direction), direction)


@inner
def white_density(
    target: Target,
    metric: Metric,
    white: Vector,
    gradient: Vector,
    point: Vector,
    point_gradient: Vector,
) -> float:
    """The log density and its gradient at a white position. The last two are scratch space."""
    _stretch(metric, white, point)
    for i in range(point.size):
        point[i] = metric.centre[i] + metric.scale[i] * point[i]
    height = log_density(target, point, point_gradient)
    for i in range(point.size):
        point_gradient[i] *= metric.scale[i]
    _stretch(metric, point_gradient, gradient)
    return height


def _metric(
    centre: Vector, scale: Vector, variances: Vector, axes: Matrix, least_ratio: float
) -> Metric:
    kept = np.abs(np.log(variances)) >= np.log(least_ratio)
    return Metric(centre, scale, np.ascontiguousarray(axes.T[kept]), np.sqrt(variances[kept]))


def from_covariance(centre: Vector, covariance: Matrix, least_ratio: float = 1.0) -> Metric:
    """Directions whose variance is within `least_ratio` of the diagonal's are left unstretched."""
    scale = np.sqrt(np.diag(covariance))
    variances, axes = np.linalg.eigh(covariance / scale / scale[:, None])
    return _metric(centre, scale, np.maximum(variances, 1e-12), axes, least_ratio)


def from_draws(points: Matrix, gradients: Matrix, least_ratio: float = 2.0) -> Metric:
    """The geometric mean of the draws' covariance and the inverse of the gradients'.

    For a normal posterior it is exact from as few draws as dimensions. The idea is nutpie's.
    """
    centre = points.mean(axis=0)
    scale = np.sqrt((points.std(axis=0) + 1e-10) / (gradients.std(axis=0) + 1e-10))
    spread, slopes = (points - centre) / scale, (gradients - gradients.mean(axis=0)) * scale
    # The ridge leaves directions that the draws have not explored unstretched.
    ridge = np.eye(len(centre)) * 0.05
    root = np.linalg.cholesky(slopes.T @ slopes / len(points) + ridge)
    values, axes = np.linalg.eigh(root.T @ (spread.T @ spread / len(points) + ridge) @ root)
    half = np.linalg.solve(root.T, axes * np.maximum(values, 1e-12) ** 0.25)
    variances, axes = np.linalg.eigh(half @ half.T)
    return _metric(centre, scale, np.maximum(variances, 1e-12), axes, least_ratio)
