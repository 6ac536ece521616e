"""Checks each chunk as it is read, since results are read long after they are opened."""

import asyncio
from collections.abc import Mapping
from typing import Any

from zarr.storage import WrapperStore

from mse.ground.errors import InputError
from mse.storage.manifest import origins
from mse.storage.trees import Checks, Tree, check_of


class CheckedStore(WrapperStore[Any]):
    def __init__(self, tree: Tree, attributes: Mapping[str, Any], checks: Checks) -> None:
        super().__init__(tree.folder.zarr_store(tree.name, read_only=True))
        self._tree, self._attributes, self._checks = tree, attributes, checks

    def _with_store(self, store: Any) -> Any:
        return type(self)(self._tree, self._attributes, self._checks)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        buffer = await self._store.get(key, prototype, byte_range)
        if byte_range is not None or key not in self._checks:
            return buffer
        if buffer is None or (
            check_of(buffer.to_bytes()) != self._checks[key]
            and not await asyncio.to_thread(self._was_extended)
        ):
            raise InputError(
                f"{self._tree / key} is damaged, or has changed since the results were opened. "
                "Open them again, or repeat the run's command."
            )
        return buffer

    def _was_extended(self) -> bool:
        """More replicates change a last chunk, but none of the values that it held."""
        then, now = self._attributes, self._tree.folder.attributes(self._tree.name)
        return now["study"] != then["study"] and origins(then).items() <= origins(now).items()
