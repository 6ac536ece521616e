"""Format versions, and the attributes that stamp all that is stored."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from typing import Any

from mse.ground.errors import InputError

FORMAT_VERSION = 1
"""Of fits and small files."""
RUN_FORMAT_VERSION = 2
"""Of runs and simulation tests."""

_PACKAGES = ("fisheries-mse", "numpy", "numba", "scipy", "xarray", "zarr", "dask")


@cache
def package_versions() -> dict[str, str]:
    return {name: version(name) for name in _PACKAGES}


def check_version(
    attributes: Mapping[str, Any], place: object, newest: int = FORMAT_VERSION
) -> None:
    found = attributes.get("format_version", FORMAT_VERSION)
    if not isinstance(found, int) or found > newest:
        raise InputError(
            f"{place} has format version {found}, but this release reads up to {newest}. "
            "Upgrade fisheries-mse to open it."
        )


@contextmanager
def quiet_zarr() -> Iterator[None]:
    """zarr warns that consolidated metadata is outside its standard; xarray warns without it."""
    from zarr.errors import ZarrUserWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ZarrUserWarning)
        yield


def with_plain_text(dataset: Any) -> Any:
    """Text as Python strings, which zarr and NetCDF both store in a standard way."""
    plain = dataset.drop_encoding()
    for name, variable in dataset.variables.items():
        if variable.dtype.kind in "UT":
            plain[name] = (variable.dims, variable.values.astype(object), variable.attrs)
    return plain
