"""Priors for a production model, from a life history and whichever data there are."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from pathlib import Path

from mse.data.columns import Columns
from mse.data.mean_sizes import holds_mean_sizes, holds_only_mean_sizes, read_mean_sizes
from mse.data.reader import read_data
from mse.data.stocks import load_stock
from mse.data.summary import used
from mse.ground import components
from mse.ground.errors import InputError, located
from mse.ground.size_limits import MAX_DRAWS
from mse.results.priors import Priors
from mse.storage.folders import Folder
from mse.storage.tables import csv_text

_LEAST_DRAWS = 100
_CONFIG = "priors.toml"


def priors(
    stock: str | Path,
    data: str | Path | Iterable[str | Path] = (),
    *,
    columns: Columns | None = None,
    draws: int = 500_000,
    seed: int = 1,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Priors:
    """Priors for Rmax, shape, K and depletion, by simulation from a life history.

    `stock` is a preset's name or a TOML file. `data` names catch files, a file of mean sizes, or
    both. `draws` counts life histories that meet the stock's constraints. With `out`, priors.toml,
    filters.csv and a report are written to that folder. `columns` says what the catch files'
    columns are.
    """
    if not isinstance(draws, Integral) or not _LEAST_DRAWS <= draws <= MAX_DRAWS:
        raise InputError(
            f"draws should be a whole number from {_LEAST_DRAWS} to {MAX_DRAWS:,}, not {draws!r}"
        )
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed should be a whole number, 0 or more, not {seed!r}")
    if out is not None:
        Folder(out).check_free("priors", _CONFIG, overwrite)
    table, _ = load_stock(stock)
    paths = [Path(path) for path in ([data] if isinstance(data, str | Path) else data)]
    size_paths = [path for path in paths if holds_mean_sizes(path)]
    if len(size_paths) > 1:
        raise InputError(f"{size_paths[0]} and {size_paths[1]} both hold mean sizes; give one")
    sizes = read_mean_sizes(size_paths[0]) if size_paths else None
    catch_paths = [path for path in paths if not holds_only_mean_sizes(path)]
    observations = None
    if catch_paths or columns:
        observations = read_data(*(catch_paths or paths), columns=columns)

    simulate = components.load("prior_builders", "biological_simulation")
    with located(stock):
        result: Priors = simulate(table, observations, sizes, int(draws), int(seed))
    read = () if observations is None else observations.notes
    taken = [] if observations is None else [used(observations)]
    if observations is not None and observations.index_names:
        taken.append("No index plays a part in these priors.")
    if sizes is not None:
        taken.append(f"Mean {sizes.measure} is from {size_paths[0].name}.")
    notes = (*read, *result.notes, *_notes_on_spread(result))
    result = replace(result, notes=notes, used=" ".join(taken))
    if out is not None:
        _write(result, Folder(out), overwrite)
    return result


def _notes_on_spread(result: Priors) -> list[str]:
    summary, notes = result.summary(), []
    if "rmax" in summary and not summary["rmax"]["sdlog"]:
        notes.append(
            "Every draw has the same Rmax, so priors.toml fixes r and shape. For a prior, make "
            "steepness or natural_mortality a distribution."
        )
    if "depletion" in summary and not summary["depletion"]["sdlog"]:
        notes.append(
            "Every fit gives the same depletion, so priors.toml has no prior for it. Make growth "
            "or length_at_capture a distribution."
        )
    return notes


def _write(result: Priors, folder: Folder, overwrite: bool) -> None:
    from mse.reports.writing import write_report

    with folder.claim_free("priors", _CONFIG, overwrite):
        folder.write(_CONFIG, result.config())
        folder.write("filters.csv", csv_text(result.filters))
        write_report(result, folder)
