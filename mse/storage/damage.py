"""Checks that a finished store is whole, and reads the messages that its receipts hold."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mse.ground.errors import InputError
from mse.storage.receipts import Part, Receipt, parts_of, text_in, unpacked
from mse.storage.trees import ROOT, Checks, Tree

_READ_WHOLE_BYTES = 50e6
"""A larger store is opened on the sizes of its files. Each chunk is checked as it is read."""

# Format 1 has no list of chunks, and omits those that are all NaN or 0. These never are.
_YEARLY = ("ssb", "depletion", "ssb_over_ssbmsy", "f", "f_over_fmsy", "catch", "catch_by_fleet")
_IN_HISTORY = (*_YEARLY, "observed_catch", "ssb0", "ssbmsy", "msy", "fmsy")
_IN_PROCEDURE = {
    "run": (*_YEARLY, "observed_catch", "shortfall"),
    "simtest": ("cross_test/fit_status",),
}
_IMPLIED = {
    "rule_advice": ("advice_status",),
    "assessments/estimate": ("fit_status", "assessments/truth"),
    "cross_test/estimate": ("cross_test/truth",),
    "self_test/estimate": ("self_test/fit_status", "self_test/truth"),
}
_ADVICE = ("tac", "advised_f", "advised_effort")


def check_whole(tree: Tree, attributes: Mapping[str, Any], kind: str, thorough: bool) -> Checks:
    """Returns what is recorded of each chunk of values."""
    checks: dict[str, list[int]] = {}
    sizes = tree.sizes()
    thorough = thorough or (tree.folder.is_local and sum(sizes.values()) < _READ_WHOLE_BYTES)
    if attributes["format_version"] == 1:
        faults = list(_faults_of_format_1(tree, attributes, kind, sizes, thorough))
        mend = "An earlier release made it, so restore it, or run the study into another folder"
    else:
        faults = tree.faulty(json.loads(attributes["layout_checks"]), sizes, thorough)
        for part, replicates in parts_of(attributes).items():
            receipt = Receipt.read(tree, part)
            if receipt is None or receipt.replicates != replicates:
                faults.append(part.receipt_key)
            else:
                checks |= receipt.checks(kind, part)
        faults += tree.faulty(checks, sizes, thorough)
        mend = f"Repeat its `mse {kind}` command to recompute what is lost"
    if faults:
        more = f" (and {len(faults) - 1} more)" if len(faults) > 1 else ""
        raise InputError(
            f"{tree.address} is damaged: {faults[0]}{more} is missing or altered. {mend}."
        )
    return checks


def _faults_of_format_1(
    tree: Tree, attributes: Mapping[str, Any], kind: str, sizes: Mapping[str, int], thorough: bool
) -> Iterator[str]:
    for part in parts_of(attributes):
        yield from (key for key in _needed(part, kind, sizes) if key not in sizes)
    arrays = json.loads(tree.read(ROOT))["consolidated_metadata"]["metadata"]
    for name, array in arrays.items():
        is_label = array.get("dimension_names") == [name.rpartition("/")[2]]
        is_lone_zero = name.endswith("replicate") and array["shape"] == [1]
        if is_label and not is_lone_zero and f"{name}/c/0" not in sizes:
            yield f"{name}/c/0"
    for key, size in sizes.items():
        name, is_chunk, place = key.partition("/c/")
        is_chunk = is_chunk if name in arrays and place.replace("/", "").isdigit() else ""
        if is_chunk and (not size or (thorough and not _decodes(tree.read(key), arrays[name]))):
            yield key


def _needed(part: Part, kind: str, sizes: Mapping[str, int]) -> Iterator[str]:
    if part.procedure is None:
        yield from (part.key(kind, f"history/{name}") for name in _IN_HISTORY)
        return
    yield part.receipt_key
    yield from (part.key(kind, name) for name in _IN_PROCEDURE[kind])
    for name, others in _IMPLIED.items():
        if ("_test/" in name) == (kind == "simtest") and part.key(kind, name) in sizes:
            yield from (part.key(kind, other) for other in others)
    if kind == "run" and not any(part.key(kind, name) in sizes for name in _ADVICE):
        yield part.key(kind, "tac")


def _decodes(content: bytes, array: Mapping[str, Any]) -> bool:
    try:
        length = len(unpacked(content))
    except (RuntimeError, ValueError):
        return False
    cells = math.prod(array["chunk_grid"]["configuration"]["chunk_shape"])
    return array["data_type"] == "string" or length == cells * np.dtype(array["data_type"]).itemsize


def stored_messages(
    tree: Tree, attributes: Mapping[str, Any]
) -> dict[tuple[str, str], Counter[str]]:
    """By operating model and procedure."""
    models = list(json.loads(attributes["study"])["operating_models"])
    procedures = json.loads(attributes["procedure_order"])
    messages: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for part in parts_of(attributes):
        if part.procedure is not None:
            entry = json.loads(text_in(tree.read(part.receipt_key)))
            by_model = entry.get("by_model") or {models[part.span]: entry["messages"]}
            for model, counts in by_model.items():
                messages[model, procedures[part.procedure]].update(counts)
    return messages
