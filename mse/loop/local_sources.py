"""Finds the modules that lie beside a user's rule, and keeps their text."""

import ast
import os
import site
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.machinery import EXTENSION_SUFFIXES, PathFinder
from importlib.util import decode_source
from pathlib import Path

from mse.data.text import read_text
from mse.ground import components

_ANY_MODULE = "*"


@dataclass(frozen=True)
class Source:
    file: str | None
    """None for a folder without `__init__.py`."""
    text: str | None
    """None for a compiled extension, which a worker must find on its own disk."""
    folder: str | None = None
    """A package's."""


@dataclass
class Sources:
    """Modules by dotted name. The disk is read while a study loads, and never after."""

    roots: list[str]
    found: dict[str, Source] = field(default_factory=dict)

    def find(self, name: str) -> Source | None:
        if name not in self.found:
            parent, _, last = name.rpartition(".")
            if parent:
                package = self.find(parent)
                folders = [package.folder] if package and package.folder else []
            else:
                folders = [] if _is_installed(name) else self.roots
            for folder in folders:
                place = Path(folder, last)
                if not components.is_bundled(place) and (source := _source_at(place)):
                    self.found[name] = source
                    break
        return self.found.get(name)

    def reached_from(self, name: str) -> list[Path]:
        """The files that a module may import, however late or indirectly, with its own."""
        waiting, seen, files = [name], set(), []
        while waiting:
            if (name := waiting.pop()) in seen or not name:
                continue
            seen.add(name)
            waiting.append(name.rpartition(".")[0])
            if name.endswith(_ANY_MODULE):
                waiting += self._inside(name.rpartition(".")[0])
            elif (source := self.find(name)) and source.file:
                files.append(Path(source.file))
                waiting += _imported_by(name, source)
        return sorted(files)

    def _inside(self, package: str) -> Iterator[str]:
        source = self.find(package) if package else None
        folders = [source.folder] if source and source.folder else [] if package else self.roots
        for path in (path for folder in folders for path in Path(folder).iterdir()):
            name = f"{package}.{path.stem}".lstrip(".")
            if path.stem.isidentifier() and not path.stem.startswith("__"):
                if path.suffix == ".py":
                    yield name
                elif path.is_dir() and any(path.glob("*.py")):
                    yield f"{name}.{_ANY_MODULE}"


def _is_installed(name: str) -> bool:
    """A stray `random.py` or `numpy.py` beside a rule does not hide the real one."""
    if name in sys.stdlib_module_names or name in ("mse", "__main__"):
        return True
    spec = PathFinder.find_spec(name, [*site.getsitepackages(), site.getusersitepackages()])
    return bool(spec and spec.origin) and name not in components.BUNDLED_PACKAGES


def _source_at(place: Path) -> Source | None:
    for file, folder in ((place / "__init__.py", str(place)), (Path(f"{place}.py"), None)):
        # The listing tells `Utils.py` from `utils.py` where the disk does not.
        if file.is_file() and Path(folder or file).name in os.listdir(place.parent):  # noqa: PTH208
            try:
                return Source(str(file), decode_source(file.read_bytes()), folder)
            except (SyntaxError, UnicodeError):
                return Source(str(file), read_text(file), folder)
    for suffix in EXTENSION_SUFFIXES:
        if Path(f"{place}{suffix}").is_file():
            return Source(f"{place}{suffix}", None)
    if place.is_dir() and any(place.rglob("*.py")):
        return Source(None, "", str(place))
    return None


def absolute(name: str, package: str, level: int) -> str:
    """The name of a relative import. The rule's own folder is the package ""."""
    if not level:
        return name
    parts = package.split(".") if package else []
    return ".".join(filter(None, [*parts[: max(len(parts) - level + 1, 0)], name]))


def _imported_by(name: str, source: Source) -> Iterator[str]:
    try:
        tree = ast.parse(source.text or "")
    except (SyntaxError, ValueError):
        return  # reported if the module is ever imported
    package = name if source.folder else name.rpartition(".")[0]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = absolute(node.module or "", package, node.level)
            yield from (f"{base}.{alias.name}".lstrip(".") for alias in node.names)
        elif isinstance(node, ast.Call) and node.args:
            called = getattr(node.func, "attr", None) or getattr(node.func, "id", None)
            if called in ("import_module", "__import__"):
                text = node.args[0].value if isinstance(node.args[0], ast.Constant) else None
                yield text if isinstance(text, str) and text[:1] != "." else _ANY_MODULE
