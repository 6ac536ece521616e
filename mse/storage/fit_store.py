"""A fit on disk: one zarr group for each of its datasets, and one for its data."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from mse.ground.errors import InputError
from mse.storage.fit_damage import check_whole, damaged, value_digests
from mse.storage.folders import Folder
from mse.storage.formats import (
    check_version,
    quiet_zarr,
    with_plain_text,
)

STORE = "fit.zarr"


def _read_groups(place: Folder) -> dict[str, xr.Dataset]:
    store = place.zarr_store(STORE, read_only=True)
    try:
        with xr.open_datatree(store, engine="zarr", consolidated=True) as tree:
            return {
                name: with_plain_text(node.to_dataset().load())
                for name, node in tree.children.items()
            }
    except (RuntimeError, ValueError, KeyError, TypeError) as error:  # as the codecs raise them
        raise damaged(place / STORE, f"a part cannot be read: {error}") from None


def write_fit_store(tree: xr.DataTree, folder: Folder) -> None:
    """An earlier fit stays whole until the new one is."""
    partial = f"{STORE}.partial"
    folder.remove(partial)
    groups = {name: node.to_dataset() for name, node in tree.children.items()}
    tree.attrs["value_digests"] = json.dumps(value_digests(groups))
    with quiet_zarr():
        tree.to_zarr(folder.zarr_store(partial), mode="w", zarr_format=3, consolidated=True)
    for stale in ("report.html", STORE):
        folder.remove(stale)
    folder.rename(partial, STORE)


def read_fit_store(folder: str | Path) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
    """The attributes and the groups, checked to be whole."""
    place = Folder.around(folder, STORE)
    if not place.exists(f"{STORE}/zarr.json"):
        raise InputError(f"{place} holds no {STORE}; name the folder that `mse fit --out` wrote")
    attributes: dict[str, Any] = place.attributes(STORE)
    check_version(attributes, place / STORE)
    groups = _read_groups(place)
    check_whole(groups, attributes, place / STORE)
    return attributes, groups
