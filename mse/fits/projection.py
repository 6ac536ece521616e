"""Projects the uncertainty of a fit, or of several with weights, under fixed catches or Fs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.fits.ensemble import Ensemble
from mse.fits.fit import STATISTICS, Fit
from mse.fits.projector import Option, Projector, Request, Status
from mse.ground.errors import InputError
from mse.ground.schema import validate
from mse.ground.size_limits import MAX_PROCEDURES, MAX_YEARS
from mse.loop.advice import INTERVAL
from mse.performance.metrics import MEASURES
from mse.performance.strategy import laid_out, strategy_matrices
from mse.population.base import DEFAULT_MAX_F
from mse.storage.folders import Folder
from mse.storage.tables import csv_text

_SHOWN = ("depletion", "ssb_over_ssbmsy", "f_over_fmsy", "catch")
Levels = float | Sequence[float]


@dataclass(frozen=True, repr=False)
class Projection:
    """A horizon counts years from the last year of data. Biomass is that at the year's start."""

    fit: Fit
    """The first of `fits`."""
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
    fits: dict[str, Fit] = field(default_factory=dict)
    """Those that were pooled, by folder; or as "fit 1" and so on, if they were given as objects."""
    weights: dict[str, float] = field(default_factory=dict)
    """By the same names. They sum to 1."""
    _interim: tuple[str, Sequence[float]] = ("catch", ())


def _options(request: Request, ensemble: Ensemble) -> Iterator[Option]:
    labels = {
        "catch": "catch {:.10g}",
        "f": "F {:g}",
        "f_over_fmsy": "{:g} × FMSY",
        "effort": "{:g} × last F",
    }
    for kind, levels in request.options.items():
        for level in dict.fromkeys(levels):
            if kind == "multiple":
                catch = level * ensemble.last_catch()
                yield Option(f"catch {100 * level:g}% ({catch:.6g})", catch, "catch")
            else:
                yield Option(labels[kind].format(level), level, kind)


def project(
    fit: Fit | str | Path | Sequence[Fit | str | Path],
    *,
    weights: Sequence[float] | None = None,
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

    A list of fits, of any models, is pooled with `weights`, which are equal by default.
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
        Request,
        {
            "options": {key: np.ravel(levels).tolist() for key, levels in given.items()},
            "weights": None if weights is None else np.ravel(weights).tolist(),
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
    ensemble = Ensemble(fit, request.weights)
    if out is None:
        return _project(ensemble, request)
    with (folder := Folder(out)).claim_free("project", "decision_table.csv", overwrite):
        projection = _project(ensemble, request)
        _write(projection, folder)
    return projection


def _project(ensemble: Ensemble, request: Request) -> Projection:
    last_year, deadline = ensemble.last_year, request.rebuild_by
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
    options, notes = list(_options(request, ensemble)), list(ensemble.notes())
    projector, rebuilding = Projector(ensemble, request, length), None
    notes += _cap_notes(
        "In the interim years, before any option starts", projector.share_capped(projector.interim)
    )
    if deadline is not None:
        rebuilding = {
            kind: projector.rebuilding_level(kind, deadline - last_year - 1, request.probability)
            for kind in ("f", "catch")
        }
        options += [
            Option(f"rebuilding {kind.replace('f', 'F')} {level:.4g}", level, kind)
            for kind, level in rebuilding.items()
            if level is not None
        ]
        if rebuilding["f"] is None:
            notes.append(
                f"Even with no fishing, the chance of rebuilding by {deadline} is under "
                f"{request.probability:g}."
            )
            options += [] if options else [Option("F 0", 0.0, "f")]
    horizons = sorted(
        set(request.horizons or [h for h in (3, 5, 10, 15, 20) if h <= length] or [length])
    )
    trajectories, matrix, table = _summarised(projector, options, horizons, notes)
    return Projection(
        ensemble.members[0].fit,
        trajectories,
        matrix,
        table,
        _risks(matrix, horizons),
        rebuilding,
        tuple(notes),
        {member.name: member.fit for member in ensemble.members},
        {member.name: member.weight for member in ensemble.members},
        request.interim(),
    )


def _cap_notes(when: str, share: float) -> Iterator[str]:
    if share:
        percent = max(math.ceil(round(100 * share, 9)), 1)
        yield f"{when}, F met its cap of {DEFAULT_MAX_F:g} in {percent}% of draws."


def _decisions(
    projector: Projector, label: str, statuses: list[Status], horizons: list[int]
) -> Iterator[dict[str, Any]]:
    columns = {"depletion": "depletion", "b_over_bmsy": "ssb_over_ssbmsy", "catch": "catch"}
    means = {key: projector.mean(statuses, itemgetter(name)).value for key, name in columns.items()}
    for horizon in horizons:
        row = {"horizon": horizon, "year": projector.years[horizon - 1], "option": label}
        row |= {key: by_year[horizon - 1] for key, by_year in means.items()}
        row["p_f_capped"] = projector.share_capped(statuses, horizon)
        if projector.interim_years:
            row["p_interim_f_capped"] = projector.share_capped(projector.interim, horizon)
        yield row


def _summarised(
    projector: Projector, options: list[Option], horizons: list[int], notes: list[str]
) -> tuple[xr.Dataset, xr.Dataset, pd.DataFrame]:
    """The trajectories, the strategy matrices and the decision table. Adds to the notes."""
    years, bands, matrices = projector.years, [], []
    rows: list[dict[str, Any]] = []
    for option in options:
        statuses = projector.status(option)
        by_option = [{name: one[:, None] for name, one in status.items()} for status in statuses]
        means: dict[str, Any] = {
            name: projector.mean(by_option, met) for name, (met, _) in MEASURES.items()
        }
        matrices.append(strategy_matrices(means, [option.label], years, "option"))
        bands.append([projector.percentiles(statuses, name, (50, *INTERVAL)) for name in _SHOWN])
        rows += _decisions(projector, option.label, statuses, horizons)
        notes += _cap_notes(f"Under {option.label}", projector.share_capped(statuses))
    trajectories = xr.Dataset(
        {
            name: (("option", "statistic", "year"), np.array(bands)[:, i])
            for i, name in enumerate(_SHOWN)
        },
        {"option": [one.label for one in options], "statistic": list(STATISTICS), "year": years},
    )
    table = pd.DataFrame(rows).sort_values("horizon", kind="stable", ignore_index=True)
    return trajectories, xr.concat(matrices, "option"), table


def _risks(matrix: xr.Dataset, horizons: list[int]) -> pd.DataFrame:
    risks = {
        f"P({event}) in {horizon} years ({matrix.year.values[horizon - 1]})": (
            1 - matrix.probability.sel(measure=name).values[:, horizon - 1]
        )
        for name, event in (("not_overfishing", "F > FMSY"), ("not_overfished", "B < BMSY"))
        for horizon in horizons
    }
    return pd.DataFrame(risks, matrix.option.values.tolist()).T.rename_axis("risk")


def _write(projection: Projection, folder: Folder) -> None:
    from mse.reports.writing import write_report

    folder.write("strategy_matrix.csv", csv_text(laid_out(projection.strategy_matrix)))
    folder.write("risk_table.csv", csv_text(projection.risk_table.reset_index()))
    folder.write("decision_table.csv", csv_text(projection.decision_table))
    write_report(projection, folder)
