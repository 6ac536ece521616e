"""Numbers as reports and the terminal show them."""

import math
from numbers import Integral


def number(value: float) -> str:
    """
    >>> number(12345.6), number(0.012345), number(2020), number(float("nan"))
    ('12,346', '0.0123', '2020', '–')
    """
    if isinstance(value, Integral):
        return str(value)
    if math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e10 else f"{value:.3g}"
