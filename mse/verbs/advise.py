"""Runs an adopted procedure on this year's data."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mse.advising.circumstances import Protocol, Watch, compare_with_run, watched_series
from mse.advising.conversion import Conversion, holds_amounts, states_unit
from mse.advising.measures import measure_notes, measure_steps
from mse.advising.previous import KnownTacs, Previous
from mse.advising.rounding import rounded
from mse.advising.timing import seen_at, unseen_notes
from mse.data.columns import Columns
from mse.data.later_values import later_note, other_notes
from mse.data.observations import Observations
from mse.data.reader import DataSource, as_observations
from mse.data.shared_columns import laid_over, read_sharing
from mse.data.summary import used
from mse.ground.errors import InputError
from mse.ground.numbers_in_text import number
from mse.loop.advice import ADVICE_KINDS, TAC
from mse.loop.calendar import Calendar, Decision
from mse.loop.contracts import Block
from mse.loop.manager import Manager, Step
from mse.loop.memory import Memory
from mse.loop.model_traits import ReadsColumns
from mse.loop.procedure import Procedure
from mse.loop.traits import CombinesIndices, FollowsIndex
from mse.results.recommendation import AdviceSheet, Recommendation
from mse.results.run import open_results
from mse.storage.folders import Folder
from mse.storage.formats import check_version
from mse.storage.tables import csv_text
from mse.studies.study import Study, StudySource, load_study
from mse.verbs.replay import ORIGIN

_STATUS = ("biomass", "depletion", "b_over_bmsy")
_INTERIM = {
    "tac": "the advice in force, or else the last catch",
    "last_f": "the last F",
    "last_catch": "the last catch",
}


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


def _read(data: DataSource, columns: Columns | None, study: Study, model: str) -> Observations:
    """New data are read as the study's own were. Replayed data have headings of their own."""
    if isinstance(data, Observations) or _origin(data):
        return as_observations(data, columns)
    paths = [Path(path) for path in ([data] if isinstance(data, str | Path) else data)]
    own = study.models[model]
    shared = laid_over(study.file.columns, own.columns if isinstance(own, ReadsColumns) else None)
    read, unmatched = read_sharing(paths, shared, columns)
    if not unmatched:
        return read
    note = f"Of the study's columns, these match nothing here: {', '.join(map(repr, unmatched))}."
    return replace(read, notes=(*read.notes, note))


def advise(
    study: StudySource,
    procedure: str,
    data: DataSource,
    *,
    columns: Columns | None = None,
    run: str | Path | None = None,
    last_tac: float | None = None,
    operating_model: str | None = None,
    coverage: float = 0.95,
    watch: Watch | None = None,
    tolerance: float = 0.05,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Recommendation:
    """The next advice from a study's procedure. `study` may also be a run's folder.

    New values outside the central `coverage` of what `run` simulated are exceptional, unless they
    are within `tolerance` of the TAC or the median. `watch` names the series to check and their
    directions ("above", "below" or "both"); by default `{"catch": "above", "indices": "both"}`.
    Where the study's models are different stocks, `operating_model` says which one the data are of.
    `columns` is laid over the study's. `last_tac` and the advice are in the data's unit.
    With `out`, a one-page advice sheet is written there.
    """
    is_stored, of_code = False, tuple[str, ...]()
    if isinstance(study, str | Path) and Path(study).is_dir():
        is_stored, results = True, open_results(study)
        run, study, of_code = run or study, results._rebuilt_study(), results._code_notes
    data = data if isinstance(data, Observations | str | Path) else list(data)
    loaded, origin = load_study(study), _origin(data)
    named = operating_model or origin.get("operating_model")
    model_name = loaded.model_named(named)
    observations = _read(data, columns, loaded, model_name)
    chosen = _for_real_data(loaded, procedure)
    binding = states_unit(loaded, model_name, is_stored) or holds_amounts(loaded, chosen)
    units = Conversion.between(observations, loaded.models[model_name].layout.unit, binding=binding)
    _check_numbers(last_tac, coverage, tolerance)
    protocol = Protocol(watched_series(watch, observations), coverage, tolerance)
    if out is not None:
        Folder(out).check_free("advise", "report.html", overwrite)
    manager = Manager(chosen, loaded.assumptions[model_name])
    calendar = chosen.calendar(loaded.calendar)
    decision = calendar.decision_from_data(int(observations.years[-1]), chosen.settings.interval)
    agreed = {year: units.amount(tac) for year, tac in loaded.calendar.agreed_tacs.items()}
    tacs = KnownTacs.gathered(agreed, observations, decision, last_tac)
    identity = origin.get("seed", loaded.file.seed), origin.get("replicate", 0)
    memory = Memory()
    converted = units.data_for_study(observations), units.tacs_for_study(tacs)
    step, previous = _decide(calendar, manager, decision, *converted, identity, memory)
    step, previous = units.step(step), units.previous(previous)
    notes = [
        *_about_data(observations, origin),
        *units.notes,
        *of_code,
        *_about_later_values(observations, chosen, calendar, decision, memory),
        *unseen_notes(observations, calendar, decision),
        *measure_notes(step),
        *(_about_stock(loaded, model_name) if chosen.assumes_biology and not named else ()),
        *manager.notes,
        *(tacs.notes(decision) if previous.kind == TAC else ()),
        *_doubts(calendar, manager, decision, step, observations),
    ]
    circumstances = _circumstances(run, procedure, observations, tacs, protocol, notes)
    advice = Recommendation(
        ADVICE_KINDS[step.kind],
        step.advice,
        observations.unit if step.kind == TAC else "",
        decision.first_year,
        decision.last_year,
        _steps(chosen, decision, step, previous),
        step.estimate,
        step.message,
        circumstances,
        tuple(notes),
        rounded(step.advice, step.kind, previous, units.limits(chosen.settings, step.kind)),
        used(observations),
    )
    if out is not None:
        sheet = AdviceSheet(advice, loaded.file.name, procedure, observations, tacs.values)
        _write(sheet, Folder(out), overwrite)
    return advice


def _for_real_data(study: Study, name: str) -> Procedure:
    procedure = study.procedure_named(name)
    if procedure.rule is None or (procedure.estimator and procedure.estimator.sees_truth):
        raise InputError(
            f"{name} has no rule, or is handed the truth, so it cannot run on real data"
        )
    return procedure


def _circumstances(
    run: str | Path | None,
    procedure: str,
    data: Observations,
    tacs: KnownTacs,
    protocol: Protocol,
    notes: list[str],
) -> pd.DataFrame | None:
    """Adds to the notes."""
    if run is not None:
        return compare_with_run(open_results(run), procedure, data, tacs.values, protocol, notes)
    notes.append("Exceptional circumstances were not checked. Name the run's folder with --run.")
    return None


def _check_numbers(last_tac: float | None, coverage: float, tolerance: float) -> None:
    if (last_tac is not None and not 0 <= last_tac < float("inf")) or not 0 < coverage <= 1:
        raise InputError("last_tac should be 0 or more, and coverage above 0 and at most 1")
    if not 0 <= tolerance < 1:
        raise InputError("tolerance is a share, from 0 to under 1; for 5%, write 0.05")


def _about_data(data: Observations, origin: dict) -> Iterator[str]:
    yield from other_notes(data)
    if origin:
        yield (
            f"These data are replicate {origin['replicate']} of {origin['operating_model']}, "
            "replayed."
        )


def _about_later_values(
    data: Observations, procedure: Procedure, calendar: Calendar, decision: Decision, memory: Memory
) -> tuple[str, ...]:
    data = seen_at(data, calendar, decision)
    if not data.later_indices:
        return ()
    rule, estimator = procedure.rule, procedure.estimator
    if rule and isinstance(rule.spec, CombinesIndices) and (weights := rule.spec.weights):
        followed = ", ".join(name for name in data.later_indices if weights.get(name))
        outcome = f"were used for {followed}" if followed else "were not used"
    elif rule and isinstance(rule.spec, FollowsIndex):
        settled = None if memory.index is None else data.index_names[memory.index[0]]
        followed = rule.spec.index or settled or data._usual_index()
        outcome = f"were used for {followed}, so the rule saw newer data than it was tested with"
        if calendar.schedule.series_lags:
            outcome = f"were used for {followed}, as series_lags allows"
        if not data.later_indices.get(followed):
            outcome = f"were not used, as the rule follows {followed}"
    elif any(
        stage and stage.spec is None and stage.may_choose_index for stage in (rule, estimator)
    ):
        outcome = (
            "are not in data.index(), so your code used them only if it reads data.later_indices"
        )
    else:
        outcome = "were not fitted, and played no part in the advice"
    timing = f"The advice starts in {decision.first_year}, as the last catch and the lags set it"
    return later_note(data, f"{outcome}. {timing}")


def _about_stock(study: Study, model_name: str) -> Iterator[str]:
    if len(stocks := study.assumed_biologies()) > 1:
        yield (
            f"The study has {len(stocks)} stocks, and the biology is that of "
            f"{study.memberships[model_name].stock}. Name another with --operating-model."
        )


def _doubts(
    calendar: Calendar, manager: Manager, decision: Decision, step: Step, data: Observations
) -> Iterator[str]:
    cycle = [one.first_year for one in calendar.decisions(manager.settings.interval)]
    if decision.first_year not in cycle:
        yield (
            f"With the study's lags, data through {decision.last_data_year} give advice from "
            f"{decision.first_year}. The study itself gives none that starts in that year."
        )
    if step.estimate is not None and step.estimate.on_bound:
        yield f"The fit ended on a bound of {', '.join(step.estimate.on_bound)}."
    if step.remark:
        yield f"{step.remark[0].upper()}{step.remark[1:]}."
    largest, recent = np.nanmax(data.catch), float(np.nanmean(data.catch[-3:]))
    if step.kind == TAC and (step.advice > 5 * largest or 0 < step.advice < recent / 100):
        yield (
            f"The TAC is far from the recent catch of {number(recent)}. Check that earlier TACs, "
            "and any catches in the procedure, are in the data's unit."
        )


def _decide(
    calendar: Calendar,
    manager: Manager,
    decision: Decision,
    data: Observations,
    tacs: KnownTacs,
    identity: tuple[int, int],
    memory: Memory,
) -> tuple[Step, Previous]:
    """The cycle's earlier decisions are repeated first, for the state that they leave.
    Their TACs were never set, so each decision starts from the real ones."""
    earlier = [
        one
        for one in calendar.decisions(manager.settings.interval)
        if data.years[0] <= one.last_data_year < decision.last_data_year
    ]
    for one in [*earlier, decision]:
        seen = replace(seen_at(data, calendar, one), tacs={})
        memory.set_tacs(tacs.current(one))
        if (last := memory.last_advice) is None or last.kind[0] == TAC:
            previous = tacs.previous(one, seen)
        else:
            source = "the last decision, repeated on these data"
            previous = Previous(last.kind.item(), last.level.item(), source)
        steps = manager.decide(Block.of_one(seen, one.first_year, *identity), memory, one.last_year)
    return steps.row(0), previous


def _steps(
    procedure: Procedure, decision: Decision, step: Step, previous: Previous
) -> pd.DataFrame:
    kind = ADVICE_KINDS[step.kind]
    rows = [("data", "last year", float(decision.last_data_year), "")]
    if procedure.estimator and step.estimate is not None:
        source = f"{procedure.estimator.kind}, for {decision.last_data_year}"
        rows += [
            ("estimate", name, getattr(step.estimate, name), source)
            for name in (*_STATUS, "f_over_fmsy", "f_msy", "msy")
        ]
    if step.forecast is not None:
        source = f"start of {decision.first_year}"
        if decision.first_year > decision.last_data_year + 1:
            choice = procedure.settings.forecast
            no_advice = choice == "tac" and not previous.was_advised
            source += f", under {_INTERIM['last_catch' if no_advice else choice]}"
        rows += [("forecast", name, getattr(step.forecast, name), source) for name in _STATUS]
    rows += [
        ("rule", kind, step.rule_advice, procedure.rule.kind if procedure.rule else ""),
        ("limits", f"previous {ADVICE_KINDS[previous.kind]}", previous.value, previous.source),
        ("limits", "adjustment", step.advice - step.rule_advice, ""),
        ("fallback" if step.message else "advice", kind, step.advice, ""),
        *measure_steps(step),
    ]
    table = pd.DataFrame(rows, columns=["step", "quantity", "value", "source"])
    return table.dropna().reset_index(drop=True)


def _write(sheet: AdviceSheet, folder: Folder, overwrite: bool) -> None:
    from mse.reports.writing import write_report

    with folder.claim_free("advise", "report.html", overwrite):
        folder.write("steps.csv", csv_text(sheet.advice.steps))
        folder.remove("circumstances.csv")
        if sheet.advice.circumstances is not None:
            folder.write("circumstances.csv", csv_text(sheet.advice.circumstances))
        write_report(sheet, folder)
