"""What conditioning rejected, and how that moved the priors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


def rejections(history: xr.Dataset, summaries: Mapping[str, Any]) -> pd.DataFrame:
    rows = []
    for position, model in enumerate(history.operating_model.values):
        by_constraints, by_history, on_bound = (
            history[name].variable[position].values
            for name in ("rejected_by_constraints", "rejected_by_history", "fmsy_on_bound")
        )
        tried = by_history.sum() + len(by_history)
        rows.append(
            {
                "operating_model": model,
                "rejected_by_constraints": by_constraints.sum() / (by_constraints.sum() + tried),
                "rejected_by_history": by_history.sum() / tried,
                "fmsy_on_bound": on_bound.mean(),
                "effective_sample_size": summaries.get(model, {}).get(
                    "effective_sample_size", np.nan
                ),
            }
        )
    return pd.DataFrame(rows)


def prior_shift(history: xr.Dataset) -> pd.DataFrame:
    rows = []
    for position, model in enumerate(history.operating_model.values if "draw" in history else ()):
        before, after = (history[name].variable[position].values for name in ("prior_draw", "draw"))
        for i, parameter in enumerate(history.parameter.values):
            if np.isfinite(before[:, i]).all():
                spread = before[:, i].std()
                shift = (after[:, i].mean() - before[:, i].mean()) / spread if spread else np.nan
                rows.append(
                    (model, parameter, np.median(before[:, i]), np.median(after[:, i]), shift)
                )
    return pd.DataFrame(
        rows,
        columns=[
            "operating_model",
            "parameter",
            "prior_median",
            "accepted_median",
            "shift_in_prior_sds",
        ],
    )
