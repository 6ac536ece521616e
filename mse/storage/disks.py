"""Writing files on any disk: those without hard links, and Windows, where a reader blocks it."""

import time
import uuid
from collections.abc import Callable
from pathlib import Path

from mse.errors import InputError

_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6)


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


def in_use(path: Path, error: PermissionError) -> InputError:
    return InputError(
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
