"""Whole commands, by the clock:
python -m benchmarks.scaling [headline workers replicates gradients startup]"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tomli_w

import mse
from benchmarks.jobs import command
from benchmarks.workloads import ASSESSMENTS, study
from mse.data.writer import data_tables
from mse.ground.schema import Table
from mse.loop.truth import Preparation
from mse.running.blocks import Job, condition
from mse.studies.study import load_study
from procedures.inference.target import SAMPLING, log_densities


def run(folder: Path, table: Table, *options: object) -> tuple[float, float, Path]:
    place = Path(tempfile.mkdtemp(dir=folder))
    (place / "study.toml").write_text(tomli_w.dumps(table))
    cost = command("run", place / "study.toml", "--out", place / "out", *options)
    return cost.clock, cost.memory, place / "out"


def headline(folder: Path) -> None:
    run(folder, study(ASSESSMENTS, 1), "--workers", 0, "--no-report")
    seconds, memory, out = run(folder, study(ASSESSMENTS, 1000), "--workers", 2)
    print(f"1,000 replicates of five models: {seconds / 60:.1f} minutes, {memory:.0f} MiB")
    for row in (
        mse.open_results(out)
        .performance.query("operating_model == 'pooled' and metric == 'failed_fits'")
        .itertuples()
    ):
        print(f"  {row.procedure}: {1 - row.value:.2%} of fits converged")


def workers(folder: Path) -> None:
    run(folder, study(ASSESSMENTS, 1), "--workers", 0, "--no-report")
    one, two = (
        run(folder, study(ASSESSMENTS, 400), "--workers", count, "--no-report")[0]
        for count in (1, 2)
    )
    print(
        f"400 replicates of five models: {one:.0f} s on one worker, {two:.0f} s on two; "
        f"{one / two:.2f} times as fast"
    )


def replicates(folder: Path) -> None:
    run(folder, study(("index_slope",), 1), "--workers", 0, "--no-report")
    for count in (10_000, 100_000):
        seconds, memory, _ = run(folder, study(("index_slope",), count), "--workers", 2)
        print(
            f"{count:,} replicates of an index rule, with the report: "
            f"{seconds:.0f} s, {memory:.0f} MiB"
        )


def _history(years: int, ages: int) -> tuple[mse.Observations, Table]:
    model = {
        "max_age": ages,
        "history": {"years": years, "depletion": 0.5},
        "recruitment": {"sigma": 0.05},
    }
    trial = condition(
        Job.of(load_study(study(ASSESSMENTS, 1, model)), "base"), Preparation(), np.arange(1)
    )
    return trial.replicates.observations(0, years), trial.assumptions.biology or {}


def gradients(_: Path) -> None:
    procedures = load_study(study(ASSESSMENTS, 1)).procedures
    sizes = [_history(70, 15), _history(700, 15), _history(70, 150)]
    for name, procedure in procedures.items():
        costs = []
        for data, biology in sizes:
            problem = procedure.estimator.spec.with_biology(biology).model(data).problem(SAMPLING)  # type: ignore[union-attr]
            points = np.tile(problem.start, (200, 1))
            assert np.isfinite(log_densities(problem.target, points)).all()
            costs.append(min(_seconds(problem.target, points) for _ in range(20)) / len(points))
        print(
            f"{name}: {1e6 * costs[0]:.1f} µs a gradient; {costs[1] / costs[0]:.1f}× for ten "
            f"times the years, {costs[2] / costs[0]:.1f}× the ages"
        )


def _seconds(target: object, points: np.ndarray) -> float:
    start = time.perf_counter()
    log_densities(target, points)  # type: ignore[arg-type]
    return time.perf_counter() - start


def startup(folder: Path) -> None:
    (folder / "data.csv").write_text(data_tables(_history(70, 15)[0])["data.csv"])
    fit = ("fit", "bsp", folder / "data.csv")
    for label, arguments in (
        ("--help", ("--help",)),
        ("fit bsp --json", (*fit, "--json")),
        ("fit bsp, with its report", (*fit, "--out", folder / "fit", "--overwrite")),
    ):
        print(f"mse {label}: {np.median([command(*arguments).clock for _ in range(5)]):.2f} s")


if __name__ == "__main__":
    measures = {
        measure.__name__: measure for measure in (startup, gradients, replicates, workers, headline)
    }
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in sys.argv[1:] or measures:
            measures[chosen](Path(scratch))
