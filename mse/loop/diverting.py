"""Sends what users' code prints to standard error, as standard output is for results."""

import ctypes
import os
import sys
import threading
from contextlib import suppress

_C_LIBRARY = ctypes.CDLL(None) if os.name == "posix" else None


def _flush() -> None:
    """Buffered text must leave by the descriptor that it was written under."""
    if sys.__stdout__ and not sys.__stdout__.closed:
        sys.__stdout__.flush()
    if _C_LIBRARY:
        _C_LIBRARY.fflush(None)


class _Diversion:
    """The descriptor moves too, for the programs that a rule starts. Threads share one
    diversion, which the last to leave undoes."""

    def __init__(self) -> None:
        self._lock, self._depth = threading.Lock(), 0
        self._descriptor: int | None = None

    def __enter__(self) -> None:
        with self._lock:
            self._depth += 1
            if self._depth == 1:
                _flush()
                self._stdout, sys.stdout = sys.stdout, sys.stderr
                with suppress(OSError):  # a program without a console has no descriptors
                    self._descriptor = os.dup(1)
                    os.dup2(2, 1)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                _flush()
                sys.stdout = self._stdout
                if self._descriptor is not None:
                    os.dup2(self._descriptor, 1)
                    os.close(self._descriptor)
                    self._descriptor = None


printing_to_stderr = _Diversion()
