"""Which catches and TACs may be added up: no total with its parts, no two versions of one."""

import re
from itertools import combinations

import numpy as np

from mse.data import vocabulary as known
from mse.data.series import Series, fixed_ratio, ignoring, matrix
from mse.ground.arrays import IntVector, Vector

_BINOMIAL = re.compile(
    r"([A-Z][a-z]+(?:us|a|um|is|es|ys|on|ops|er|x)) (?:[a-z]+(?:us|a|um|is|i|as|ens)|spp?\.?)\d*"
)
_UNIT_RATIOS = np.array([1000, 1e6, 2.20462, 2204.62, 453.592])


def _quantity(series: Series) -> str:
    landed, discarded = series.terms & known.LANDINGS, series.terms & known.DISCARDS
    return "catch" if bool(landed) == bool(discarded) else "landings" if landed else "discards"


def _may_hold(whole: Series, part: Series) -> bool:
    """Whether the names allow that one catch includes the other."""
    if not whole.own_name - known.TOTAL <= part.own_name:
        return False
    if _quantity(whole) == "landings":
        return _quantity(part) != "discards"
    return _quantity(whole) in ("catch", _quantity(part))


def _adds_up(total: Vector, parts: list[Vector], within: float) -> Vector:
    """By year. A year without a total is not held against it."""
    summed = np.nansum(parts, axis=0)
    rounding = min(0.5 * len(parts), 0.005 * summed.max()) + 1e-4 * summed.max()
    return np.asarray(np.isnan(total) | np.isclose(total, summed, rtol=within, atol=rounding))


def _parts(one: Series, values: dict[Series, Vector]) -> list[Series]:
    """The other catches that add up to this one, if any do."""
    total, by_name = values[one], bool(one.terms & known.TOTAL)
    named = by_name or not one.own_name
    others = [other for other in values if other is not one]
    if not others or not (named or (one.origin.heading and len(np.unique(total[total > 0])) > 4)):
        return []
    beside = [other for other in others if other.origin.file == one.origin.file]
    trials = [beside, [other for other in others if _may_hold(one, other)], others]
    smaller = [other for other in others if not (values[other] > 1.01 * total + 1).any()]
    if len(smaller) > 1 and (total > 0).sum() > 4:
        design = np.nan_to_num([values[other][total > 0] for other in smaller]).T
        shares = np.linalg.lstsq(design, total[total > 0])[0]
        trials.append([other for other, share in zip(smaller, shares, strict=True) if share > 0.5])
        trials += [list(pair) for pair in combinations(smaller[:12], 2) if named]
    for parts in trials:
        rows = [values[part] for part in parts]
        enough = sum(np.nanmax(row) > 0 for row in rows) > (0 if by_name else 1)
        # A large fleet beside a tiny one would otherwise pass for their total.
        if (
            enough
            and _adds_up(total, rows, 0.01 if named else 0).all()
            and (named or not any(_adds_up(total, [row], 0.01).all() for row in rows))
        ):
            return parts
    return []


def without_totals(fleets: list[Series], years: IntVector, notes: list[str]) -> list[Series]:
    values = dict(zip(fleets, matrix(fleets, years), strict=True))
    # Subtotals go first, so that a grand total is then the sum of what is left.
    for one in sorted(
        fleets, key=lambda one: (not one.terms & known.TOTAL, np.nansum(values[one]))
    ):
        if one.is_stated or not (parts := _parts(one, values)):
            continue
        if one.names_a_fleet and all(fixed_ratio(values[part], values[one]) for part in parts):
            continue  # fixed shares, such as a half and two quarters
        beside = [other for other in values if other.origin.file == one.origin.file]
        rest = [other for other in beside if other not in (one, *parts)]
        if any(
            _may_hold(one, other)
            and not other.terms & known.TOTAL
            and other.own_name - one.own_name
            and _quantity(other) == _quantity(one)
            and np.nanmax(values[other]) > 0
            for other in rest
        ):
            continue
        listed = " + ".join(part.name for part in parts) if len(parts) < 4 else "the others"
        notes.append(f"The catch {one.name!r} is the sum of {listed}, and was left out.")
        del values[one]
    kept = [one for one in fleets if one in values]
    _refuse_shared_figures(kept, fleets, years)
    _refuse_versions(kept, values)
    for one in kept:
        _refuse_overlap(one, values, years, notes)
    _refuse_repeats(kept, values)
    return kept


def _species(series: Series) -> str | None:
    if series.names_a_fleet:
        return None
    if latin := _BINOMIAL.fullmatch(series.origin.heading):
        return latin[1]
    return next(
        (fish for fish in known.SPECIES if any(w.endswith(fish) for w in series.terms)), None
    )


def refuse_species(fleets: list[Series], indices: list[Series]) -> None:
    """A column for each species is a file of many stocks. Two may be a complex, or two fleets."""
    unsaid = [one for one in fleets if one.origin.heading and not one.is_stated]
    if len(set(map(_species, unsaid)) - {None}) > max(2, len(fleets) / 3):
        others = {one.name for one in unsaid[1:]}
        raise unsaid[0].refusal(
            f"{', '.join(one.label for one in unsaid[:3])} and the others look like different "
            "stocks. To add them up, give each the role catch. Otherwise keep one, and only its "
            f"indices; for {unsaid[0].label}, add:",
            ignoring(unsaid[1:] + [one for one in indices if one.name in others]),
        )


def _refuse_shared_figures(kept: list[Series], fleets: list[Series], years: IntVector) -> None:
    """Separate catches do not agree to the digit for years, as a stock's and its main area's do."""
    values = dict(zip(fleets, matrix(fleets, years), strict=True))
    unnamed = [one for one in fleets if one.origin.heading and not one.names_a_fleet]
    for first, second in combinations([one for one in unnamed if one in kept], 2):
        a, b = values[first], values[second]
        same = np.unique(a[(a == b) & (a > 0)])
        # Small or round figures agree by chance.
        exact = [one for one in same if len(f"{one:g}".replace(".", "").strip("0")) > 2]
        if first.origin.file != second.origin.file or (first.is_stated and second.is_stated):
            continue
        if len(exact) > 4 and not fixed_ratio(a, b):
            group = [one for one in unnamed if one.origin.file == first.origin.file]
            keep = max(
                group,
                key=lambda one: (one.is_stated, _quantity(one) == "catch", np.nansum(values[one])),
            )
            raise first.refusal(
                f"{first.label} and {second.label} hold the same figures in {len(same)} years, so "
                "one may include the other. If they are separate, give each the role catch. "
                f"To use {keep.label} alone, add:",
                ignoring([one for one in group if one is not keep]),
            )


def _refuse_overlap(
    one: Series, values: dict[Series, Vector], years: IntVector, notes: list[str]
) -> None:
    """A total or a plain Catch that does not add up may still include its neighbours."""
    by_name = bool(one.terms & known.TOTAL)
    if one.is_stated or (one.own_name and not by_name):
        return
    parts = [
        other
        for other in values
        if other is not one
        and _may_hold(one, other)
        and (by_name or ((values[other] > 0) & (values[one] > 0)).any())
    ]
    if not by_name:
        apart = [part for part in parts if _is_apart(one, part, values)]
        if apart and one.origin.heading:
            names = ", ".join(part.label for part in apart)
            notes.append(f"{one.label} was taken not to include {names}.")
        parts = [part for part in parts if part not in apart]
    if not parts:
        return
    wrong = years[~_adds_up(values[one], [values[part] for part in parts], 0.01)]
    year = int(wrong[0]) if len(wrong) else None
    fault = f"is not the sum of the other catches in {year}" if year else "repeats other catches"
    alone = not all(part.is_stated for part in parts)
    raise one.refusal(
        f"{one.name!r} {fault}, but may include {', '.join(part.label for part in parts[:4])}. "
        "If they are all separate, give each the role catch. "
        f"To {'use it alone' if alone else 'leave it out'}, add:",
        ignoring(parts if alone else [one]),
        year,
    )


def _is_apart(plain: Series, other: Series, values: dict[Series, Vector]) -> bool:
    if not other.own_name:
        return _quantity(plain) == "landings" and bool(other.terms & known.EXTRAS)
    if other.is_stated or not other.origin.heading or other.own_name & known.EXTRAS:
        return True
    if other.origin.file != plain.origin.file and other.names_a_fleet:
        return True
    return other.names_a_fleet and bool((values[other] > 1.01 * values[plain]).any())


def _refuse_versions(fleets: list[Series], values: dict[Series, Vector]) -> None:
    for first, second in combinations([one for one in fleets if one.origin.heading], 2):
        differing = first.own_name ^ second.own_name
        marks = known.SOURCES | {"low", "high", "min", "max", "medium"}
        numbered = all(word.isdigit() or word in marks or len(word) == 1 for word in differing)
        if (
            not (first.is_stated and second.is_stated)
            and _quantity(first) == _quantity(second)
            and numbered
            and (differing & marks or first.terms & second.terms & {"scenario", "version", "alt"})
            and ((values[first] > 0) & (values[second] > 0)).any()
        ):
            shared = (first.own_name & second.own_name) - marks
            group = [
                one
                for one in fleets
                if one in (first, second)
                or (_quantity(one) == _quantity(first) and not shared and not one.names_a_fleet)
            ]
            _refuse_alternatives(group, values, "look like versions of one catch")


def _refuse_repeats(fleets: list[Series], values: dict[Series, Vector]) -> None:
    for first, second in combinations([one for one in fleets if one.origin.heading], 2):
        if first.is_stated and second.is_stated:
            continue
        a, b = values[first], values[second]
        both = (a > 0) & (b > 0)
        if len(np.unique(a[both])) < 5:
            continue
        gaps = np.abs(np.log(a[both] / b[both]))
        if first.origin.file != second.origin.file and np.median(gaps) < 0.005:
            small, large = sorted((first, second), key=lambda one: len(one.values))
            raise small.refusal(
                f"{small.label} repeats {large.label} of {large.origin.file}. If they are "
                "separate, give each the role catch. To leave this file out, add:",
                {small.origin.file: "ignore"},
            )
        ratio = fixed_ratio(a, b)
        if ratio and np.isclose(max(ratio, 1 / ratio), _UNIT_RATIOS, rtol=0.004).any():
            _refuse_alternatives([first, second], values, "look like one catch in two units")
        if first.names_a_fleet and second.names_a_fleet:
            continue
        nested = first.own_name < second.own_name or second.own_name < first.own_name
        if _quantity(first) == _quantity(second) and (
            (ratio and nested and not (first.own_name ^ second.own_name) & known.FLEETS)
            or (0 < gaps.max() < 0.1 < np.ptp(np.log(a[both])) / 5 and not ratio)
        ):
            _refuse_alternatives([first, second], values, "are so alike that they may be one catch")


def _refuse_alternatives(group: list[Series], values: dict[Series, Vector], why: str) -> None:
    keep = max(
        group,
        key=lambda one: (
            one.is_stated,
            np.isfinite(values[one]).sum(),
            not one.own_name,
            not one.own_name & {"official", "nominal", "reported", "raw", "old", "low", "high"},
            -len(one.own_name),
        ),
    )
    raise keep.refusal(
        f"{', '.join(one.label for one in group)} {why}. If they are separate fleets, give each "
        f"the role catch. Otherwise choose one; for {keep.label}, add:",
        ignoring([one for one in group if one is not keep]),
    )


def total_tacs(tacs: list[Series], notes: list[str]) -> dict[int, float]:
    years = np.array(sorted({year for one in tacs for year in one.values}), int)
    values = matrix(tacs, years)
    counts = np.isfinite(values).sum(axis=0)
    summed = np.nansum(values, axis=0)
    if (counts > 1).any() and not all(one.is_stated for one in tacs):
        totals = [i for i, one in enumerate(tacs) if one.terms & known.TOTAL] or [
            i
            for i, row in enumerate(values)
            if len(tacs) > 2 and _adds_up(row, list(np.delete(values, i, axis=0)), 0.01).all()
        ]
        if len(totals) != 1:
            by_area = all(one.own_name and not one.own_name & {"agreed", "final"} for one in tacs)
            keep = min(tacs, key=lambda one: (not one.terms & {"agreed", "final"}, len(one.terms)))
            raise tacs[0].refusal(
                f"there is more than one TAC for a year ({', '.join(one.label for one in tacs)}). "
                + ("If they are parts to be added up, add:" if by_area else "To keep one, add:"),
                {one.origin.key: "tac" for one in tacs}
                if by_area
                else ignoring([one for one in tacs if one is not keep]),
            )
        total = values[totals[0]]
        notes.append(f"The TAC is {tacs[totals[0]].label}; its parts were left out.")
        complete = np.isnan(total) & (counts == len(tacs) - 1)
        summed, counts = np.where(complete, summed, total), complete | np.isfinite(total)
    return {
        int(year): float(tac)
        for year, tac in zip(years[counts > 0], summed[counts > 0], strict=True)
    }
