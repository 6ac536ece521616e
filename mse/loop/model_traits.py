"""What an operating model may also tell a study. Each is optional."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol, runtime_checkable

from mse.data.columns import Columns


@runtime_checkable
class HasNotes(Protocol):
    @property
    def notes(self) -> Sequence[str]:
        """What a run should say of the model."""


class AboutFits(str):
    """A note that is shown only if a procedure has an estimator."""

    __slots__ = ()


class AboutSummary(AboutFits):
    """One on the biology that estimators assume, shown only if a procedure uses that."""

    __slots__ = ()


@runtime_checkable
class ReadsColumns(Protocol):
    @property
    def columns(self) -> Columns | None:
        """How its data were read. `advise` reads new data likewise."""


@runtime_checkable
class RecognisesFiles(Protocol):
    def recognises(self, path: Path) -> bool:
        """A static method: whether this looks like an assessment that the kind imports."""
