"""What one dask task does: condition a block of replicates, try procedures on it, and write."""

from dataclasses import dataclass

import numpy as np

from mse.ground.arrays import IntVector
from mse.ground.errors import located
from mse.loop.calendar import Calendar
from mse.loop.closed_loop import closed_loop
from mse.loop.estimation import Trial, simulation_test
from mse.loop.procedure import Procedure
from mse.loop.stages import Assumptions
from mse.loop.truth import OperatingModel, Preparation
from mse.storage.block_writer import BlockWriter, Stored
from mse.storage.folders import Folder
from mse.storage.preparations import keep_preparation, kept_preparation
from mse.storage.receipts import Part, Receipt
from mse.storage.run_store import RunStore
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


def prepare_once(job: Job, folder: Folder, basis: str) -> Preparation:
    """The run's own, if it has been kept."""
    if (preparation := kept_preparation(folder, basis, job.name)) is None:
        keep_preparation(folder, basis, job.name, preparation := prepare(job))
    return preparation


def prepare_from(job: Job, kept: tuple[Folder, str] | None) -> Preparation:
    """Takes a finished run's, given its folder and basis, and writes nothing there."""
    return (kept and kept_preparation(*kept, job.name)) or prepare(job)


def condition(job: Job, preparation: Preparation, numbers: IntVector) -> Trial:
    with located(f"operating_models.{job.name}"):
        replicates = job.model.condition(job.seed, numbers, job.calendar, preparation.shared)
    return Trial(replicates, numbers, job.calendar, job.seed, job.assumptions, job.at_age)


@dataclass
class Block:
    """Some replicates of one span of operating models."""

    start: int
    size: int
    models: list[str]
    at_once: int
    """The most replicates in memory. It may be fewer than a chunk holds."""
    parts: dict[Part, Stored | None]
    """Those to compute, each with its first replicates if they are stored."""

    def finished(self, part: Part) -> int:
        return earlier.receipt.replicates if (earlier := self.parts[part]) else 0

    @property
    def remaining(self) -> int:
        left = (self.size - self.finished(p) for p in self.parts if p.procedure is not None)
        return sum(left) * len(self.models)


def run_block(
    jobs: list[Job], preparations: list[Preparation], store: RunStore, block: Block
) -> dict[Part, Receipt]:
    receipts = {}
    # Parts that have come equally far share one conditioning.
    for count in {block.finished(part) for part in block.parts}:
        parts = [part for part in block.parts if block.finished(part) == count]
        batches = [
            (row, np.arange(first, min(first + block.at_once, block.size)))
            for row in range(len(jobs))
            for first in range(count, block.size, block.at_once)
        ]
        writers: dict[Part, BlockWriter] = {}
        for number, (row, places) in enumerate(batches, start=1):
            trial = condition(jobs[row], preparations[row], block.start + places)
            for part in parts:
                if part not in writers:
                    writers[part] = BlockWriter(store, part, block.parts[part])
                _compute(writers[part], jobs[row], preparations[row], trial, row, int(places[0]))
                if number == len(batches):
                    receipts[part] = writers.pop(part).write(block.size)
    return receipts


def _compute(
    writer: BlockWriter, job: Job, preparation: Preparation, trial: Trial, row: int, first: int
) -> None:
    if writer.part.procedure is None:
        writer.add("history", trial.replicates.history(), row, job.model.layout, first)
        if preparation.summary:
            writer.by_model[job.name] = dict(preparation.summary)
        return
    name = writer.store.coordinates["procedure"][writer.part.procedure]
    with located(f"procedures.{name}"):
        outcome = EXPERIMENTS[writer.store.kind](job.procedures[name], trial)
    for group, values in outcome.groups.items():
        writer.add(group, values, row, job.model.layout, first)
    writer.count(job.name, outcome.messages)
