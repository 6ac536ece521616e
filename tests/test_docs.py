"""The docs' commands and code run, their links lead somewhere, and the reference is current."""

import re
import runpy
import shlex
import shutil
import sys
import tomllib
from pathlib import Path

import pytest

from mse.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(
        r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```',
        page.read_text(encoding="utf-8"),
        re.MULTILINE | re.DOTALL,
    )


def test_the_reference_is_current():
    for path, text in runpy.run_path(str(ROOT / "docs/write_reference.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run python docs/write_reference.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_toml_are_sound(page):
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists(), link
    assert all(tomllib.loads(code) for language, _, code in blocks(page) if language == "toml")


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(block[0] in ("sh", "python") for block in blocks(page))],
    ids=lambda page: page.name,
)
def test_a_pages_commands_and_code_run(page, tmp_path, monkeypatch):
    """A block with a title is a file to save. Blocks marked `text` are not run."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "docs", "docs")
    names = {}
    for language, title, code in blocks(page):
        if title:
            Path(title).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            for line in code.splitlines():
                monkeypatch.setattr(sys, "argv", shlex.split(line))
                with pytest.raises(SystemExit) as stop:
                    main()
                assert stop.value.code == 0, line
