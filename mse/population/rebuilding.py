"""The search for the most fishing that still rebuilds a stock."""

from collections.abc import Callable


def highest_meeting(
    rebuilds: Callable[[float], bool], most: float, tolerance: float
) -> float | None:
    """The highest level up to `most` that rebuilds, by bisection; None if not even 0 does."""
    if rebuilds(most):
        return most
    if not rebuilds(0.0):
        return None
    low, high = 0.0, most
    while high - low > tolerance * most:
        middle = 0.5 * (low + high)
        low, high = (middle, high) if rebuilds(middle) else (low, middle)
    return low
