"""A user's own rule or estimator: a plain function in their own file."""

import hashlib
import sys
import threading
import traceback
import types
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mse.data.text import read_text
from mse.errors import InputError, suggestion
from mse.studies.stocks import Files

_IMPORTING = threading.RLock()


@dataclass(frozen=True)
class UserFunction:
    """Carries the file's source, so that a worker runs the same code without needing the file."""

    path: str
    source: str
    name: str

    @classmethod
    def named(cls, kind: str, files: Files) -> "UserFunction":
        """From "file.py:function"."""
        file_name, _, name = kind.rpartition(":")
        path = files.path(file_name).resolve()
        function = cls(str(path), read_text(path), name)
        function.load()
        # Modules beside the file that it imports are part of the procedure too.
        for value in list(vars(function._module()).values()):
            module = (
                value
                if isinstance(value, types.ModuleType)
                else sys.modules.get(getattr(value, "__module__", None) or "")
            )
            origin = Path(getattr(module, "__file__", None) or path)
            if origin.parent == path.parent and origin != path:
                files.remember((Path(file_name).parent / origin.name).as_posix(), origin)
        return function

    def _module(self) -> types.ModuleType:
        name = "mse_user_" + hashlib.sha256((self.path + self.source).encode()).hexdigest()[:16]
        with _IMPORTING:
            if name in sys.modules:
                return sys.modules[name]
            module = sys.modules[name] = types.ModuleType(name)
            module.__file__ = self.path
            if (folder := str(Path(self.path).parent)) not in sys.path:
                sys.path.append(folder)
            try:
                exec(compile(self.source, self.path, "exec"), vars(module))
            except Exception as error:
                del sys.modules[name]
                raise InputError(
                    f"{Path(self.path).name} cannot be imported: {describe(error, self.path)}"
                ) from None
            return module

    def load(self) -> Callable[..., Any]:
        functions = {name: value for name, value in vars(self._module()).items() if callable(value)}
        if self.name not in functions:
            raise InputError(
                f"{Path(self.path).name} has no function {self.name!r}. "
                f"{suggestion(self.name, functions)}"
            )
        return functions[self.name]


def describe(error: Exception, path: str | None = None) -> str:
    """An exception in one line, with the place in the user's file where it arose."""
    if isinstance(error, InputError):
        return str(error)
    lines = [
        line
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_filename == path
    ]
    place = f" ({Path(path).name}, line {lines[-1]})" if lines and path else ""
    return f"{type(error).__name__}: {error}{place}"
