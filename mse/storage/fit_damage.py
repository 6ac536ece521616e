"""Tells a stored fit that has lost a part. zarr reads a missing chunk as blanks, without a word."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from mse.ground.errors import InputError

Groups = Mapping[str, xr.Dataset]
_NEVER_BLANK = re.compile(
    r"data/(catch|observed_index|(ages|sample_size)_\d+)|(estimates|series|curves)/.*"
    r"|fitted/(catch_observed|(catch|index)_expected|index_residual)"
)


def damaged(store: str, how: str) -> InputError:
    return InputError(f"{store} is damaged ({how}); restore it, or fit again with --overwrite")


def _digest(values: np.ndarray) -> str:
    if values.dtype.kind in "biuf" and values.size:
        # zarr keeps neither the sign of a blank chunk's zeros nor the bits of its NaNs.
        content = np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8").tobytes()
    else:
        content = json.dumps([str(value) for value in values.flat]).encode()
    return hashlib.sha256(content).hexdigest()[:16]


def value_digests(groups: Groups) -> dict[str, str]:
    return {
        f"{name}/{key}": _digest(variable.values)
        for name, group in groups.items()
        for key, variable in group.variables.items()
    }


def check_whole(groups: Groups, attributes: Mapping[str, Any], store: str) -> None:
    if "value_digests" in attributes:
        found, written = value_digests(groups), json.loads(attributes["value_digests"])
        lost = [name for name, digest in written.items() if found.get(name) != digest]
    else:
        lost = list(_lost_without_digests(groups, attributes))
    if lost:
        raise damaged(store, f"{lost[0]} is not as it was written")


def _lost_without_digests(groups: Groups, attributes: Mapping[str, Any]) -> Iterator[str]:
    """The first release left out blank chunks, so a loss shows only where blanks cannot be."""
    draws = groups["posterior"].quantity_draws.values
    if hashlib.sha256(draws.tobytes()).hexdigest() != attributes["draws_digest"]:
        yield "posterior/quantity_draws"
    has_answer = np.isfinite(draws).all()  # a failed fit may be blank anywhere
    for name, group in groups.items():
        for key, variable in group.variables.items():
            values, path = variable.values, f"{name}/{key}"
            if key in group.indexes:
                blank = (values == "").any() if values.dtype.kind == "O" else not values.any()
                if blank and (values.size > 1 or values.dtype.kind == "O"):
                    yield path
            elif values.dtype.kind == "f" and values.size and has_answer:
                blanks = np.isnan(values)
                if path.endswith(("/parameter_draws", "/deviation_draws")) and blanks.any():
                    yield path
                if _NEVER_BLANK.fullmatch(path) and blanks.all():
                    yield path
