"""Exceptional circumstances: new data unlike any that the procedure was tested on."""

import numpy as np
import pandas as pd

from mse.data.observations import Observations
from mse.errors import InputError, suggestion
from mse.performance.results import Results
from mse.performance.samples import pooled_sample


def compare_with_run(
    results: Results, procedure: str, data: Observations, coverage: float, notes: list[str]
) -> pd.DataFrame:
    """Each catch and index value in the run's projection years, against its reference set."""
    projection = results.projection
    if procedure not in (names := list(projection.procedure.values)):
        raise InputError(f"the run has no procedure {procedure!r}. {suggestion(procedure, names)}")
    simulated = {"catch": (data.catch, projection.observed_catch)}
    for name, values in zip(data.index_names, data.indices, strict=True):
        if name in projection["index"].values:
            simulated[f"index {name}"] = values, projection.observed_index.sel(index=name)
        else:
            notes.append(
                f"The run did not simulate an index named {name!r}, so it was not checked."
            )
    rows = []
    for series, (observed, variable) in simulated.items():
        sample = pooled_sample(variable.sel(procedure=procedure), results.weights)
        lower, upper = sample.percentiles([50 - 50 * coverage, 50 + 50 * coverage])
        for column, year in enumerate(projection.year.values):
            if year in data.years and np.isfinite(value := observed[year - data.years[0]]):
                if np.isnan(lower[column]):
                    notes.append(
                        f"The run has no {series} in {year}, so that value was not checked."
                    )
                    continue
                outside = not lower[column] * (1 - 1e-9) <= value <= upper[column] * (1 + 1e-9)
                rows.append((series, year, value, lower[column], upper[column], outside))
    if not rows:
        notes.append(
            "The data hold nothing from the run's projection years, so there was nothing to check."
        )
    return pd.DataFrame(
        rows, columns=["series", "year", "observed", "lower", "upper", "exceptional"]
    )
