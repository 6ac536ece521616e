import errno
import os
import pickle
import subprocess
import sys
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import zarr
from fsspec.implementations.memory import MemoryFileSystem

import mse
from mse.cli import options
from mse.storage import disks, leases
from mse.storage.folders import Folder
from mse.verbs import export as exporting
from tests.stocks import study


@pytest.fixture
def bucket():
    return f"memory://{uuid.uuid4().hex}"


@pytest.fixture
def no_pauses(monkeypatch):
    monkeypatch.setattr(disks, "_PAUSES", (0, 0, 0))


def refuse(monkeypatch, name, times=10**6):
    """As Windows does while another program has the file open."""
    left = [times]
    for call in ("replace", "unlink"):

        def refusing(*paths, real=getattr(Path, call), **keywords):  # noqa: B008
            if Path(paths[-1]).name == name and Path(paths[-1]).exists() and left[0]:
                left[0] -= 1
                raise PermissionError(errno.EACCES, "Access is denied")
            return real(*paths, **keywords)

        monkeypatch.setattr(Path, call, refusing)


@pytest.mark.parametrize("name", ["run[1]", "run?", "run*"])
@pytest.mark.parametrize("is_local", [False, True])
def test_a_name_is_not_a_pattern(bucket, tmp_path, name, is_local):
    if is_local and sys.platform == "win32" and "[" not in name:
        pytest.skip("Windows has no such names")
    root = tmp_path if is_local else bucket
    other, own = Folder(f"{root}/run1"), Folder(f"{root}/{name}")
    for folder in (other, own):
        with folder.claim("run"):
            for path in ("a/x", "b/x", "b2", "report.html"):
                folder.write(path, str(folder))
            zarr.open_group(folder.zarr_store("s"), mode="w").create_array("x", shape=2, dtype=int)[
                :
            ] = 7
    own.remove("report.html")
    own.remove("b")
    own.rename("a", "c")
    zarr.open_group(own.zarr_store("s"))["x"][:] = 0
    assert zarr.open_group(own.zarr_store("s"))["x"][:].tolist() == [0, 0]
    assert not list(zarr.open_group(own.zarr_store("s"), mode="w"))
    assert own.names() - {".mse.json", ".mse.lock"} == {"b2", "c", "s"}
    assert own.read("c/x").decode() == str(own)
    assert {other.read(path).decode() for path in ("a/x", "b/x", "report.html")} == {str(other)}
    assert zarr.open_group(other.zarr_store("s"))["x"][:].tolist() == [7, 7]


def test_two_runs_that_both_find_no_lease_do_not_both_take_it(bucket, monkeypatch):
    both_looked, one_refused = threading.Barrier(2), threading.Event()
    seen, holders, real = set(), [], MemoryFileSystem.pipe_file

    def together(files, path, *rest, **keywords):
        if threading.get_ident() not in seen:
            seen.add(threading.get_ident())
            both_looked.wait(10)
        real(files, path, *rest, **keywords)

    def start(number):
        try:
            with Folder(bucket).claim("run"):
                holders.append(number)
                one_refused.wait(5)
        except mse.InputError:
            one_refused.set()

    monkeypatch.setattr(MemoryFileSystem, "pipe_file", together)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(start, (1, 2)))
    assert len(holders) == 1


def test_renewal_outlives_a_connection_error(bucket, monkeypatch):
    monkeypatch.setattr(leases, "_SECONDS", 0.2)
    faults, renewed, real = [Exception("no connection")] * 2, threading.Event(), Folder.write

    def flaky(*arguments):
        if faults:
            raise faults.pop()
        real(*arguments)
        renewed.set()

    with Folder(bucket).claim("run"):
        monkeypatch.setattr(Folder, "write", flaky)
        assert renewed.wait(10)


def test_a_run_and_its_workers_stop_once_another_has_taken_over(bucket, monkeypatch):
    first, now = Folder(bucket), time.time()
    with pytest.raises(mse.InputError, match="took over"), first.claim("run"):
        worker = pickle.loads(pickle.dumps(first))
        array = zarr.create_array(worker.zarr_store("s"), shape=1, dtype=int)
        monkeypatch.setattr(time, "time", lambda: now + 100)
        first.write("a", "a lapse that no one used does no harm")
        monkeypatch.setattr(time, "time", lambda: now + 200)
        with (second := Folder(bucket)).claim("run"):
            second.write("a", "second")
            for write in (lambda: first.write("a", "x"), lambda: array.__setitem__(0, 1)):
                with pytest.raises(mse.InputError, match="took over"):
                    write()
    assert Folder(bucket).read("a") == b"second"
    assert array[0] == 0


def test_the_lease_of_the_first_release_is_respected(bucket):
    Folder(bucket).write(".mse.lock", repr(time.time() + 30))
    with pytest.raises(mse.InputError, match="in use"), Folder(bucket).claim("run"):
        pass


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_disk_without_locks_or_links_still_has_one_writer(tmp_path, monkeypatch, code):
    def unsupported(*_, **__):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    monkeypatch.setattr(os, "link", unsupported)
    for _ in range(2):
        with (folder := Folder(tmp_path)).claim("run"):
            zarr.open_group(folder.zarr_store("s"), mode="w").create_group("a/b")
            with pytest.raises(mse.InputError, match="in use"), Folder(tmp_path).claim("run"):
                pass
    assert (tmp_path / "s/a/zarr.json").exists()


def test_a_file_that_is_busy_for_a_moment_is_replaced(tmp_path, monkeypatch, no_pauses):
    root = zarr.open_group(Folder(tmp_path).zarr_store("s"), mode="w")
    refuse(monkeypatch, "zarr.json", times=2)
    root.attrs["done"] = 1
    assert Folder(tmp_path).attributes("s") == {"done": 1}
    refuse(monkeypatch, "zarr.json")
    with pytest.raises(mse.InputError, match="open in another program"):
        root.attrs["done"] = 2


def test_a_table_open_in_excel_stops_nothing(tmp_path, monkeypatch, caplog, no_pauses):
    folder = Folder(tmp_path)
    folder.write("a.csv", "old")
    with monkeypatch.context() as excel:
        refuse(excel, "a.csv")
        folder.write("a.csv", "old")
        assert not caplog.text
        folder.remove("a.csv")
        folder.write("a.csv", "new")
    assert "a.new.csv" in caplog.text
    assert folder.read("a.new.csv").endswith(b"new")
    folder.write("a.csv", "new")
    assert folder.names() == {"a.csv"}


def test_commands_started_together_get_a_default_folder_each(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert options.unused_folder("a", "bsp") != options.unused_folder("a", "bsp")
    options._free_reserved()
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_names_and_leases_on_s3():
    pytest.importorskip("s3fs")
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    script = """
import fsspec, pytest, zarr, mse
from mse.storage.folders import Folder
fsspec.filesystem("s3").mkdir("bucket")
for name in ("run1", "run[1]"):
    with (folder := Folder(f"s3://bucket/{name}")).claim("run"):
        folder.remove("s")
        root = zarr.open_group(folder.zarr_store("p"), mode="w")
        root.create_array("x", shape=1, dtype=int)[0] = 7
        folder.rename("p", "s")
        with pytest.raises(mse.InputError, match="in use"), Folder(str(folder)).claim("run"):
            pass
assert folder.names() == {".mse.json", "s"}
assert zarr.open_group(folder.zarr_store("s"))["x"][0] == 7
assert not list(zarr.open_group(folder.zarr_store("s"), mode="w"))
assert zarr.open_group("s3://bucket/run1/s", mode="r")["x"][0] == 7
"""
    server.start()
    try:
        env = os.environ | {
            "FSSPEC_S3_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "NO_PROXY": "127.0.0.1",
        }
        subprocess.run([sys.executable, "-c", script], env=env, check=True)
    finally:
        server.stop()


@pytest.mark.parametrize("name", ["tidy", "results.nc"])
def test_of_two_exports_started_together_one_is_refused(tmp_path, monkeypatch, name):
    results = mse.run(study(), tmp_path / "run", workers=0, report=False)
    groups = exporting._groups

    def overtaken(stored):
        monkeypatch.undo()
        mse.export(results, tmp_path / name)
        return groups(stored)

    monkeypatch.setattr(exporting, "_groups", overtaken)
    with pytest.raises(mse.InputError, match="there already"):
        mse.export(results, tmp_path / name)
