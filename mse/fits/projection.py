"""Projects a fit's uncertainty under fixed catches or Fs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, NonNegativeFloat, PositiveInt

from mse.arrays import Matrix, Vector
from mse.errors import InputError
from mse.fits.fit import STATISTICS, Fit
from mse.fits.rebuilding import highest_meeting
from mse.loop.advice import INTERVAL
from mse.performance.metrics import MEASURES, not_overfished
from mse.performance.pooling import Mean
from mse.performance.strategy import laid_out, strategy_matrices
from mse.population.base import DEFAULT_MAX_F
from mse.schema import Spec, validate
from mse.size_limits import MAX_PROCEDURES, MAX_YEARS
from mse.storage.fit_store import open_fit
from mse.storage.folders import Folder
from mse.storage.tables import csv_text
from mse.streams import stream

_MOST_CELLS = 200_000_000
_SHOWN = ("depletion", "ssb_over_ssbmsy", "f_over_fmsy", "catch")
Levels = float | Sequence[float]


class _Request(Spec):
    options: dict[str, list[NonNegativeFloat]]
    years: int = Field(ge=1, le=MAX_YEARS)
    horizons: list[PositiveInt] | None
    interim_catch: list[NonNegativeFloat]
    interim_f: list[NonNegativeFloat]
    interim_effort: list[NonNegativeFloat]
    rebuild_by: int | None
    probability: float = Field(gt=0, lt=1)
    process_sd: NonNegativeFloat | None
    draws: int = Field(ge=2)
    seed: int = Field(ge=0)

    def interim(self) -> tuple[str, list[float]]:
        """The kind of fishing before the options start, and its level in each year."""
        kinds = {"catch": self.interim_catch, "f": self.interim_f, "effort": self.interim_effort}
        given = [kind for kind, levels in kinds.items() if levels] or ["catch"]
        if len(given) > 1:
            raise InputError(
                f"{' and '.join(f'--interim-{kind}' for kind in given)} each start in the year "
                "after the data; give one of them, with a value for every interim year"
            )
        return given[0], kinds[given[0]]


@dataclass(frozen=True, repr=False)
class Projection:
    """A horizon counts years from the last year of data. Biomass is that at the year's start."""

    fit: Fit
    trajectories: xr.Dataset
    """Status and catch by `option`, `statistic` (median, 5%, 95%) and `year`."""
    strategy_matrix: xr.Dataset
    """`probability` and `mc_error` by `measure`, `option` and `year`."""
    decision_table: pd.DataFrame
    """Expected B/K, B/BMSY and catch by horizon and option, and how often F met its cap:
    under the option (`p_f_capped`), and in any interim years (`p_interim_f_capped`)."""
    risk_table: pd.DataFrame
    """The probabilities of being overfished and of overfishing at each horizon, by option."""
    rebuilding: dict[str, float | None] | None
    """The highest constant `f` and `catch` that rebuild in time; None where not even 0 does."""
    notes: tuple[str, ...]


class _Option(NamedTuple):
    label: str
    level: Vector | float
    kind: str
    """"catch", "f" or "effort"."""


class _Projector:
    """Every option meets the same draws and the same process errors."""

    def __init__(self, fit: Fit, request: _Request, years: int) -> None:
        model, values = fit._restored()
        if request.process_sd is not None:
            model.projection_sd = request.process_sd
        if request.draws * (model.years + years) * getattr(model, "oldest", 4) > _MOST_CELLS:
            raise InputError("the projection is too large to hold; use fewer draws or years")
        rows = np.resize(
            stream(request.seed, 0, "projected draws").permutation(len(values)), request.draws
        )

        def noise(process: str) -> Matrix:
            return (
                stream(request.seed, 0, f"projected {process}")
                .standard_normal((years + 1, len(rows)))
                .T
            )

        self.population = model.population(values[rows], years, noise)
        self.past, self.end = model.years, model.years + years
        kind, levels = request.interim()
        self.interim_years = len(levels)
        self.first = self.past + self.interim_years
        self._fish(self.past, np.array([levels]), kind)
        self.interim_capped = self.population.record.capped[:, self.past : self.first].copy()

    def _fish(self, first: int, totals: Matrix, kind: str) -> None:
        if kind == "effort":
            last_f = self.population.record.fleet_f[:, [self.past - 1]]
            self.population.advance(first, totals[:, :, None] * last_f, True)
        else:
            self.population.fish(first, totals, kind == "f")

    def status(self, option: _Option) -> dict[str, Matrix]:
        """By draw and projected year. `capped` marks only the years that the option sets."""
        totals = np.reshape(option.level, (-1, 1)) * np.ones(self.end - self.first)
        self._fish(self.first, totals, option.kind)
        capped = self.population.record.capped[:, self.past :].copy()
        capped[:, : self.interim_years] = False
        return self.population.status(self.past, self.end) | {"capped": capped}

    def rebuilding_level(self, kind: str, column: int, probability: float) -> float | None:
        def rebuilds(level: float) -> bool:
            return bool(
                not_overfished(self.status(_Option("", level, kind)))[:, column].mean()
                >= probability
            )

        most = (
            DEFAULT_MAX_F
            if kind == "f"
            else float(np.median(self.population.reference.exploitable0))
        )
        return highest_meeting(rebuilds, most, 1e-6)


def _options(request: _Request, fit: Fit, f_msy: Vector) -> Iterator[_Option]:
    last_catch = float(fit.data.catch[-1])
    for key, levels in request.options.items():
        for level in dict.fromkeys(levels):
            yield {
                "catch": _Option(f"catch {level:.10g}", level, "catch"),
                "multiple": _Option(
                    f"catch {100 * level:g}% ({level * last_catch:.6g})",
                    level * last_catch,
                    "catch",
                ),
                "f": _Option(f"F {level:g}", level, "f"),
                "f_over_fmsy": _Option(f"{level:g} × FMSY", level * f_msy, "f"),
                "effort": _Option(f"{level:g} × last F", level, "effort"),
            }[key]


def project(
    fit: Fit | str | Path,
    *,
    catch: Levels = (),
    multiple: Levels = (),
    f: Levels = (),
    f_over_fmsy: Levels = (),
    effort: Levels = (),
    years: int = 20,
    horizons: Sequence[int] | None = None,
    interim_catch: Levels = (),
    interim_f: Levels = (),
    interim_effort: Levels = (),
    rebuild_by: int | None = None,
    probability: float = 0.5,
    process_sd: float | None = None,
    draws: int = 4000,
    seed: int = 1,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Projection:
    """Project a fit, or the folder of one, under each option.

    Options are catches, `multiple`s of the last catch, Fs, multiples of FMSY, or multiples of the
    last F (`effort`). They start after any interim years, which take one of `interim_catch`,
    `interim_f` and `interim_effort`, with a value for each year. With `rebuild_by`, the constant F
    and catch that give B ≥ BMSY at the start of that year with `probability` are added as options.
    """
    given = {
        "catch": catch,
        "multiple": multiple,
        "f": f,
        "f_over_fmsy": f_over_fmsy,
        "effort": effort,
    }
    request = validate(
        _Request,
        {
            "options": {key: np.ravel(levels).tolist() for key, levels in given.items()},
            "years": years,
            "horizons": horizons,
            "interim_catch": np.ravel(interim_catch).tolist(),
            "interim_f": np.ravel(interim_f).tolist(),
            "interim_effort": np.ravel(interim_effort).tolist(),
            "rebuild_by": rebuild_by,
            "probability": probability,
            "process_sd": process_sd,
            "draws": draws,
            "seed": seed,
        },
    )
    if (
        not (rebuild_by is not None or any(request.options.values()))
        or sum(map(len, request.options.values())) > MAX_PROCEDURES
    ):
        raise InputError(
            f"give from 1 to {MAX_PROCEDURES} options (--catch, --multiple, --f, --f-over-fmsy, "
            "--effort), or --rebuild-by"
        )
    fit = fit if isinstance(fit, Fit) else open_fit(fit)
    if out is not None:
        Folder(out).check_free("project", "decision_table.csv", overwrite)
    projection = _project(fit, request)
    if out is not None:
        _write(projection, Folder(out))
    return projection


def _project(fit: Fit, request: _Request) -> Projection:
    last_year, deadline = int(fit.data.years[-1]), request.rebuild_by
    interim_years = len(request.interim()[1])
    earliest = last_year + interim_years + 2
    if deadline is not None and not earliest <= deadline <= last_year + MAX_YEARS:
        raise InputError(f"rebuild_by should be a calendar year from {earliest} on, not {deadline}")
    length = max(
        request.years,
        *(request.horizons or ()),
        interim_years + 1,
        (deadline or 0) - last_year,
    )
    if not np.isfinite(fit.estimates.value["b_over_bmsy"]) or fit.message.startswith("no start"):
        raise InputError(f"the fit has no stock to project: {fit.message}")
    projector, rebuilding = _Projector(fit, request, length), None
    options = list(_options(request, fit, projector.population.reference.f_msy[:, 0]))
    notes = [] if fit.converged else [f"The fit did not converge: {fit.message}."]
    if fit.groups["posterior"].sizes["draw"] == 1:
        notes.append(
            "The fit is a single point, so these probabilities reflect process error alone."
        )
    notes += _cap_notes("In the interim years, before any option starts", projector.interim_capped)
    if deadline is not None:
        rebuilding = {
            kind: projector.rebuilding_level(kind, deadline - last_year - 1, request.probability)
            for kind in ("f", "catch")
        }
        options += [
            _Option(f"rebuilding {kind.replace('f', 'F')} {level:.4g}", level, kind)
            for kind, level in rebuilding.items()
            if level is not None
        ]
        if rebuilding["f"] is None:
            notes.append(
                f"Even with no fishing, the chance of rebuilding by {deadline} is under "
                f"{request.probability:g}."
            )
            options += [] if options else [_Option("F 0", 0.0, "f")]
    horizons = sorted(
        set(request.horizons or [h for h in (3, 5, 10, 15, 20) if h <= length] or [length])
    )
    return _summarised(fit, projector, options, horizons, rebuilding, notes)


def _cap_notes(when: str, capped: Matrix) -> Iterator[str]:
    if draws := int(capped.any(axis=1).sum()):
        percent = math.ceil(100 * draws / len(capped))
        yield f"{when}, F met its cap of {DEFAULT_MAX_F:g} in {percent}% of draws."


def _summarised(
    fit: Fit,
    projector: _Projector,
    options: list[_Option],
    horizons: list[int],
    rebuilding: Any,
    notes: list[str],
) -> Projection:
    years = fit.data.years[-1] + 1 + np.arange(projector.end - projector.past)
    labels, rows, bands, matrices = [option.label for option in options], [], [], []
    for option in options:
        status, means = projector.status(option), {name: Mean() for name in MEASURES}
        for name, (measure, _) in MEASURES.items():
            means[name].add(measure(status)[:, None])
        matrices.append(strategy_matrices(means, [option.label], years, "option"))
        bands.append([np.percentile(status[name], (50, *INTERVAL), axis=0) for name in _SHOWN])
        for horizon in horizons:
            expected = [
                status[name][:, horizon - 1].mean()
                for name in ("depletion", "ssb_over_ssbmsy", "catch")
            ]
            rows.append(
                (
                    horizon,
                    years[horizon - 1],
                    option.label,
                    *expected,
                    status["capped"][:, :horizon].any(axis=1).mean(),
                )
            )
        notes += _cap_notes(f"Under {option.label}", status["capped"])
    matrix = xr.concat(matrices, "option")
    columns = ["horizon", "year", "option", "depletion", "b_over_bmsy", "catch", "p_f_capped"]
    table = pd.DataFrame(rows, columns=columns)
    if projector.interim_years:
        table["p_interim_f_capped"] = [
            projector.interim_capped[:, :horizon].any(axis=1).mean() for horizon in table.horizon
        ]
    risks = {}
    for name, event in (("not_overfishing", "F > FMSY"), ("not_overfished", "B < BMSY")):
        for horizon in horizons:
            risks[f"P({event}) in {horizon} years ({years[horizon - 1]})"] = (
                1 - matrix.probability.sel(measure=name).values[:, horizon - 1]
            )
    return Projection(
        fit,
        xr.Dataset(
            {
                name: (("option", "statistic", "year"), np.array(bands)[:, i])
                for i, name in enumerate(_SHOWN)
            },
            {"option": labels, "statistic": list(STATISTICS), "year": years},
        ),
        matrix,
        table.sort_values("horizon", kind="stable", ignore_index=True),
        pd.DataFrame(risks, labels).T.rename_axis("risk"),
        rebuilding,
        tuple(notes),
    )


def _write(projection: Projection, folder: Folder) -> None:
    from mse.reports.writing import write_report

    with folder.claim("project"):
        folder.write("strategy_matrix.csv", csv_text(laid_out(projection.strategy_matrix)))
        folder.write("risk_table.csv", csv_text(projection.risk_table.reset_index()))
        folder.write("decision_table.csv", csv_text(projection.decision_table))
        write_report(projection, folder)
