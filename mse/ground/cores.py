"""The threads that a full fit may use, and the watcher of its progress.

Outside `using_cores`, as in the closed loop, all work stays on the caller's thread, unwatched.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import NamedTuple, TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")
Watcher = Callable[[str, str, float], None]
"""Is told a fit's name, what it is doing, and the share of that which is done."""


class _Setting(NamedTuple):
    pool: Executor | None = None
    threads: int = 1
    watcher: Watcher | None = None
    name: str = ""


_ALONE = _Setting()
_SETTING: ContextVar[_Setting] = ContextVar("cores", default=_ALONE)


@contextmanager
def _within(setting: _Setting) -> Iterator[None]:
    token = _SETTING.set(setting)
    try:
        yield
    finally:
        _SETTING.reset(token)


@contextmanager
def using_cores(threads: int, watcher: Watcher | None = None, name: str = "") -> Iterator[None]:
    pool = ThreadPoolExecutor(threads) if threads > 1 else None
    try:
        # BLAS rounds differently on more threads, and the chains have the cores anyway.
        with threadpool_limits(1), _within(_Setting(pool, threads, watcher, name)):
            yield
    finally:
        if pool is not None:
            pool.shutdown(cancel_futures=True)


@contextmanager
def named(name: str) -> Iterator[None]:
    """Progress is reported under this name."""
    with _within(_SETTING.get()._replace(name=name)):
        yield


def report(stage: str, share: float) -> None:
    if (setting := _SETTING.get()).watcher is not None:
        setting.watcher(setting.name, stage, share)


def each_chain(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """For compiled work, which must not share scratch space or a generator."""
    pool = _SETTING.get().pool
    return list(map(work, items) if pool is None else pool.map(work, items))


def each_fit(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Fits mostly wait for their chains, so one more than there are cores keeps those busy."""
    if (setting := _SETTING.get()).pool is None:
        return list(map(work, items))
    fits = ThreadPoolExecutor(setting.threads + 1)
    try:
        futures = [fits.submit(copy_context().run, work, item) for item in items]
        return [future.result() for future in futures]
    finally:
        # After an error, the fits still running end when the chains' pool is shut.
        fits.shutdown(wait=False, cancel_futures=True)
