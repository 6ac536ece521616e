"""One assessment of one data set."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.data.observations import Observations
from mse.data.summary import used
from mse.ground import components
from mse.ground.arrays import Matrix
from mse.ground.schema import Table, validate

STATISTICS = ("value", "lower", "upper")


@dataclass(frozen=True, repr=False)
class Fit:
    """Values are the mode or the posterior median, and intervals run from 5% to 95%."""

    model: str
    title: str
    method: str
    converged: bool
    message: str
    """Why it did not converge."""
    on_bound: tuple[str, ...]
    inference: dict[str, float]
    """The optimiser's or the sampler's diagnostics."""
    notes: tuple[str, ...]
    settings: Table
    data: Observations
    groups: dict[str, xr.Dataset]
    """All that is stored, by group. See docs/reference/store.md."""
    doubts: tuple[str, ...] = ()
    """Why the estimates may not be believable although the fit converged, each with a mend."""

    def __repr__(self) -> str:
        return (
            f"<Fit of {self.model} by {self.method}, {'' if self.converged else 'not '}converged>"
        )

    @property
    def estimates(self) -> pd.DataFrame:
        """Reference points, status in the last year of data, and parameters."""
        return self.groups["estimates"].estimate.to_pandas().rename_axis(columns=None)

    @property
    def series(self) -> xr.Dataset:
        """Biomass, F and their ratios, by `statistic` and `year`."""
        return self.groups["series"]

    @property
    def priors(self) -> pd.DataFrame:
        """Each parameter's prior in words, and whether the user gave it."""
        return self.groups["priors"][["prior", "given"]].to_dataframe()

    @property
    def diagnostics(self) -> xr.Dataset | None:
        """Peels, Mohn's rho, hindcast MASE, the runs test and predictive checks, if asked for."""
        return self.groups.get("diagnostics")

    def summary(self) -> dict[str, Any]:
        """What `mse fit --json` prints. A number that is missing or infinite is None."""
        summary = {
            "converged": self.converged,
            "doubts": list(self.doubts),
            "estimates": self.estimates.to_dict("index"),
            "model": self.model,
            "method": self.method,
            "message": self.message,
            "on_bound": list(self.on_bound),
            "last_year": int(self.data.years[-1]),
            "unit": self.data.unit,
            "used": used(self.data),
            "inference": self.inference,
            "priors": self.priors.prior.to_dict(),
            "notes": list(self.notes),
        }
        if (checks := self.diagnostics) is not None:
            summary["diagnostics"] = {
                str(name): {str(key): value for key, value in values.to_series().items()}
                for name, values in checks.items()
                if values.ndim == 1
            }
        return _finite(summary)

    def _named_draws(self) -> dict[str, xr.DataArray]:
        posterior = self.groups["posterior"]
        named: dict[str, xr.DataArray] = {}
        for axis in ("quantity", "parameter"):
            named |= {
                name: posterior[f"{axis}_draws"].sel({axis: name}, drop=True)
                for name in posterior[axis].values
            }
        for name in dict.fromkeys(posterior.run.values):
            run = posterior.deviation_draws.isel(deviation=posterior.run.values == name)
            named[name] = run.drop_vars("run").rename(deviation=f"{name}_position")
        return named

    def to_arviz(self) -> Any:
        """The draws behind the intervals and projections: an InferenceData, or from ArviZ 1 on
        the DataTree that replaced it."""
        import arviz

        groups = {
            "posterior": xr.Dataset(self._named_draws()),
            "sample_stats": self.groups["sample_stats"],
        }
        coordinates = {
            axis: np.arange(groups["posterior"].sizes[axis]) for axis in ("chain", "draw")
        }
        groups = {name: group.assign_coords(coordinates) for name, group in groups.items() if group}
        if arviz.__version__.startswith("0."):
            return arviz.InferenceData(**groups)
        return xr.DataTree.from_dict(groups)

    def _restored(self) -> tuple[Any, Matrix]:
        """The assessment model, and its natural values by draw."""
        model = validate(components.load("estimators", self.model), self.settings).model(self.data)
        count = self.groups["posterior"].sizes["chain"] * self.groups["posterior"].sizes["draw"]
        named = {
            name: draws.values.reshape(count, *draws.shape[2:])
            for name, draws in self._named_draws().items()
        }
        return model, model.values_from(named, count)


def _finite(node: Any) -> Any:
    if isinstance(node, dict):
        return {key: _finite(value) for key, value in node.items()}
    return None if isinstance(node, float) and not math.isfinite(node) else node
