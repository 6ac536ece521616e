"""What a column's heading says: its role, its series and its unit."""

import re
from typing import NamedTuple

from mse.data.sheets import Row, Sheet, words

_ROLE_WORDS = {
    "cv": {"cv", "cvs"},
    "se": {"se", "sdlog", "logsd", "logse"},
    "tac": {"tac", "tacs", "quota"},
    "index": {"cpue", "lpue", "index", "indices", "indice", "survey", "abundance"},
    "catch": {
        "catch",
        "catches",
        "landings",
        "yield",
        "removals",
        "discards",
        "captura",
        "capturas",
        "capture",
        "captures",
    },
    "unused": {"effort", "comment", "comments", "note", "notes", "source", "remarks"},
}
_UNIT_SUFFIX = r"(?i)[ _.](t|mt|kt|kg|tonnes|tons|lbs?|numbers)\.?$"


class Heading(NamedTuple):
    role: str | None
    name: str
    unit: str


def role_of(text: str) -> str | None:
    found = set(words(text))
    if "catch" in found and found & {"per", "rate"}:
        return "index"
    return next((role for role, known in _ROLE_WORDS.items() if found & known), None)


def role_of_file(label: str) -> str | None:
    """JABBA's files are named like catchSWO, cpueSWO and seSWO, whatever their columns are."""
    roles = {role for word in words(label) if (role := role_of(word))} - {"unused", "tac"}
    if errors := roles & {"se", "cv"}:
        return min(errors)
    if re.match(r"(?i:se)(?![a-z])|SE[A-Z]", label):
        return "se"
    if not roles and (start := re.match("(?i)catch|cpue", label)):
        return role_of(start[0])
    return roles.pop() if len(roles) == 1 else None


def heading(text: str) -> Heading:
    """
    >>> heading("Catch (1000 t)")
    Heading(role='catch', name='Catch', unit='1000 t')
    """
    unit = re.search(r"\s*[(\[]([^()\[\]]*)[)\]]$", text) or re.search(_UNIT_SUFFIX, text)
    name = text[: unit.start()] if unit else text
    if unit and (not name or role_of(unit[1]) in ("cv", "se")):
        return Heading(role_of(text), text, "")
    return Heading(role_of(name), name, unit[1] if unit else "")


def named_columns(sheet: Sheet, header: Row, names: dict[str, set[str]]) -> dict[str, int]:
    """Where each wanted column is, by the spellings that it may have."""
    found: dict[str, int] = {}
    for column, text in enumerate(header.cells):
        spelling = "".join(words(re.sub(r"[(\[].*", "", text)))
        if key := next((key for key, spellings in names.items() if spelling in spellings), None):
            if key in found:
                raise sheet.fault(
                    header, f"{header(found[key])!r} and {text!r} both give the {key}; keep one"
                )
            found[key] = column
    return found
