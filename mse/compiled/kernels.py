"""The decorators that every compiled function goes through."""

import hashlib
import re
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., Any])

_OWN_IMPORT = re.compile(rb"^from ((?:mse|operating_models|procedures)[\w.]*) import", re.MULTILINE)
# Reordering is left out: LLVM picks vector or scalar loops by where arrays lie in memory, so a
# reordered sum could differ from run to run.
_EXACT_ORDER = frozenset({"contract", "nsz"})


@cache
def _source_stamp(module: str) -> str:
    """A hash of a module and of all that it imports from this project."""
    source = Path(sys.modules[module].__file__ or "").read_bytes()
    imported = "".join(_source_stamp(name.decode()) for name in _OWN_IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()


class _SharedCacheFile(IndexDataCacheFile):
    """Names compiled code after its signature.
    numba numbers it, so racing processes can swap two."""

    def save(self, key: Any, data: Any) -> None:
        name = self._data_name_pattern.replace(
            "{number:d}", hashlib.sha256(repr(key[:2]).encode()).hexdigest()[:16]
        )
        # A full disk only costs compiling again.
        with suppress(OSError):
            self._save_data(name, data)
            self._save_index(self._load_index() | {key: name})


class _DeepCache(FunctionCache):
    """numba's cache, but also made stale by a change to a callee in another file."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _SharedCacheFile(
            self._cache_path, self._impl.filename_base, _source_stamp(function.__module__)
        )


def _compile(function: Function, flags: frozenset[str] = _EXACT_ORDER, **options: bool) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", fastmath=set(flags), **options)(
        function
    )
    try:
        dispatcher._cache = _DeepCache(function)
    except RuntimeError:
        warnings.warn(
            "No folder is writable for compiled code, so every run will compile again. "
            "Set NUMBA_CACHE_DIR to a folder of your own.",
            stacklevel=1,
        )
    return dispatcher


def kernel(function: Function) -> Function:
    """Compile a function, releasing the GIL and caching it on disk."""
    return _compile(function, _nrt=True)


def inner(function: Function) -> Function:
    """Compile a function that allocates nothing and returns no array.

    It then needs no reference counts, which would cost more than the arithmetic of a yearly step.
    """
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a few lines into their caller, so that the caller's loop can be vectorised."""
    return _compile(function, _nrt=False, forceinline=True)


def view(function: Function) -> Function:
    """Paste a function that returns parts of arrays into its caller, which counts their
    references."""
    return numba.njit(inline="always")(function)


def reduction(function: Function) -> Function:
    """Compile a sum that may be reordered. It must write to no array."""
    return _compile(function, _EXACT_ORDER | {"reassoc"}, _nrt=False)
