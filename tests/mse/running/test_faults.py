"""Real processes: clusters, object stores, and runs that are killed."""

import os
import random
import resource
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress

import psutil
import pytest
import tomli_w

import mse
from tests.stocks import assert_same_results, study

pytestmark = pytest.mark.slow

# The rule logs its process and takes its time, so that a run can be caught in the middle.
RULE = """
import os, time

def rule(data, year, estimate, rng):
    if log := os.environ.get("RULE_LOG"):
        with open(log, "a") as file:
            file.write(f"{os.getpid()}\\n")
        time.sleep(0.03)
    return estimate.catch_at(f_over_fmsy=rng.uniform(0.5, 1))
"""
REPLICATES, BLOCK, DECISIONS = 60, 5, 2


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "own.py").write_text(RULE)
    procedures = {"p": {"estimator": {"kind": "bsp"}, "rule": {"kind": "own.py:rule"}}}
    table = study(
        {},
        procedures,
        replicates=REPLICATES,
        schedule={"interval": 5},
        output={"block_size": BLOCK},
    )
    (folder / "study.toml").write_text(tomli_w.dumps(table))
    return folder / "study.toml"


@pytest.fixture(scope="module")
def unbroken(path):
    return mse.run(path, path.parent / "unbroken", workers=0, report=False)


@contextmanager
def started(*arguments, **options):
    command = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(command, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


class Run:
    def __init__(self, path, folder):
        self.path, self.out, self.log = path, folder / "out", folder / "log"
        self.log.touch()

    def start(self, workers=2, **options):
        arguments = (
            "mse",
            "run",
            self.path,
            "--out",
            self.out,
            "--workers",
            workers,
            "--no-report",
        )
        return started(
            *arguments,
            env=os.environ | {"RULE_LOG": str(self.log)},
            stderr=subprocess.PIPE,
            text=True,
            **options,
        )

    def calls(self):
        return self.log.read_text().split()

    def finished_blocks(self):
        return sum(
            path.name.isdigit() for path in self.out.glob("results.zarr/progress/blocks/c/*/*/*")
        )

    def finish(self, unbroken, workers=0):
        """The same command again does exactly the work that is left."""
        left, before = REPLICATES - BLOCK * self.finished_blocks(), len(self.calls())
        with self.start(workers) as process:
            assert process.wait() == 0, process.stderr.read()
        assert len(self.calls()) - before == left * DECISIONS
        assert_same_results(mse.open_results(self.out), unbroken)


def are_gone(processes):
    def is_gone(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    return all(map(is_gone, processes))


def test_kill_9_at_random_moments(path, unbroken, tmp_path):
    run, moments = Run(path, tmp_path), random.Random(1)
    for workers, begun in (
        (0, lambda: (run.out / "results.zarr").exists()),
        (2, run.finished_blocks),
        (0, lambda: run.finished_blocks() > 6),
    ):
        with run.start(workers) as process:
            wait_for(begun)
            time.sleep(moments.uniform(0, 0.2))
            children = psutil.Process(process.pid).children(recursive=True)
            process.kill()
            wait_for(lambda: are_gone(children))  # noqa: B023
        with pytest.raises(mse.InputError, match=r"unfinished|holds no"):
            mse.open_results(run.out)
        assert not (run.out / "performance.csv").exists()
    assert 0 < run.finished_blocks() < REPLICATES / BLOCK
    run.finish(unbroken, workers=1)


def test_ctrl_c_leaves_no_worker_and_a_second_run_is_refused(path, unbroken, tmp_path):
    run = Run(path, tmp_path)
    with run.start(
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler)
    ) as process:
        wait_for(run.finished_blocks)
        with pytest.raises(mse.InputError, match="in use"):
            mse.run(path, run.out, workers=0)
        children = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait() == 130
        wait_for(lambda: are_gone(children))
        assert "Traceback" not in process.stderr.read()
    run.finish(unbroken)


def test_a_full_disk(path, unbroken, tmp_path):
    """A limit on file size makes writes fail part of the way through, as a full disk does."""
    run = Run(path, tmp_path)
    with run.start(workers=0) as process:
        wait_for(run.finished_blocks)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (900, 900))
        assert process.wait() == 1
        assert "Free some space" in process.stderr.read()
    run.finish(unbroken)


def test_a_killed_worker_changes_nothing(path, unbroken, tmp_path):
    run = Run(path, tmp_path)
    with run.start() as process:
        wait_for(run.finished_blocks)
        os.kill(int(run.calls()[-1]), signal.SIGKILL)
        assert process.wait() == 0, process.stderr.read()
    assert_same_results(mse.open_results(run.out), unbroken)


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def test_a_real_scheduler_and_separate_workers(path, unbroken, tmp_path):
    from distributed import Client

    address = f"tcp://127.0.0.1:{free_port()}"
    quiet = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with ExitStack() as stack:
        stack.enter_context(started("dask", "scheduler", "--host", address, *quiet))
        for _ in range(2):
            stack.enter_context(
                started(
                    "dask",
                    "worker",
                    address,
                    "--host",
                    "127.0.0.1",
                    "--nthreads",
                    2,
                    "--no-nanny",
                    *quiet,
                    cwd=tmp_path,
                )
            )
        client = stack.enter_context(Client(address, timeout=120))
        client.wait_for_workers(2, timeout=120)
        with started(
            "mse", "run", path, "--out", tmp_path / "out", "--scheduler", address, "--no-report"
        ) as process:
            assert process.wait() == 0
        assert_same_results(mse.open_results(tmp_path / "out"), unbroken)
        assert_same_results(
            mse.run(path, tmp_path / "client", scheduler=client, report=False), unbroken
        )
        with pytest.raises(mse.InputError, match=r"worker at .* cannot use memory://"):
            mse.run(path, "memory://only-in-this-process", scheduler=client)
        options = {"target": 0.6, "bounds": (0.5, 3), "replicates": 20}
        table = study({}, {"p": {"rule": {"kind": "constant_effort"}}})
        assert (
            mse.tune(table, "p", "effort", scheduler=client, **options).value
            == mse.tune(table, "p", "effort", workers=0, **options).value
        )


def test_a_store_on_s3(path, unbroken, tmp_path):
    pytest.importorskip("moto")
    pytest.importorskip("s3fs")
    port = free_port()
    env = os.environ | {
        "FSSPEC_S3_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "NO_PROXY": "127.0.0.1",
    }
    script = f"""
import fsspec, mse
files = fsspec.filesystem("s3")
files.mkdir("bucket")
mse.run({str(path)!r}, "s3://bucket/run", workers=2, replicates=10, report=False)
mse.run({str(path)!r}, "s3://bucket/run", workers=0, replicates=15)
files.get("bucket/run", {str(tmp_path / "copy")!r}, recursive=True)
"""

    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with started("moto.server", "-H", "127.0.0.1", "-p", port, stderr=subprocess.DEVNULL):
        wait_for(is_listening)
        subprocess.run([sys.executable, "-c", script], env=env, check=True)
    assert mse.open_results(tmp_path / "copy").projection.equals(
        unbroken.projection.isel(replicate=slice(15))
    )
    assert (tmp_path / "copy/report.html").exists()


def test_a_second_run_compiles_nothing_even_where_nothing_beside_the_code_is_writable(
    path, tmp_path
):
    env = os.environ | {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserWideCacheLocator",
        "XDG_CACHE_HOME": str(tmp_path),
        "NUMBA_DEBUG_CACHE": "1",
    }
    logs = []
    for name in ("first", "second"):
        with started(
            "mse",
            "run",
            path,
            "--out",
            tmp_path / name,
            "--workers",
            2,
            "--no-report",
            env=env,
            stdout=subprocess.PIPE,
            text=True,
        ) as process:
            logs.append(process.communicate()[0])
    assert "data saved" in logs[0]
    assert "data saved" not in logs[1]
    assert "data loaded" in logs[1]
