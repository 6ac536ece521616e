"""The role of each column of a wide table, from its heading, its neighbours and the file's name."""

import re
from dataclasses import dataclass

from mse.data import vocabulary as known
from mse.data.columns import Setting, mend
from mse.data.headings import meaning, other_quantity, role_of_file, series_role
from mse.data.numerals import MISSING, is_number, value_of
from mse.data.sheets import Row, Sheet, words
from mse.data.units import is_unit

_SERIES = ("catch", "index", "tac")
_ERRORS = known.CV | known.SE | known.SPREAD | known.LOG | {"%", "percent", "pct"}
_NAMELESS = known.ROLES | known.FILLERS | {"standard", "sample", "type", "corresponding"}
_MARKS = frozenset().union(known.DOUBTFUL, known.BOUNDS, *known.QUANTITIES.values())


@dataclass(eq=False)
class Column:
    position: int
    text: str
    key: str
    """How the `columns` table names it."""
    setting: Setting
    cells: list[str]
    role: str | None
    name: str
    unit: str
    why: str = ""
    """Why it is left out."""
    role_from_file: bool = False

    @property
    def terms(self) -> set[str]:
        return set(meaning(self.text))

    @property
    def numbers(self) -> list[float]:
        values = (value_of(cell.replace(",", "."), ".") for cell in self.cells)
        return [value for value in values if value is not None and value > 0]

    def leave_out(self, why: str) -> None:
        self.role, self.why = "ignore", why


def settle_roles(
    sheet: Sheet, header: Row, columns: list[Column], file_role: str | None = None
) -> None:
    """Give every column a role, or refuse. Columns whose role the user gave are not touched."""
    open_ = [column for column in columns if "role" not in column.setting]
    for column in open_:
        filled = [cell for cell in column.cells if cell.lower() not in MISSING]
        if column.role is None and filled and not any(map(is_number, filled)):
            column.leave_out("text")
        elif column.role is None and not filled and not role_of_file(sheet.label):
            column.leave_out("empty")
        elif column.role is None and len(filled) > 5 and _counts_rows(column):
            column.leave_out("row numbers")
        elif column.role == "se" and _is_place_name(column, columns):
            column.role = series_role(column.name)
    _take_role_of_file(columns, open_, file_role or role_of_file(sheet.label), bool(file_role))
    doubts = [(column, why) for column in open_ if (why := _judge(column, columns))]
    if doubts:
        column, why = doubts[0]
        raise sheet.fault(
            header,
            f"{column.text!r} may not be a {column.role} series, as it says {why!r}. If it is one, "
            f"give it the role {column.role}. To leave it out, add:"
            + mend({one.key: "ignore" for one, _ in doubts}),
        )
    for column in open_:
        if column.role is None and _is_bare_total(column):
            column.role = "catch"
            if sum(one.role == "catch" for one in columns) == 1:
                sheet.notes.append(f"{sheet.name}: {column.text!r} was taken as the catch.")
    if any(one.role == "catch" and "target" in one.terms for one in columns):
        for column in open_:
            if column.role is None and "".join(words(column.name)) == "bycatch":
                column.role = "catch"
    if unclear := [column for column in open_ if column.role is None]:
        raise sheet.fault(
            header,
            f"the role of column {unclear[0].position + 1}, {unclear[0].text!r}, is unclear. "
            "Say which of catch, index, tac, cv, se or ignore it is, correcting this guess:"
            + mend({column.key: _guess(column, columns) for column in unclear}),
        )


def _counts_rows(column: Column) -> bool:
    return column.cells == [str(row + 1) for row in range(len(column.cells))]


def _is_bare_total(column: Column) -> bool:
    rest = column.terms - known.TOTAL
    return rest != column.terms and all(map(is_unit, rest))


def _guess(column: Column, columns: list[Column]) -> str:
    if re.match(r"(?i)[cl]pue|survey|index", column.text) or column.terms & {
        "acoustic",
        "acustica",
    }:
        return "index"
    if column.terms & {"biomass", "biomasse", "biomasa"}:
        return "ignore" if any(one.role == "index" for one in columns) else "index"
    is_fleet = column.terms & known.FLEETS or (column.unit and is_unit(column.unit))
    stated = any(one.role == "catch" and not _is_bare_total(one) for one in columns)
    symbols = [one for one in columns if one.role is None and _may_be_catch(one)]
    if symbols:
        return "catch" if column is symbols[0] and not stated else "ignore"
    return "catch" if is_fleet and not stated and not column.terms & known.TOTAL else "ignore"


def _may_be_catch(column: Column) -> bool:
    """A symbol such as Y, or a unit and nothing else."""
    return column.name.lower() in known.CATCH_SYMBOLS or (
        is_unit(column.text) and not column.terms & {"biomass", "biomasse", "biomasa", "n"}
    )


def _is_a_name(column: Column, columns: list[Column]) -> bool:
    """Whether a word such as CAD, target or hooks can only be naming a fleet or a survey here."""
    marks = column.terms & _MARKS
    if not column.role or not marks <= known.ALSO_NAMES or column.unit.lower() in marks:
        return False
    peers = [one for one in columns if one is not column and one.role == column.role]
    if "target" in marks:
        spelt = ("".join(words(one.text)) for one in columns)
        return column.role == "catch" and any(
            re.search("bycatch|nontarget|incidental", s) for s in spelt
        )
    rest = column.terms - marks - _NAMELESS
    if column.role == "index" and marks <= {"id", "hooks"}:
        # Labels and counts of hooks are whole numbers.
        is_measured = any(value % 1 for value in column.numbers)
        leads = words(column.text)[0] in marks
        return is_measured and ("id" in marks or leads)
    if marks & {"id", "hooks"}:
        return (
            column.role == "catch"
            and words(column.text)[0] == "hooks"
            and all(one.terms & known.FLEETS for one in peers)
            and bool(peers)
        )
    # Money would be the worth of a plain catch, of one of its own name, or of all the gears.
    names = [{word for word in one.terms - _NAMELESS if not is_unit(word)} for one in peers]
    return not any(
        name <= rest
        or name & (known.FLEETS | known.TOTAL | known.SOURCES)
        or one.unit != column.unit
        for one, name in zip(peers, names, strict=True)
    )


def _may_be_weighting(column: Column, columns: list[Column]) -> bool:
    """CPUE_wt is a catch rate in weight beside CPUE_n, but may weight a plain Index."""
    peers = [one for one in columns if one is not column and one.role == "index"]
    if not peers or not column.terms & {"weight", "wt"}:
        return False
    is_stepped = len(set(column.numbers)) <= len(column.numbers) / 3
    return is_stepped or any(one.terms <= _NAMELESS for one in peers)


def _is_place_name(column: Column, columns: list[Column]) -> bool:
    """Whether SE is the south-east, as in "SE Alaska catch", or "Catch SE" beside "Catch NW"."""
    found, role = words(column.name), series_role(column.name)
    if role is None or "se" not in found:
        return False
    rest = set(found) - _ERRORS - known.FILLERS
    peers = [one.terms for one in columns if one.role == role]
    if rest in peers:
        return False
    if any(peer - {"ne", "nw", "sw"} == rest for peer in peers):
        return True
    follower = set(found[found.index("se") + 1 :][:1]) - _NAMELESS - _ERRORS
    return bool(follower) and not any(rest <= peer for peer in peers)


def _take_role_of_file(
    columns: list[Column], open_: list[Column], role: str | None, stated: bool
) -> None:
    own = {one.role for one in open_ if not other_quantity(one.text)} - {None, "ignore", "tac"}
    if role in ("se", "cv") and not any(one.role == "catch" for one in columns):
        takers = [one for one in open_ if one.role != "ignore" and one.role not in ("se", "cv")]
        takers = [one for one in takers if not one.terms & known.QUANTITIES["an effort"]]
    elif role and (stated or not own or own == {role} == {"index"}):
        takers = [one for one in open_ if one.role is None]
    else:
        return
    for column in takers:
        column.role, column.role_from_file = role, not stated


def _judge(column: Column, columns: list[Column]) -> str | None:
    """Leave out what is plainly another quantity. Return the word that leaves one in doubt."""
    if column.role not in (None, *_SERIES):
        return None
    terms = column.terms
    name = {word for word in terms - _MARKS - _NAMELESS if not (word.isdigit() or is_unit(word))}
    name -= {word for word in words(column.unit) if len(word) < 3}
    name -= {"area"} if "swept" in terms else set()
    bases = [
        one
        for one in columns
        if one is not column
        and column.role in (one.role, one.role == "ignore" and series_role(one.text))
        and name <= one.terms
        and not other_quantity(one.text)
        and not one.terms & terms & _MARKS
    ]
    if other := other_quantity(column.text):
        if _is_a_name(column, columns):
            return None
        # Dropping a fleet for a word in its name would understate the catch.
        if column.role == "catch" and name - other[1] - known.TOTAL - known.SOURCES and not bases:
            return min(other[1])
        if column.role and other[1] <= known.ALSO_NAMES and not column.unit:
            return min(other[1])
        column.leave_out(other[0])
        return None
    doubtful = terms & known.DOUBTFUL
    scaled = terms & {"scaled", "rescaled", "normalised", "normalized", "relative"}
    if column.role == "catch" and scaled and max(column.numbers, default=0) <= 1:
        column.leave_out("a transform")
        return None
    if column.role == "index" and _may_be_weighting(column, columns):
        return min(terms & {"weight", "wt"})
    if column.role == "index" and any(
        one.terms == terms - {"weight", "wt"} != terms for one in bases
    ):
        doubtful |= terms & {"weight", "wt"}
    if not doubtful:
        return None
    if column.role is None or (column.role_from_file and not name and not terms & known.ROLES):
        if not name and not terms & {"boats", "value", "values", "mean", "q", "f"}:
            column.leave_out("not a catch or an index")
        return None
    numbered = any(word.isdigit() for word in terms) and doubtful <= {"q", "f", "sd", "station"}
    plainer = [one for one in bases if not one.terms & known.DOUBTFUL]
    if numbered or not plainer or (doubtful == {"n"} and plainer[0].terms & {"s", "e", "w"}):
        priced = column.role == "catch" and doubtful & {"value", "valeur", "valor"}
        return min(doubtful) if priced and not terms & {"catch"} else None
    if doubtful & {"sd", "var"}:
        column.leave_out("an error of unstated scale")
    elif doubtful & {"year", "yr", "time", "annee", "ano"} and not name:
        column.leave_out("a time")
    elif doubtful & {"value", "valeur", "valor"} and column.role == "catch":
        column.leave_out("money")
    else:
        return min(doubtful)
    return None


def owner(
    sheet: Sheet, header: Row, error: Column, columns: list[Column]
) -> tuple[str, str] | None:
    """The role and name of the series that a cv or se belongs to; None if that is left out."""
    series = [one for one in columns if one.role in ("catch", "index")]
    if of := error.setting.get("of"):
        named = [
            one for one in series if of.casefold() in (one.text.casefold(), one.name.casefold())
        ]
        return (str(named[0].role), named[0].name) if named else ("index", of)
    if not series:
        return "index", error.name
    spare = _ERRORS | known.FILLERS | {"coefficient", "variation", "standard", "scale"}
    rest = set(meaning(error.name)) - spare
    named = [one for one in columns if one.role not in ("cv", "se") and rest]
    named = [one for one in named if set(meaning(one.name)) - known.FILLERS == rest]
    exact = [one for one in named if one in series]
    if named and not exact:
        return None
    partly = [one for one in series if rest <= set(meaning(one.name))]
    owners = exact or (partly if rest else [one for one in partly if one.role == "index"] or partly)
    before = [one for one in series if one.position < error.position]
    beside = [one for one in columns if one.position == error.position - 1 and one in series]
    if len(owners) > 1 and rest:
        owners = [
            one for one in owners if _letters(one.name) == _letters(error.name, spare)
        ] or owners
    if len(owners) != 1 or (not rest and beside and beside[0] not in owners):
        guess = (before or series)[-1]
        raise sheet.fault(
            header,
            f"it is unclear whose error {error.name!r} is. If it belongs to {guess.text!r}, add:"
            + mend({error.key: {"role": str(error.role), "of": guess.text}}),
        )
    return str(owners[0].role), owners[0].name


def _letters(name: str, without: frozenset[str] = frozenset()) -> list[str]:
    """A name's words, with the single letters that elsewhere pass for articles."""
    return [word for word in words(name) if len(word) == 1 or word not in without]
