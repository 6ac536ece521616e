"""One year of Pella-Tomlinson dynamics by semi-implicit steps (Porch 2001, equation 6).

With x = B/k, p = m − 1 and w = (x^p − 1)/p, the paper's step is x ← x / (1 + z), where

    z = δ (m FMSY w + F) / (1 + r δ),    r = m FMSY / p.

Written so, it holds at m = 1, where w = ln x, and below. The r in the denominator only damps the
step, but it grows without limit as m nears 1 and would freeze the stock. So below m = 1.5 its p is
eased to a floor of 0.25. The equilibria do not depend on it.
"""

import math
from typing import NamedTuple

from mse.compiled.kernels import inlined

SUBSTEPS = 16
_SERIES_LIMIT = 0.02  # below it, eight terms are exact to rounding


class Slopes(NamedTuple):
    """Derivatives of a log biomass."""

    log_start: float
    f: float
    log_f_msy: float
    shape: float


class Year(NamedTuple):
    end: float
    mean: float
    end_slopes: Slopes
    mean_slopes: Slopes


@inlined
def _eased(p: float) -> tuple[float, float]:
    if p >= 0.5:
        return p, 1.0
    return (0.25 + p * p, 2.0 * p) if p > 0 else (0.25, 0.0)


@inlined
def _box_cox(log_x: float, p: float) -> float:
    return math.expm1(p * log_x) / p if p != 0 else log_x


@inlined
def pella_tomlinson_year(start: float, f_msy: float, shape: float, f: float) -> Year:
    """Depletion at the year's end and its mean over the 16 steps, with their derivatives."""
    p = shape - 1.0
    rate = shape * f_msy
    eased, eased_slope = _eased(p)
    step = 1.0 / (SUBSTEPS + rate / eased)
    damping = step * rate / eased
    # The binomial series of ((1 + z)^−p − 1)/p saves a power in every step.
    c2 = (p + 1) / 2
    c3 = -c2 * (p + 2) / 3
    c4 = -c3 * (p + 3) / 4
    c5 = -c4 * (p + 4) / 5
    c6 = -c5 * (p + 5) / 6
    c7 = -c6 * (p + 6) / 7
    c8 = -c7 * (p + 7) / 8
    x, log_x = start, math.log(start)
    w = _box_cox(log_x, p)
    by_start, by_f, by_rate, by_p = 1.0, 0.0, 0.0, 0.0
    total = total_by_start = total_by_f = total_by_rate = total_by_p = 0.0
    for _ in range(SUBSTEPS):
        power = 1.0 + p * w
        # Below shape 1 a vanishing stock grows without limit; it at most doubles in a step.
        z = step * rate * w + step * f
        slack = 1.0
        if abs(z) < _SERIES_LIMIT:
            z2 = z * z
            z4 = z2 * z2
            change = (z2 * (c2 + c3 * z) - z) + z4 * ((c4 + c5 * z) + z2 * (c6 + c7 * z) + z4 * c8)
            log_shrink = (z + z2 * (z / 3 - 0.5)) + z4 * ((z / 5 - 0.25) + z2 * (z / 7 - 1 / 6))
        else:
            if z < -0.5:
                z, slack = -0.5, 0.0
            log_shrink = math.log1p(z)
            change = _box_cox(-log_shrink, p)
        shrink = 1.0 / (1.0 + z)
        if abs(p * log_x) < 1e-3:
            w_by_p = log_x * log_x * (0.5 + p * log_x * (1 / 3 + p * log_x / 8))
        else:
            w_by_p = (log_x * power - w) * (1.0 / p)
        pull = slack * shrink
        kept = 1.0 - pull * step * rate * power
        by_start *= kept
        by_f = by_f * kept - pull * step
        by_rate = by_rate * kept - pull * (step * rate * w - z * damping)
        by_p = by_p * kept - pull * (step * rate * w_by_p + z * (damping * eased_slope / eased))
        w += power * change
        x *= shrink
        log_x -= log_shrink
        total += x
        total_by_start += x * by_start
        total_by_f += x * by_f
        total_by_rate += x * by_rate
        total_by_p += x * by_p
    share = 1.0 / total
    return Year(
        x,
        total / SUBSTEPS,
        Slopes(by_start, by_f, by_rate, by_p + by_rate / shape),
        Slopes(
            total_by_start * share,
            total_by_f * share,
            total_by_rate * share,
            (total_by_p + total_by_rate / shape) * share,
        ),
    )
