"""Rows of cells from CSV, TSV or xlsx, with their places kept for messages."""

import csv
import io
import math
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from mse.data.numerals import MISSING, decimal_mark, unmarked, value_of
from mse.data.text import decode, read_bytes
from mse.ground.errors import InputError
from mse.ground.size_limits import MAX_CELLS, MAX_FILE_BYTES

_YEAR_WORDS = {
    "year",
    "years",
    "yr",
    "yrs",
    "time",
    "yearc",
    "timec",
    "ano",
    "annee",
    "jahr",
    "anno",
}
_SUMMARY_WORDS = {"total", "totals", "sum", "mean", "average"}
# Full-width forms, as East Asian keyboards type them, and the zero-width space.
_PLAIN_FORMS = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x200B: None}


class Stored(str):
    """A cell that a workbook holds as a number, so that no decimal mark is in doubt."""


class Row(NamedTuple):
    number: int
    cells: list[str]

    def __call__(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


def words(heading: str) -> list[str]:
    """
    >>> words("CPUE_Année2 (t)")
    ['cpue', 'annee', '2', 't']
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-zA-Z])", " ", heading)
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c)
    )
    return re.findall(r"[^\W\d_]+|\d+", plain.casefold())


def is_year_heading(heading: str) -> bool:
    return "".join(words(re.sub(r"\(.*\)|^(fishing|calendar)", "", heading.lower()))) in _YEAR_WORDS


@dataclass
class Sheet:
    name: str
    """The file's, with the worksheet's if there are several."""
    label: str
    """The file's stem or the worksheet's name, which may say what the columns are."""
    rows: list[Row]
    notes: list[str]
    usual_mark: str | None
    """The decimal mark to take where no number shows it; None if that would be a guess."""

    @property
    def file(self) -> str:
        return self.name.split(", sheet ")[0]

    @property
    def key(self) -> str:
        """How the `columns` table names the whole file or worksheet."""
        return self.file if self.name == self.file else f"{self.file}:{self.label}"

    def place(self, row: Row) -> str:
        return f"{self.name}, row {row.number}"

    def fault(self, row: Row, message: str) -> InputError:
        return InputError(f"{self.place(row)}: {message}")

    @cached_property
    def _mark(self) -> str | None:
        typed = (cell for row in self.rows for cell in row.cells if not isinstance(cell, Stored))
        return decimal_mark(typed) or self.usual_mark

    def value(self, row: Row, column: int | None, what: str) -> float:
        """NaN if the cell is blank or says that it is missing."""
        text = row(column)
        if text.lower() in MISSING:
            return math.nan
        if not isinstance(text, Stored) and (bare := unmarked(text)) != text:
            note = f"{self.name}: footnote marks on numbers were passed over."
            self.notes += [note] * (note not in self.notes)
            text = bare
        mark = "." if isinstance(text, Stored) else self._mark
        value = value_of(text, mark or ".")
        if mark is None and value != (other := value_of(text, ",")):
            raise self.fault(
                row,
                f"{what} {text!r} could be {value} or {other}; "
                "remove thousands separators, or add a decimal place",
            )
        if value is None and value_of(text, "," if mark == "." else ".") is not None:
            raise self.fault(
                row,
                f"{what} is {text!r}, but other numbers have {mark!r} as the decimal mark; "
                "use one mark throughout",
            )
        if value is None or abs(value) > 1e100:
            raise self.fault(
                row, f"{what} is {text[:40]!r}; write a plain number, or NA if it is missing"
            )
        return value

    def whole(self, row: Row, column: int, what: str) -> int:
        """A year or an age. A plus group's sign is dropped."""
        plus = row(column).endswith("+")
        value = (
            self.value(Row(row.number, [row(column)[:-1]]), 0, what)
            if plus
            else self.value(row, column, what)
        )
        if not value.is_integer() or not 0 <= value < 10_000:
            raise self.fault(row, f"{what} is {row(column)!r}; give a whole number from 0 to 9999")
        return int(value)

    def header(self, is_key: Callable[[str], bool]) -> Row | None:
        """The first row with a key column's heading and some other. Titles above it are skipped."""
        filled = (row for row in self.rows if sum(map(bool, row.cells)) > 1)
        return next((row for row in islice(filled, 200) if any(map(is_key, row.cells))), None)

    def body(self, header: Row, key: int, any_width: bool = False) -> list[Row]:
        """The rows under a header, without repeats of it, or the footnotes and totals
        at the end."""
        rows = [
            row for row in self.rows if row.number > header.number and row.cells != header.cells
        ]
        while rows and value_of(rows[-1](key).removesuffix("+"), ".") is None:
            cells = [cell for cell in rows[-1].cells if cell]
            has_numbers = any(value_of(cell, mark) is not None for cell in cells for mark in ".,")
            if has_numbers and not _SUMMARY_WORDS & set(words(cells[0])):
                break
            self.notes.append(f"{self.place(rows.pop())} was not read: {cells[0][:40]!r}.")
        for row in rows:
            if len(row.cells) > len(header.cells) and not any_width:
                raise self.fault(
                    row,
                    "has more cells than the header; "
                    "name every column, and check for a stray separator or a decimal comma",
                )
        if not rows:
            raise self.fault(header, "the header has no rows under it; add the data")
        return rows

    def transposed(self) -> "Sheet":
        width = max(len(row.cells) for row in self.rows)
        columns = _rows(([row(i) for row in self.rows], i + 1) for i in range(width))
        return _Transposed(**vars(replace(self, rows=columns)))


class _Transposed(Sheet):
    def place(self, row: Row) -> str:
        return f"{self.name}, column {row.number}"


def _tidied(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_PLAIN_FORMS)
    return " ".join(cell.split())


def _rows(numbered: Iterable[tuple[Iterable[str], int]]) -> list[Row]:
    rows = []
    for raw, number in numbered:
        cells = [cell if isinstance(cell, Stored) else _tidied(cell) for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not (cells[0].startswith("#") and cells[0].lower() not in MISSING):
            rows.append(Row(number, cells))
    return rows


def _delimiter(lines: list[str]) -> str:
    """The one found, outside quotes, on the most lines.
    A comma may be a decimal, so it loses ties."""
    sample = [re.sub(r'"[^"]*"', "", line).strip(" ") for line in lines[:500] if line.strip()]
    counts = {mark: sum(mark in line for line in sample) for mark in "\t;|,"}
    for mark, count in counts.items():
        if count > len(sample) / 2 and count >= 0.8 * max(counts.values()):
            return mark
    return (
        " " if sum(" " in line for line in sample) > len(sample) / 2 > max(counts.values()) else ","
    )


def _mixes_tabs_and_spaces(lines: list[str]) -> bool:
    """Whether columns were lined up by eye, so that only white space of any kind parts them."""
    filled = [line.strip() for line in lines if line.strip() and not line.startswith("#")]
    widths = {len(line.split()) for line in filled}
    tabbed = {line.count("\t") for line in filled}
    has_blanks = any(re.search(r"^\t|\t *\t", line) for line in lines[1:])
    return len(widths) == 1 and len(tabbed) > 1 and not has_blanks


def _text_sheet(content: bytes, path: Path) -> Sheet:
    text, code_page = decode(content, path.name)
    notes = [f"{path.name} is not UTF-8 and was read as {code_page}; check any accented names."]
    lines = text.split("\n")
    if stated := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
        lines[0] = ""
    delimiter = stated[1] if stated else _delimiter(lines)
    if not stated and delimiter == "\t" and _mixes_tabs_and_spaces(lines):
        delimiter, lines = " ", [" ".join(line.split()) for line in lines]
    if text.count(delimiter) + len(lines) > MAX_CELLS:
        raise _too_many_cells(path)
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = _rows((cells, reader.line_num) for cells in reader)
    except csv.Error:
        raise InputError(
            f"{path.name}, row {reader.line_num}: cannot be split into cells; close any open quote"
        ) from None
    commas = delimiter != "," and any(re.fullmatch(r"[\d.]+,\d+", c) for r in rows for c in r.cells)
    return Sheet(
        path.name,
        path.stem,
        rows,
        notes if code_page else [],
        None if commas or delimiter == ";" else ".",
    )


def _too_many_cells(path: Path) -> InputError:
    return InputError(
        f"{path.name}: has over {MAX_CELLS:,} cells; give yearly totals, not raw records"
    )


def _cell_text(value: Any, formula: Any) -> str:
    if value is None:
        # A formula that no spreadsheet has calculated must not pass for a blank.
        return (
            formula
            if isinstance(formula, str) and formula.startswith("=") and '""' not in formula
            else ""
        )
    return Stored(repr(value)) if type(value) in (int, float) else str(value)


def _workbook_sheets(content: bytes, path: Path) -> list[Sheet]:
    import openpyxl

    sheets, cells = [], 0
    try:
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
            > 5 * MAX_FILE_BYTES
        ):
            raise _too_many_cells(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            books = [
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=calculated)
                for calculated in (True, False)
            ]
            for pair in zip(*(book.worksheets for book in books), strict=True):
                rows = []
                for worksheet in pair:
                    worksheet.reset_dimensions()
                for number, (values, formulas) in enumerate(
                    zip(*(w.iter_rows(values_only=True) for w in pair), strict=True), start=1
                ):
                    if (cells := cells + len(values) + 1) > MAX_CELLS:
                        raise _too_many_cells(path)
                    rows += _rows([(map(_cell_text, values, formulas), number)])
                if rows and pair[0].sheet_state == "visible":
                    sheets.append(
                        Sheet(
                            f"{path.name}, sheet {pair[0].title!r}", pair[0].title, rows, [], None
                        )
                    )
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"{path.name}: is not a readable xlsx workbook; save it again as xlsx or CSV"
        ) from None
    for sheet in sheets:
        sheet.usual_mark = (
            None
            if any("," in cell and value_of(cell, ",") for row in sheet.rows for cell in row.cells)
            else "."
        )
    if len(sheets) == 1:
        sheets[0].name, sheets[0].label = path.name, f"{path.stem} {sheets[0].label}"
    return sheets


def read_sheets(path: Path) -> list[Sheet]:
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path.name}: is an old or protected Excel file; save it as xlsx or CSV")
    sheets = (
        _workbook_sheets(content, path)
        if content.startswith(b"PK\x03\x04")
        else [_text_sheet(content, path)]
    )
    if not any(sheet.rows for sheet in sheets):
        raise InputError(f"{path.name}: is empty; add a header and the data")
    return sheets
