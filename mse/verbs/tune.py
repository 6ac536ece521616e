"""Solves one parameter of a procedure for a management objective."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import tomli_w

from mse.ground import components
from mse.ground.arrays import Array
from mse.ground.errors import InputError, located, suggestion
from mse.ground.schema import Table, merge, nested, validate
from mse.loop.closed_loop import closed_loop
from mse.loop.estimation import Trial
from mse.loop.procedure import Procedure
from mse.performance.averages import settled, statistics
from mse.performance.pooling import Pool, PooledMean
from mse.results.run import open_results
from mse.running.blocks import Job, condition, prepare_from
from mse.running.cluster import Workers, check_choice, start_workers
from mse.running.sizes import block_size
from mse.running.warming import warm_up
from mse.storage.disks import write_new, write_whole
from mse.storage.folders import Folder
from mse.storage.formats import FORMAT_VERSION
from mse.storage.manifest import changes_to_models
from mse.studies.members import reference_weights
from mse.studies.metrics import METRICS
from mse.studies.performance import WHOLE_PROJECTION, Objective, PerformanceSettings
from mse.studies.study import Study, StudySource, load_study

_SCAN_POINTS = 7
_MOST_STEPS = 20


class Score(NamedTuple):
    value: float
    mc_error: float
    risk: float
    risk_mc_error: float
    fallbacks: float
    """The share of decisions at which a fit or the rule failed."""


@dataclass(frozen=True)
class Tuning:
    parameter: str
    value: float
    """The solution, or the nearest that was found."""
    reached: bool
    message: str
    achieved: Score
    """On the replicates that were tuned to."""
    fresh: Score
    """On as many others."""
    trials: pd.DataFrame
    toml: str
    """The tuned procedure, to paste into a study."""


def _replicate_scores(
    trial: Trial, procedure: Procedure, settings: PerformanceSettings, keys: list[tuple[str, str]]
) -> list[Array]:
    values = statistics(
        closed_loop(procedure, trial).groups[""], settings, settings.columns(trial.calendar)
    )
    return [values[key] for key in keys]


class _ReferenceSet:
    """Replicates that are conditioned once and stay with the workers."""

    def __init__(
        self,
        study: Study,
        pool: Workers,
        size: int,
        settings: PerformanceSettings,
        keys: list[tuple[str, str]],
        kept: tuple[Folder, str] | None,
    ) -> None:
        self.study, self.pool, self.size = study, pool, size
        self.settings, self.keys = settings, keys
        self.set = Pool(reference_weights(study.memberships), study.table()["operating_models"])
        jobs = [pool.share(Job.of(study, name)) for name in self.set.weights]
        self.prepared = [(job, pool.hold(prepare_from, job, kept)) for job in jobs]

    def condition(self, first: int) -> None:
        numbers = first + np.arange(self.study.file.replicates)
        blocks = np.split(numbers, range(self.size, len(numbers), self.size))
        self.trials = [
            self.pool.hold(condition, *model, block) for block in blocks for model in self.prepared
        ]

    def score(self, procedure: Procedure) -> Score:
        calls = (
            (_replicate_scores, (trial, procedure, self.settings, self.keys))
            for trial in self.trials
        )
        scores = dict(self.pool.results(calls))
        means, models = [PooledMean(self.set) for _ in self.keys], self.set.weights
        for start in range(0, len(scores), len(models)):
            block = {name: scores[start + m] for m, name in enumerate(models)}
            for (i, mean), (number, group) in product(enumerate(means), enumerate(self.set.groups)):
                mean.add(number, np.sum([models[name] * block[name][i] for name in group], axis=0))
        return Score(*[float(part) for mean in means for part in settled(mean, 0)][:5])


class _Knob:
    """One numeric key of a procedure."""

    def __init__(
        self, study: Study, name: str, parameter: str, bounds: tuple[float, float] | None
    ) -> None:
        self.files, self.base = study.files, study.procedure_named(name).table()
        numbers = pd.json_normalize(self.base).iloc[0].to_dict()
        candidates = [parameter, f"rule.{parameter}", f"estimator.{parameter}"]
        self.key = next((key for key in candidates if key in numbers), parameter)
        current = numbers.get(self.key)
        if bounds is None:
            if not isinstance(current, int | float | np.number) or not current > 0:
                hint = suggestion(parameter, numbers) if current is None else ""
                raise InputError(
                    f"{parameter} has no value above 0 in {name} to search around; give bounds. "
                    f"{hint}".strip()
                )
            bounds = float(current) / 4, float(current) * 4
        elif not -math.inf < bounds[0] < bounds[1] < math.inf:
            raise InputError(f"bounds should be a lower and a higher number, not {bounds}")
        self.is_whole = not any(
            self._allows(float(value) + 1e-3) for value in np.linspace(*bounds, 9)
        )
        self.low, self.high = map(self.rounded, bounds)
        with located(f"{self.key} from {self.low:g} to {self.high:g} (change the bounds)"):
            self.procedure(self.low), self.procedure(self.high)

    def _allows(self, value: float) -> bool:
        try:
            return bool(Procedure(merge(self.base, nested(self.key, value)), self.files))
        except InputError:
            return False

    def rounded(self, value: float) -> float:
        return round(value) if self.is_whole else float(f"{value:.5g}")

    def table(self, value: float) -> Table:
        return merge(self.base, nested(self.key, value))

    def procedure(self, value: float) -> Procedure:
        return Procedure(self.table(value), self.files)


def _solve(
    excess: Callable[[float], float], knob: _Knob, tolerance: Callable[[float], float]
) -> float | None:
    """A value with an excess of 0 or just above, by the Illinois method;
    None if none is bracketed."""
    for points in (2, _SCAN_POINTS):
        grid = [knob.rounded(value) for value in np.linspace(knob.low, knob.high, points)]
        if pairs := [
            pair for pair in pairwise(grid) if (excess(pair[0]) >= 0) != (excess(pair[1]) >= 0)
        ]:
            break
    else:
        return None
    ends = sorted(pairs[0], key=excess)
    heights, moved = [excess(end) for end in ends], None
    for _ in range(_MOST_STEPS):
        if excess(ends[1]) <= tolerance(ends[1]):
            break
        share = min(max(heights[0] / (heights[0] - heights[1]), 0.05), 0.95)
        trial = knob.rounded(ends[0] + share * (ends[1] - ends[0]))
        if (trial := knob.rounded(sum(ends) / 2) if trial in ends else trial) in ends:
            break
        side = int(excess(trial) >= 0)
        ends[side], heights[side] = trial, excess(trial)
        heights[1 - side] /= 2 if side == moved else 1
        moved = side
    return ends[1]


def tune(
    study: StudySource,
    procedure: str,
    parameter: str,
    *,
    target: float,
    metric: str = "p_green",
    period: str | tuple[int, int] = WHOLE_PROJECTION,
    bounds: tuple[float, float] | None = None,
    max_risk: float | None = None,
    risk_metric: str = "limit_risk_mean_annual",
    run: str | Path | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Tuning:
    """Find the `parameter` at which `metric`, pooled over the reference set, equals `target`.

    `period` is a name from the study, or first and last years. `bounds` default to a quarter and
    four times the present value. `max_risk` caps `risk_metric` over the whole projection. If the
    objective is reached, the procedure is written to the TOML file `out`.
    Histories that `run` has fitted to indices are not fitted again, which changes no result.
    `study` may also be a run's folder.
    """
    loaded, kept = _study_and_preparations(study, run, replicates, seed)
    check_choice(workers, scheduler)
    knob = _Knob(loaded, procedure, parameter, bounds)
    goal = validate(Objective, {"metric": metric, "period": _period_name(period), "min": target})
    cap = validate(Objective, {"metric": risk_metric, "max": max_risk or 0.0})
    settings = _judged_by(loaded, [goal, cap], period)
    if loaded.procedure_named(procedure).rule is None:
        raise InputError(f"{procedure} has no rule, so there is nothing to tune")
    _check_out(out, overwrite)
    loaded = replace(loaded, procedures={procedure: knob.procedure(knob.low)})
    size = block_size(loaded, workers)
    keys = [(goal.period, metric), (WHOLE_PROJECTION, risk_metric), (WHOLE_PROJECTION, "fallbacks")]
    tasks = math.ceil(loaded.file.replicates / size) * len(loaded.models)
    with start_workers(workers, scheduler, tasks) as pool:
        warm_up(loaded, pool)
        reference = _ReferenceSet(loaded, pool, size, settings, keys, kept)
        tuning = _tuned(reference, knob, metric, target, max_risk)
    capped = "" if max_risk is None else f" with {risk_metric} at most {max_risk:g}"
    toml = _toml(tuning, knob, procedure, f"{metric} = {target:g} ({goal.period}){capped}")
    if out is not None and tuning.reached:
        (write_whole if overwrite else write_new)(Path(out), toml.encode())
    return replace(tuning, toml=toml)


def names_a_run(study: StudySource) -> bool:
    """A bundled study's name means that study, even beside a folder of the same name."""
    return (
        isinstance(study, str | Path)
        and Path(study).is_dir()
        and str(study) not in components.registered("studies")
    )


def _study_and_preparations(
    study: StudySource, run: str | Path | None, replicates: int | None, seed: int | None
) -> tuple[Study, tuple[Folder, str] | None]:
    if names_a_run(study):
        run, study = run or str(study), open_results(str(study))._rebuilt_study()
    loaded = load_study(study, replicates=replicates, seed=seed)
    if run is None:
        return loaded, None
    results = open_results(run)
    kept = results._preparations
    changes = changes_to_models(results._attributes, loaded) if kept else ["other code made it"]
    if changes:
        logging.getLogger("mse").warning(
            f"Warning: the conditioning of {run} is not used, and is done afresh: {changes[0]}."
        )
    return loaded, None if changes else kept


def _period_name(period: str | tuple[int, int]) -> str:
    return period if isinstance(period, str) else f"years {period[0]} to {period[1]}"


def _judged_by(
    study: Study, objectives: list[Objective], period: str | tuple[int, int]
) -> PerformanceSettings:
    settings = study.file.performance
    added = {} if isinstance(period, str) else {_period_name(period): period}
    settings = settings.model_copy(
        update={"periods": {**settings.periods, **added}, "objectives": objectives}
    )
    settings.columns(study.calendar)
    return settings


def _check_out(out: str | Path | None, overwrite: bool) -> None:
    if out is not None and not Path(out).resolve().parent.is_dir():
        raise InputError(f"{out}: its folder does not exist; make it first")
    if out is not None and Path(out).exists() and not (overwrite and Path(out).is_file()):
        raise InputError(f"{out} is there already; choose another name, or --overwrite")


def _tuned(
    reference: _ReferenceSet, knob: _Knob, metric: str, target: float, max_risk: float | None
) -> Tuning:
    """All but its TOML."""
    reference.condition(0)
    scores: dict[float, Score] = {}

    def score(value: float) -> Score:
        if value not in scores:
            scores[value] = reference.score(knob.procedure(value))
        return scores[value]

    value, reached, message = _search(score, scores, knob, metric, target, max_risk)
    reference.condition(reference.study.file.replicates)
    achieved, fresh = scores[value], reference.score(knob.procedure(value))
    if abs(fresh.value - achieved.value) > 2 * math.hypot(fresh.mc_error, achieved.mc_error):
        message += (
            " Fresh replicates differ by more than twice the Monte Carlo error; "
            "use more replicates."
        )
    trials = pd.DataFrame(
        [(x, *one) for x, one in sorted(scores.items())],
        columns=[knob.key, metric, *Score._fields[1:]],
    )
    return Tuning(knob.key, value, reached, message, achieved, fresh, trials, "")


def _toml(tuning: Tuning, knob: _Knob, procedure: str, objective: str) -> str:
    heading = (
        f"# Format {FORMAT_VERSION}. {knob.key} was tuned for {objective}; "
        f"fresh replicates gave {tuning.fresh.value:.3g}."
    )
    table = {"procedures": {f"{procedure}_tuned": knob.table(tuning.value)}}
    return " ".join(heading.split()) + "\n" + tomli_w.dumps(table)


def _search(
    score: Callable[[float], Score],
    tried: dict[float, Score],
    knob: _Knob,
    metric: str,
    target: float,
    max_risk: float | None,
) -> tuple[float, bool, str]:
    sign = 1 if METRICS[metric].better == "higher" else -1
    value = _solve(
        lambda x: sign * (score(x).value - target), knob, lambda x: 0.1 * score(x).mc_error
    )
    span = f"{knob.key} from {knob.low:g} to {knob.high:g}"
    if value is None:
        values = [one.value for one in tried.values()]
        nearest = min(tried, key=lambda x: abs(tried[x].value - target))
        return (
            nearest,
            False,
            f"The objective cannot be reached: with {span}, {metric} stays between "
            f"{min(values):.3g} and {max(values):.3g}. "
            "Widen the bounds, or tune another parameter.",
        )
    if max_risk is None or score(value).risk <= max_risk:
        return value, True, f"With {knob.key} = {value:g}, {metric} is {score(value).value:.3g}."
    safer = _solve(lambda x: max_risk - score(x).risk, knob, lambda x: 0.1 * score(x).risk_mc_error)
    if safer is None:
        return (
            value,
            False,
            f"The objective cannot be reached: with {span}, risk stays above {max_risk:g}.",
        )
    met = sign * (score(safer).value - target) >= 0
    outcome = (
        "which is better than the target" if met else "so the objective cannot be reached under it"
    )
    return (
        safer,
        met,
        f"The cap on risk binds at {knob.key} = {safer:g}. "
        f"There {metric} is {score(safer).value:.3g}, {outcome}.",
    )
