"""Tables that describe a stock: presets, tables at age and the files that they name."""

import hashlib
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mse.biology.life_history import LifeHistory
from mse.data.at_age import read_at_age
from mse.data.columns import Columns
from mse.data.reader import DATA_SUFFIXES
from mse.data.text import read_toml
from mse.ground import components
from mse.ground.errors import InputError
from mse.ground.schema import Table, merge

# A preset's advice to other commands, which is no part of the stock.
COMMAND_SECTIONS = ("assessments", "priors")
COPIED_NAMES = ".mse-names.json"
"""Beside a run's copies of its files: where each name now leads."""


class Files:
    """Finds the files that a study names, and remembers what each held."""

    def __init__(self, folder: Path, columns: Columns | None = None) -> None:
        self.folder = folder
        self.columns = columns or {}
        """The study's own table, for all its data files."""
        self.unmatched_columns: set[str] | None = None
        """Its keys that no file read so far has matched; None until one is read."""
        self.digests: dict[str, str] = {}
        self.places: dict[str, Path] = {}
        """Where each name led."""
        self.contents: dict[Path, bytes] = {}
        copied = folder / COPIED_NAMES
        self._copies: dict[str, str] = json.loads(copied.read_bytes()) if copied.is_file() else {}

    def path(self, name: Any) -> Path:
        if not isinstance(name, str):
            raise InputError(f"should be a file's name in quotes, not {name!r}")
        path = self.folder / Path(self._copies.get(name, name).replace("\\", os.sep)).expanduser()
        if not path.exists():
            raise InputError(f"{name!r} is not there. Paths start from {self.folder}")
        self.places[name] = Path(os.path.normpath(path.absolute()))
        if path.is_file():
            self.remember(name, path)
        else:
            for file in sorted(path.iterdir()):
                if file.suffix.lower() in DATA_SUFFIXES:
                    self.remember(f"{name}/{file.name}", file)
        return path

    def remember(self, name: str, path: Path) -> None:
        self.places[name] = place = Path(os.path.normpath(path.absolute()))
        self.contents[place] = content = path.read_bytes()
        self.digests[name] = hashlib.sha256(_with_line_ends(content, b"\n")).hexdigest()

    def held(self, name: str, digest: str) -> bool:
        """Whether the file is as it was, but for line ends, which were in format 1's digests."""
        content = self.contents[self.places[name]]
        forms = (content, *(_with_line_ends(content, end) for end in (b"\n", b"\r\n")))
        return any(hashlib.sha256(form).hexdigest() == digest for form in forms)


def _with_line_ends(content: bytes, end: bytes) -> bytes:
    is_text = b"\0" not in content
    return end.join(re.split(rb"\r\n?|\n", content)) if is_text else content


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
