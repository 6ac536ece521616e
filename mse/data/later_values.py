"""Index values after the last catch, which lie beyond the arrays of the data."""

import numpy as np

from mse.data.observations import Observations
from mse.ground.arrays import IntVector, Vector


def whole_index(data: Observations, name: str | None) -> tuple[IntVector, Vector]:
    """Consecutive years and an index's values, to the last catch or its own later end."""
    values = data.index(name)
    later = data.later_indices and data.later_indices.get(name or data._usual_index())
    if not later:
        return data.years, values
    years = np.arange(data.years[0], max(later) + 1)
    added = [later.get(year, np.nan) for year in years[len(values) :].tolist()]
    return years, np.concatenate([values, added])


def overrun_note(name: str, last_value: int, last_catch: int) -> str:
    return f"Index {name!r} runs to {last_value}, past the last catch ({last_catch})."


def other_notes(data: Observations) -> tuple[str, ...]:
    """The reader's notes, without those that `later_note` says more fully."""
    said = {
        overrun_note(name, max(values), int(data.years[-1]))
        for name, values in data.later_indices.items()
        if values
    }
    return tuple(note for note in data.notes if note not in said)


def later_note(data: Observations, outcome: str) -> tuple[str, ...]:
    """What became of the later values, if there are any."""
    listed = "; ".join(
        f"{name} in {', '.join(map(str, sorted(values)))}"
        for name, values in data.later_indices.items()
        if values
    )
    return (f"Index values after the last catch ({listed}) {outcome}.",) if listed else ()
