"""What a store was made from, and whether a study may continue it."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from mse.errors import InputError
from mse.schema import Table
from mse.storage.folders import Folder
from mse.storage.formats import FORMAT_VERSION, package_versions
from mse.studies.study import Study

# These change how results are shown, or how many there are, but no result.
_FREE_KEYS = ("name", "description", "performance", "replicates")


def manifest(
    study: Study, folder: Folder, kind: str, block_size: int, procedures: list[str]
) -> Table:
    """The store's attributes. Tables are JSON text, which NetCDF can hold too."""
    return {
        "format": f"fisheries-mse {kind}",
        "format_version": FORMAT_VERSION,
        "complete": 0,
        "seed": study.file.seed,
        "block_size": block_size,
        "first_projection_year": study.calendar.first_year,
        "study": json.dumps(study.table()),
        "study_folder": folder.path_to(study.files.folder) if study.files.digests else ".",
        "file_digests": json.dumps(study.files.digests),
        "procedure_order": json.dumps(procedures),
        "reference_points": json.dumps(
            {name: model.reference_points for name, model in study.models.items()}
        ),
        "compared_with": json.dumps(
            {name: p.basis for name, p in study.procedures.items() if p.estimator}
        ),
        "pooled_tests": json.dumps(study.pooled_tests),
        "assumed_biology": json.dumps(study.assumed_biologies()),
        "conditioning": "{}",
        "used": json.dumps(study.used),
        "notes": json.dumps(study.notes),
        "package_versions": json.dumps(package_versions()),
    }


def _differences(old: Any, new: Any, key: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**old, **new}:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif old is None or new is None:
        if old != new:
            yield f"{key} was {'added' if old is None else 'removed'}"
    elif old != new:
        yield f"{key} was {json.dumps(old)} and is now {json.dumps(new)}"


def changed_files(attributes: Mapping[str, Any], study: Study) -> list[str]:
    stored = json.loads(attributes["file_digests"])
    return [
        f"the file {name} has changed"
        for name, digest in stored.items()
        if study.files.digests.get(name, digest) != digest
    ]


def check_continues(attributes: Mapping[str, Any], study: Study, place: object) -> None:
    """A study may add replicates or procedures to a store, and change nothing that it holds."""
    old, new = json.loads(attributes["study"]), json.loads(json.dumps(study.table()))
    changes = changed_files(attributes, study)
    if new["replicates"] < old["replicates"]:
        changes.append(f"replicates was {old['replicates']} and is now fewer, {new['replicates']}")
    new["procedures"] = {
        name: table for name, table in new["procedures"].items() if name in old["procedures"]
    }
    for table in (old, new):
        table["output"].pop("block_size", None)
        for key in _FREE_KEYS:
            table.pop(key)
    changes += _differences(old, new, "")
    if changes:
        more = f"; and {len(changes) - 5} more" if len(changes) > 5 else ""
        raise InputError(
            f"{place} holds results of a different study: {'; '.join(changes[:5])}{more}. "
            "Undo the change, or choose another folder."
        )
