"""Units of catch: weights, which convert, and numbers of fish, which are never added to them."""

import re

from mse.data.sheets import words
from mse.data.vocabulary import terms

_KILOGRAMS = {
    word: size
    for spellings, size in {
        "t mt tm tonne tonnes ton tons tonelada toneladas tonnage": 1000.0,
        "kt kton ktons ktonnes kilotonne kilotonnes kilotons kmt": 1e6,
        "kg kgs kilo kilos kilogram kilograms kilogrammes kilogramos": 1.0,
        "g gram grams grammes gramos": 1e-3,
        "lb lbs pound pounds libras livres": 0.45359237,
        "klb klbs": 453.59237,
        "mlb mlbs": 453592.37,
    }.items()
    for word in spellings.split()
}
_MULTIPLES = {
    **dict.fromkeys(("thousand", "thousands", "milliers", "mille", "miles", "mil", "k"), 1e3),
    **dict.fromkeys(("million", "millions", "millones"), 1e6),
    **dict.fromkeys(("000", "1000"), 1e3),
    "100": 1e2,
    "10000": 1e4,
    "1000000": 1e6,
}
_NUMBERS = terms(
    "number numbers num no nos n fish individual individuals pieces count counts nombre nombres "
    "individus numero numeros individuos ejemplares"
)
_WEIGHTS = terms("weight wt biomass poids peso biomasa biomasse")
_FILLERS = terms("in of en de x s metric metriques metricas live round whole wet ww vif vivo")


def _words(unit: str) -> list[str]:
    unit = re.sub(r"10\^?([36])\b", lambda power: "1" + "0" * int(power[1]), unit)
    return words(
        re.sub(r"(?<=\d)[, .](?=000)", "", unit.replace("³", "^3").replace("10^3", "1000"))
    )


def kind(unit: str) -> str | None:
    """ "weight", "numbers", or None if the unit does not say."""
    found = set(_words(unit))
    if found & (_WEIGHTS | set(_KILOGRAMS)):
        return "weight"
    return "numbers" if found & _NUMBERS else None


def _size(unit: str) -> float | None:
    """In kilograms, or in fish."""
    size, found = 1.0, _words(unit)
    weights = [word for word in found if word in _KILOGRAMS]
    if len(weights) > 1 or "/" in unit or not (weights or kind(unit) == "numbers"):
        return None
    for word in found:
        if word in _KILOGRAMS or word in _MULTIPLES:
            size *= _KILOGRAMS.get(word) or _MULTIPLES[word]
        elif word not in _FILLERS | _WEIGHTS | _NUMBERS:
            return None
    return size


def factor(from_unit: str, to_unit: str) -> float | None:
    """What to multiply by; None unless both are stated weights, or both numbers of fish.

    >>> factor("kt", "t"), factor("1000 kg", "tonnes"), factor("t", "numbers"), factor("", "t")
    (1000.0, 1.0, None, None)
    """
    first, second = _size(from_unit), _size(to_unit)
    return first / second if first and second and kind(from_unit) == kind(to_unit) else None


def is_unit(text: str) -> bool:
    """Whether the words are a unit and nothing else."""
    found = set(_words(text))
    known = {*_KILOGRAMS, *_MULTIPLES, *_NUMBERS, *_WEIGHTS}
    return bool(found & known) and found <= known | _FILLERS
