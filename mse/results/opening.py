"""Opens a folder as whatever it holds."""

from pathlib import Path

from mse.results.fit import Fit
from mse.results.run import Results
from mse.results.stored_fit import open_fit
from mse.storage import run_store
from mse.storage.fit_store import STORE
from mse.storage.folders import Folder


def open_stored(folder: str | Path) -> Results | Fit:
    """For use as a whole, so every chunk of a run is checked."""
    if Folder.around(folder, STORE).exists(STORE):
        return open_fit(folder)
    return Results(Folder.around(folder, run_store.STORE), thorough=True)
