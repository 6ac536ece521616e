"""Output folders, local or remote: whose they are, and who is writing to them."""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import fsspec

from mse.ground.errors import InputError
from mse.storage import disks
from mse.storage.formats import FORMAT_VERSION, check_version
from mse.storage.leases import LOCK, Lease, check_not_leased
from mse.storage.locks import take_lock

_MARK = ".mse.json"
_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


class Folder:
    """A path or an fsspec URL. Its name is never a pattern. It can be sent to workers."""

    def __init__(self, address: str | Path) -> None:
        text = str(address).removeprefix("file://")
        self.is_local = "://" not in text
        self.address = str(Path(text).expanduser().resolve()) if self.is_local else text.rstrip("/")
        self._lease: Lease | None = None

    @classmethod
    def around(cls, address: str | Path, store: str) -> "Folder":
        """From the folder's address, or that of the store within it."""
        parent, _, name = str(address).rstrip("/\\").replace("\\", "/").rpartition("/")
        return cls(parent or ".") if name == store else cls(address)

    def __str__(self) -> str:
        return self.address

    def __truediv__(self, name: str) -> str:
        return f"{self.address}/{name}"

    @property
    def _files(self) -> fsspec.AbstractFileSystem:
        """Its `rm`, `mv`, `copy` and `cat` take run[1] to mean run1, and must not be used."""
        try:
            files = fsspec.core.url_to_fs("file://" if self.is_local else self.address)[0]
        except (ImportError, ValueError) as error:
            raise InputError(f"{self}: {error}") from None
        files.invalidate_cache()
        return files

    def path_to(self, other: Path) -> str:
        """Relative where it can be, so that the two folders can be moved together."""
        with suppress(ValueError):  # on another drive
            if self.is_local:
                return Path(os.path.relpath(other, self.address)).as_posix()
        return str(other)

    def exists(self, name: str) -> bool:
        return bool(self._files.exists(self / name))

    def read(self, name: str) -> bytes:
        return bytes(self._files.cat_file(self / name))

    def write(self, name: str, content: str | bytes) -> None:
        """All or nothing. CSV files get the byte-order mark that Excel needs to read UTF-8."""
        if isinstance(content, str):
            marked = name.endswith(".csv") and not content.isascii()
            content = content.encode("utf-8-sig" if marked else "utf-8")
        self.check_held()
        if not self.is_local:
            self._files.pipe_file(self / name, content)
        elif name.endswith(".csv"):
            disks.write_table(Path(self / name), content)
        else:
            disks.write_whole(Path(self / name), content)

    def zarr_store(self, name: str, read_only: bool = False) -> Any:
        """What zarr and xarray are given in place of an address: safe on any disk, by any name."""
        from mse.storage.zarr_stores import DiskStore, ObjectStore

        store: Any = (
            DiskStore(Path(self / name), read_only=read_only)
            if self.is_local
            else ObjectStore.from_url(self / name, read_only=read_only)
        )
        store.check_held = self.check_held
        return store

    def attributes(self, store: str) -> dict[str, Any]:
        try:
            return dict(json.loads(self.read(f"{store}/zarr.json")).get("attributes", {}))
        except (ValueError, AttributeError):
            raise InputError(
                f"{self / store} is damaged; restore it, or run again into another folder"
            ) from None

    def rename(self, name: str, new_name: str) -> None:
        self.check_held()
        if self.is_local:
            path = Path(self / name)
            disks.patiently(lambda: path.replace(self / new_name), path)
            return
        files = self._files
        # A store's root goes last, so that half a copy is not taken for a store.
        for end in reversed(self._endings(name)):
            self.check_held()
            files.cp_file(self / f"{name}{end}", self / f"{new_name}{end}")
        self.remove(name)

    def remove(self, name: str) -> None:
        self.check_held()
        if self.is_local:
            (disks.delete_table if name.endswith(".csv") else disks.delete)(Path(self / name))
            return
        files = self._files
        for end in self._endings(name):
            self.check_held()
            with suppress(FileNotFoundError):
                files.rm_file(self / f"{name}{end}")

    def _endings(self, name: str) -> list[str]:
        """What follows `name` in the address of each file at or under it, the shallowest first."""
        files = self._files
        start = files._strip_protocol(self / name)
        found = [path for path in files.find(start) if f"{path}/".startswith(f"{start}/")]
        return sorted((path.removeprefix(start) for path in found), key=lambda end: end.count("/"))

    def names(self) -> set[str]:
        if self.is_local:  # fsspec's listing fails if a file goes meanwhile
            path = Path(self.address)
            return {entry.name for entry in path.iterdir()} if path.is_dir() else set()
        try:
            return {
                path.rstrip("/").rpartition("/")[2]
                for path in self._files.ls(self.address, detail=False)
            }
        except FileNotFoundError:
            return set()

    def _contents(self) -> set[str]:
        return {name for name in self.names() - _CLUTTER if not name.startswith((_MARK, LOCK))}

    def holds(self) -> str | None:
        """What the folder was made for, if it is ours."""
        if not self.exists(_MARK):
            return None
        try:
            mark = json.loads(self.read(_MARK))
            kind = str(mark["holds"])
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self / _MARK} is damaged; use another folder") from None
        check_version(mark, self)
        return kind

    def check_available(self, kind: str) -> None:
        if self.is_local and Path(self.address).is_file():
            raise InputError(f"{self} is a file; name a folder for --out")
        # In this order, since another run that starts now writes its mark before all else.
        others = self._contents()
        holds = self.holds()
        if holds is None and others:
            raise InputError(
                f"{self} holds files that mse did not write; choose a new or empty folder"
            )
        if holds not in (None, kind):
            raise InputError(f"{self} holds the output of `mse {holds}`; choose another folder")

    def check_free(self, kind: str, main_file: str, overwrite: bool) -> None:
        """For output that cannot be resumed: an earlier one is replaced only on request."""
        self.check_available(kind)
        if not overwrite and self.exists(main_file):
            raise InputError(
                f"{self / main_file} is there already; choose another folder, or --overwrite"
            )

    @contextmanager
    def claim(self, kind: str) -> Iterator[None]:
        """Take sole use of a folder that is new, empty, or already ours for this kind of output."""
        self.check_available(kind)
        with self._sole_use():
            self.check_available(kind)
            if self.holds() is None:
                self.write(_MARK, json.dumps({"holds": kind, "format_version": FORMAT_VERSION}))
            yield

    @contextmanager
    def claim_free(self, kind: str, main_file: str, overwrite: bool) -> Iterator[None]:
        """`claim`, then `check_free`: only under the lock does the answer stay true.

        Work that fails before it has written anything leaves no folder behind.
        """
        path = Path(self.address)
        made = [one for one in (path, *path.parents) if self.is_local and not one.exists()]
        try:
            with self.claim(kind):
                self.check_free(kind, main_file, overwrite)
                try:
                    yield
                finally:
                    if not self._contents():
                        self.remove(_MARK)
                        if self.is_local:
                            with suppress(OSError):
                                (path / LOCK).unlink()
        finally:
            with suppress(OSError):  # not empty
                for one in made:
                    one.rmdir()

    def check_held(self) -> None:
        """Stop a run whose lease has passed to another. Every write asks this first."""
        if self._lease is not None:
            self._lease.check()

    @contextmanager
    def _sole_use(self) -> Iterator[None]:
        with ExitStack() as stack:
            if self.is_local and (lock := take_lock(Path(self / LOCK))):
                stack.callback(lock.release)
                check_not_leased(self)  # by a machine that has no locks on this disk
            else:
                lease = Lease(Folder(self.address))
                stack.enter_context(lease.held())
                self._lease = lease
                stack.callback(setattr, self, "_lease", None)
            yield
