"""The median error of `scam`'s last B/BMSY when every assumption is true.

python -m benchmarks.recruitment_bias [REPLICATES] [BIAS_CORRECTION]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from mse.ground.arrays import Vector
from mse.ground.schema import Table
from mse.loop.truth import Preparation
from mse.running.blocks import Job, condition
from mse.studies.study import build_study
from procedures.estimators import Scam

SIGMAS = (0.2, 0.4, 0.6, 0.9)
BIOLOGY = {
    "max_age": 12,
    "natural_mortality": 0.3,
    "growth": {"linf": 100, "k": 0.25, "t0": -0.5},
    "length_weight": {"a": 1e-5, "b": 3},
    "maturity": {"a50": 3.5, "scale": 0.5},
    "selectivity": {"a50": 3, "scale": 0.6},
    "steepness": 0.7,
}
HISTORY = {
    "years": 40,
    "depletion": {"dist": "uniform", "min": 0.2, "max": 0.6},
    "effort": [[0, 0.02], [0.6, 1.0], [1, 0.6]],
}


def errors(sigma: float, aged: bool, replicates: int, keys: Table) -> Vector:
    """Each replicate's relative error; NaN where the fit failed."""
    biology = BIOLOGY | {"recruitment": {"sigma": sigma}}
    observed = {"catch_cv": 0.05} | ({"ages": {"sample_size": 100}} if aged else {})
    model = {"history": HISTORY, "index": {"cv": 0.2, "timing": 0.5}, "observation": observed}
    table = {
        "name": "Recruitment bias",
        "replicates": replicates,
        "schedule": {"years": 1},
        "operating_models": {"base": biology | model},
        "procedures": {"none": {"rule": {"kind": "constant_catch", "catch": 0}}},
    }
    trial = condition(
        Job.of(build_study(table, Path()), "base"), Preparation(), np.arange(replicates)
    )
    year, stocks = trial.calendar.first_year, trial.replicates
    estimate = Scam(**keys).assuming(biology | {"indices": {"index": {"timing": 0.5}}})
    fits = [estimate(stocks.observations(row, year - 1), {}, year) for row in range(replicates)]
    estimated = np.array([fit.b_over_bmsy if fit.converged else np.nan for fit in fits])
    return estimated / stocks.history()["ssb_over_ssbmsy"][:, -1] - 1


def main(replicates: int, keys: Table) -> None:
    rows = []
    for aged in (True, False):
        for sigma in SIGMAS:
            error = 100 * errors(sigma, aged, replicates, keys)
            low, median, high = np.nanpercentile(error, [25, 50, 75])
            standard_error = 0.93 * (high - low) / replicates**0.5
            rows.append((aged, sigma, median, standard_error, np.isnan(error).sum()))
    columns = ["ages", "sigma_r", "median_error_percent", "standard_error", "failed"]
    print(pd.DataFrame(rows, columns=columns).round(1).to_string(index=False))


if __name__ == "__main__":
    main(
        int(sys.argv[1]) if len(sys.argv) > 1 else 200,
        {"bias_correction": float(sys.argv[2])} if len(sys.argv) > 2 else {},
    )
