"""The count of draws that each condition keeps."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mse.ground.arrays import Array


class Tally:
    """For each condition: the draws tested, those that pass it, and those that pass all so far."""

    def __init__(self) -> None:
        self._counts: dict[tuple[str, str], Array] = {}

    def count(self, stage: str, checks: Mapping[str, Array]) -> None:
        """Add a batch of draws. The conditions of a stage apply in order."""
        kept: Array = np.array(True)
        for condition, passed in checks.items():
            kept = kept & passed
            batch = np.array([passed.size, passed.sum(), kept.sum()])
            self._counts[stage, condition] = self._counts.get((stage, condition), 0) + batch

    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(
            [(*key, *counts) for key, counts in self._counts.items()],
            columns=["stage", "condition", "tested", "passed", "kept"],
        )
        return table.assign(
            share_passed=table["passed"] / table["tested"],
            share_kept=table["kept"] / table["tested"],
        )
