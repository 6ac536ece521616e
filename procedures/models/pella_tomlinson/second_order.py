"""Second derivatives of a Pella-Tomlinson year."""

import math

from mse.arrays import Cube, Matrix
from mse.biology.pella_tomlinson import pella_tomlinson_year
from mse.compiled.kernels import inner

_NUDGE = 3e-7


@inner
def add_bends(inputs: Matrix, slopes: Cube, by_slopes: Cube, by_inputs: Matrix) -> None:
    """The adjoint of the slopes: a difference of them along each output's own direction."""
    for t in range(len(slopes)):
        for output in range(2):
            a, b, c, d = by_slopes[t, output]
            step = _NUDGE / (abs(a) + abs(b) + abs(c) + abs(d) + 1e-100)
            year = pella_tomlinson_year(
                inputs[0, t] * math.exp(step * a),
                inputs[2, t] * math.exp(step * c),
                inputs[3, t] + step * d,
                inputs[1, t] + step * b,
            )
            moved = year.mean_slopes if output else year.end_slopes
            for i in range(4):
                by_inputs[t, i] += (moved[i] - slopes[t, output, i]) / step
