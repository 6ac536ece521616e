"""zarr's own stores, less their need for hard links and their reading of names as patterns."""

import asyncio
from contextlib import suppress
from typing import Any

from zarr.abc.buffer import Buffer
from zarr.storage import FsspecStore, LocalStore

from mse.storage.disks import write_whole


class DiskStore(LocalStore):
    def set_sync(self, key: str, value: Buffer) -> None:
        self._check_writable()
        write_whole(self.root / key, value.as_numpy_array().data)

    async def set(self, key: str, value: Buffer) -> None:
        await asyncio.to_thread(self.set_sync, key, value)

    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        """zarr makes this one step with a hard link. The folder's lock does that job here."""
        if not await self.exists(key):
            await self.set(key, value)


class ObjectStore(FsspecStore):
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

    async def _delete(self, path: Any) -> None:
        with suppress(*self.allowed_exceptions):
            await self.fs._rm_file(path)
