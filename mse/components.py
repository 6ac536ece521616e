"""Finds components by name. The bundled ones come through the same entry points as anyone's."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from mse.errors import InputError, suggestion


@cache
def registered(group: str) -> dict[str, EntryPoint]:
    """The entry points of `mse.<group>`, by name."""
    return {entry.name: entry for entry in entry_points(group=f"mse.{group}")}


def load(group: str, name: str, noun: str = "kind") -> Any:
    entries = registered(group)
    if name not in entries:
        raise InputError(f"unknown {noun} {name!r}. {suggestion(name, entries)}")
    return entries[name].load()


def bundled_file(group: str, name: str, noun: str) -> Path:
    """A preset or study: NAME.toml, in the package that its entry point names."""
    return Path(load(group, name, noun).__file__).with_name(f"{name}.toml")
