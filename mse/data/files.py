"""The files that a study or a configuration names."""

import hashlib
import json
import os
import re
from pathlib import Path
from typing import Any

from mse.data.columns import Columns
from mse.data.reader import DATA_SUFFIXES
from mse.ground.errors import InputError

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
