"""Sole use of a folder that has no locks: each run keeps a file there that soon expires.

A run writes a file of its own and only then looks for others', so of two that start together at
least one sees the other. No run ever writes over another's file.
"""

import random
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from mse.ground.errors import InputError

LOCK = ".mse.lock"
_SECONDS = 30.0
_TRIES = 5


class Place(Protocol):
    """What a lease needs of a folder."""

    @property
    def is_local(self) -> bool: ...
    def names(self) -> set[str]: ...
    def read(self, name: str) -> bytes: ...
    def write(self, name: str, content: str) -> None: ...
    def remove(self, name: str) -> None: ...


def _expiry(folder: Place, name: str) -> float | None:
    try:
        return float(folder.read(name))
    except FileNotFoundError:
        return None
    except ValueError:  # the empty file that the system's lock is taken on
        return 0.0


def _leases(folder: Place, but: str = "") -> dict[str, float]:
    """The seconds left to each."""
    names = [n for n in folder.names() - {but} if n.startswith(LOCK) and not n.endswith(".partial")]
    if folder.is_local:  # Windows lets no one read a locked file
        names = [name for name in names if name != LOCK]
    return {name: (_expiry(folder, name) or 0.0) - time.time() for name in names}


def check_not_leased(folder: Place) -> None:
    if (left := max(_leases(folder).values(), default=0.0)) > 0:
        raise InputError(
            f"{folder} is in use by another run. "
            f"If that run was killed, try again in {left:.0f} seconds."
        )


class Lease:
    """It can be sent to workers, which then stop writing too when it is lost."""

    def __init__(self, folder: Place) -> None:
        self._folder = folder
        self._name = f"{LOCK}.{uuid.uuid4().hex}"
        self._until = 0.0
        self._lost = False

    @contextmanager
    def held(self) -> Iterator[None]:
        finished = threading.Event()
        renewer = threading.Thread(target=self._keep_renewing, args=(finished,), daemon=True)
        try:
            self._take()
            renewer.start()
            yield
            self.check()
        finally:
            finished.set()
            if renewer.is_alive():
                renewer.join()
            with suppress(Exception):  # it expires anyway
                self._folder.remove(self._name)

    def check(self) -> None:
        """Before each write. It asks the store only if the lease is near its end."""
        if not self._lost and self._until - time.time() < _SECONDS / 2:
            self._renew()
        if self._lost:
            raise InputError(
                f"another run took over {self._folder} while this one was out of touch, so this "
                "one has stopped. Repeat the command when the other has ended."
            )

    def _take(self) -> None:
        for _ in range(_TRIES):
            check_not_leased(self._folder)
            self._until = self._write()
            others = _leases(self._folder, but=self._name)
            if all(left <= 0 for left in others.values()):
                for name in others:  # which tells its holder, should it wake
                    self._folder.remove(name)
                return
            self._folder.remove(self._name)
            time.sleep(random.SystemRandom().uniform(0.05, 0.5))
        raise InputError(f"{self._folder} is in use by another run; wait for it")

    def _write(self) -> float:
        until = time.time() + _SECONDS
        self._folder.write(self._name, repr(until))
        return until

    def _renew(self) -> None:
        until = _expiry(self._folder, self._name)
        if until is not None and until - time.time() < 0.8 * _SECONDS:
            earlier, until = until, self._write()
            lapsed = time.time() >= earlier
            if lapsed and any(left > 0 for left in _leases(self._folder, self._name).values()):
                self._folder.remove(self._name)
                until = None
        if until is None:
            self._lost = True
        else:
            self._until = until

    def _keep_renewing(self, finished: threading.Event) -> None:
        while not self._lost and not finished.wait(_SECONDS / 4):
            # botocore's connection errors are not OSErrors. If they last, `check` raises them.
            with suppress(Exception):
                self._renew()
