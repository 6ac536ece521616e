"""zarr's own stores, less their need for hard links and their reading of names as patterns."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from zarr.abc.buffer import Buffer
from zarr.storage import FsspecStore, LocalStore

from mse.storage.disks import delete, write_whole


class _Guarded:
    check_held: Callable[[], None] | None = None
    """It raises if the folder's lease has been lost."""

    def _check_writable(self) -> None:
        super()._check_writable()  # type: ignore[misc]
        if self.check_held:
            self.check_held()

    def with_read_only(self, read_only: bool = False) -> Self:
        store: Self = super().with_read_only(read_only)  # type: ignore[misc]
        store.check_held = self.check_held
        return store


class DiskStore(_Guarded, LocalStore):
    def set_sync(self, key: str, value: Buffer) -> None:
        self._check_writable()
        write_whole(self.root / key, value.as_numpy_array().data)

    async def set(self, key: str, value: Buffer) -> None:
        await asyncio.to_thread(self.set_sync, key, value)

    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        """zarr makes this one step with a hard link. The folder's lock does that job here."""
        if not await self.exists(key):
            await self.set(key, value)

    async def delete(self, key: str) -> None:
        self._check_writable()
        await asyncio.to_thread(delete, self.root / key)

    async def delete_dir(self, prefix: str) -> None:
        await self.delete(prefix)


class ObjectStore(_Guarded, FsspecStore):
    """fsspec's `rm` takes run[1] to mean run1, so files are deleted one by one."""

    async def delete(self, key: str) -> None:
        self._check_writable()
        await self._delete(f"{self.path}/{key}")

    async def delete_dir(self, prefix: str) -> None:
        self._check_writable()
        folder = f"{self.path}/{prefix}".rstrip("/")
        self.fs.invalidate_cache()
        await asyncio.gather(*map(self._delete, await self.fs._find(folder)))

    async def clear(self) -> None:
        await self.delete_dir("")

    async def _delete(self, path: str) -> None:
        with suppress(*self.allowed_exceptions):
            await self.fs._rm_file(path)
