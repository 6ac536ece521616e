"""Runs an adopted procedure on this year's data."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from mse.advising.circumstances import compare_with_run
from mse.advising.replay import ORIGIN
from mse.data.observations import Observations
from mse.data.reader import DataSource, as_observations
from mse.errors import InputError
from mse.loop.advice import ADVICE_KINDS, TAC, Estimate
from mse.loop.calendar import Decision
from mse.loop.procedure import Manager, Memory, Step
from mse.loop.stages import Situation
from mse.numbers_in_text import number
from mse.performance.results import open_results
from mse.storage.formats import check_version
from mse.studies.study import Study, StudySource, load_study


@dataclass(frozen=True)
class Recommendation:
    kind: str
    """"tac", "f" or "effort"."""
    value: float
    unit: str
    """Of a TAC, as the data give it."""
    first_year: int
    last_year: int
    steps: pd.DataFrame
    """Each stage's output, from the data to the advice."""
    estimate: Estimate | None
    failure: str
    """Why the procedure's fallback applied, if it did."""
    circumstances: pd.DataFrame | None
    """New values against the run's, with those that are `exceptional`; None without a run."""
    notes: tuple[str, ...]


def _origin(data: DataSource) -> dict:
    """Replayed data say which replicate they are, so that a sampler can repeat its draws."""
    if isinstance(data, Observations):
        return {}
    first = Path(data if isinstance(data, str | Path) else next(iter(data)))
    if not (path := (first if first.is_dir() else first.parent) / ORIGIN).is_file():
        return {}
    try:
        origin = json.loads(path.read_text(encoding="utf-8"))
        check_version(origin, path)
        return {key: origin[key] for key in ("operating_model", "replicate", "seed")}
    except (json.JSONDecodeError, KeyError, AttributeError):
        raise InputError(f"{path} is damaged; delete it, or replay again") from None


def advise(
    study: StudySource,
    procedure: str,
    data: DataSource,
    *,
    run: str | Path | None = None,
    last_tac: float | None = None,
    operating_model: str | None = None,
    coverage: float = 0.95,
) -> Recommendation:
    """The next advice from a study's procedure. `study` may also be a run's folder.

    New catches and indices outside the central `coverage` of what `run` simulated are flagged.
    An estimator that needs biology takes it from `operating_model`, by default the first.
    """
    if isinstance(study, str | Path) and Path(study).is_dir():
        run, study = run or study, open_results(study)._rebuilt_study()
    data = data if isinstance(data, Observations | str | Path) else list(data)
    loaded, observations, origin = load_study(study), as_observations(data), _origin(data)
    chosen = loaded.procedure_named(procedure)
    if chosen.rule is None or (chosen.estimator and chosen.estimator.sees_truth):
        raise InputError(
            f"{procedure} has no rule, or is handed the truth, so it cannot run on real data"
        )
    if (last_tac is not None and not 0 <= last_tac < float("inf")) or not 0 < coverage <= 1:
        raise InputError("last_tac should be 0 or more, and coverage above 0 and at most 1")
    model = loaded.models[loaded.model_named(operating_model or origin.get("operating_model"))]
    notes = list(observations.notes)
    if origin:
        notes.append(
            f"These data are replicate {origin['replicate']} of {origin['operating_model']}, "
            "replayed."
        )
    if (
        observations.unit
        and model.layout.unit
        and observations.unit.lower() != model.layout.unit.lower()
    ):
        notes.append(
            f"The catch is in {observations.unit!r}, but the study's is in {model.layout.unit!r}. "
            "Check any catches in the procedure."
        )
    manager = Manager(chosen, model.biology())
    decision = loaded.calendar.decision_from_data(
        int(observations.years[-1]), chosen.settings.interval
    )
    tacs = {
        year: tac
        for year, tac in (loaded.calendar.agreed_tacs | observations.tacs).items()
        if year < decision.first_year
    }
    if last_tac is not None:
        tacs[decision.first_year - 1] = last_tac
    identity = origin.get("seed", loaded.file.seed), origin.get("replicate", 0)
    memory = _after_earlier_decisions(loaded, manager, observations, tacs, identity)
    previous = memory.last_advice
    if previous is None:
        notes.append(
            "No earlier TAC is known, so the last catch stands for it. "
            "Add a TAC column, or give --last-tac."
        )
    situation = Situation(replace(observations, tacs={}), decision.first_year, *identity)
    step = manager.decide(situation, memory, decision.last_year)
    notes += _doubts(loaded, manager, decision, step, observations)
    circumstances = (
        None
        if run is None
        else compare_with_run(open_results(run), procedure, observations, coverage, notes)
    )
    if run is None:
        notes.append(
            "Exceptional circumstances were not checked. Name the run's folder with --run."
        )
    steps = _steps(decision, step, previous or (TAC, situation.last_tac))
    return Recommendation(
        ADVICE_KINDS[step.kind],
        step.advice,
        observations.unit if step.kind == TAC else "",
        decision.first_year,
        decision.last_year,
        steps,
        step.estimate,
        step.message,
        circumstances,
        tuple(notes),
    )


def _doubts(
    study: Study, manager: Manager, decision: Decision, step: Step, data: Observations
) -> Iterator[str]:
    cycle = [one.first_year for one in study.calendar.decisions(manager.settings.interval)]
    if decision.first_year not in cycle:
        yield (
            f"With the study's lags, data through {decision.last_data_year} give advice from "
            f"{decision.first_year}. The study itself gives none that starts in that year."
        )
    largest, recent = np.nanmax(data.catch), float(np.nanmean(data.catch[-3:]))
    if step.kind == TAC and (step.advice > 5 * largest or 0 < step.advice < recent / 100):
        yield (
            f"The TAC is far from the recent catch of {number(recent)}. Check that earlier TACs, "
            "and any catches in the procedure, are in the data's unit."
        )


def _after_earlier_decisions(
    study: Study,
    manager: Manager,
    data: Observations,
    tacs: dict[int, float],
    identity: tuple[int, int],
) -> Memory:
    """Repeat the cycle's earlier decisions, for the state that they leave.
    Real TACs replace theirs."""
    memory = Memory()

    def recall_tacs(before: int) -> None:
        memory.tacs = {year: tac for year, tac in tacs.items() if year < before}
        if memory.last_advice is None or memory.last_advice[0] == TAC:
            memory.last_advice = Memory.after(memory.tacs).last_advice

    for decision in study.calendar.decisions(manager.settings.interval):
        if data.years[0] <= decision.last_data_year < data.years[-1]:
            recall_tacs(decision.first_year)
            seen = replace(data.through(decision.last_data_year), tacs={})
            manager.decide(
                Situation(seen, decision.first_year, *identity), memory, decision.last_year
            )
    recall_tacs(max(tacs, default=0) + 1)
    return memory


def _steps(decision: Decision, step: Step, previous: tuple[int, float]) -> pd.DataFrame:
    kind = ADVICE_KINDS[step.kind]
    rows = [("data", "last year", float(decision.last_data_year))]
    if step.estimate is not None:
        rows += [
            ("estimate", name, getattr(step.estimate, name))
            for name in ("biomass", "depletion", "b_over_bmsy", "f_over_fmsy", "f_msy", "msy")
        ]
    rows += [
        ("rule", kind, step.rule_advice),
        ("limits", f"previous {ADVICE_KINDS[previous[0]]}", previous[1]),
    ]
    rows += [
        ("limits", "adjustment", step.advice - step.rule_advice),
        ("fallback" if step.message else "advice", kind, step.advice),
    ]
    return pd.DataFrame(rows, columns=["step", "quantity", "value"]).dropna().reset_index(drop=True)
