"""The base of every table in a study or configuration file, and its error messages."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from mse.ground.errors import InputError, suggestion

Table = dict[str, Any]


class Spec(BaseModel):
    """A table of a TOML file. Unknown keys are refused, with the nearest valid one offered."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, Mapping):
            for key in table:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key {key!r}. {suggestion(key, cls.model_fields)}")
        return table

    def table(self) -> Table:
        """The table that would give this again, with defaults filled in."""
        return self.model_dump(mode="json", exclude_none=True, serialize_as_any=True)

    def require_one_of(self, *keys: str) -> None:
        if sum(getattr(self, key) is not None for key in keys) != 1:
            raise ValueError(f"give exactly one of {' and '.join(keys)}")


def plain(value: Any, keep_tuples: bool = False) -> Any:
    """A copy in the types that a TOML file gives. A user's own function keeps its tuples.

    >>> plain({"years": np.arange(2), "range": (np.float64(0.5), 1), "data": PurePath("a.csv")})
    {'years': [0, 1], 'range': [0.5, 1], 'data': 'a.csv'}
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        keep_tuples = keep_tuples or ":" in str(value.get("kind"))
        return {plain(key, True): plain(inner, keep_tuples) for key, inner in value.items()}
    if isinstance(value, list | tuple | range):
        items = [plain(inner, keep_tuples) for inner in value]
        return tuple(items) if keep_tuples and isinstance(value, tuple) else items
    return value.as_posix() if isinstance(value, PurePath) else value


SpecType = TypeVar("SpecType", bound=BaseModel)


def validate(spec: type[SpecType], table: Any, place: str = "") -> SpecType:
    """Check a table, and report its first fault as an InputError that starts with the key."""
    try:
        return spec.model_validate(plain(table))
    except ValidationError as faults:
        fault = faults.errors()[0]
        key = ".".join(str(part) for part in (place, *fault["loc"]) if part != "")
        if fault["type"] == "value_error":
            message = str(fault["ctx"]["error"])
        elif fault["type"] == "missing":
            message = "this key is required; add it"
        elif fault["type"] in ("model_type", "dict_type"):
            message = f"should be a table such as {{ key = value }}, not {fault['input']!r}"
        else:
            message = f"{fault['msg'].removeprefix('Input ')}, not {fault['input']!r}"
        raise InputError(f"{key}: {message}" if key else message) from None


def by_kind(table: Any, kinds: Mapping[str, type[Spec]]) -> Spec:
    """Validate a table as the class that its `kind` names. The first kind is the default."""
    if isinstance(table, Spec) and type(table) in kinds.values():
        return table
    if not isinstance(table, Mapping):
        raise ValueError(f"should be a table whose kind is {' or '.join(kinds)}, not {table!r}")
    kind = str(table.get("kind", next(iter(kinds))))
    if kind not in kinds:
        raise ValueError(f"unknown kind {kind!r}. {suggestion(kind, kinds)}")
    for key in (key for key in table if key not in kinds[kind].model_fields):
        if owner := next((name for name, spec in kinds.items() if key in spec.model_fields), None):
            raise ValueError(
                f"{key!r} is a key of the kind {owner!r}, but the kind here (stated, inherited or "
                f'by default) is {kind!r}; add kind = "{owner}"'
            )
    return kinds[kind].model_validate(table)


def merge(base: Mapping[str, Any], override: Mapping[str, Any]) -> Table:
    """Lay one table over another, key by key. A distribution, or a new kind, replaces the old.

    >>> merge({"growth": {"k": 0.2, "linf": 90}}, {"growth": {"k": 0.3}})
    {'growth': {'k': 0.3, 'linf': 90}}
    """
    merged = dict(base)
    for key, new in override.items():
        old = merged.get(key)
        refines = (
            isinstance(old, Mapping)
            and isinstance(new, Mapping)
            and "dist" not in new
            and new.get("kind", old.get("kind")) == old.get("kind")
        )
        merged[key] = merge(old, new) if refines else new  # type: ignore[arg-type]
    return merged


def nested(dotted_key: str, value: Any) -> Table:
    """The table that sets one dotted key.

    >>> nested("rule.limit", 0.2)
    {'rule': {'limit': 0.2}}
    """
    for key in reversed(dotted_key.split(".")):
        value = {key: value}
    return value


def dotted(table: Mapping[str, Any]) -> Table:
    """A table's values by dotted key.

    >>> dotted({"rule": {"limit": 0.2}})
    {'rule.limit': 0.2}
    """
    flat: Table = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            flat |= {f"{key}.{inner}": own for inner, own in dotted(value).items()}
        else:
            flat[key] = value
    return flat
