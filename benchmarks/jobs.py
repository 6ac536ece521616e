"""Whole jobs, as a user meets them: for this code and, in turn, for another checkout.

python -m benchmarks.jobs [JOB ...] [--release FOLDER] [--scale 0.1]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import tomli_w

from benchmarks.workloads import ASSESSMENTS, study
from mse.ground.schema import Table

HERE = Path(__file__).resolve().parents[1]
GRID = {
    "schedule": {"years": 20, "interval": 3},
    "operating_models": {
        "base": {
            "preset": "swio-swordfish",
            "grid": {
                "steepness": [0.6, 0.7, 0.8, 0.9],
                "natural_mortality": [0.18, 0.2, 0.22, 0.25, 0.28],
                "recruitment.sigma": [0.3, 0.4, 0.6],
                "index.cv": [0.2, 0.3, 0.4],
            },
        }
    },
    "procedures": {
        "slope": {"rule": {"kind": "index_slope"}},
        "catch": {"rule": {"kind": "constant_catch", "multiple": 1.0}},
    },
}
_ALONE = ("--workers", 0, "--no-report")


class Cost(NamedTuple):
    clock: float
    cpu: float
    """Seconds, with those of its workers."""
    memory: float
    """The peak of its largest process, in MiB."""


def _declare(checkout: Path, folder: Path) -> None:
    """Its own entry points, which hide the installed ones: components move between releases."""
    project = tomllib.loads((checkout / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    (metadata := folder / f"fisheries_mse-{project['version']}.dist-info").mkdir()
    (metadata / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    with (metadata / "entry_points.txt").open("w") as file:
        for group, entries in project["entry-points"].items():
            print(f"[{group}]", *map(" = ".join, entries.items()), sep="\n", file=file)


def command(*arguments: object, checkout: Path = HERE) -> Cost:
    with tempfile.TemporaryFile("w+") as errors, tempfile.TemporaryDirectory() as declared:
        _declare(checkout, Path(declared))
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "mse", *map(str, arguments)],
            cwd=checkout,
            env=os.environ | {"PYTHONPATH": os.pathsep.join([declared, str(checkout)])},
            stdout=subprocess.DEVNULL,
            stderr=errors,
        )
        _, process.returncode, usage = os.wait4(process.pid, 0)
        clock = time.perf_counter() - start
        if process.returncode:
            errors.seek(0)
            raise RuntimeError(f"mse {arguments} failed in {checkout}:\n{errors.read()}")
    return Cost(clock, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


class Job(NamedTuple):
    title: str
    arguments: tuple[object, ...]
    warm_up: tuple[object, ...]
    """A small job that compiles the same code."""


def _run(title: str, table: Table, replicates: float, folder: Path, *options: object) -> Job:
    whole, small, count = folder / "whole.toml", folder / "small.toml", max(round(replicates), 1)
    whole.write_text(tomli_w.dumps(table | {"replicates": count}))
    base = {key: value for key, value in table["operating_models"]["base"].items() if key != "grid"}
    small.write_text(tomli_w.dumps(table | {"replicates": 1, "operating_models": {"base": base}}))
    return Job(f"{title}, replicates: {count:,}", ("run", whole, *options), ("run", small, *_ALONE))


def preset(folder: Path, scale: float) -> Job:
    table = study(("bsp",), 1) | {"operating_models": {"base": {"preset": "swpo-striped-marlin"}}}
    return _run("bsp on the striped marlin preset", table, 1000 * scale, folder, *_ALONE)


def grid(folder: Path, scale: float) -> Job:
    """With the default workers, as a user runs it."""
    return _run("A grid of 180 cells", GRID, 2 * scale, folder, "--no-report")


def grid_alone(folder: Path, scale: float) -> Job:
    return _run("A grid of 180 cells, in one process", GRID, 2 * scale, folder, *_ALONE)


def diagnostics(folder: Path, scale: float) -> Job | None:
    """One fit, which has no replicates to scale."""
    if not (data := os.environ.get("MSE_REFERENCE_DATA")):
        return None
    fit = ("fit", "bspm", Path(data, "series/swpo_striped_marlin.csv").resolve())
    return Job("bspm on striped marlin, with diagnostics", (*fit, "--diagnostics"), fit)


def headline(folder: Path, scale: float) -> Job:
    title = "Five models on two workers, with the report"
    return _run(title, study(ASSESSMENTS, 1), 1000 * scale, folder, "--workers", 2)


JOBS: dict[str, Callable[[Path, float], Job | None]] = {
    job.__name__: job for job in (preset, grid, grid_alone, diagnostics, headline)
}


def _measure(job: Job, name: str, checkout: Path, folder: Path) -> Cost:
    first = command(*job.warm_up, "--out", folder / f"{name} warm-up", checkout=checkout)
    cost = command(*job.arguments, "--out", out := folder / name, checkout=checkout)
    files = sum(path.is_file() for path in out.rglob("*"))
    print(
        f"  {name}: {cost.cpu:.1f} s of CPU, {cost.clock:.1f} s by the clock, "
        f"{cost.memory:.0f} MiB, {files:,} files (and {first.cpu:.1f} s of CPU to warm up)",
        flush=True,
    )
    return cost


def compare(job: Job, release: Path | None, folder: Path) -> None:
    print(job.title, flush=True)
    now = _measure(job, "this code", HERE, folder)
    if release:
        then = _measure(job, "release", release.resolve(), folder)
        print(
            f"  {now.cpu / then.cpu:.3f} of the release's CPU, and "
            f"{now.clock / then.clock:.3f} of its time by the clock"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description="Time whole jobs.")
    parser.add_argument("jobs", nargs="*", help=f"of {', '.join(JOBS)}; by default all")
    parser.add_argument("--release", type=Path, help="another checkout, to time in turn")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the replicates")
    asked = parser.parse_args()
    if unknown := set(asked.jobs) - set(JOBS):
        parser.error(f"there is no job {min(unknown)!r}; choose from {', '.join(JOBS)}")
    # Otherwise the installed code would be timed twice.
    if asked.release and not (asked.release / "mse/__main__.py").is_file():
        parser.error(f"{asked.release} is no checkout; name the folder that holds mse/")
    for name in asked.jobs or JOBS:
        with tempfile.TemporaryDirectory() as scratch:
            if job := JOBS[name](Path(scratch), asked.scale):
                compare(job, asked.release, Path(scratch))
            else:
                print(f"{name}: skipped, as MSE_REFERENCE_DATA does not name the folder of data")


if __name__ == "__main__":
    main()
