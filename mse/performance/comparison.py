"""Which procedures meet the objectives, and which are beaten on every count."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from mse.performance.pooling import Pool
from mse.studies.members import POOLED
from mse.studies.metrics import METRICS, Metric
from mse.studies.performance import WHOLE_PROJECTION, Objective

Key = tuple[str, str]
"""A period and a metric."""

CATCH = (WHOLE_PROJECTION, "mean_catch")
TRADED = (CATCH, (WHOLE_PROJECTION, "catch_variability"))
CLEAR = 2
"""The Monte Carlo errors by which a difference must exceed zero to be called."""


def independent_draws(pool: Pool, replicates: int) -> float:
    """What a pool's replicates are worth, given its weights and whose luck each model shares."""
    return replicates / sum(sum(pool.weights[name] for name in own) ** 2 for own in pool.groups)


def least_error(draws: float) -> float:
    """Of a probability. What n draws never showed may still have a chance of 3/n."""
    return 3 / CLEAR / draws


class Margin(NamedTuple):
    """By how much something is better than a threshold or a rival."""

    size: float
    error: float

    @property
    def is_clear(self) -> bool:
        """It never is with an unknown error."""
        return abs(self.size) >= CLEAR * self.error and (self.size != 0 or self.error == 0)


class Verdict(NamedTuple):
    objective: Objective
    met: bool
    margin: Margin

    @property
    def is_open(self) -> bool:
        return not (math.isnan(self.margin.size) or self.margin.is_clear)


class Evidence:
    """The metrics of one operating model or pool, and how sure they are."""

    def __init__(
        self,
        performance: pd.DataFrame,
        objectives: Sequence[Objective],
        metrics: Mapping[str, Metric] = METRICS,
        differences: pd.DataFrame | None = None,
        draws: float = math.inf,
    ) -> None:
        self.objectives, self.metrics, self.draws = objectives, metrics, draws
        self.procedures: list[str] = list(dict.fromkeys(performance.procedure))
        self.keys = list(dict.fromkeys([*((o.period, o.metric) for o in objectives), *TRADED]))
        self._found = _by_key(performance, ["procedure"], ["value", "mc_error"])
        self._paired = (
            {}
            if differences is None
            else _by_key(differences, ["procedure", "minus"], ["mc_error"])
        )

    def value(self, name: str, key: Key) -> float:
        return self._found[*key, name][0]

    def error(self, name: str, key: Key) -> float:
        return self._doubted(self._found[*key, name][1], key)

    def _doubted(self, error: float, key: Key) -> float:
        least = least_error(self.draws) if self.metrics[key[1]].is_probability else 0.0
        return least if error < least else error

    def merit(self, name: str, key: Key) -> float:
        """Having no fits is having no failed ones, but any other empty metric earns nothing."""
        if math.isnan(value := self.value(name, key)):
            return 0.0 if key[1] in METRICS else -math.inf
        return value if self.metrics[key[1]].better == "higher" else -value

    def lead(self, name: str, rival: str, key: Key) -> Margin:
        """With the paired error, or failing that the most that it could be."""
        own, other = self.merit(name, key), self.merit(rival, key)
        paired = self._paired.get((*key, name, rival)) or self._paired.get((*key, rival, name))
        valued = [one for one in (name, rival) if not math.isnan(self.value(one, key))]
        error = paired[0] if paired else sum(self.error(one, key) for one in valued)
        return Margin(0.0 if own == other else own - other, self._doubted(error, key))

    def ratio_error(self, name: str, rival: str, key: Key) -> float:
        """Of one value over the other, by the delta method. The paired error gives their
        covariance."""
        own, other = self.error(name, key), self.error(rival, key)
        ratio, paired = self.value(name, key) / self.value(rival, key), self.lead(name, rival, key)
        variance = ratio * paired.error**2 + (1 - ratio) * (own**2 - ratio * other**2)
        return math.sqrt(max(variance, 0.0)) / abs(self.value(rival, key))

    def verdicts(self, name: str) -> list[Verdict]:
        verdicts = []
        for objective in self.objectives:
            key = objective.period, objective.metric
            value = self.value(name, key)
            met = objective.met_by(value) and (objective.metric in METRICS or not math.isnan(value))
            size = (objective.max or 0) - value if objective.min is None else value - objective.min
            verdicts.append(Verdict(objective, met, Margin(size, self.error(name, key))))
        return verdicts

    def failures(self, name: str) -> list[Objective]:
        """Those beyond doubt."""
        return [one.objective for one in self.verdicts(name) if not one.met and not one.is_open]

    def meets(self, name: str) -> bool | None:
        """None if it is too close to call. One clear failure settles it."""
        if self.failures(name):
            return False
        return None if any(one.is_open for one in self.verdicts(name)) else True

    def dominators(self, name: str) -> list[str]:
        """Those that are clearly better on every count on which the two differ at all."""
        winners = []
        for rival in self.procedures:
            leads = [lead for key in self.keys if (lead := self.lead(rival, name, key)).size]
            if leads and all(lead.size > 0 and lead.is_clear for lead in leads):
                winners.append(rival)
        return winners


def _by_key(
    table: pd.DataFrame, names: list[str], columns: list[str]
) -> dict[tuple[str, ...], tuple[float, ...]]:
    keys, values = (
        zip(*(table[column].tolist() for column in some), strict=True)
        for some in (["period", "metric", *names], columns)
    )
    return dict(zip(keys, values, strict=True))


def compare(
    performance: pd.DataFrame,
    objectives: Sequence[Objective],
    metrics: Mapping[str, Metric] = METRICS,
    differences: pd.DataFrame | None = None,
    draws: float = math.inf,
) -> pd.DataFrame:
    """One row for each procedure, over the pooled reference set.

    A procedure is dominated if another is clearly better on every objective's metric, on mean
    catch and on catch variability, apart from any on which the two are equal.
    """
    pooled = performance[performance.operating_model == POOLED]
    evidence, rows = Evidence(pooled, objectives, metrics, differences, draws), []
    for name in evidence.procedures:
        verdicts = evidence.verdicts(name)
        failed = [
            str(objective)
            + " (it has no value)" * (math.isnan(margin.size) and objective.metric not in METRICS)
            for objective, met, margin in verdicts
            if not met
        ]
        rows.append(
            {
                "procedure": name,
                "meets_objectives": not failed,
                "fails": "; ".join(failed),
                "too_close_to_call": "; ".join(str(v.objective) for v in verdicts if v.is_open),
                "dominated_by": "; ".join(evidence.dominators(name)),
            }
        )
    return pd.DataFrame(rows)
