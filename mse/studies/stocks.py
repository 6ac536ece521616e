"""Tables that describe a stock: presets, tables at age and the files that they name."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mse import components
from mse.biology.life_history import LifeHistory
from mse.data.at_age import read_at_age
from mse.data.columns import Columns
from mse.data.reader import DATA_SUFFIXES
from mse.data.text import read_toml
from mse.errors import InputError
from mse.schema import Table, merge

# A preset's advice to other commands, which is no part of the stock.
COMMAND_SECTIONS = ("assessments", "priors")


class Files:
    """Finds the files that a study names, and remembers what each held."""

    def __init__(self, folder: Path, columns: Columns | None = None) -> None:
        self.folder = folder
        self.columns = columns or {}
        """The study's own table, for all its data files."""
        self.unmatched_columns: set[str] | None = None
        """Its keys that no file read so far has matched; None until one is read."""
        self.digests: dict[str, str] = {}

    def path(self, name: Any) -> Path:
        if not isinstance(name, str):
            raise InputError(f"should be a file's name in quotes, not {name!r}")
        path = self.folder / Path(name.replace("\\", os.sep)).expanduser()
        if not path.exists():
            raise InputError(f"{name!r} is not there. Paths start from {self.folder}")
        if path.is_file():
            self.remember(name, path)
        else:
            for file in sorted(path.iterdir()):
                if file.suffix.lower() in DATA_SUFFIXES:
                    self.remember(f"{name}/{file.name}", file)
        return path

    def remember(self, name: str, path: Path) -> None:
        with path.open("rb") as file:
            self.digests[name] = hashlib.file_digest(file, "sha256").hexdigest()


def preset(name: Any) -> Table:
    return read_toml(components.bundled_file("presets", str(name), "preset"))


def with_table_at_age(table: Mapping[str, Any], files: Files) -> Table:
    """Replace `at_age = "file"` by the file's schedules. The table's own keys win."""
    rest = {key: value for key, value in table.items() if key != "at_age"}
    return read_at_age(files.path(table["at_age"])) | rest if "at_age" in table else rest


def with_preset(table: Mapping[str, Any], files: Files) -> Table:
    """Lay a table over the preset that it names, if any."""
    own = with_table_at_age(table, files)
    return merge(preset(own.pop("preset")), own) if "preset" in own else own


def load_stock(stock: str | Path) -> tuple[Table, Files]:
    """A preset by its name, or a TOML file with an operating model's keys at its top level."""
    path = Path(stock)
    if path.is_file() or path.suffix == ".toml":
        files = Files(path.resolve().parent)
        return with_preset(read_toml(path), files), files
    return preset(stock), Files(Path.cwd())


def life_history_keys(table: Mapping[str, Any]) -> Table:
    return {key: value for key, value in table.items() if key in LifeHistory.model_fields}
