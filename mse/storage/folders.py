"""Output folders, local or remote: whose they are, and who is writing to them."""

import json
import os
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import fsspec
from filelock import FileLock, Timeout

from mse.errors import InputError
from mse.storage.formats import FORMAT_VERSION, check_version

_MARK = ".mse.json"
_LOCK = ".mse.lock"
_LEASE_SECONDS = 30.0
_CLUTTER = {_LOCK, ".DS_Store", "Thumbs.db", "desktop.ini"}


class Folder:
    """A path or an fsspec URL. It holds only its address, so that it can be sent to workers."""

    def __init__(self, address: str | Path) -> None:
        text = str(address).removeprefix("file://")
        self.is_local = "://" not in text
        self.address = str(Path(text).expanduser().resolve()) if self.is_local else text.rstrip("/")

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
        try:
            files = fsspec.core.url_to_fs(self.address)[0]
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
        if not self.is_local:
            self._files.pipe_file(self / name, content)
            return
        path = Path(self / name)
        path.parent.mkdir(exist_ok=True)
        partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial")
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    def zarr_store(self, name: str, read_only: bool = False) -> Any:
        """What zarr and xarray are given in place of an address: safe on any disk, by any name."""
        from mse.storage.zarr_stores import DiskStore, ObjectStore

        if self.is_local:
            return DiskStore(Path(self / name), read_only=read_only)
        return ObjectStore.from_url(self / name, read_only=read_only)

    def attributes(self, store: str) -> dict[str, Any]:
        try:
            return dict(json.loads(self.read(f"{store}/zarr.json")).get("attributes", {}))
        except (ValueError, AttributeError):
            raise InputError(
                f"{self / store} is damaged; restore it, or run again into another folder"
            ) from None

    def rename(self, name: str, new_name: str) -> None:
        self._files.mv(self / name, self / new_name, recursive=True)

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._files.rm(self / name, recursive=True)

    def _names(self) -> set[str]:
        try:
            return {
                path.rstrip("/").rpartition("/")[2]
                for path in self._files.ls(self.address, detail=False)
            }
        except FileNotFoundError:
            return set()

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
        holds = self.holds()
        others = {name for name in self._names() - _CLUTTER if not name.startswith(_MARK)}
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
        with self._lock() if self.is_local else self._lease():
            if self.holds() is None:
                self.write(_MARK, json.dumps({"holds": kind, "format_version": FORMAT_VERSION}))
            yield

    @contextmanager
    def _lock(self) -> Iterator[None]:
        """The system releases this lock when its process dies, however it dies."""
        lock = FileLock(self / _LOCK, timeout=0)
        try:
            Path(self.address).mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{self} is in use by another run; wait for it, or choose another folder"
            ) from None
        except (PermissionError, NotADirectoryError) as error:
            raise InputError(
                f"{self} cannot be written ({error.strerror}); choose another folder"
            ) from None
        try:
            yield
        finally:
            lock.release()

    @contextmanager
    def _lease(self) -> Iterator[None]:
        """Object stores have no locks, so a run keeps renewing a file that soon expires."""
        if self.exists(_LOCK) and (left := float(self.read(_LOCK)) - time.time()) > 0:
            raise InputError(
                f"{self} is in use by another run. "
                f"If that run was killed, try again in {left:.0f} seconds."
            )
        finished = threading.Event()

        def renew() -> None:
            self.write(_LOCK, repr(time.time() + _LEASE_SECONDS))

        def keep_renewing() -> None:
            while not finished.wait(_LEASE_SECONDS / 4):
                with suppress(OSError):
                    renew()

        renew()
        renewer = threading.Thread(target=keep_renewing, daemon=True)
        renewer.start()
        try:
            yield
        finally:
            finished.set()
            renewer.join()
            self.remove(_LOCK)
