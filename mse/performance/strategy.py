"""Kobe II strategy matrices: the probability of each target, by option and year."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.studies.metrics import MEASURES


def strategy_matrices(
    means: Sequence[Mapping[Any, Any]], options: Sequence[str], years: Any, axis: str
) -> xr.Dataset:
    """From the means of each measure, by operating model."""
    dimensions = ("operating_model", "measure", axis, "year")
    values = [[own[name].value for name in MEASURES] for own in means]
    errors = np.array([[own[name].error for name in MEASURES] for own in means])
    return xr.Dataset(
        {"probability": (dimensions, np.clip(values, 0, 1)), "mc_error": (dimensions, errors)},
        coords={"measure": list(MEASURES), axis: np.array(options, object), "year": years},
    )


def laid_out(matrices: xr.Dataset) -> pd.DataFrame:
    """With a column for each year, as commissions print them. Errors follow as further rows."""
    cells = matrices.to_dataarray("statistic")
    rows = [name for name in cells.dims if name != "year"]
    index = pd.MultiIndex.from_product([cells[name].values for name in rows], names=rows)
    values = cells.transpose(*rows, "year").values.reshape(len(index), -1)
    return pd.DataFrame(values, index, cells.year.values).reset_index()


def some_years(table: pd.DataFrame, most: int = 12) -> pd.DataFrame:
    """The first year's column, the last, and round numbers of years between them."""
    years = table.shape[1]
    step = next(step for step in (1, 2, 3, 5, 10, 20, 50, 100) if years / step < most)
    return table.iloc[:, sorted({0, *range(step - 1, years, step), years - 1})]
