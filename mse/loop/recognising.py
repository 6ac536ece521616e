"""Tells an accepted assessment from other files. The importers are loaded only if it may be one."""

import glob
from pathlib import Path

from mse.ground import components
from mse.ground.errors import InputError
from mse.loop.model_traits import RecognisesFiles


def _may_be_assessment(path: Path) -> bool:
    """A folder, or a table with an FLStock's column of slots."""
    if not path.is_file():
        return path.is_dir()
    if path.name.lower().endswith((".sso", ".sso.gz")):
        raise InputError(f"{path} is one file of a Stock Synthesis run; name its folder")
    with path.open("rb") as file:
        return b"slot" in file.read(500).lower()


def importing_kind(path: Path) -> str | None:
    """The kind of operating model that recognises this folder or file, if any does."""
    for kind in components.registered("operating_models") if _may_be_assessment(path) else ():
        model = components.load("operating_models", kind)
        if isinstance(model, RecognisesFiles) and model.recognises(path):
            return kind
    return None


def matching(name: str | Path) -> list[str | Path]:
    """A pattern's folders and assessments by sorted name, since some shells leave it as typed."""
    if not any(sign in str(name) for sign in "*?[") or Path(name).exists():
        return [name]
    found = sorted(glob.glob(str(name), recursive=True))  # noqa: PTH207
    if not (found := [one for one in found if _may_be_assessment(Path(one))]):
        raise InputError(f"{name} matches no folder. Paths start from {Path.cwd()}")
    return [*found]
