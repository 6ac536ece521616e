"""Compiles each kind of model once, side by side, rather than all of them in every worker."""

from dataclasses import replace

import numpy as np

from mse.data.observations import Observations
from mse.loop.calendar import Calendar, Schedule
from mse.loop.contracts import Block
from mse.loop.manager import Manager
from mse.loop.memory import Memory
from mse.loop.procedure import Procedure
from mse.loop.stages import Assumptions
from mse.loop.traits import FitsAlone
from mse.loop.truth import Preparation
from mse.running.blocks import Job, condition
from mse.running.cluster import Call, Workers
from mse.studies.study import Study


def _condition_one(job: Job) -> None:
    calendar = Calendar(Schedule(years=1), job.calendar.first_year)
    condition(replace(job, calendar=calendar), Preparation(), np.arange(1))


def _assess_something(procedure: Procedure, assumptions: Assumptions) -> None:
    years, unstated = np.arange(1, 21), np.full((1, 20), np.nan)
    index = np.exp(-0.04 * years + 0.1 * np.sin(2.0 * years))
    data = Observations(
        years, ("catch",), years[None] * 1.0, unstated, ("index",), index[None], unstated, (False,)
    )
    Manager(procedure, assumptions).assess(Block.of_one(data, 21), Memory())


def warm_up(study: Study, pool: Workers) -> None:
    if pool.threads == 1:
        return
    models = {membership.kind: name for name, membership in study.memberships.items()}
    assessing: dict[tuple[str, str | None], Procedure] = {}
    for procedure in study.procedures.values():
        if (stage := procedure.estimator) and isinstance(stage.spec, FitsAlone):
            assessing[stage.kind, stage.stated.get("method")] = procedure
    assumptions = next(iter(study.assumptions.values()))
    calls: list[Call] = [
        (_assess_something, (procedure, assumptions)) for procedure in assessing.values()
    ]
    calls += [(_condition_one, (Job.of(study, name),)) for name in models.values()]
    list(pool.results(calls))
