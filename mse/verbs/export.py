"""Stored results as NetCDF or tidy CSV, for R."""

import os
import shutil
import uuid
from pathlib import Path

import xarray as xr

from mse.ground.errors import InputError
from mse.results.fit import Fit
from mse.results.opening import open_stored
from mse.results.run import Results
from mse.results.stored_fit import fit_tree
from mse.storage.disks import patiently
from mse.storage.formats import with_plain_text
from mse.storage.tables import csv_text
from mse.storage.variables import GROUPS

_ROWS_AT_ONCE = 200_000
_CHUNKS = {"operating_model": 1, "procedure": 1, "replicate": 5000}


def _groups(stored: Results | Fit) -> dict[str, xr.Dataset]:
    if isinstance(stored, Fit):
        return {node.path[1:]: node.to_dataset() for node in fit_tree(stored).subtree}
    # The projection leaves the root, where its years would clash with the history's.
    groups = {
        name or "projection": with_plain_text(stored._open(name)).drop_attrs(deep=False)
        for name in GROUPS[stored.kind]
    }
    return {"": xr.Dataset(attrs=stored._attributes)} | groups


def _write_netcdf(groups: dict[str, xr.Dataset], path: Path) -> None:
    import dask

    xr.Dataset(attrs=groups[""].attrs).to_netcdf(path, engine="h5netcdf")
    for name, group in groups.items():
        if name and group:
            chunks = {axis: size for axis, size in _CHUNKS.items() if axis in group.dims}
            with dask.config.set(scheduler="synchronous"):
                (group.chunk(chunks) if chunks else group).to_netcdf(
                    path, "a", group=name, engine="h5netcdf"
                )


def _is_ascii(table: xr.Dataset) -> bool:
    texts = [one.values.ravel() for one in table.variables.values() if one.dtype.kind in "OUT"]
    return all(str(text).isascii() for some in (table.variables, *texts) for text in some)


def _write_csv(groups: dict[str, xr.Dataset], folder: Path) -> None:
    """One file for each group and set of dimensions, with a column for each variable."""
    folder.mkdir()
    for name, group in groups.items():
        for axes in dict.fromkeys(variable.dims for variable in group.values() if variable.size):
            table = group[[key for key, variable in group.items() if variable.dims == axes]]
            own = [
                str(axis)
                for axis in axes
                if axis not in ("operating_model", "procedure", "replicate")
            ]
            path = folder / (f"{name}_by_{'_'.join(own)}.csv" if own else f"{name}.csv")
            long_axis = "replicate" if "replicate" in axes else axes[0]
            step = max(_ROWS_AT_ONCE * table.sizes[long_axis] // next(iter(table.values())).size, 1)
            # Excel reads UTF-8 only after a byte-order mark.
            encoding = "utf-8" if _is_ascii(table) else "utf-8-sig"
            with path.open("w", encoding=encoding, newline="") as file:
                for start in range(0, table.sizes[long_axis], step):
                    rows = (
                        table.isel({long_axis: slice(start, start + step)})
                        .to_dataframe(axes)
                        .reset_index()
                    )
                    file.write(csv_text(rows, header=start == 0))


def _put_in_place(partial: Path, target: Path) -> None:
    """Taking the name first refuses one of two exports that were started together."""
    try:
        target.touch(exist_ok=False) if target.suffix else target.mkdir()
    except FileExistsError:
        raise InputError(f"{target} is there already; choose another name") from None
    if not target.suffix and os.name == "nt":
        target.rmdir()  # Windows renames onto no folder, not even an empty one
    patiently(lambda: partial.replace(target), target)


def export(source: Results | Fit | str | Path, to: str | Path) -> Path:
    """Write a run, simulation test or fit to a new NetCDF file (`to` ends in .nc) or
    folder of CSVs."""
    target = Path(to)
    if target.exists():
        raise InputError(f"{target} is there already; choose another name")
    if target.suffix.lower() not in ("", ".nc"):
        raise InputError(f"{target}: name a file ending in .nc, or a new folder for the CSV files")
    if isinstance(source, Results):
        source = Results(source._folder, thorough=True)
    groups = _groups(source if isinstance(source, Results | Fit) else open_stored(source))
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f"{target.name}.{uuid.uuid4().hex}.partial")
    try:
        (_write_netcdf if target.suffix else _write_csv)(groups, partial)
        _put_in_place(partial, target)
    finally:
        shutil.rmtree(partial) if partial.is_dir() else partial.unlink(missing_ok=True)
    return target
