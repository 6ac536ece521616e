"""Imports a study's own modules from their kept text, apart from every other study's."""

import builtins
import hashlib
import importlib
import importlib.util
import sys
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from mse.data.text import read_text
from mse.loop.local_sources import Source, Sources, absolute

_IMPORTING = threading.RLock()


class LocalModules:
    """The modules of one folder, for one loading of a study.

    Each gets an `__import__` that looks here first, so imports inside functions do too.
    """

    def __init__(self, sources: Sources, token: str | None = None) -> None:
        self.sources, self._token = sources, token or uuid.uuid4().hex
        # Dataclasses look for a module in sys.modules, and numba's cache needs a lasting name.
        self._prefix = "mse_user_" + hashlib.sha256(sources.roots[0].encode()).hexdigest()[:16]
        self._modules: dict[str, ModuleType] = {}
        self._path_before: list[str] | None = None
        self._reads_disk = False
        self._builtins = vars(builtins) | {"__import__": self._import}
        self._importlib = ModuleType("importlib")
        vars(self._importlib).update(
            __getattr__=lambda name: getattr(importlib, name),
            import_module=self._import_module,
            reload=lambda module: (
                module if module in self._modules.values() else importlib.reload(module)
            ),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self._token, self.sources)

    def add(self, path: Path) -> tuple[str, list[Path]]:
        """Import a file from the disk. Returns its name here, and the files that it may use."""
        name = path.stem
        with _IMPORTING:
            known = self.sources.find(name) if name.isidentifier() else None
            if known is None or known.file != str(path):
                name = f"{path.name.replace('.', '_')}_"
                self.sources.found.setdefault(name, Source(str(path), read_text(path)))
            self._reads_disk = True
            try:
                self.module(name)
            finally:
                self._reads_disk = False
            return name, self.sources.reached_from(name)

    def module(self, name: str) -> ModuleType:
        with _IMPORTING:
            parent, _, last = name.rpartition(".")
            package = self.module(parent) if name else None
            if name not in self._modules:
                source = self._source(name) if name else Source(None, "", self.sources.roots[0])
                if source is None:
                    raise ModuleNotFoundError(f"No module named {name!r}", name=name)
                self._execute(name, source)
                if package:
                    setattr(package, last, self._modules[name])
            return self._modules[name]

    def _source(self, name: str) -> Source | None:
        if not self._reads_disk:
            return self.sources.found.get(name)
        self._adopt_added_folders()
        return self.sources.find(name)

    def _execute(self, name: str, source: Source) -> None:
        private = f"{self._prefix}.{name}".rstrip(".")
        if source.text is None:
            spec: Any = importlib.util.spec_from_file_location(private, source.file)
            self._modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(self._modules[name])
            return
        spec = importlib.util.spec_from_file_location(private, source.file) if source.file else None
        module = importlib.util.module_from_spec(spec) if spec else ModuleType(private)
        vars(module).update(__file__=source.file, __builtins__=self._builtins)
        module.__package__ = private if source.folder else private.rpartition(".")[0]
        if source.folder:
            module.__path__ = [source.folder]
        self._modules[name] = sys.modules[private] = module
        try:
            with self._restoring_path():
                exec(compile(source.text, source.file or name, "exec"), vars(module))
        except BaseException:
            del self._modules[name], sys.modules[private]
            raise

    @contextmanager
    def _restoring_path(self) -> Iterator[None]:
        if self._path_before is not None:
            yield
            return
        self._path_before = before = list(sys.path)
        try:
            yield
        finally:
            self._adopt_added_folders()
            libraries = [one for one in sys.path if one not in before and _holds_packages(one)]
            sys.path[:], self._path_before = [*before, *libraries], None

    def _adopt_added_folders(self) -> None:
        """A folder that the user's code puts on sys.path holds more of the study's modules."""
        for entry in sys.path if self._path_before is not None else ():
            if entry not in (self._path_before or ()) and not _holds_packages(entry):
                folder = Path(entry).resolve()
                if str(folder) not in self.sources.roots and folder.is_dir():
                    self.sources.roots.append(str(folder))

    def _import_module(self, name: str, package: str | None = None) -> ModuleType:
        name = importlib.util.resolve_name(name, package).removeprefix(f"{self._prefix}.")
        is_local = self._source(name.partition(".")[0])
        return self.module(name) if is_local else importlib.import_module(name)

    def _import(
        self,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level:
            name = absolute(name, globals["__package__"].partition(".")[2], level)
        elif not self._source(top):
            module = builtins.__import__(name, globals, locals, fromlist or ())
            return self._importlib if module is importlib else module
        module = self.module(name)
        for item in getattr(module, "__all__", ()) if fromlist == ("*",) else fromlist or ():
            inner = f"{name}.{item}".lstrip(".")
            if not hasattr(module, item) and self._source(inner):
                setattr(module, item, self.module(inner))
        return module if fromlist else self.module(top)


def _holds_packages(entry: str) -> bool:
    return Path(entry).is_file() or any(Path(entry).glob("*.dist-info"))


@lru_cache(maxsize=32)
def _on_this_worker(token: str, folder: str) -> LocalModules:
    return LocalModules(Sources([folder]), token)


def _received(token: str, sources: Sources) -> LocalModules:
    """A worker imports a study's modules once, however many tasks bring them."""
    with _IMPORTING:
        modules = _on_this_worker(token, sources.roots[0])
        modules.sources.found.update(sources.found)
    return modules
