"""A list or a pattern of accepted assessments, as one factor of a grid."""

from pathlib import PurePosixPath
from typing import Any

from mse.data.files import Files
from mse.ground.errors import InputError
from mse.ground.schema import validate
from mse.studies.expansion import Factor

ASSESSMENT_KINDS = {"stock_synthesis": (), "ices": (".csv",)}
"""Each is selected by the key of its name. A pattern matches folders, and files with these ends."""


def _matches(key: str, pattern: str, files: Files) -> list[str]:
    names = [
        name
        for name, path in files.matching(pattern).items()
        if path.is_dir() or path.suffix.lower() in ASSESSMENT_KINDS[key]
    ]
    if not names:
        raise InputError(f"{key}: {pattern!r} matches no folder. Paths start from {files.folder}")
    return names


def assessment_set(key: str, given: Any, weights: Any, files: Files) -> Factor | None:
    """None where one assessment is named."""
    entries = list(given) if isinstance(given, list | tuple) else [given]
    if not entries or not all(isinstance(entry, str) for entry in entries):
        raise InputError(f"{key}: should be a folder, a pattern or a list of them, not {given!r}")
    if isinstance(given, str) and not files.is_pattern(given):
        if weights is not None:
            raise InputError("weights: they go with a list or a pattern of folders; use weight")
        return None
    names = [
        name
        for entry in entries
        for name in (_matches(key, entry, files) if files.is_pattern(entry) else [entry])
    ]
    if repeated := [name for position, name in enumerate(names) if name in names[:position]]:
        raise InputError(f"{key}: {repeated[0]!r} is named twice; name it once, and use weights")
    if isinstance(weights, list) and len(weights) != len(names):
        raise InputError(
            f"weights: there are {len(weights)} for {len(names)} assessments, from {names[0]!r} "
            f"to {names[-1]!r}; give one for each"
        )
    return validate(Factor, {"values": names, "weights": weights})


def labels_of(names: list[str]) -> list[str]:
    """The shortest ends of the paths that tell them apart.

    >>> labels_of(["grid/low/run", "grid/high/run"])
    ['low/run', 'high/run']
    """
    paths = [PurePosixPath(name.replace("\\", "/")).parts for name in names]
    for depth in range(1, max(map(len, paths)) + 1):
        if len(set(labels := ["/".join(parts[-depth:]) for parts in paths])) == len(names):
            return labels
    return names
