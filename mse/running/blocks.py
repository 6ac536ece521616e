"""What one dask task does: condition a block of replicates, try procedures on it, and write."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.arrays import IntVector
from mse.errors import located
from mse.loop.calendar import Calendar
from mse.loop.closed_loop import closed_loop
from mse.loop.estimation import Trial, simulation_test
from mse.loop.procedure import Procedure
from mse.loop.stages import Assumptions
from mse.loop.truth import OperatingModel, Preparation
from mse.storage.run_store import BlockWriter, RunStore
from mse.studies.study import Study

EXPERIMENTS = {"run": closed_loop, "simtest": simulation_test}


@dataclass
class Job:
    """One operating model's part of a study."""

    name: str
    model: OperatingModel
    procedures: dict[str, Procedure]
    calendar: Calendar
    seed: int
    assumptions: Assumptions
    at_age: bool

    @classmethod
    def of(cls, study: Study, name: str) -> "Job":
        file = study.file
        return cls(
            name,
            study.models[name],
            study.procedures,
            study.calendar,
            study.seed_of(name),
            study.assumptions[name],
            file.output.at_age,
        )


def prepare(job: Job) -> Preparation:
    with located(f"operating_models.{job.name}"):
        return job.model.prepare(job.seed)


def summary_of(preparation: Preparation) -> Any:
    return preparation.summary


def condition(job: Job, preparation: Preparation, numbers: IntVector) -> Trial:
    with located(f"operating_models.{job.name}"):
        replicates = job.model.condition(job.seed, numbers, job.calendar, preparation.shared)
    return Trial(replicates, numbers, job.calendar, job.seed, job.assumptions, job.at_age)


@dataclass
class Block:
    number: int
    start: int
    end: int
    finished: dict[str, int]
    """Replicates already stored, by procedure."""

    @property
    def remaining(self) -> int:
        return sum(self.end - self.start - count for count in self.finished.values())


def run_block(job: Job, preparation: Preparation, store: RunStore, block: Block) -> None:
    writer = BlockWriter(store, job.name, job.model.layout, block.number)
    counts = set(block.finished.values())
    # Procedures that have come equally far share one conditioning. The furthest writes the history.
    for count in sorted(counts - {block.end - block.start}, reverse=True):
        first = block.start + count
        trial = condition(job, preparation, np.arange(first, block.end))
        if count == max(counts):
            writer.write("history", trial.replicates.history(), first)
        for name in (name for name, done in block.finished.items() if done == count):
            with located(f"procedures.{name}"):
                outcome = EXPERIMENTS[store.kind](job.procedures[name], trial)
            for group, values in outcome.groups.items():
                writer.write(group, values, first, name)
            writer.record_progress(
                name, block.end - block.start, outcome.messages, extends=count > 0
            )
