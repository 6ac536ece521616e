"""Runs a study into a folder, or finishes one that was started."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from mse.errors import InputError
from mse.performance.results import SUMMARY_FILES, Results, write_tables
from mse.running.blocks import Block, Job, prepare, run_block, summary_of
from mse.running.cluster import check_choice, default_workers, start_workers
from mse.running.progress import progress_bar
from mse.running.warming import warm_up
from mse.storage.folders import Folder
from mse.storage.run_store import RunStore
from mse.studies.study import Study, StudySource, load_study

_BLOCK_BYTES = 100e6


def run(
    study: StudySource,
    out: str | Path,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    report: bool = True,
    progress: bool = False,
) -> Results:
    """Run a study's closed loop into the folder or URL `out`. Run again, it resumes.

    `workers` is the size of the local cluster (by default one to a core; 0 runs in this process).
    `scheduler` is a dask scheduler's address, or a dask Client.
    """
    loaded = load_study(study, replicates=replicates, seed=seed)
    for name, procedure in loaded.procedures.items():
        if procedure.rule is None:
            raise InputError(f"procedures.{name}: has no rule. Add one, or use `mse simtest`.")
    return _execute(loaded, "run", Folder(out), workers, scheduler, report, progress)


def simtest(
    study: StudySource,
    out: str | Path,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    report: bool = True,
    progress: bool = False,
) -> Results:
    """Cross-test and self-test each distinct estimator of a study. The arguments are `run`'s."""
    loaded = load_study(study, replicates=replicates, seed=seed)
    distinct: dict[str, str] = {}
    for name, procedure in loaded.procedures.items():
        if procedure.estimator is not None:
            distinct.setdefault(repr(procedure.estimator.table()), name)
    if not distinct:
        raise InputError(
            'the study has no estimator to test; add one, such as estimator = { kind = "bsp" }'
        )
    loaded = replace(
        loaded, procedures={name: loaded.procedures[name] for name in distinct.values()}
    )
    return _execute(loaded, "simtest", Folder(out), workers, scheduler, report, progress)


def block_size(study: Study, workers: int | None) -> int:
    """Large enough to make a chunk's overhead small, and small enough to share the work evenly."""
    if study.file.output.block_size:
        return study.file.output.block_size
    cells = max(
        (len(m.layout.years) + study.calendar.schedule.years)
        * (m.layout.oldest_age + 8)
        * (len(m.layout.fleets) + len(m.layout.indices))
        for m in study.models.values()
    )
    largest = min(
        min(p.largest_block for p in study.procedures.values()), int(_BLOCK_BYTES / (8 * cells))
    )
    even = math.ceil(
        study.file.replicates * len(study.models) / (4 * (workers or default_workers()))
    )
    return max(min(even, largest), largest // 10, 1)


def _execute(
    study: Study,
    kind: str,
    folder: Folder,
    workers: int | None,
    scheduler: Any,
    report: bool,
    progress: bool,
) -> Results:
    check_choice(workers, scheduler)
    store = RunStore(folder, study, kind, block_size(study, workers))
    store.check_size()
    with folder.claim(kind):
        finished = store.prepare(study)
        pending = []
        for model, counts in zip(store.coordinates["operating_model"], finished, strict=True):
            for number in range(store.blocks):
                start = number * store.block_size
                end = min(start + store.block_size, study.file.replicates)
                done = dict(
                    zip(
                        map(str, store.coordinates["procedure"]),
                        counts[:, number].tolist(),
                        strict=True,
                    )
                )
                if (block := Block(number, start, end, done)).remaining:
                    pending.append((str(model), block))
        if pending:
            for name in SUMMARY_FILES:
                folder.remove(name)
            _run_blocks(study, store, pending, workers, scheduler, progress)
        store.finish()
        results = Results(folder)
        write_tables(results)
        if report:
            from mse.reports.writing import write_report

            write_report(results, folder)
    return results


def _run_blocks(
    study: Study,
    store: RunStore,
    pending: list[tuple[str, Block]],
    workers: int | None,
    scheduler: Any,
    progress: bool,
) -> None:
    total = study.file.replicates * len(study.models) * len(study.procedures)
    done = total - sum(block.remaining for _, block in pending)
    with (
        progress_bar(
            "Projections" if store.kind == "run" else "Tests", total, done, progress
        ) as advance,
        start_workers(workers, scheduler, len(pending)) as pool,
    ):
        pool.check_can_reach(store.folder)
        warm_up(study, pool)
        jobs = {name: pool.share(Job.of(study, name)) for name in dict(pending)}
        preparations = {name: pool.hold(prepare, job) for name, job in jobs.items()}
        summaries = dict(pool.results((summary_of, (held,)) for held in preparations.values()))
        store.record_conditioning(
            {name: summaries[i] for i, name in enumerate(jobs) if summaries[i]}
        )
        shared = pool.share(store)
        calls = (
            (run_block, (jobs[name], preparations[name], shared, block)) for name, block in pending
        )
        for position, _ in pool.results(calls):
            advance(pending[position][1].remaining)
