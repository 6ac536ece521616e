"""Opens a folder as whatever it holds."""

from pathlib import Path

from mse.fits.fit import Fit
from mse.performance.results import Results, open_results
from mse.storage.fit_store import STORE, open_fit
from mse.storage.folders import Folder


def open_stored(folder: str | Path) -> Results | Fit:
    return open_fit(folder) if Folder.around(folder, STORE).exists(STORE) else open_results(folder)
