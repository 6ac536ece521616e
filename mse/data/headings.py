"""What a column's heading says: its role, its series and its unit."""

import re
from typing import NamedTuple

from mse.data import vocabulary as known
from mse.data.sheets import Row, Sheet, words
from mse.data.units import is_unit, kind

_UNIT_SUFFIX = r"(?i)[ _.](t|mt|kt|kg|tonnes|tons|lbs?|numbers)\.?$"
_OTHER_PROGRAMS = {"ct": "catch", "obsc": "catch", "bt": "index", "obsi": "index"}
_SHORT_UNITS = {"n", "no", "g", "k", "tm", "mil", "miles", "fish"}
_QUALIFIERS = "|".join(sorted(known.CV | known.SE | known.SPREAD | {"log", "ln", "var", "pred"}))
_JOINED = re.compile(rf"({_QUALIFIERS})(catch|cpue|index)|(catch|cpue|index)({_QUALIFIERS})")


class Heading(NamedTuple):
    role: str | None
    name: str
    unit: str


def terms_of(text: str) -> list[str]:
    """
    >>> terms_of("CPUESD (%)"), terms_of("S.E. of index")
    (['cpue', 'sd', '%'], ['se', 'of', 'index'])
    """
    found: list[str] = []
    text = re.sub(r"(?i)log[ _.-]book", "logbook", text)
    for word in words(re.sub(r"(?i)(?<![a-z])(s\.[ed]|c\.v)\b", lambda m: m[0][::2], text)):
        joined = _JOINED.fullmatch(word)
        found += filter(None, joined.groups()) if joined else [word]
    return found + ["%"] * ("%" in text) + ["$"] * bool(re.search("[$€£¥]", text))


def role_of(text: str) -> str | None:
    """The role that the words name, before anything else in the heading takes it away."""
    found = set(terms_of(text))
    if found & known.CV or {"variation", "coefficient"} <= found:
        return "cv"
    if found & known.SE or (found & known.LOG and found & known.SPREAD):
        return "se"
    return series_role(text)


def series_role(text: str) -> str | None:
    found = set(terms_of(text))
    if found & known.TAC or (found & known.CATCH and found & known.LIMIT):
        return "tac"
    if found & known.INDEX or _is_catch_rate(text):
        return "index"
    if found & known.CATCH:
        return "catch"
    return _OTHER_PROGRAMS.get("".join(word for word in words(text) if not word.isdigit()))


def _is_catch_rate(text: str) -> bool:
    found = terms_of(text.replace("/", " per "))
    if not set(found) & (known.CATCH - known.DISCARDS):
        return False
    per = next((i for i, word in enumerate(found) if word in known.PER), len(found))
    named_rate = set(found) & {"rate", "rates", "taux", "tasa"} and not set(found) & known.DISCARDS
    return bool(named_rate or set(found[per:]) & known.EFFORT)


def role_of_file(label: str) -> str | None:
    """JABBA's files are named like catchSWO, cpueSWO and seSWO, whatever their columns are."""
    named = ["index" if word == "surveys" else word for word in words(label)]
    roles = {role for word in named if word not in _OTHER_PROGRAMS and (role := role_of(word))} - {
        "tac"
    }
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
    >>> heading("landings_thousand_lb")
    Heading(role='catch', name='landings', unit='thousand lb')
    """
    if bracket := re.search(r"\s*[(\[]([^()\[\]]*)[)\]]$", text):
        name, unit = text[: bracket.start()], bracket[1]
        if not name or role_of(unit) in ("cv", "se"):
            return Heading(role_of(text), text, "")
        role = role_of(name)
        return Heading("index" if role == "catch" and _is_catch_rate(text) else role, name, unit)
    if series_role(text) in ("catch", "tac") and (split := _trailing_unit(text)):
        return Heading(role_of(split[0]), *split)
    suffix = re.search(_UNIT_SUFFIX, text)
    name = text[: suffix.start()] if suffix else text
    return Heading(role_of(name), name, suffix[1] if suffix else "")


def _trailing_unit(text: str) -> tuple[str, str] | None:
    """A lone letter is more often an area than a unit, and "weight" stays in the name."""
    for gap in re.finditer(r"[ _.,]+|(?<=[a-z])(?=[A-Z])", text):
        unit = " ".join(re.split(r"[ _.]+", text[gap.end() :])).strip()
        first = "".join(words(unit)[:1])
        if (
            is_unit(unit)
            and kind(unit)
            and first not in {"weight", "wt", "biomass", "in", "en", *_SHORT_UNITS}
        ):
            return text[: gap.start()], unit
    return None


def meaning(text: str) -> list[str]:
    """The words that say what a column is: those of a unit or of a catch rate are dropped."""
    role, name, unit = heading(text)
    is_rate = "/" in unit or known.PER & set(words(unit)) or "per" in unit.lower()
    plain = is_unit(unit) or (role == "index" and is_rate and "$" not in terms_of(unit))
    found = terms_of(name.replace("/", " per ") if _is_catch_rate(name) else name)
    if role == "index":
        found = re.sub(r"\b1000? hooks", "per hooks", " ".join(found)).split()
        per = next((i for i, word in enumerate(found) if word in known.PER), len(found))
        found = found[:per] + [word for word in found[per:] if word not in known.EFFORT]
    if _is_catch_rate(name):
        found = [word for word in found if word not in ("rate", "rates", "taux", "tasa")]
    return found + ([] if plain else terms_of(unit))


def other_quantity(text: str) -> tuple[str, frozenset[str]] | None:
    """What the heading names, if not a series, and the words that say so."""
    found, role = set(meaning(text)), heading(text).role
    for what, marks in known.QUANTITIES.items():
        if found & marks:
            return what, frozenset(found & marks)
    if found & {"mean", "average", "moyen", "medio"} and found & {"weight", "age", "poids", "peso"}:
        return "a mean size or age", frozenset(found - known.ROLES)
    if role == "catch" and found & known.PER and found & {"recruit", "capita", "cent", "biomass"}:
        return "a rate or a share", frozenset(found - known.ROLES)
    if role != "tac" and found & known.LIMIT:
        return "a limit", frozenset(found & known.LIMIT)
    return None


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
