"""The filters on draws, and what to tell a user when they leave too few."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mse.ground.arrays import Array, Vector
from mse.ground.errors import InputError
from operating_models.priors.settings import Filters

LEAST_KEPT = 20

_CHECK_K = 'Check that priors.K is in the catch\'s unit (K = "auto" scales it to the catch)'


class Filter(NamedTuple):
    condition: str
    passed: Array
    mend: str


def apply_filters(settings: Filters, draws: Mapping[str, Vector]) -> dict[str, Filter]:
    """The filters that these draws can be put to, by name and in order."""
    filters = {
        "finite_rmax": Filter(
            "a finite Rmax",
            np.isfinite(draws["rmax"]),
            "Rmax is infinite on a Beverton-Holt curve of steepness 1, and undefined if no fish "
            "matures by max_age. Give a steepness below 1, and check maturity",
        )
    }

    def add_bounds(name: str, label: str, mend: str) -> None:
        if (bounds := getattr(settings, name)) is not None:
            mend = f"{mend} priors.filters.{name}, or set it to false"
            filters[name] = Filter(f"{label} {bounds}", bounds.holds(draws[name]), mend)

    add_bounds("rmax", "Rmax", "Widen")
    filters["shape"] = Filter(
        "BMSY/K between 0 and 1",
        np.isfinite(draws["shape"]),
        "Fowler's rule needs Rmax × generation time between 0.14 and 29.5. Check steepness, "
        "natural_mortality and maturity",
    )
    if "final_depletion" in draws:
        filters["survival"] = Filter(
            "a stock that outlasts the catch", draws["final_depletion"] > 0, _CHECK_K
        )
        add_bounds("final_depletion", "final depletion", f"{_CHECK_K}; then widen")
        if settings.trend is not None:
            add_bounds(
                "trend", f"a {settings.trend.years}-year trend of", f"{_CHECK_K}; then widen"
            )
    return filters


def kept_by_all(filters: Mapping[str, Filter]) -> Array:
    kept: Array = np.array(True)
    counts = []
    for one in filters.values():
        kept = kept & one.passed
        counts.append(int(kept.sum()))
    if counts[-1] >= LEAST_KEPT:
        return kept
    before = np.array([kept.size, *counts[:-1]])
    worst = int(np.argmin((np.array(counts) + 1e-9) / (before + 1e-9)))
    culprit = list(filters.values())[worst]
    raise InputError(
        f"the filters keep {counts[-1]} of {kept.size:,} draws, too few for a prior: "
        f"{counts[worst]:,} of {before[worst]:,} have {culprit.condition}. {culprit.mend}."
        + (" More draws may also be enough." if counts[-1] else "")
    )
