"""Chunks as bytes, and the receipt that is written once a part's chunks all are.

A part is the history, or one procedure, in one block of replicates of one span of operating models.
"""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numcodecs import VLenUTF8, Zstd

from mse.ground.arrays import Array
from mse.storage.trees import Tree
from mse.storage.variables import GROUPS

_ZSTD = Zstd(level=0, checksum=True)
_MOST_MESSAGES = 50


def packed(chunk: Array) -> bytes:
    return bytes(_ZSTD.encode(np.ascontiguousarray(chunk, chunk.dtype.newbyteorder("<"))))


def unpacked(content: bytes) -> bytes:
    return bytes(_ZSTD.decode(content))


def text_in(content: bytes) -> str:
    return str(VLenUTF8().decode(unpacked(content))[0])


class Part(NamedTuple):
    span: int
    procedure: int | None
    """Its position in the store; None for the history."""
    block: int

    @property
    def _place(self) -> str:
        return "/".join(str(position) for position in self if position is not None)

    @property
    def receipt_key(self) -> str:
        return f"progress/{'history' if self.procedure is None else 'blocks'}/c/{self._place}"

    def key(self, kind: str, array: str) -> str:
        group, _, name = array.rpartition("/")
        return f"{array}/c/{self._place}" + "/0" * len(GROUPS[kind][group][name].dimensions)


class Receipt(NamedTuple):
    made_from: str
    """A digest of all that decides the part's values."""
    replicates: int
    chunks: dict[str, list[int]]
    """The size and CRC-32 of each array's chunk."""
    by_model: dict[str, Any]
    """A procedure's messages with their counts, or the summary of the history's conditioning."""

    @classmethod
    def read(cls, tree: Tree, part: Part) -> "Receipt | None":
        """None if it is missing or damaged."""
        try:
            return cls(**json.loads(text_in(tree.read(part.receipt_key))))
        except (FileNotFoundError, RuntimeError, ValueError, TypeError):
            return None

    def write(self, tree: Tree, part: Part) -> None:
        text = np.array([json.dumps(self._asdict())], object)
        tree.write(part.receipt_key, bytes(_ZSTD.encode(VLenUTF8().encode(text))))

    def checks(self, kind: str, part: Part) -> dict[str, list[int]]:
        return {part.key(kind, array): check for array, check in self.chunks.items()}


def commonest(messages: Counter[str]) -> dict[str, int]:
    kept = dict(messages.most_common(_MOST_MESSAGES))
    if others := messages.total() - sum(kept.values()):
        kept["other messages"] = kept.get("other messages", 0) + others
    return kept


def parts_of(attributes: Mapping[str, Any]) -> dict[Part, int]:
    """Every part of a store, with the replicates that it holds when finished."""
    study, size = json.loads(attributes["study"]), attributes["block_size"]
    spans = -(-len(study["operating_models"]) // attributes.get("models_in_chunk", 1))
    return {
        Part(span, procedure, block): min(size, study["replicates"] - start)
        for span in range(spans)
        for block, start in enumerate(range(0, study["replicates"], size))
        for procedure in (None, *range(len(json.loads(attributes["procedure_order"]))))
    }
