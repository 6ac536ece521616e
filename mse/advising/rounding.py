"""Advice as a figure that a commission could adopt."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from mse.advising.previous import Previous
from mse.loop.advice import EFFORT
from mse.loop.procedure import ProcedureSettings

_FIGURES = 3
_FURTHEST = 0.005
"""The most that rounding to three figures can move a number, as a share of it."""


def rounded(advice: float, kind: int, previous: Previous, settings: ProcedureSettings) -> float:
    """To three significant figures, or as few more as keep it within the procedure's limits.

    A whole number was set by someone, as was advice that is rolled over, so both stay as they are.
    """
    if previous.was_advised and (kind, advice) == previous[:2]:
        return advice
    if math.isclose(advice, round(advice), rel_tol=1e-14):
        return float(round(advice))
    start = previous.value
    if kind != previous.kind:
        start = 1.0 if kind == EFFORT and not previous.was_advised else 0.0
    limits = settings.model_copy(update={"dead_band": 0.0})
    exact = Decimal(advice)
    for figures in range(_FIGURES, 13):
        place = Decimal(1).scaleb(exact.adjusted() + 1 - figures)
        either_side = [float(exact.quantize(place, way)) for way in (ROUND_FLOOR, ROUND_CEILING)]
        for near in sorted(either_side, key=lambda one: abs(one - advice)):
            allowed = math.isclose(limits.limited(near, start), near, rel_tol=1e-12)
            if allowed and abs(near - advice) <= _FURTHEST * advice:
                return near
    return advice
