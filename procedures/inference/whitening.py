"""A linear change of coordinates that makes a posterior roughly a standard normal."""

from typing import NamedTuple

import numpy as np

from mse.compiled.arithmetic import copy_into
from mse.compiled.kernels import inner, kernel, reduction
from mse.ground.arrays import Matrix, Vector
from procedures.inference.target import Target, log_density

_STRIDE = 16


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


@reduction
def _along(vector: Vector, a: Vector, b: Vector, c: Vector) -> tuple[float, float, float]:
    along_a = along_b = along_c = 0.0
    for i in range(vector.size):
        along_a += vector[i] * a[i]
        along_b += vector[i] * b[i]
        along_c += vector[i] * c[i]
    return along_a, along_b, along_c


@inner
def stretch_in_place(directions: Matrix, stretch: Vector, vector: Vector) -> None:
    """Three directions to a pass over the vector. They are orthogonal, so order does not matter."""
    last = stretch.size - 1
    for k in range(0, stretch.size, 3):
        a, b, c = directions[k], directions[min(k + 1, last)], directions[min(k + 2, last)]
        by_a, by_b, by_c = _along(vector, a, b, c)
        by_a *= stretch[k] - 1.0
        by_b *= stretch[k + 1] - 1.0 if k + 1 <= last else 0.0
        by_c *= stretch[k + 2] - 1.0 if k + 2 <= last else 0.0
        for i in range(vector.size):
            vector[i] += by_a * a[i] + by_b * b[i] + by_c * c[i]


@kernel
def padded(metric: Metric) -> Metric:
    """With zeros up to a whole number of the CPU's widest strides: a loop's remainder is slow."""
    size = metric.centre.size
    rows = np.zeros((2 + metric.stretch.size, -(-size // _STRIDE) * _STRIDE))
    copy_into(rows[0, :size], metric.centre)
    copy_into(rows[1, :size], metric.scale)
    for k in range(metric.stretch.size):
        copy_into(rows[2 + k, :size], metric.directions[k])
    return Metric(rows[0], rows[1], rows[2:], metric.stretch)


@inner
def white_density(
    target: Target, metric: Metric, white: Vector, gradient: Vector, point: Vector
) -> float:
    """The log density and its gradient at a white position. `point` is scratch space.

    The metric and the vectors may be `padded`.
    """
    size = target.free.size + target.values.size - target.first_deviation
    copy_into(point, white)
    stretch_in_place(metric.directions, metric.stretch, point)
    for i in range(point.size):
        point[i] = metric.centre[i] + metric.scale[i] * point[i]
    height = log_density(target, point[:size], gradient[:size])
    for i in range(point.size):
        gradient[i] *= metric.scale[i]
    stretch_in_place(metric.directions, metric.stretch, gradient)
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
