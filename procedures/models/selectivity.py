"""Selectivity curves inside the age-structured kernels."""

import math
from typing import NamedTuple

from mse.compiled.arithmetic import copy_into, logistic
from mse.compiled.kernels import inner
from mse.ground.arrays import IntVector, Matrix, Vector

ASSUMED, LOGISTIC, DOME, COEFFICIENTS = range(4)


class Curves(NamedTuple):
    form: IntVector
    first: IntVector
    """Where each curve's parameters start: a50, scale, a50_down, scale_down;
    or a log at each age."""
    assumed: Matrix
    """By curve and age."""


@inner
def fill_curves(curves: Curves, values: Vector, selectivity: Matrix) -> None:
    for c in range(curves.form.size):
        own, row = values[curves.first[c] :], selectivity[c]
        if curves.form[c] == ASSUMED:
            copy_into(row, curves.assumed[c])
            continue
        for a in range(row.size):
            if curves.form[c] == COEFFICIENTS:
                row[a] = math.exp(own[a])
            else:
                row[a] = logistic((a + 1 - own[0]) / own[1])
            if curves.form[c] == DOME:
                row[a] *= logistic((own[2] - a - 1) / own[3])


@inner
def add_curve_slopes(
    curves: Curves, values: Vector, by_log_selectivity: Matrix, gradient: Vector
) -> None:
    """The adjoint of `fill_curves`."""
    for c in range(curves.form.size):
        own, slopes = values[curves.first[c] :], gradient[curves.first[c] :]
        for a in range(by_log_selectivity.shape[1]):
            by_log = by_log_selectivity[c, a]
            if curves.form[c] == COEFFICIENTS:
                slopes[a] += by_log
            elif curves.form[c] != ASSUMED:
                rise = (a + 1 - own[0]) / own[1]
                slopes[0] -= by_log * logistic(-rise) / own[1]
                slopes[1] -= by_log * logistic(-rise) * rise / own[1]
            if curves.form[c] == DOME:
                fall = (own[2] - a - 1) / own[3]
                slopes[2] += by_log * logistic(-fall) / own[3]
                slopes[3] -= by_log * logistic(-fall) * fall / own[3]


@inner
def coefficient_penalty(
    logs: Vector, curvature_sd: float, dome_sd: float, gradient: Vector
) -> float:
    """Martell's penalties on second differences and on any fall with age.

    The level of the logs trades off exactly against F, so their mean is also held at 0.
    """
    total, mean = 0.0, 0.0
    for a in range(logs.size):
        mean += logs[a] / logs.size
        if a >= 2:
            bend = (logs[a] - 2.0 * logs[a - 1] + logs[a - 2]) / curvature_sd
            total -= 0.5 * bend * bend
            gradient[a] -= bend / curvature_sd
            gradient[a - 1] += 2.0 * bend / curvature_sd
            gradient[a - 2] -= bend / curvature_sd
        if a >= 1 and logs[a] < logs[a - 1]:
            fall = (logs[a - 1] - logs[a]) / dome_sd
            total -= 0.5 * fall * fall
            gradient[a] += fall / dome_sd
            gradient[a - 1] -= fall / dome_sd
    for a in range(logs.size):
        gradient[a] -= 100.0 * mean / logs.size
    return total - 50.0 * mean * mean
