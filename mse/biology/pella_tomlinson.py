"""One year of Pella-Tomlinson dynamics by semi-implicit steps (Porch 2001, equation 6).

With x = B/k, p = m − 1 and w = (x^p − 1)/p, the paper's step is x ← x / (1 + z), where

    z = δ (m FMSY w + F) / (1 + r δ),    r = m FMSY / p.

Written so, it holds at m = 1, where w = ln x, and below. The r in the denominator only damps the
step, but it grows without limit as m nears 1 and would freeze the stock. So below m = 1.5 its p is
eased to a floor of 0.25. The equilibria do not depend on it.
"""

import math

from mse.compiled.kernels import inlined

SUBSTEPS = 16
SERIES_LIMIT = 0.02  # below it, eight terms are exact to rounding


@inlined
def eased_power(p: float) -> tuple[float, float]:
    if p >= 0.5:
        return p, 1.0
    return (0.25 + p * p, 2.0 * p) if p > 0 else (0.25, 0.0)


@inlined
def box_cox(log_x: float, p: float) -> float:
    return math.expm1(p * log_x) / p if p != 0 else log_x


@inlined
def pella_tomlinson_year(start: float, f_msy: float, shape: float, f: float) -> tuple[float, float]:
    """Depletion at the year's end and its mean over the 16 steps."""
    p = shape - 1.0
    rate = shape * f_msy
    step = 1.0 / (SUBSTEPS + rate / eased_power(p)[0])
    # The binomial series of ((1 + z)^−p − 1)/p saves a power in every step.
    c2 = (p + 1) / 2
    c3 = -c2 * (p + 2) / 3
    c4 = -c3 * (p + 3) / 4
    c5 = -c4 * (p + 4) / 5
    c6 = -c5 * (p + 5) / 6
    c7 = -c6 * (p + 6) / 7
    c8 = -c7 * (p + 7) / 8
    x, w, total = start, box_cox(math.log(start), p), 0.0
    for _ in range(SUBSTEPS):
        z = step * rate * w + step * f
        if abs(z) < SERIES_LIMIT:
            z2 = z * z
            z4 = z2 * z2
            change = (z2 * (c2 + c3 * z) - z) + z4 * ((c4 + c5 * z) + z2 * (c6 + c7 * z) + z4 * c8)
        else:
            # Below shape 1 a vanishing stock grows without limit; it at most doubles in a step.
            z = -0.5 if z < -0.5 else z
            change = box_cox(-math.log1p(z), p)
        w += (1.0 + p * w) * change
        x *= 1.0 / (1.0 + z)
        total += x
    return x, total / SUBSTEPS
