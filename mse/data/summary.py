"""What was read, for the user to check."""

import numpy as np
import pandas as pd

from mse.data.observations import Observations
from mse.data.records import spans


def used(data: Observations) -> str:
    """What is summed as catch, and which series are indices."""
    indices = ", ".join(data.index_names) or "none"
    return (
        f"Catch ({data.unit or 'unit not stated'}): {' + '.join(data.fleet_names)}. "
        f"{'Indices' if len(data.index_names) > 1 else 'Index'}: {indices}."
    )


def describe(data: Observations) -> pd.DataFrame:
    """One row for each series: its role, years, unit, range and stated error."""
    units = [
        f"relative {'numbers' if in_numbers else 'weight'}" for in_numbers in data.index_in_numbers
    ]
    catch_unit = data.unit or "unstated (taken as weight)"
    series = [
        *(
            (name, "catch", catch_unit, values, sd)
            for name, values, sd in zip(
                data.fleet_names, data.catch_by_fleet, data.catch_sd, strict=True
            )
        ),
        *(
            (name, "index", unit, values, sd)
            for name, unit, values, sd in zip(
                data.index_names, units, data.indices, data.index_sd, strict=True
            )
        ),
    ]
    rows = []
    for name, role, unit, values, sd in series:
        known = np.isfinite(values)
        error = np.nanmean(sd) if np.isfinite(sd).any() else np.nan
        rows.append(
            (
                name,
                role,
                spans(data.years[known]),
                known.sum(),
                unit,
                np.nanmin(values),
                np.nanmax(values),
                error,
            )
        )
    for composition in data.compositions:
        known, ages = np.isfinite(composition.proportions[:, 0]), composition.ages
        rows.append(
            (
                composition.name,
                "ages",
                spans(data.years[known]),
                known.sum(),
                "age",
                ages[0],
                ages[-1],
                np.nan,
            )
        )
    if data.tacs:
        tacs = data.tacs.values()
        rows.append(
            (
                "tac",
                "tac",
                spans(np.array(list(data.tacs))),
                len(tacs),
                catch_unit,
                min(tacs),
                max(tacs),
                np.nan,
            )
        )
    return pd.DataFrame(
        rows, columns=["series", "role", "years", "values", "unit", "least", "most", "mean_log_sd"]
    )
