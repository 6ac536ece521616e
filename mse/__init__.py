"""Management strategy evaluation for fisheries.

The names here, and those in `mse.plots`, are the public interface. They load when first used,
because the scientific stack takes seconds to import.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "Advice": "loop.advice",
    "Estimate": "loop.advice",
    "Fit": "results.fit",
    "InputError": "ground.errors",
    "Observations": "data.observations",
    "Results": "results.run",
    "advise": "verbs.advise",
    "bundled": "verbs.new",
    "check": "verbs.check",
    "export": "verbs.export",
    "fit": "verbs.fit",
    "new": "verbs.new",
    "open_fit": "results.stored_fit",
    "open_results": "results.run",
    "priors": "verbs.priors",
    "project": "verbs.project",
    "read_data": "data.reader",
    "replay": "verbs.replay",
    "report": "verbs.report",
    "run": "verbs.run",
    "simtest": "verbs.run",
    "tune": "verbs.tune",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("mse.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'mse' has no attribute {name!r}")
    return getattr(import_module(f"mse.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "plots"])
