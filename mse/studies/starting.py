"""What is bundled, and new studies made from it."""

import json
from collections.abc import Iterable
from pathlib import Path
from string import Template

import pandas as pd

from mse import components
from mse.data.reader import read_data
from mse.data.text import read_text, read_toml
from mse.errors import InputError
from mse.storage.folders import Folder


def bundled() -> pd.DataFrame:
    """The installed studies, presets, estimators and rules, each with a line about it."""
    rows = []
    for name in sorted(components.registered("studies")):
        rows.append(
            (
                "study",
                name,
                read_toml(components.bundled_file("studies", name, "study")).get("description", ""),
            )
        )
    for name in sorted(components.registered("presets")):
        rows.append(
            (
                "preset",
                name,
                read_text(components.bundled_file("presets", name, "preset"))
                .partition("\n")[0]
                .lstrip("# "),
            )
        )
    for group in ("estimators", "rules"):
        for name, entry in sorted(components.registered(group).items()):
            rows.append((group[:-1], name, (entry.load().__doc__ or "").partition("\n")[0]))
    return pd.DataFrame(rows, columns=["kind", "name", "description"])


def new(
    path: str | Path,
    *,
    data: str | Path | Iterable[str | Path] = (),
    stock: str | None = None,
    like: str | None = None,
) -> Path:
    """Write a study to edit: a starter on your `data` and a preset `stock`, or a copy
    of a bundled one."""
    path = Path(path) if Path(path).suffix else Path(f"{path}.toml")
    files = [Path(file) for file in ([data] if isinstance(data, str | Path) else data)]
    if like is not None:
        if files or stock:
            raise InputError("a copy of a bundled study takes no data or stock; leave them out")
        text = read_text(components.bundled_file("studies", like, "study"))
    else:
        components.bundled_file("presets", stock := stock or "swpo-striped-marlin", "preset")
        line = '# data = "catch.csv" # without it, the history is simulated'
        if files:
            read_data(*files)
            names = [Folder(path.parent).path_to(file.resolve()) for file in files]
            line = f"data = {json.dumps(names, ensure_ascii=False)}"
        template = Template(read_text(Path(__file__).with_name("starter.toml")))
        text = template.substitute(
            name=json.dumps(path.stem, ensure_ascii=False), stock=json.dumps(stock), data=line
        )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} is there already; choose another name") from None
    return path
