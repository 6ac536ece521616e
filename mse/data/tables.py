"""The tables with a year column: long, wide, and ages in either form."""

import math
import re

from mse.data.headings import Heading, heading, named_columns, role_of, role_of_file
from mse.data.numerals import MISSING, value_of
from mse.data.records import Records
from mse.data.sheets import Row, Sheet, is_year_heading, words
from mse.distributions import log_sd

_SERIES = {"series", "fleet", "name", "gear"}
_LONG = {
    "series": _SERIES,
    "type": {"type", "role", "kind"},
    "value": {"value", "obs"},
    "unit": {"unit", "units"},
    "cv": {"cv"},
    "se": {"se", "sdlog", "logsd", "logse"},
}
_AGES = {
    "series": _SERIES,
    "age": {"age"},
    "amount": {"proportion", "prop", "count", "number", "numbers", "frequency", "value", "percent"},
    "size": {"n", "samplesize", "nsamp", "ess"},
}
_AGE_HEADING = re.compile(r"(?i)(?:age|a|x|p)?[ _.]?(\d+)(?:\.0)?[ _]?(?:\+|plus|\.)?")


def read_table(sheet: Sheet, header: Row, records: Records) -> None:
    year, *others = [column for column, text in enumerate(header.cells) if is_year_heading(text)]
    if others:
        raise sheet.fault(header, "there are two year columns; keep one")
    body = sheet.body(header, year)
    units = body.pop(0) if len(body) > 1 and _gives_units(body[0], year) else Row(0, [])
    rows = [(row, sheet.whole(row, year, "the year")) for row in body]
    spellings = {"".join(words(text)) for text in header.cells}
    if "age" in spellings or sum(bool(_AGE_HEADING.fullmatch(text)) for text in header.cells) > 1:
        used = _read_ages(sheet, header, rows, records)
    elif spellings & _LONG["value"] and spellings & (_LONG["type"] | _SERIES):
        used = _read_long(sheet, header, rows, records)
    else:
        _read_wide(sheet, _with_units(header, units, year), year, rows, records)
        return
    if units.cells:
        records.notes.append(f"{sheet.place(units)} holds no numbers, and was not read.")
    for column, text in enumerate(header.cells):
        if text and column not in (year, *used):
            records.notes.append(f"{sheet.name}: the column {text!r} was not read.")


def _gives_units(row: Row, year: int) -> bool:
    has_numbers = any(value_of(cell, mark) is not None for cell in row.cells for mark in ".,")
    return not has_numbers and not re.search(r"\d", row(year))


def _with_units(header: Row, units: Row, year: int) -> Row:
    """A row of units under the header joins the headings that have none."""
    cells = list(header.cells)
    for column, unit in enumerate(cell.strip("()[]") for cell in units.cells):
        if column != year and unit.lower() not in MISSING and not heading(cells[column]).unit:
            cells[column] += f" ({unit})"
    return Row(header.number, cells)


def log_scale(error: float, role: str | None) -> float:
    return float(log_sd(error)) if role == "cv" and error > 0 else error


def _read_long(
    sheet: Sheet, header: Row, rows: list[tuple[Row, int]], records: Records
) -> list[int]:
    columns = named_columns(sheet, header, _LONG)
    for row, year in rows:
        kind = row(columns.get("type", columns.get("series")))
        role = role_of(kind)
        if role not in ("catch", "index", "tac"):
            raise sheet.fault(
                row, f"the type is {kind!r}; give catch, index or tac in a column named type"
            )
        name, place = row(columns.get("series")) or role, sheet.place(row)
        if "series" in columns and not row(columns["series"]) and role != "tac":
            raise sheet.fault(row, "the series is blank; name it")
        unit = row(columns.get("unit"))
        records.add(
            role,
            name,
            year,
            sheet.value(row, columns["value"], "the value"),
            place,
            "" if unit == "NA" else unit,
        )
        errors = [
            log_scale(sheet.value(row, columns.get(key), f"the {key}"), key) for key in ("cv", "se")
        ]
        if all(error > 0 for error in errors):
            raise sheet.fault(row, "has both a cv and an se; keep one")
        for error in errors:
            if error > 0 and role != "tac":
                records.add(f"{role} sd", name, year, error, place)
    return list(columns.values())


def _wide_headings(
    sheet: Sheet, header: Row, year: int, rows: list[tuple[Row, int]]
) -> dict[int, Heading]:
    headings = {}
    for column, text in enumerate(header.cells):
        cells = [row(column) for row, _ in rows]
        # R and pandas write row numbers under an empty heading.
        is_spare = text.lower() in ("", "x", "unnamed: 0") and (
            not any(cells) or (column == 0 and all(map(str.isdigit, cells)))
        )
        if column != year and not is_spare:
            headings[column] = heading(text)
    of_file, own = (
        role_of_file(sheet.label),
        {one.role for one in headings.values()} - {None, "unused"},
    )
    if of_file in ("se", "cv") and "catch" not in own:
        return {column: one._replace(role=of_file) for column, one in headings.items()}
    if of_file and (not own or own == {of_file} == {"index"}):
        return {column: one._replace(role=one.role or of_file) for column, one in headings.items()}
    return headings


def _owner(
    sheet: Sheet, header: Row, error: Heading, column: int, headings: dict[int, Heading]
) -> tuple[str, str]:
    """The role and name of the series that a cv or se column belongs to."""
    series = {c: one for c, one in headings.items() if one.role in ("catch", "index")}
    if not series:
        return "index", error.name
    rest = [word for word in words(error.name) if role_of(word) not in ("cv", "se")]
    named = [one for one in series.values() if words(one.name) == rest]
    partly = [one for one in series.values() if set(rest) <= set(words(one.name))]
    owners = named or (partly if rest else [one for one in partly if one.role == "index"] or partly)
    follows_catch = not rest and column - 1 in series and series[column - 1] not in owners
    if len(owners) != 1 or follows_catch:
        example = f"{list(series.values())[-1].name} {error.role}"
        raise sheet.fault(
            header, f"it is unclear whose error {error.name!r} is; name it like {example!r}"
        )
    return str(owners[0].role), owners[0].name


def _read_wide(
    sheet: Sheet, header: Row, year: int, rows: list[tuple[Row, int]], records: Records
) -> None:
    headings = _wide_headings(sheet, header, year, rows)
    seen = set()
    for column, one in headings.items():
        if one.role is None:
            raise sheet.fault(
                header,
                f"the role of column {column + 1}, {header(column)!r}, is unclear; "
                "put Catch, Index, CV, SE or TAC in its heading, or remove it",
            )
        if one.role == "unused":
            records.notes.append(f"{sheet.name}: the column {header(column)!r} was not read.")
            continue
        role, name = one.role, one.name
        if role in ("cv", "se"):
            owner_role, name = _owner(sheet, header, one, column, headings)
            role = f"{owner_role} sd"
        if (role, name.casefold()) in seen:
            raise sheet.fault(header, f"two columns give {header(column)!r}; rename or remove one")
        seen.add((role, name.casefold()))
        for row, when in rows:
            value = log_scale(sheet.value(row, column, repr(header(column))), one.role)
            records.add(role, name, when, value, sheet.place(row), one.unit)


def _read_ages(
    sheet: Sheet, header: Row, rows: list[tuple[Row, int]], records: Records
) -> list[int]:
    columns = named_columns(sheet, header, _AGES)
    by_age = {
        column: int(found[1])
        for column, text in enumerate(header.cells)
        if (found := _AGE_HEADING.fullmatch(text))
    }
    if "age" in columns and "amount" not in columns:
        if "size" not in columns:
            raise sheet.fault(header, "ages need a column named proportion or count; add it")
        columns["amount"] = columns.pop("size")
    for row, year in rows:
        name = row(columns["series"]) if "series" in columns else "fishery"
        if not name:
            raise sheet.fault(row, "the series is blank; name it")
        size = sheet.value(row, columns.get("size"), "the sample size")
        ages = (
            {columns["amount"]: sheet.whole(row, columns["age"], "the age")}
            if "age" in columns
            else by_age
        )
        for column, age in ages.items():
            records.add_ages(
                name,
                year,
                age,
                sheet.value(row, column, f"age {age}"),
                size if size > 0 else math.nan,
                sheet.place(row),
            )
    return [*columns.values(), *by_age]
