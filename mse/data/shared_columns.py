"""Lays one `columns` table over another, where the lower one serves many files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mse.data.columns import Columns, same_text
from mse.data.files import Files
from mse.data.observations import Observations
from mse.data.reader import read_files
from mse.ground.schema import Spec, validate


class _Holder(Spec):
    columns: Columns | None = None


def checked_columns(table: Any) -> Columns:
    return validate(_Holder, {"columns": table}).columns or {}


def laid_over(lower: Columns | None, upper: Columns | None) -> Columns:
    """Column by column, and key by key.

    >>> laid_over({"GAM": "catch"}, {"gam": {"unit": "kt"}})
    {'gam': {'role': 'catch', 'unit': 'kt'}}
    """
    merged = dict(lower or {})
    for key, new in checked_columns(upper).items():
        settings = [*(merged.pop(old) for old in list(merged) if same_text(old, key)), new]
        merged[key] = {
            name: value
            for one in settings
            for name, value in ({"role": one} if isinstance(one, str) else one).items()
        }
    return merged


def read_sharing(
    paths: Sequence[Path], shared: Columns, own: Columns | None
) -> tuple[Observations, list[str]]:
    """The data, and the shared keys that match nothing in them. Each of `own` must match."""
    columns = laid_over(shared, own)
    return read_files(paths, columns, optional=columns.keys() - (own or {}).keys())


def read_history(names: Sequence[str], own: Columns | None, files: Files) -> Observations:
    data, unmatched = read_sharing([files.path(name) for name in names], files.columns, own)
    earlier = files.unmatched_columns
    files.unmatched_columns = set(unmatched) if earlier is None else earlier & set(unmatched)
    return data
