"""What can be projected: a fit, or an accepted assessment."""

from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from mse.ground.arrays import Matrix
from mse.ground.errors import InputError
from mse.ground.streams import stream
from mse.loop.accepted import open_assessment
from mse.loop.model_traits import AboutFits
from mse.loop.recognising import importing_kind
from mse.population.base import Population
from mse.projecting.request import Request
from mse.results.accepted import AcceptedRun
from mse.results.fit import STATISTICS, Fit
from mse.results.stored_fit import open_fit

Batch = Callable[[], Population]
"""Makes some of the draws, the same each time, ready to be fished."""
_CELLS_IN_BATCH = 4_000_000
_MOST_REPLICATES_OF_ONE = 1_000_000


class Stock(Protocol):
    default_draws: int
    tolerance: float
    """Of the search for a rebuilding level, as a share of its range."""

    @property
    def described(self) -> Fit | AcceptedRun: ...

    @property
    def past(self) -> int:
        """The years of its history."""

    def reservations(self) -> tuple[str, ...]: ...

    def cells(self, years: int) -> int:
        """The numbers that a draw holds, with this many projected years."""

    def batches(self, count: int, place: int, years: int) -> list[Batch]:
        """Each `place` in an ensemble has its own luck, so the members' variances add."""


class Fitted:
    default_draws, tolerance = 4000, 1e-6

    def __init__(self, fit: Fit, request: Request) -> None:
        if request.allocation is not None or not request.uncertainty:
            raise InputError(
                "--allocation and --no-uncertainty are for imported assessments, not for fits; "
                "leave them out"
            )
        self.described, self._request = fit, request

    @cached_property
    def _restored(self) -> tuple[Any, Matrix]:
        return self.described._restored()

    @property
    def past(self) -> int:
        return self._restored[0].years

    def reservations(self) -> tuple[str, ...]:
        fit, notes = self.described, []
        if not fit.converged:
            notes.append(f"The fit did not converge: {fit.message}.")
        notes += fit.doubts
        if fit.groups["posterior"].sizes["draw"] == 1:
            notes.append(
                "The fit is a single point, so these probabilities reflect process error alone."
            )
        return tuple(notes)

    def cells(self, years: int) -> int:
        return (self.past + years) * getattr(self._restored[0], "oldest", 4)

    def batches(self, count: int, place: int, years: int) -> list[Batch]:
        (model, values), seed = self._restored, self._request.seed
        if self._request.process_sd is not None:
            model.projection_sd = self._request.process_sd
        rows = np.resize(stream(seed, place, "projected draws").permutation(len(values)), count)

        def noise(process: str) -> Matrix:
            return stream(seed, place, f"projected {process}").standard_normal((years + 1, count)).T

        return [lambda: model.population(values[rows], years, noise)]


class Imported:
    default_draws, tolerance = 1000, 1e-4

    def __init__(self, kind: str, path: str | Path, request: Request) -> None:
        keys: dict[str, Any] = {"uncertainty": request.uncertainty}
        if request.allocation is not None:
            keys["allocation"] = request.allocation
        if request.process_sd is not None:
            keys["recruitment"] = {"sigma": request.process_sd}
        if request.process_sd == 0:
            keys["survival_sd"] = 0.0
        self._model, self._request = open_assessment(kind, path, keys), request
        self.past = len(self._model.layout.years)
        central = open_assessment(kind, path, keys | {"uncertainty": False})
        self.described = self._described(path, central.population(0, np.arange(1), 1))

    def _described(self, path: str | Path, central: Population) -> AcceptedRun:
        layout = self._model.layout
        status, last = central.status(0, len(layout.years)), len(layout.years) - 1
        names = {"b_over_bmsy": "ssb_over_ssbmsy", "f_over_fmsy": "f_over_fmsy", "catch": "catch"}
        series = xr.Dataset(
            {
                name: (("statistic", "year"), np.tile(status[key], (len(STATISTICS), 1)))
                for name, key in names.items()
            },
            {"statistic": list(STATISTICS), "year": layout.years},
        )
        values = {name: float(value[0]) for name, value in central.quantities(last).items()}
        return AcceptedRun(
            title=Path(path).resolve().name,
            model=dict(self._model.comparison()["structure"].to_numpy())["Source"],
            f_measure=layout.f_measure,
            data=self._model.data,
            estimates=pd.DataFrame({"value": values}),
            series=series,
        )

    def reservations(self) -> tuple[str, ...]:
        # A projection fits no model, so what they would assume does not concern it.
        notes = [note for note in self._model.notes if not isinstance(note, AboutFits)]
        sd = self._request.process_sd
        if sd is not None:
            notes.append(f"Here recruitment has a log SD of {sd:g}, in place of the assessment's.")
        if not self._request.uncertainty:
            notes.append("Every draw starts from the estimates, so risks are understated.")
        return tuple(notes)

    def cells(self, years: int) -> int:
        layout = self._model.layout
        return (len(layout.years) + years) * (layout.cells + 6 * len(layout.fleets))

    def batches(self, count: int, place: int, years: int) -> list[Batch]:
        if count > _MOST_REPLICATES_OF_ONE:
            raise InputError("the projection is too large to hold; use fewer draws or years")
        numbers = place * _MOST_REPLICATES_OF_ONE + np.arange(count)
        size = max(_CELLS_IN_BATCH // self.cells(years), 1)
        return [
            partial(self._model.population, self._request.seed, numbers[at : at + size], years)
            for at in range(0, count, size)
        ]


def stock_of(source: Fit | str | Path, request: Request) -> Stock:
    if isinstance(source, Fit):
        return Fitted(source, request)
    try:
        fit = open_fit(source)
    except InputError:
        if kind := importing_kind(Path(source)):
            return Imported(kind, source, request)
        raise
    return Fitted(fit, request)
