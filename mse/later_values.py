"""Index values after the last catch, which lie beyond the arrays of the data."""

import numpy as np

from mse.arrays import IntVector, Vector
from mse.data.observations import Observations


def whole_index(data: Observations, name: str | None) -> tuple[IntVector, Vector]:
    """Consecutive years and an index's values, to the last catch or its own later end."""
    values = data.index(name)
    later = data.later_indices and data.later_indices.get(name or data._usual_index())
    if not later:
        return data.years, values
    years = np.arange(data.years[0], max(later) + 1)
    added = [later.get(year, np.nan) for year in years[len(values) :].tolist()]
    return years, np.concatenate([values, added])


def later_note(data: Observations, outcome: str) -> tuple[str, ...]:
    """What became of the later values, if there are any."""
    listed = "; ".join(
        f"{name} in {', '.join(map(str, sorted(values)))}"
        for name, values in data.later_indices.items()
        if values
    )
    return (f"Index values after the last catch ({listed}) {outcome}.",) if listed else ()
