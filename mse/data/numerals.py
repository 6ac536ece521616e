"""Numbers as people write them: decimal points or commas, and thousands separators."""

import re
from collections.abc import Iterable

MISSING = {"", "na", "n/a", "n.a.", "nan", "null", "none", "-", "--", "–", "—", ".", "#n/a", "<na>"}
_PLAIN = r"[+-]?(?:\d+{mark}?\d*|{mark}\d+)(?:[ed][+-]?\d+)?"
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}}|,\d\d(?=,))+(?:{mark}\d*)?"
_FOOTNOTE = re.compile(r"(?<=\d) ?(?:[*†‡§¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜ]+|\([a-z1-9]\)|\[[a-z1-9]\])$")
_STYLES = {
    mark: re.compile(
        "|".join(form.format(mark=re.escape(mark), other=other) for form in (_PLAIN, _GROUPED)),
        re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}


def unmarked(text: str) -> str:
    """
    >>> unmarked("800*"), unmarked("800 (p)"), unmarked("800²"), unmarked("10³")
    ('800', '800', '800', '10³')
    """
    return text if re.fullmatch("10[²³⁴⁵⁶]", text) else _FOOTNOTE.sub("", text)


def is_number(text: str) -> bool:
    return any(value_of(unmarked(text), mark) is not None for mark in ".,")


def value_of(text: str, mark: str) -> float | None:
    """The number, if the text is one when this is the decimal mark.

    >>> value_of("1.234,5", ","), value_of("1 234", "."), value_of("1,5", ".")
    (1234.5, 1234.0, None)
    """
    text = text.replace("−", "-")
    if not _STYLES[mark].fullmatch(text):
        return None
    digits = re.sub(f"[{',' if mark == '.' else '.'} '’]", "", text)
    return float(digits.lower().replace(",", ".").replace("d", "e"))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most cells need; None if every cell is a number under both or neither."""
    votes = 0
    for text in map(unmarked, cells):
        if "," in text or "." in text:
            votes += bool(_STYLES["."].fullmatch(text)) - bool(_STYLES[","].fullmatch(text))
    return "." if votes > 0 else "," if votes < 0 else None
