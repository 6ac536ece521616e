"""What a rule's or an estimator's Spec may also tell the loop. Each is optional."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, Self, runtime_checkable

from mse.data.files import Files
from mse.data.observations import Observations
from mse.ground.schema import Spec, Table
from mse.loop.contracts import BlockEstimator, BlockRule, PlainFunction
from mse.loop.truth import Basis


@runtime_checkable
class ReadsFiles(Protocol):
    def with_files(self, table: Table, files: Files) -> Table:
        """A class method: the table with the files that it names read in, ready to validate."""


@runtime_checkable
class AssumesBiology(Protocol):
    def assuming(self, biology: Table | None) -> PlainFunction | BlockEstimator | BlockRule:
        """What the loop calls in place of the Spec, given the study's assumed biology."""


@runtime_checkable
class NeedsEstimate(Protocol):
    @property
    def needs_estimate(self) -> bool:
        """Whether a rule is refused without an estimator. By default, whether it is a plain
        function that requires `estimate`."""


@runtime_checkable
class ChecksEstimator(Protocol):
    def check_estimator(self, kind: str, spec: Spec | None, truth_has_ages: bool) -> None:
        """Called before a run, to raise an InputError if a rule needs what this estimator cannot
        give. A plain function has no `spec`."""


@runtime_checkable
class FollowsIndex(Protocol):
    @property
    def index(self) -> str | None:
        """The series that a rule follows. With None the loop settles on one, and says so."""


@runtime_checkable
class CombinesIndices(Protocol):
    @property
    def weights(self) -> Mapping[str, float] | None:
        """By name, the series of which a rule follows the weighted mean."""


@runtime_checkable
class HasBasis(Protocol):
    @property
    def basis(self) -> Basis:
        """The true biomass that the estimates are compared with. By default, spawning."""


@runtime_checkable
class LimitsBlocks(Protocol):
    @property
    def largest_block(self) -> int:
        """The replicates that keep a slow estimator's task to some seconds."""


@runtime_checkable
class WeighsIndices(Protocol):
    def weights_of(self, names: Sequence[str]) -> list[float]:
        """Called before a run, to raise an InputError if the estimator names another index."""


@runtime_checkable
class FitsAlone(Protocol):
    """An estimator that `mse fit` can run, and for which `mse replay` writes a configuration."""

    @property
    def method(self) -> str | None: ...

    @property
    def default_loop_method(self) -> str: ...

    def with_biology(self, biology: Table | None) -> Self: ...

    def table(self) -> Table: ...

    def fit(self, kind: str, data: Observations, peels: int = 0) -> Any: ...
