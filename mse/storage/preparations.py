"""Keeps an operating model's costly preparation with its run, as plain arrays."""

import io
import json
import sys
from collections.abc import Mapping
from typing import Any
from zipfile import BadZipFile

import numpy as np

from mse.ground.arrays import Array
from mse.loop.truth import Preparation
from mse.storage.folders import Folder
from mse.storage.manifest import digest_of
from mse.storage.trees import Tree

PREPARED = "prepared"


def _name(basis: str, model: str) -> str:
    return f"{digest_of(basis, model)}.npz"


def _outline(value: Any, arrays: dict[str, Any]) -> Any:
    """Named tuples of numeric arrays and numbers. Anything else is a TypeError."""
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays[name := f"array_{len(arrays)}"] = value
        return name
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        kind = type(value)
        return [kind.__module__, kind.__name__, *(_outline(part, arrays) for part in value)]
    if isinstance(value, int | float):
        return value
    raise TypeError


def _rebuilt(outline: Any, arrays: Mapping[str, Array]) -> Any:
    if not isinstance(outline, list):
        return arrays[outline] if isinstance(outline, str) else outline
    module, name, *parts = outline
    # Nothing is imported, and nothing that the file names is called.
    kind = vars(sys.modules[module])[name]
    if len(getattr(kind, "_fields", ())) != len(parts):
        raise TypeError
    return tuple.__new__(kind, [_rebuilt(part, arrays) for part in parts])


def keep_preparation(folder: Folder, basis: str, model: str, preparation: Preparation) -> None:
    arrays: dict[str, Any] = {}
    try:
        outline = json.dumps([_outline(preparation.shared, arrays), preparation.summary])
    except TypeError:
        return
    np.savez(content := io.BytesIO(), outline=outline, **arrays)
    Tree(folder, PREPARED).write(_name(basis, model), content.getvalue())


def kept_preparation(folder: Folder, basis: str, model: str) -> Preparation | None:
    """None if there is none, or it is damaged: it can always be computed again."""
    try:
        content = Tree(folder, PREPARED).read(_name(basis, model))
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            outline, summary = json.loads(str(arrays["outline"]))
            return Preparation(_rebuilt(outline, arrays), summary)
    except (OSError, BadZipFile, EOFError, ValueError, KeyError, TypeError):
        return None
