"""Draws the report of a stored result again."""

from pathlib import Path

from mse.ground.errors import InputError
from mse.reports.writing import write_report
from mse.results.opening import open_stored
from mse.results.run import Results
from mse.storage.folders import Folder


def report(folder: str | Path, *, figures: str | None = None) -> str:
    """Draw the report of a stored run, simulation test or fit again, and return its address.

    With `figures` "png" or "svg", each figure is also saved in the folder's `figures`.
    """
    if figures not in (None, "png", "svg"):
        raise InputError(f"figures should be png or svg, not {figures!r}")
    subject = open_stored(folder)
    place = subject._folder if isinstance(subject, Results) else Folder.around(folder, "fit.zarr")
    write_report(subject, place, figures)
    return place / "report.html"
