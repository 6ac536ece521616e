"""The system's lock on a folder, which it releases when its process dies, however it dies."""

import errno
import sys
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from mse.ground.errors import InputError

_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL}


def _try_flock(path: Path) -> None:
    """Without flock, filelock may fall back on a file that a killed run leaves behind."""
    if sys.platform != "win32":
        import fcntl

        with path.open("ab") as file:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)


def take_lock(path: Path) -> BaseFileLock | None:
    """None on a disk that has no locks."""
    lock = FileLock(path, timeout=0)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _try_flock(path)
        lock.acquire()
    except (Timeout, BlockingIOError):
        raise InputError(
            f"{path.parent} is in use by another run; wait for it, or choose another folder"
        ) from None
    except OSError as error:
        if error.errno in _NO_LOCKS and path.exists():
            return None
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise InputError(
            f"{path.parent} cannot be written ({error.strerror}); choose another folder"
        ) from None
    return lock
