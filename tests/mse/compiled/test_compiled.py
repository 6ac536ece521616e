"""The cache of compiled code, and what happens when numba's internals change."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import mse

TOY = """
from mse.compiled.kernels import inlined, kernel

@inlined
def double(x):
    return 2 * x

@kernel
def toy(x):
    return double(x) + 1
"""
CALL = "from toy import toy; print(toy(20), sum(toy.stats.cache_hits.values()))"


@pytest.fixture
def python(tmp_path):
    (tmp_path / "toy.py").write_bytes(TOY.encode())
    env = os.environ | {
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        "PYTHONPATH": str(Path(mse.__file__).parents[1]),
    }

    def python(script):
        done = subprocess.run(
            [sys.executable, "-c", script], cwd=tmp_path, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.split(), done.stderr

    return python


@pytest.mark.slow
@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbi", 0.5), ("nbc", 0), ("nbc", 0.5)])
def test_a_damaged_cache_is_compiled_and_written_again(python, tmp_path, suffix, kept):
    python(CALL)
    for path in tmp_path.rglob(f"*.{suffix}"):
        path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert python(CALL) == (["41", "0"], "")
    assert python(CALL) == (["41", "1"], "")


def test_an_edit_makes_the_cache_stale_but_line_ends_do_not(python, tmp_path):
    python(CALL)
    (tmp_path / "toy.py").write_bytes(TOY.replace("\n", "\r\n").encode())
    assert python(CALL)[0] == ["41", "1"]
    (tmp_path / "toy.py").write_bytes(TOY.replace("2 * x", "3 * x").encode())
    assert python(CALL)[0] == ["61", "0"]


@pytest.mark.parametrize("gone", ["IndexDataCacheFile", "IndexDataCacheFile._save_data"])
def test_a_changed_cache_in_numba_costs_one_warning(python, gone):
    printed, warned = python(f"import numba.core.caching as c; del c.{gone}; {CALL}")
    assert printed == ["41", "0"]
    assert warned.count("Upgrade fisheries-mse, or install an older numba") == 1


def test_an_option_that_numba_has_dropped_is_left_out(python):
    drop = "from numba.core.cpu import _options_mixin as options; del options.forceinline"
    assert python(f"{drop}; {CALL}")[0] == ["41", "0"]


def test_a_density_is_still_called_by_address_without_numbas_internals(python, tmp_path):
    (tmp_path / "density.py").write_text("""
from mse.compiled.borrowing import call_density, density_address
from mse.compiled.kernels import kernel

@kernel
def density(data, values, gradient):
    gradient[0] = -values[0]
    return data - values[0] ** 2 / 2

@kernel
def call(address, values, gradient):
    return call_density(address, 10, values, gradient)
""")
    script = """
import numba, numpy as np
del numba.core.dispatcher.Dispatcher.get_compile_result
from density import *
gradient = np.zeros(1)
print(call(density_address(density), np.array([3.0]), gradient), gradient[0])
"""
    assert python(script)[0] == ["5.5", "-3.0"]
