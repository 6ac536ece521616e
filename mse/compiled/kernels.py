"""The decorators that every compiled function goes through."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from mse.compiled.caching import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering is left out: LLVM picks vector or scalar loops by where arrays lie in memory, so a
# reordered sum could differ from run to run.
_EXACT_ORDER = frozenset({"contract", "nsz"})


def _known(options: dict[str, bool]) -> dict[str, bool]:
    """These options are numba's internals. They only buy speed, so one that has gone is dropped."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def _compile(function: Function, flags: frozenset[str] = _EXACT_ORDER, **options: bool) -> Function:
    jit = numba.njit(nogil=True, error_model="numpy", fastmath=set(flags), **_known(options))
    dispatcher = jit(function)
    keep_on_disk(dispatcher, function)
    return dispatcher


def kernel(function: Function) -> Function:
    """Compile a function, releasing the GIL and caching it on disk."""
    return _compile(function, _nrt=True)


def inner(function: Function) -> Function:
    """Compile a function that allocates nothing and returns no array.

    It then needs no reference counts, which would cost more than the arithmetic of a yearly step.
    """
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a few lines into their caller, so that the caller's loop can be vectorised."""
    return _compile(function, _nrt=False, forceinline=True)


def view(function: Function) -> Function:
    """Paste a function that returns parts of arrays into its caller, which counts their
    references."""
    return numba.njit(inline="always")(function)


def reduction(function: Function) -> Function:
    """Compile a sum that may be reordered. It must write to no array."""
    return _compile(function, _EXACT_ORDER | {"reassoc"}, _nrt=False)
