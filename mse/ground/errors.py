"""The errors that users see."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the file, the place and the mend."""


class UnusableDataError(InputError):
    """Data that are well formed, but that a model or a rule can do nothing with."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file or a table in front of any InputError's message."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def suggestion(name: str, valid: Iterable[str]) -> str:
    """Offer the nearest valid name, or else all of them.

    >>> suggestion("stepness", ["steepness", "growth"])
    "Did you mean 'steepness'?"
    """
    names = sorted(valid)
    if name and len(options := [one for one in names if one.startswith(f"{name}_")]) > 1:
        return f"Did you mean one of {', '.join(options)}?"
    nearest = difflib.get_close_matches(name, names, n=1, cutoff=0.6)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    return f"Choose from: {', '.join(names)}." if names else "There are none to choose from."
