"""ASPIC 5's input file: 22 lines of settings, then each series' title, type and rows."""

import math
import re
from pathlib import Path

from mse.data.records import Records
from mse.data.sheets import Row, Sheet
from mse.data.text import read_text
from mse.ground.errors import InputError

_SERIES_COUNT, _YEAR_COUNT = 11, 21
_COLUMNS = {"CC": 3, "CE": 3, **dict.fromkeys(("B0", "B1", "B2", "I0", "I1", "I2"), 2)}


def read_aspic(path: Path, records: Records) -> None:
    lines = [
        (number, line.strip())
        for number, line in enumerate(read_text(path).split("\n"), start=1)
        if line.strip()
    ]
    rows = [Row(number, re.split(r"[\s,]+", re.sub(r"\s*#.*", "", line))) for number, line in lines]
    sheet = Sheet(path.name, path.stem, [], [], ".")
    if len(rows) <= _YEAR_COUNT or rows[0](0).strip("'\"").upper() not in ("FIT", "BOT", "IRF"):
        raise InputError(
            f"{path.name}: is not an ASPIC 5 input, which starts with FIT, BOT or IRF; "
            "save the data as CSV"
        )
    count = sheet.whole(rows[_SERIES_COUNT], 0, "the number of series")
    years = sheet.whole(rows[_YEAR_COUNT], 0, "the number of years")
    position = _YEAR_COUNT + 1
    for _ in range(count):
        if position + 2 + years > len(rows):
            raise sheet.fault(
                rows[-1],
                f"the file ends before its {count} series of {years} years do; "
                "correct those counts",
            )
        title = re.sub(r"""^(["'])(.*?)\1.*""", r"\2", lines[position][1]).strip()
        kind = rows[position + 1](0).strip("'\"").upper()
        if kind not in _COLUMNS:
            raise sheet.fault(
                rows[position + 1],
                f"the series type is {kind!r}; give one of {', '.join(_COLUMNS)}, and check the "
                "number of years",
            )
        for row in rows[position + 2 : position + 2 + years]:
            if len(row.cells) < _COLUMNS[kind]:
                raise sheet.fault(
                    row,
                    f"a {kind} row needs {_COLUMNS[kind]} numbers; write -1 for a missing index",
                )
            year, index, place = (
                sheet.whole(row, 0, "the year"),
                sheet.value(row, 1, "the index"),
                sheet.place(row),
            )
            if _COLUMNS[kind] == 3:
                catch = sheet.value(row, 2, "the catch")
                records.add("catch", title, year, catch, place)
                index = catch / index if kind == "CE" and index > 0 else index
            records.add("index", title, year, index if index > 0 else math.nan, place)
        position += 2 + years
    if position < len(rows) and rows[position](0).isdigit():
        raise sheet.fault(
            rows[position], f"there are more than the {years} years stated; correct that count"
        )
    records.notes.append(
        f"{path.name} is an ASPIC input. Its series were read; "
        "its settings, weights and index timing were not."
    )
