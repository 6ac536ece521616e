"""Summaries of recent data, for empirical rules. Plain floats, because the series are short."""

import math

from mse.data.later_values import whole_index
from mse.data.observations import Observations
from mse.ground.errors import UnusableDataError


def recent_catch(data: Observations, years: int) -> float:
    catches = data.catch[-years:].tolist()
    return sum(catches) / len(catches)


def recent_index(
    data: Observations, name: str | None, years: int, least: int
) -> list[tuple[int, float]]:
    """(Position in the window, value) for the last years' index, with gaps and zeros masked."""
    window = whole_index(data, name)[1][-years:]
    values = [(i, value) for i, value in enumerate(window.tolist()) if value > 0]
    if len(values) < least:
        label = repr(name or data._usual_index())
        count = "no value" if least == 1 else f"fewer than {least} values"
        raise UnusableDataError(f"index {label} has {count} in the last {years} years")
    return values


def index_slope(data: Observations, name: str | None, years: int) -> float:
    """The least-squares slope of the log index, per year."""
    points = recent_index(data, name, years, least=2)
    middle = sum([year for year, _ in points]) / len(points)
    rise = run = 0.0
    for year, value in points:
        rise += (year - middle) * math.log(value)
        run += (year - middle) ** 2
    return rise / run


def index_mean(data: Observations, name: str | None, years: int) -> float:
    points = recent_index(data, name, years, least=1)
    return sum(value for _, value in points) / len(points)
