"""The options of a user's function, as a stored study holds them."""

import datetime
from typing import Any

from mse.ground.errors import InputError

# JSON has no dates, and a rule must get the same value from a run's folder as from its study.
_DATES: dict[str, Any] = {
    "toml_datetime": datetime.datetime,
    "toml_date": datetime.date,
    "toml_time": datetime.time,
}


def stored(value: Any) -> Any:
    """An option as JSON can hold it.

    >>> stored([datetime.date(2030, 1, 31)])
    [{'toml_date': '2030-01-31'}]
    """
    if isinstance(value, dict):
        return {key: stored(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(stored, value))
    for tag, kind in _DATES.items():
        if isinstance(value, kind):
            return {tag: value.isoformat()}
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(
        f"an option of type {type(value).__name__} cannot be stored with the results; "
        "give numbers, text, dates, or lists or tables of them"
    )


def restored(value: Any) -> Any:
    """The reverse of `stored`."""
    if isinstance(value, list | tuple):
        return type(value)(map(restored, value))
    if not isinstance(value, dict):
        return value
    if len(value) == 1 and (tag := next(iter(value))) in _DATES:
        try:
            return _DATES[tag].fromisoformat(value[tag])
        except (TypeError, ValueError):
            raise InputError(f"{tag}: {value[tag]!r} is not an ISO date or time") from None
    return {key: restored(inner) for key, inner in value.items()}
