"""Surplus production curves, and one year of each kind of biomass dynamics."""

import math

from mse.biology.pella_tomlinson import pella_tomlinson_year
from mse.compiled.kernels import inlined, inner

DISCRETE, CONTINUOUS, PELLA_TOMLINSON, FLETCHER = range(4)
# The explicit steps turn negative far above K. A stock never falls below this share of itself.
LEAST_SURVIVAL = 1e-6


@inlined
def expm1_ratio(x: float) -> float:
    """(exp(x) − 1) / x, which is 1 at 0."""
    return math.expm1(x) / x if abs(x) > 1e-9 else 1.0 + 0.5 * x


@inlined
def expm1_ratio_slope(x: float) -> float:
    """The derivative of `expm1_ratio`."""
    if abs(x) < 1e-3:
        return 0.5 + x * (1 / 3 + x * (1 / 8 + x / 30))
    return (math.exp(x) - expm1_ratio(x)) / x


@inner
def depletion_at_msy(shape: float) -> float:
    """BMSY/K = shape^(−1/(shape − 1)), which is 1/e in the Fox limit of shape 1."""
    return math.exp(-1.0 / expm1_ratio(math.log(shape)))


@inner
def fletcher_production(depletion: float, r: float, shape: float, peak: float) -> float:
    """Fletcher-Schaefer production as a share of K (Ducharme-Barth 2025, section 2.1.2).

    `peak` is `depletion_at_msy(shape)`. Above it the paper's γ m x (1 − x^(n−1)) is rearranged so
    that it holds at n = 1.
    """
    if depletion <= peak:
        return r * depletion * (1.0 - depletion / (2.0 * peak))
    log_depletion = math.log(depletion)
    return -0.5 * r * shape * depletion * log_depletion * expm1_ratio((shape - 1) * log_depletion)


@inner
def continuous_schaefer(depletion: float, r: float, f: float) -> tuple[float, float]:
    """Depletion at the year's end and its mean over the year, under a constant F (Prager 1994)."""
    crowding = r * depletion * expm1_ratio(r - f)
    return depletion * math.exp(r - f) / (1.0 + crowding), math.log1p(crowding) / r


@inlined
def _discrete_growth(depletion: float, r: float) -> float:
    return max(1.0 + r * (1.0 - depletion), LEAST_SURVIVAL)


@inner
def highest_f(dynamics: int, depletion: float, r: float, max_f: float) -> float:
    """The cap on F, as `production_year` takes it.

    A discrete F is a harvest fraction, so its cap must also spare exp(−max_f) of the year's stock.
    """
    if dynamics != DISCRETE:
        return max_f
    return min(
        max_f, _discrete_growth(depletion, r) * (1.0 - max(math.exp(-max_f), LEAST_SURVIVAL))
    )


@inner
def production_year(
    dynamics: int, depletion: float, r: float, shape: float, f: float, noise: float
) -> tuple[float, float, float]:
    """Next depletion, the catch, and the biomass that an index sees, all as shares of K.

    For Pella-Tomlinson dynamics `r` is FMSY, which unlike the paper's r is finite at shape 1.
    """
    if dynamics == DISCRETE:
        grown = _discrete_growth(depletion, r)
        taken = min(f, grown * (1.0 - LEAST_SURVIVAL))
        return depletion * (grown - taken) * noise, depletion * taken, depletion
    if dynamics == FLETCHER:
        production = fletcher_production(depletion, r, shape, depletion_at_msy(shape))
        available = max(depletion + production, depletion * LEAST_SURVIVAL) * noise
        return available * math.exp(-f), -available * math.expm1(-f), depletion
    if dynamics == CONTINUOUS:
        end, mean = continuous_schaefer(depletion, r, f)
    else:
        end, mean = pella_tomlinson_year(depletion, r, shape, f)
    return end * noise, f * mean, mean


@inner
def production_msy(dynamics: int, r: float, shape: float) -> tuple[float, float, float]:
    """MSY/K, BMSY/K and FMSY, with F as `production_year` takes it."""
    peak = depletion_at_msy(shape)
    if dynamics == FLETCHER:
        return 0.5 * r * peak, peak, math.log1p(0.5 * r)
    f_msy = r if dynamics == PELLA_TOMLINSON else 0.5 * r
    return f_msy * peak, peak, f_msy


@inner
def surplus_production(dynamics: int, depletion: float, r: float, shape: float) -> float:
    """The equilibrium catch at a depletion above 0, as a share of K."""
    if dynamics == FLETCHER:
        return fletcher_production(depletion, r, shape, depletion_at_msy(shape))
    if dynamics != PELLA_TOMLINSON:
        return r * depletion * (1.0 - depletion)
    log_depletion = math.log(depletion)
    return -r * shape * depletion * log_depletion * expm1_ratio((shape - 1) * log_depletion)
