"""Writing files on any disk: those without hard links, and Windows, where a reader blocks it."""

import logging
import shutil
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from mse.ground.errors import InputError

_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
_log = logging.getLogger("mse")


class FileInUseError(InputError):
    """Another program has the file open, or it is read-only."""


def patiently(change: Callable[[], object], path: Path) -> None:
    """Windows refuses to change a file while a reader, an indexer or a virus scanner has it."""
    for pause in (*_PAUSES, None):
        try:
            change()
        except PermissionError as error:
            if pause is None:
                raise in_use(path, error) from None
            time.sleep(pause)
        else:
            return


def in_use(path: Path, error: PermissionError) -> FileInUseError:
    return FileInUseError(
        f"{path} cannot be changed ({error.strerror}). If it is open in another program, such as "
        "Excel, close it; if it is read-only, allow writing. Then repeat the command."
    )


def write_whole(path: Path, content: bytes | memoryview) -> None:
    """All or nothing, in place of any earlier file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(content)
        patiently(lambda: partial.replace(path), path)
    finally:
        partial.unlink(missing_ok=True)


def delete(path: Path) -> None:
    """A file or a folder, if it is there."""
    with suppress(FileNotFoundError):
        is_folder = path.is_dir() and not path.is_symlink()
        patiently(lambda: shutil.rmtree(path) if is_folder else path.unlink(), path)


def write_table(path: Path, content: bytes) -> None:
    """A table that is open in Excel cannot be replaced, so the new one is put beside it."""
    beside = path.with_suffix(".new.csv")
    try:
        if not _holds(path, content):
            write_whole(path, content)
    except FileInUseError:
        write_whole(beside, content)
        _log.warning(
            f"Warning: {path} is open in another program, and is out of date. "
            f"The new table is {beside.name}."
        )
    else:
        _delete_or_warn(beside)


def delete_table(path: Path) -> None:
    _delete_or_warn(path)
    _delete_or_warn(path.with_suffix(".new.csv"))


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.read_bytes() == content
    except OSError:
        return False


def _delete_or_warn(path: Path) -> None:
    try:
        delete(path)
    except FileInUseError:
        _log.warning(f"Warning: {path} is open in another program, and is out of date. Close it.")


def write_new(path: Path, content: bytes) -> None:
    """Of two commands that write the same new file, one is refused."""
    try:
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError:
        raise InputError(f"{path} is there already; choose another name, or --overwrite") from None
