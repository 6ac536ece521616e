"""A table of biology at age, as the life-history keys that it stands for."""

import math
from pathlib import Path
from typing import Any

from mse.data.headings import heading, named_columns
from mse.data.sheets import read_sheets, words
from mse.ground.errors import InputError

_COLUMNS = {
    "age": {"age", "ages"},
    "weight_at_age": {"weight", "wt", "weightatage", "waa", "meanweight"},
    "maturity": {"maturity", "mat", "mature", "propmature", "proportionmature"},
    "natural_mortality": {"m", "naturalmortality"},
    "selectivity": {"selectivity", "sel", "vulnerability"},
    "sex_ratio": {"sexratio", "propfemale", "proportionfemale"},
}


def read_at_age(path: Path) -> dict[str, Any]:
    """Ages run from 1 without gaps, and the last is the plus group. Other columns are not read."""
    for sheet in read_sheets(path):
        if header := sheet.header(lambda text: words(text)[:1] in (["age"], ["ages"])):
            break
    else:
        raise InputError(
            f"{path.name}: no header with an age column was found; "
            "add one, such as age, weight, maturity"
        )
    headings = [
        heading(text.removesuffix("_g") + (" (g)" if text.endswith("_g") else ""))
        for text in header.cells
    ]
    columns = named_columns(sheet, header._replace(cells=[one.name for one in headings]), _COLUMNS)
    if "age" not in columns or len(columns) < 2:
        raise sheet.fault(
            header,
            "give a column named age, and any of weight, maturity, M, selectivity and sex_ratio",
        )
    age_column = columns.pop("age")
    rows = sorted(
        ((sheet.whole(row, age_column, "the age"), row) for row in sheet.body(header, age_column)),
        key=lambda pair: pair[0],
    )
    for expected, (age, row) in enumerate(rows, start=1):
        if age != expected:
            raise sheet.fault(
                row,
                f"age {age} stands where {expected} should; "
                "list each age once, from 1 (recruits are aged 1)",
            )
    keys: dict[str, Any] = {"max_age": len(rows)}
    for key, column in columns.items():
        keys[key] = [sheet.value(row, column, repr(header(column))) for _, row in rows]
        for value, (_, row) in zip(keys[key], rows, strict=True):
            if math.isnan(value) or value < 0:
                raise sheet.fault(
                    row, f"{header(column)!r} is missing or negative; give a value at every age"
                )
    if "weight_at_age" in columns and (unit := headings[columns["weight_at_age"]].unit):
        keys["weight_unit"] = unit
    if "sex_ratio" in keys:
        if len(set(keys["sex_ratio"])) > 1:
            raise sheet.fault(
                header, "the sex ratio differs by age; fold it into maturity, and remove the column"
            )
        keys["sex_ratio"] = keys["sex_ratio"][0]
    return keys
