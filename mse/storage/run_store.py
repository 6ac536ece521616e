"""Writes a run's zarr store, block by block, so that a killed run loses only unfinished blocks.

zarr replaces a chunk all at once. A block's entry in `progress` is written after its chunks, and
the attribute `complete` after all blocks.
"""

import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import zarr

from mse.arrays import Array
from mse.errors import InputError
from mse.loop.estimation import QUANTITIES
from mse.loop.truth import Layout
from mse.size_limits import MAX_OUTPUT_BYTES
from mse.storage.folders import Folder
from mse.storage.formats import check_version, package_versions, quiet_zarr
from mse.storage.manifest import check_continues, manifest
from mse.storage.variables import GROUPS, Variable
from mse.studies.study import Study

STORE = "results.zarr"
Coordinates = dict[str, Sequence[Any]]


class Progress(NamedTuple):
    """How far one procedure has come in one block."""

    replicates: int
    messages: Counter[str]

    @classmethod
    def parse(cls, text: str) -> "Progress":
        entry: Any = json.loads(text) if text else {"replicates": 0, "messages": {}}
        return cls(entry["replicates"], Counter(entry["messages"]))


def _union(names: Iterable[Iterable[Any]]) -> list[Any]:
    return list(dict.fromkeys(name for some in names for name in some))


class RunStore:
    """The layout of one study's store. It holds no open file, so that it can be sent to workers."""

    def __init__(self, folder: Folder, study: Study, kind: str, block_size: int) -> None:
        self.folder, self.kind, self.block_size = folder, kind, block_size
        self.at_age = study.file.output.at_age
        layouts = [model.layout for model in study.models.values()]
        first_year = study.calendar.first_year
        self.units = {
            "catch": layouts[0].unit or "unstated",
            "biomass": layouts[0].biomass_unit or "unstated",
        }
        self.past = range(min(int(layout.years[0]) for layout in layouts), first_year)
        self.coordinates: Coordinates = {
            "operating_model": list(study.models),
            "procedure": list(study.procedures),
            "replicate": range(study.file.replicates),
            "year": range(first_year, study.calendar.last_year + 1),
            "fleet": _union(layout.fleets for layout in layouts),
            "index": _union(layout.indices for layout in layouts),
            "parameter": sorted(_union(layout.parameters for layout in layouts)),
            "age": range(1, max(layout.oldest_age for layout in layouts) + 1),
            "quantity": list(QUANTITIES),
        }

    @property
    def blocks(self) -> int:
        return math.ceil(len(self.coordinates["replicate"]) / self.block_size)

    def _axes(self, group: str, variable: Variable) -> Coordinates:
        leading = (
            ("operating_model", "replicate")
            if group == "history"
            else ("operating_model", "procedure", "replicate")
        )
        axes = {name: self.coordinates[name] for name in (*leading, *variable.dimensions)}
        if "year" in axes and group not in ("", "assessments"):
            axes["year"] = self.past
        return axes

    def _variables(self) -> list[tuple[str, str, Variable]]:
        return [
            (group, name, variable)
            for group, variables in GROUPS[self.kind].items()
            for name, variable in variables.items()
            if (self.at_age or name != "numbers_at_age")
            and all(self._axes(group, variable).values())
        ]

    def size_in_bytes(self) -> int:
        """Before compression."""
        return sum(
            np.dtype(variable.dtype).itemsize
            * math.prod(map(len, self._axes(group, variable).values()))
            for group, _, variable in self._variables()
        )

    def check_size(self) -> None:
        if (size := self.size_in_bytes()) > MAX_OUTPUT_BYTES:
            raise InputError(
                f"the study would store {size / 1e9:,.0f} GB, and the limit is "
                f"{MAX_OUTPUT_BYTES / 1e9:.0f} GB; "
                "use fewer replicates, years, procedures or operating models"
            )

    def _root(self, mode: Any) -> zarr.Group:
        return zarr.open_group(
            self.folder / STORE, mode=mode, zarr_format=3, use_consolidated=False
        )

    def prepare(self, study: Study) -> Array:
        """Create, check or extend the store.
        Returns finished replicates by model, procedure and block."""
        stored: dict[str, Any] = {}
        if self.folder.exists(f"{STORE}/zarr.json"):
            stored = dict(self._root("r").attrs)
            check_version(stored, self.folder / STORE)
        if "study" in stored and self._finished().any():
            check_continues(stored, study, self.folder)
            self.block_size = stored["block_size"]
            self._keep_order(stored)
        else:
            self.folder.remove(STORE)
            stored = {}
        attributes = manifest(
            study, self.folder, self.kind, self.block_size, list(self.coordinates["procedure"])
        )
        finished = np.zeros((len(study.models), len(study.procedures), self.blocks), int)
        if stored:
            earlier = self._finished()
            finished[:, : earlier.shape[1], : earlier.shape[2]] = earlier
            attributes |= {key: stored[key] for key in ("conditioning", "package_versions")}
            made_by = json.loads(stored["package_versions"])["fisheries-mse"]
            if (finished.sum(axis=2) == study.file.replicates).all():
                attributes["complete"] = stored["complete"]
            elif made_by != package_versions()["fisheries-mse"]:
                raise InputError(
                    f"{self.folder} was started by fisheries-mse {made_by}; "
                    "add to it with that version, or choose another folder"
                )
        # The stored order of operating models is in the stored study, so it must not change.
        table = json.loads(attributes["study"])
        table["operating_models"] = {
            name: table["operating_models"][name] for name in self.coordinates["operating_model"]
        }
        attributes["study"] = json.dumps(table)
        with quiet_zarr():
            root = self._root("a")
            root.attrs.update(attributes)
            if not attributes["complete"]:
                self._lay_out(root)
            zarr.consolidate_metadata(root.store)
        return finished

    def _keep_order(self, stored: Mapping[str, Any]) -> None:
        """Names keep their places in the store, however the study file is rearranged."""
        self.coordinates["procedure"] = _union(
            [json.loads(stored["procedure_order"]), self.coordinates["procedure"]]
        )
        self.coordinates["operating_model"] = list(json.loads(stored["study"])["operating_models"])
        history: Any = self._root("r")["history"]
        for name in ("fleet", "index"):
            self.coordinates[name] = history[name][:].tolist()

    def _finished(self) -> Array:
        progress: Any = self._root("r").get("progress/blocks")
        if progress is None:
            return np.zeros((0, 0, 0), int)
        counts = [Progress.parse(text).replicates for text in progress[:].ravel()]
        return np.array(counts).reshape(progress.shape)

    def _lay_out(self, root: zarr.Group) -> None:
        """Safe to repeat, and to repeat after being cut short."""
        written: set[tuple[str, str]] = set()
        for group_name, name, variable in self._variables():
            group = root.require_group(group_name) if group_name else root
            axes = self._axes(group_name, variable)
            shape = tuple(map(len, axes.values()))
            sizes = {"operating_model": 1, "procedure": 1, "replicate": self.block_size}
            chunks = tuple(sizes.get(axis, len(labels)) for axis, labels in axes.items())
            fill = np.nan if variable.dtype == "float64" else 0
            _require(
                group,
                name,
                shape,
                chunks,
                variable.dtype,
                list(axes),
                fill_value=fill,
                attributes=variable.attributes(self.units),
            )
            for axis, labels in axes.items():
                if (group_name, axis) not in written:
                    written.add((group_name, axis))
                    is_text = isinstance(labels, list)
                    array = _require(
                        group, axis, (len(labels),), (10_000,), str if is_text else "int64", [axis]
                    )
                    array[:] = np.array(labels, object if is_text else np.int64)
        names = ["operating_model", "procedure", "block"]
        shape = (*(len(self.coordinates[name]) for name in names[:2]), self.blocks)
        _require(root.require_group("progress"), "blocks", shape, (1, 1, 1), str, names)

    def record_conditioning(self, summaries: Mapping[str, Any]) -> None:
        if summaries:
            known = json.loads(str(self._root("r").attrs["conditioning"]))
            self._update(conditioning=json.dumps(known | dict(summaries)))

    def finish(self) -> None:
        self._update(complete=1)

    def _update(self, **attributes: Any) -> None:
        with quiet_zarr():
            root = self._root("a")
            root.attrs.update(attributes)
            zarr.consolidate_metadata(root.store)


def _require(
    group: zarr.Group,
    name: str,
    shape: tuple[int, ...],
    chunks: tuple[int, ...],
    dtype: Any,
    axes: list[str],
    **more: Any,
) -> Any:
    array: Any = group.get(name)
    if array is None:
        return group.create_array(
            name,
            shape=shape,
            chunks=chunks,
            dtype=dtype,
            dimension_names=axes,
            overwrite=True,
            **more,
        )
    if array.shape != shape:
        array.resize(shape)
    return array


class BlockWriter:
    """One task's access to the chunks of one operating model's block."""

    def __init__(self, store: RunStore, model: str, layout: Layout, block: int) -> None:
        self.store, self.block = store, block
        self.model = store.coordinates["operating_model"].index(model)
        self.root: Any = zarr.open_group(
            store.folder / STORE, mode="r+", zarr_format=3, use_consolidated=True
        )
        self.labels = {
            "fleet": layout.fleets,
            "index": layout.indices,
            "parameter": layout.parameters,
        }

    def write(
        self, group: str, values: Mapping[str, Array], first: int, procedure: Any = None
    ) -> None:
        """Variables of the replicates from `first` on."""
        place = (
            [self.model]
            if procedure is None
            else [self.model, self.store.coordinates["procedure"].index(procedure)]
        )
        for name, value in values.items():
            if value.size:
                array = self.root[f"{group}/{name}".lstrip("/")]
                axes = GROUPS[self.store.kind][group][name].dimensions
                whole = self._aligned(value, axes, array.shape[len(place) + 1 :])
                array[(*place, slice(first, first + len(value)))] = whole

    def _aligned(self, value: Array, axes: tuple[str, ...], shape: tuple[int, ...]) -> Array:
        """Operating models differ in their years, fleets, indices, parameters and ages."""
        for position, (axis, size) in enumerate(zip(axes, shape, strict=True), start=1):
            own = value.shape[position]
            places = list(range(size - own, size) if axis == "year" else range(own))
            if axis in self.labels:
                places = [self.store.coordinates[axis].index(name) for name in self.labels[axis]]
            if places != list(range(size)):
                wider = np.full(
                    (*value.shape[:position], size, *value.shape[position + 1 :]),
                    np.nan if value.dtype.kind == "f" else 0,
                    value.dtype,
                )
                wider[(slice(None),) * position + (places,)] = value
                value = wider
        return value

    def record_progress(
        self, procedure: Any, replicates: int, messages: Counter[str], extends: bool
    ) -> None:
        array = self.root["progress/blocks"]
        place = tuple(
            slice(i, i + 1)
            for i in (self.model, self.store.coordinates["procedure"].index(procedure), self.block)
        )
        if extends:
            messages = messages + Progress.parse(array[place].item()).messages
        kept = dict(messages.most_common(50))
        if others := messages.total() - sum(kept.values()):
            kept["other messages"] = kept.get("other messages", 0) + others
        array[place] = np.array(
            [[[json.dumps({"replicates": replicates, "messages": kept})]]], object
        )
