"""Summaries of a block's recent data, for empirical rules. A row without the data fails."""

import numpy as np

from mse.data.later_values import whole_index
from mse.ground.arrays import Array, IntVector, Matrix, Vector
from mse.loop.contracts import Briefing


def _sum(values: Matrix, where: Array) -> Vector:
    # numpy's order of addition follows the layout, which must not vary with the block.
    return np.ascontiguousarray(np.where(where, values, 0.0)).sum(axis=1)


def mean_where(values: Matrix, where: Array) -> Vector:
    """Each row's mean over the chosen years; NaN if it has none."""
    return _sum(values, where) / where.sum(axis=1)


def recent_catch(briefing: Briefing, years: int) -> Vector:
    catch = briefing.data.catch[:, -years:]
    return mean_where(catch, np.ones(catch.shape, bool))


def last_positive_catch(briefing: Briefing) -> Vector:
    """NaN in a row that has never been fished."""
    catch = briefing.data.catch[:, ::-1]
    last = catch[np.arange(len(catch)), (catch > 0).argmax(axis=1)]
    return np.where(last > 0, last, np.nan)


def _positions(briefing: Briefing, name: str | None) -> IntVector:
    names = briefing.data.index_names
    if not names or (name is not None and name not in names):
        briefing.data.row(0).index(name)  # raises the error that says so
    return briefing.followed if name is None else np.full(len(briefing.data), names.index(name))


def whole_indices(briefing: Briefing, name: str | None) -> tuple[IntVector, Matrix]:
    """Consecutive years and each row's index, to the last catch or the index's own later end."""
    data, positions = briefing.data, _positions(briefing, name)
    if not data.later_indices:
        return data.years, data.indices[np.arange(len(data)), positions]
    rows = [whole_index(data.row(row), data.index_names[i]) for row, i in enumerate(positions)]
    return rows[0][0], np.array([values for _, values in rows])


def recent_index(
    briefing: Briefing, name: str | None, years: int, least: int
) -> tuple[Matrix, Array]:
    """The last years' index, and where it is neither a gap nor zero."""
    window = whole_indices(briefing, name)[1][:, -years:]
    seen, positions = window > 0, _positions(briefing, name)
    too_few = seen.sum(axis=1) < least
    count = "no value" if least == 1 else f"fewer than {least} values"
    for position in np.unique(positions[too_few]):
        label = briefing.data.index_names[position]
        briefing.progress.fail_where(
            too_few & (positions == position),
            f"index {label!r} has {count} in the last {years} years",
        )
    return window, seen


def index_slope(briefing: Briefing, name: str | None, years: int) -> Vector:
    """The least-squares slope of the log index, per year."""
    window, seen = recent_index(briefing, name, years, least=2)
    year = np.arange(window.shape[1], dtype=float)[None]
    centred = year - mean_where(year, seen)[:, None]
    return _sum(centred * np.log(np.where(seen, window, 1.0)), seen) / _sum(centred**2, seen)


def index_mean(briefing: Briefing, name: str | None, years: int) -> Vector:
    return mean_where(*recent_index(briefing, name, years, least=1))
