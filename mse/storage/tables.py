"""CSV text in which users' names stay text."""

import pandas as pd

from mse.data.writer import text_cell


def csv_text(table: pd.DataFrame, header: bool = True) -> str:
    safe = table.copy()
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            cells = {
                value: text_cell(value) for value in safe[name].unique() if isinstance(value, str)
            }
            safe[name] = safe[name].replace({old: new for old, new in cells.items() if old != new})
    safe.columns = [text_cell(name) if isinstance(name, str) else name for name in safe.columns]
    return str(safe.to_csv(index=False, header=header, lineterminator="\n"))
