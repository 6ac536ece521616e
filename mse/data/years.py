"""Which column of a table holds the years, and which rows are the stock's."""

import re
from collections import Counter

from mse.data.columns import Choices, mend, same_text
from mse.data.numerals import MISSING, is_number, unmarked
from mse.data.sheets import Row, Sheet, is_year_heading, words
from mse.ground.errors import suggestion

_SPLIT = re.compile(r"(\d{4}) ?[/\-–_] ?(\d\d|\d{4})")
_STOCKS = {"stock", "stocks", "species", "stockid", "espece", "especie", "scenario"}
_FLEETS = {"fleet", "gear", "area", "country", "sector", "region", "survey", "engin", "flota"}


def year_of(sheet: Sheet, row: Row, column: int) -> int:
    split = _SPLIT.fullmatch(unmarked(row(column)))
    if split and int(split[2]) in (int(split[1]) + 1, (int(split[1]) + 1) % 100):
        note = f"{sheet.name}: a split year such as 2001/02 was read as its first year."
        if note not in sheet.notes:
            sheet.notes.append(note)
        return int(split[1])
    return sheet.whole(row, column, "the year")


def looks_like_year(cell: str) -> bool:
    return bool(re.fullmatch(r"(1[6-9]|20)\d\d(\.0|[/\-–]\d{2,4})?", unmarked(cell)))


def likely_year_heading(sheet: Sheet) -> str | None:
    """The heading over a run of years, for a table that names its years in some other way."""
    for header, *below in zip(sheet.rows, sheet.rows[1:], sheet.rows[2:], strict=False):
        for column, text in enumerate(header.cells):
            if not is_number(text) and all(looks_like_year(row(column)) for row in below):
                return text or f"column {column + 1}"
    return None


def column_names(header: Row, column: int) -> tuple[str, str]:
    """The name that is the column's alone, then the other that it answers to."""
    text, number = header(column), f"column {column + 1}"
    is_unique = text and sum(same_text(text, other) for other in header.cells) == 1
    return (text, number) if is_unique else (number, text)


def year_column(sheet: Sheet, header: Row, roles: list[str | None], choices: Choices) -> int:
    found = [column for column, role in enumerate(roles) if role == "year"] or [
        column
        for column, text in enumerate(header.cells)
        if is_year_heading(text) and roles[column] is None
    ]
    first, *others = sorted(found, key=lambda column: words(header(column)) == ["time"])
    body = [row for row in sheet.rows if row.number > header.number and is_number(row(first))]
    for other in others:
        if any(row(other)[:4] not in (row(first)[:4], "", "NA") for row in body):
            key = choices.key(sheet.file, column_names(header, other)[0])
            raise sheet.fault(
                header,
                f"there are two year columns. To use {header(first)!r}, add:"
                + mend({key: "ignore"}),
            )
    return first


def picked(sheet: Sheet, header: Row, rows: list[Row], column: int, name: str) -> list[Row]:
    if kept := [row for row in rows if same_text(row(column), name)]:
        return kept
    names = sorted({row(column) for row in rows})
    raise sheet.fault(
        header, f"no row has {name!r} under {header(column)!r}. {suggestion(name, names)[:300]}"
    )


def refuse_several_stocks(
    sheet: Sheet, header: Row, rows: list[Row], year: int, keys: dict[int, str], is_wide: bool
) -> None:
    """`keys` holds the columns of which the user said nothing."""
    repeats = is_wide and max(Counter(row(year) for row in rows).values()) > 1
    for column, key in keys.items():
        names = list(
            dict.fromkeys(row(column) for row in rows if row(column).lower() not in MISSING)
        )
        said = set(words(header(column)))
        is_text = not any(map(is_number, names))
        tells_apart = len({(row(year), row(column)) for row in rows}) == len(rows)
        is_stock = bool(said) and said <= _STOCKS | {"name", "id", "code"} and said & _STOCKS
        if any(re.fullmatch(r"\d+\.\d{3,}", name) for name in names):
            continue  # measurements, such as an area surveyed
        if len({name.casefold() for name in names}) < 2 or not (
            is_stock or (repeats and tells_apart and (is_text or said & _FLEETS))
        ):
            continue
        listed = f"{header(column)!r} holds {len(names)} names ({', '.join(names[:4])})"
        if said & _FLEETS and not is_stock:
            raise sheet.fault(
                header,
                f"{listed}. Pick one, or to read each as a series of one stock, add:"
                + mend({key: "series"}),
            )
        raise sheet.fault(
            header, f"{listed}. Pick one; for the first, add:" + mend({key: {"pick": names[0]}})
        )
