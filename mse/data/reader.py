"""The one reader of catches, indices and ages, whatever their layout."""

from collections.abc import Iterable
from pathlib import Path

from mse.data.aspic import read_aspic
from mse.data.columns import Columns
from mse.data.numerals import value_of
from mse.data.observations import Observations
from mse.data.openmse import is_data_sheet, read_data_sheet
from mse.data.records import Records
from mse.data.sheets import Sheet, is_year_heading, read_sheets
from mse.data.tables import read_table
from mse.errors import InputError

DataSource = Observations | str | Path | Iterable[str | Path]
DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".inp")


def data_files(path: Path) -> list[Path]:
    """A file itself, or the data files in a folder."""
    if not path.is_dir():
        return [path]
    files = [
        file
        for file in sorted(path.iterdir())
        if file.suffix.lower() in DATA_SUFFIXES and not file.name.startswith((".", "~$"))
    ]
    if not files:
        raise InputError(f"{path}: holds no data files ({', '.join(DATA_SUFFIXES)})")
    return files


def read_data(*paths: str | Path, columns: Columns | None = None) -> Observations:
    """Read one stock's data from files, or from a folder of them. See docs/data.md for layouts."""
    if not paths:
        raise InputError("name at least one data file")
    records, files = Records(), [file for path in paths for file in data_files(Path(path))]
    for file in files:
        if file.suffix.lower() == ".inp":
            read_aspic(file, records)
            continue
        sheets = read_sheets(file)
        unread = [sheet for sheet in sheets if not _read_sheet(sheet, records)]
        if len(unread) == len(sheets):
            raise sheets[0].fault(
                sheets[0].rows[0],
                "no header with a Year column was found; add one, such as Year, Catch, CPUE",
            )
        records.notes += [f"{sheet.name} has no Year column and was not read." for sheet in unread]
        records.notes += [note for sheet in sheets for note in sheet.notes]
    return records.observations(", ".join(file.name for file in files))


def _read_sheet(sheet: Sheet, records: Records) -> bool:
    if is_data_sheet(sheet):
        read_data_sheet(sheet, records)
        return True
    if (header := sheet.header(is_year_heading)) is None:
        return False
    if is_year_heading(header(0)) and all(
        (value_of(cell, ".") or 0) > 1000 for cell in header.cells[1:]
    ):
        sheet.rows = sheet.rows[sheet.rows.index(header) :]
        sheet = sheet.transposed()
        header = sheet.rows[0]
    read_table(sheet, header, records)
    return True


def as_observations(data: DataSource, columns: Columns | None = None) -> Observations:
    if isinstance(data, Observations):
        return data
    return read_data(*([data] if isinstance(data, str | Path) else data), columns=columns)
