"""What a store was made from, and whether a study may continue it."""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from mse.data.files import Files
from mse.ground.errors import InputError
from mse.ground.schema import Table
from mse.loop.procedure import Procedure
from mse.storage.formats import RUN_FORMAT_VERSION, package_versions
from mse.storage.stamp import code_stamp
from mse.studies.expansion import extended, options
from mse.studies.study import Study, build_study

FREE_KEYS = ("name", "description", "performance")
"""These change how results are shown, but no result."""


def manifest(study: Study, kind: str) -> Table:
    """The store's attributes. Tables are JSON text, which NetCDF can hold too."""
    return {
        "format": f"fisheries-mse {kind}",
        "format_version": RUN_FORMAT_VERSION,
        "complete": 0,
        "seed": study.file.seed,
        "first_projection_year": study.calendar.first_year,
        "study": json.dumps(study.table()),
        "file_digests": json.dumps(study.files.digests),
        "procedure_files": json.dumps(_procedure_files(study)),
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
        "code_stamp": code_stamp(),
    }


def _procedure_files(study: Study) -> dict[str, list[str]]:
    """The names of the files that each procedure reads."""
    names = {}
    for name in study.file.procedures if study.files.digests else ():
        for option, table in options(name, extended(study.file.procedures, name)):
            Procedure(table, files := Files(study.files.folder))
            names[option] = sorted(files.digests.keys() & study.files.digests.keys())
    return names


def digest_of(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def _shared(table: Table) -> Table:
    """What every procedure's results rest on."""
    rest = {k: v for k, v in table.items() if k not in (*FREE_KEYS, "replicates", "procedures")}
    return rest | {"output": {k: v for k, v in table["output"].items() if k != "block_size"}}


def _inputs(attributes: Mapping[str, Any]) -> dict[str | None, tuple[Table, dict[str, str]]]:
    """The keys and the files' digests of each procedure and, under None, of the rest."""
    table, digests, owned = (
        json.loads(attributes[key]) for key in ("study", "file_digests", "procedure_files")
    )
    taken = {file for files in owned.values() for file in files}
    return {
        None: (_shared(table), {k: v for k, v in digests.items() if k not in taken}),
        **{
            name: (own, {file: digests[file] for file in owned.get(name, ())})
            for name, own in table["procedures"].items()
        },
    }


def origins(attributes: Mapping[str, Any]) -> dict[int | None, str]:
    """A digest of all that decides the history (under None) and each procedure's chunks."""
    inputs = _inputs(attributes)
    keys = ("code_stamp", "block_size", "models_in_chunk", "labels")
    models = list(inputs[None][0]["operating_models"])
    basis = digest_of(inputs[None], models, [attributes[key] for key in keys])
    order = json.loads(attributes["procedure_order"])
    return {None: basis, **{i: digest_of(basis, inputs[name]) for i, name in enumerate(order)}}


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
    return [
        f"the file {name} has changed"
        for name, digest in json.loads(attributes["file_digests"]).items()
        if name in study.files.digests and not study.files.held(name, digest)
    ]


def _changes(old: tuple[Table, Table], new: tuple[Table, Table], key: str) -> list[str]:
    keys = list(_differences(old[0], new[0], key))
    # A file that only one side names shows as a changed key, if there is one.
    names = old[1].keys() & new[1].keys() if keys else old[1].keys() | new[1].keys()
    changed = [name for name in sorted(names) if old[1].get(name) != new[1].get(name)]
    return [f"the file {name} has changed" for name in changed] + keys


def _different(place: object, changes: list[str], mend: str) -> InputError:
    changes = list(dict.fromkeys(changes))
    more = f"; and {len(changes) - 5} more" if len(changes) > 5 else ""
    return InputError(
        f"{place} holds results of a different study: {'; '.join(changes[:5])}{more}. {mend}"
    )


def check_continues(
    stored: Mapping[str, Any], wanted: Mapping[str, Any], kept: Collection[str], place: object
) -> None:
    """A study may add replicates or procedures, and change nothing that is to be kept."""
    old, new = _inputs(stored), _inputs(wanted)
    changes = _changes(old[None], new[None], "")
    before, now = (json.loads(one["study"])["replicates"] for one in (stored, wanted))
    if now < before and stored["complete"]:
        changes.append(f"replicates was {before} and is now fewer, {now}")
    if changes:
        raise _different(place, changes, "Undo the change, or choose another folder.")
    flags = []
    for name in kept:
        quoted = name if name.replace("-", "_").isidentifier() else f'"{name}"'
        if name not in new:
            changes.append(f"procedures.{name} was removed")
            flags.append(f"--drop {quoted}")
        elif own := _changes(old[name], new[name], f"procedures.{name}"):
            changes += own
            flags.append(f"--redo {quoted}")
    if changes:
        mend = f"To give up only those procedures' results, add {' '.join(flags)}."
        raise _different(place, changes, f"{mend} Or undo the change, or choose another folder.")


def changes_to_models(stored: Mapping[str, Any], study: Study) -> list[str]:
    """How a study differs from a stored run, its procedures and replicates apart."""
    return _changes(_inputs(stored)[None], _inputs(manifest(study, "run"))[None], "")


def other_code(stored: Mapping[str, Any], place: object, why: str = "") -> InputError:
    made_by = json.loads(stored["package_versions"])["fisheries-mse"]
    return InputError(
        f"{place} was computed by other code (fisheries-mse {made_by}), so this code cannot "
        f"finish, mend or extend it{why}. Use that code, or choose another folder. "
        "`mse report` still draws finished results."
    )


def check_is_own_study(stored: Mapping[str, Any], study: Study, place: object) -> None:
    """A store of format 1 takes only the study that made it, which now resolves to more keys."""
    if not stored["complete"]:
        raise other_code(stored, place)
    then = build_study(json.loads(stored["study"]), study.files.folder)
    tables = [json.loads(json.dumps(one.table())) for one in (then, study)]
    for table in tables:
        table.pop("shared_luck", None)
        for model in table["operating_models"].values():
            model.pop("luck", None)
            model.pop("stock", None)
    old, new = (
        _shared(table) | {key: table[key] for key in ("replicates", "procedures")}
        for table in tables
    )
    if changes := [*changed_files(stored, study), *_differences(old, new, "")]:
        raise other_code(stored, place, f", and the study differs: {changes[0]}")
