"""Whether a wide table's values can be what their heading says."""

from itertools import permutations

import numpy as np

from mse.data import vocabulary as known
from mse.data.series import Series, fixed_ratio, ignoring, matrix
from mse.ground.arrays import IntVector, Vector


def plausible(
    role: str, series: list[Series], years: IntVector, notes: list[str], catch: Vector | None = None
) -> list[Series]:
    """The series that stand. Those with one other meaning are left out; doubts are refused."""
    values = dict(zip(series, matrix(series, years), strict=True))
    judged = [one for one in series if one.origin.heading and not one.is_stated]
    gone: list[Series] = []
    for one in sorted(judged, key=_plainness, reverse=True):
        others = {other: row for other, row in values.items() if other not in (one, *gone)}
        if why := _other_meaning(role, one, values, others, years):
            notes.append(f"{one.label} {why}, and was left out.")
            gone.append(one)
    kept = [one for one in series if one not in gone]
    for one in sorted((one for one in judged if one in kept), key=_plainness, reverse=True):
        others = {other: values[other] for other in kept if other is not one}
        why = _derived(role, one, values[one], others)
        if role == "index" and not why:
            why = _no_index(one, values[one], others, catch)
        if why:
            raise one.refusal(
                f"{one.label} {why}. If it is a real {role} series, give it the role {role}. "
                "To leave it out, add:",
                ignoring([one]),
            )
        if role == "index" and _is_constant(values[one]):
            notes.append(f"The index {one.label} never changes; check that it is an index.")
    return kept


def _plainness(series: Series) -> tuple[bool, int, int, str]:
    """Of two columns that say the same, the one with less in its heading is the original."""
    is_rate = bool(series.terms & known.PER)
    return is_rate, len(series.own_name), len(series.name), series.name


def _other_meaning(
    role: str,
    one: Series,
    values: dict[Series, Vector],
    others: dict[Series, Vector],
    years: IntVector,
) -> str | None:
    row = values[one]
    seen = row > 0
    if seen.sum() > 2 and years[0] > 1000 and np.abs(row - years)[seen].max() < 2:
        return "follows the year"
    if role == "catch" and others:
        for parts in (*others.values(), np.nansum(list(others.values()), axis=0)):
            if (fixed_ratio(row, np.nancumsum(parts)) or 0) // 0.01 in (99, 100):
                return "is a running total"
    for other, middle in others.items():
        if _is_bound(one, other) and any(
            third not in (one, other) and _is_bound(third, other) and _brackets(row, middle, far)
            for third, far in values.items()
        ):
            return f"is a bound on {other.label}"
        if role == "index" and one.terms & known.PER and fixed_ratio(row, middle):
            return f"repeats {other.label}"
    return None


def _is_bound(one: Series, other: Series) -> bool:
    """Whether the heading is the other's, with only a bound's words added."""
    added = one.own_name - other.own_name
    levels = {"95", "90", "80", "97", "975", "025", "05", "2", "5", "10", "25", "75"}
    marked = added & known.BOUNDS or added & {"95", "97", "975", "025", "05"}
    return (
        bool(marked)
        and added <= known.BOUNDS | levels | {"l", "u", "q", "p"}
        and not (other.own_name - one.own_name) & (known.BOUNDS | known.FLEETS)
    )


def _brackets(first: Vector, middle: Vector, second: Vector) -> bool:
    product = (first - middle) * (second - middle)
    product = product[np.isfinite(product)]
    return len(product) > 2 and bool((product <= 0).all() and (product < 0).any())


def _derived(role: str, one: Series, row: Vector, others: dict[Series, Vector]) -> str | None:
    for other, base in others.items():
        if _is_bound(one, other) and role == "index":
            return f"may be a bound on {other.label}"
        if one.names_a_fleet and other.names_a_fleet:
            continue
        extends = other.own_name < one.own_name and not one.names_a_fleet
        if role == "index" and fixed_ratio(row, base):
            return f"is a fixed multiple of {other.label}"
        if role == "index" and extends and fixed_ratio(row, base, 0.03):
            return f"is in step with {other.label}"
        if _plainness(one) > _plainness(other) and (how := _transform(row, base)):
            return f"is {how} {other.label}"
    if role == "index":
        for (first, low), (second, high) in permutations(list(others.items())[:30], 2):
            nested = first.own_name < one.own_name and first.own_name < second.own_name
            if nested and not one.names_a_fleet and _is_interval(row, low, high):
                return f"and {second.label} lie either side of {first.label}, as bounds do"
    return None


def _is_interval(first: Vector, middle: Vector, second: Vector) -> bool:
    return _brackets(first, middle, second) and any(
        fixed_ratio(pair, middle, 0.02) for pair in (first + second, np.sqrt(abs(first * second)))
    )


def _transform(row: Vector, base: Vector) -> str | None:
    both = (row > 0) & (base > 0)
    if both.sum() < 8 or fixed_ratio(row, base, 0.03):
        return None
    positive = np.where(base > 0, base, np.nan)
    earlier, later = np.r_[np.nan, base[:-1]], np.r_[base[1:], np.nan]
    forms = {
        "the log of": np.log(positive),
        "the inverse of": 1 / positive,
        "the square root of": np.sqrt(positive),
        "the square of": base**2,
        "a year behind": earlier,
        "a year ahead of": later,
        "a centred mean of": earlier + base + later,
        "a trailing mean of": np.r_[np.nan, earlier[:-1]] + earlier + base,
    }
    return next((how for how, form in forms.items() if fixed_ratio(row, form, 0.002)), None)


def _is_constant(row: Vector) -> bool:
    return bool((row > 0).sum() > 3 and np.ptp(row[row > 0]) == 0)


def _no_index(
    one: Series, row: Vector, others: dict[Series, Vector], catch: Vector | None
) -> str | None:
    if len(np.unique(row[row < 0])) > 2:
        return "has many negative values, as a log or an anomaly has"
    if not others:
        return None
    if _is_constant(row):
        return "never changes"
    if len(seen := row[row > 0]) > 5 and (np.diff(seen) == 1).all():
        return "counts the rows"
    if catch is not None:
        if fixed_ratio(row, catch):
            return "is a fixed multiple of the catch"
        for other, base in others.items():
            if fixed_ratio(row * base, catch, 0.01):
                return f"is the catch over {other.label}, as effort is"
    return None
