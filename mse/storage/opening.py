"""Opens a folder as whatever it holds."""

from pathlib import Path

from mse.fits.fit import Fit
from mse.performance.results import Results
from mse.storage import run_store
from mse.storage.fit_store import STORE, open_fit
from mse.storage.folders import Folder


def open_stored(folder: str | Path) -> Results | Fit:
    """For use as a whole, so every chunk of a run is checked."""
    if Folder.around(folder, STORE).exists(STORE):
        return open_fit(folder)
    return Results(Folder.around(folder, run_store.STORE), thorough=True)
