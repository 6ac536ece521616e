"""What reaches a log, a code page or another shell."""

import io
import os
import subprocess
import sys
import threading

import pytest

import mse
from mse.cli.main import main
from mse.cli.terminals import to_paste
from mse.running import progress
from tests.stocks import study


def status(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["mse", *map(str, arguments)])
    with pytest.raises(SystemExit) as stop:
        main()
    return stop.value.code


@pytest.mark.parametrize("page", ["cp1252", "cp850", "ascii"])
def test_redirected_output_keeps_its_meaning_in_any_code_page(page):
    script = (
        "import mse.cli.main as m; "
        f"m.app = lambda *_, **__: print({'P(F ≤ FMSY), B ≥ BMSY, σ −1, 鮪'!a}); m.main()"
    )
    env = os.environ | {"PYTHONIOENCODING": page}
    printed = subprocess.check_output([sys.executable, "-c", script], env=env)
    assert printed.strip() == rb"P(F <= FMSY), B >= BMSY, sigma -1, \u9baa"


@pytest.mark.parametrize(
    ("word", "pasted"),
    [
        (r"C:\runs\one", r"mse C:\runs\one"),
        (r"C:\My runs\one", r'mse "C:\My runs\one"'),
        ("My runs\\", r'mse "My runs\\"'),
        ("p[f=0.5,limit=1]", 'mse "p[f=0.5,limit=1]"'),
        ("Ann's R&D", 'mse "Ann\'s R&D"'),
        ("Ann's $x", "In cmd:\nmse \"Ann's $x\"\nIn PowerShell:\nmse 'Ann''s $x'"),
        ("F40% a", 'In cmd:\nmse "F40"^%" a"\nIn PowerShell:\nmse \'F40% a\''),
    ],
)
def test_a_command_is_quoted_for_cmd_and_powershell(word, pasted):
    assert to_paste(["mse", word], "win32") == pasted


def test_replay_quotes_for_the_system_that_it_is_on(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    table = study({}, {"my rule": {"rule": {"kind": "index_slope"}}}, replicates=1)
    mse.run(table, "my run", workers=0, report=False)
    assert status(monkeypatch, "replay", "my run", "my rule", "--out", "here") == 0
    quote = '"' if sys.platform == "win32" else "'"
    assert "mse advise 'my run' 'my rule' here".replace("'", quote) in capsys.readouterr().out
    monkeypatch.setattr("mse.cli.terminals.sys", type("sys", (), vars(sys) | {"platform": "win32"}))
    assert status(monkeypatch, "replay", "my run", "my rule", "--out", "there") == 0
    assert 'mse advise "my run" "my rule" there' in capsys.readouterr().out


def test_running_out_of_memory_is_one_line(monkeypatch, capsys, tmp_path):
    def run(*_, **__):
        raise MemoryError("Unable to allocate 80 GiB")

    monkeypatch.setattr("mse.verbs.run.run", run)
    assert status(monkeypatch, "run", "striped-marlin", "--out", tmp_path / "out") == 1
    assert (
        capsys.readouterr()
        .err.splitlines()[-1]
        .startswith("Error: out of memory (Unable to allocate 80 GiB). Use fewer --workers")
    )


@pytest.fixture
def log(monkeypatch):
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)
    return io.StringIO()


def test_a_log_gets_a_line_for_each_tenth_while_the_work_goes_on(log, monkeypatch):
    monkeypatch.setattr(sys, "stderr", log)
    with progress.progress_bar("Projections", 1000, 750, True) as advance:
        for _ in range(250):
            advance(1)
        assert [line.split(" after")[0] for line in log.getvalue().splitlines()] == [
            f"Projections: {done}/1000 ({done // 10}%)" for done in (750, 800, 900, 1000)
        ]


def test_a_log_gets_lines_even_while_no_block_finishes(log, monkeypatch):
    lines = threading.Semaphore(0)
    monkeypatch.setattr(log, "flush", lines.release)
    monkeypatch.setattr(sys, "stderr", log)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.001)
    with progress.progress_bar("Tests", 10, 0, True):
        assert all(lines.acquire(timeout=60) for _ in range(3))
    assert log.getvalue().count("Tests: 0/10") >= 3
