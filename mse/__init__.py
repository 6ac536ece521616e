"""Management strategy evaluation for fisheries.

The names here, and those in `mse.plots`, are the public interface. They load when first used,
because the scientific stack takes seconds to import.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "Advice": "loop.advice",
    "Estimate": "loop.advice",
    "Fit": "fits.fit",
    "InputError": "ground.errors",
    "Observations": "data.observations",
    "Results": "performance.results",
    "advise": "advising.advise",
    "bundled": "studies.starting",
    "check": "studies.checking",
    "export": "storage.export",
    "fit": "fits.fitting",
    "new": "studies.starting",
    "open_fit": "storage.fit_store",
    "open_results": "performance.results",
    "priors": "life_history_priors",
    "project": "fits.projection",
    "read_data": "data.reader",
    "replay": "advising.replay",
    "report": "reports.writing",
    "run": "running.runner",
    "simtest": "running.runner",
    "tune": "running.tuning",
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
