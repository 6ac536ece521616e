"""The biology that an assessment assumes: a life history with nothing uncertain."""

from pydantic import Field

from mse.biology.curves import Curve
from mse.biology.draws import JointPrior
from mse.biology.life_history import LifeHistory
from mse.ground.distributions import distributions_in, realise
from mse.ground.schema import Spec, Table, validate


class AssumedFleet(Spec):
    """What an assessment assumes of a fleet."""

    selectivity: Curve = None
    """By default the stock's `selectivity`."""


class AssumedIndex(AssumedFleet):
    """What an assessment assumes of an index."""

    timing: float | None = Field(None, ge=0, le=1)
    """The share of the year that has passed when it is taken. By default as the model's paper."""


class Biology(LifeHistory):
    """A life history as an assessment assumes it. A distribution stands for its median."""

    fleets: dict[str, AssumedFleet] = {}
    """Fleets by name."""
    indices: dict[str, AssumedIndex] = {}
    """Indices by name."""


def assumed_biology(table: Table) -> Biology:
    biology = validate(Biology, table, "biology")
    if distributions_in(biology) or biology.growth is not None:
        biology = realise(biology, JointPrior(biology).central_values())
    return biology.model_copy(update={"correlations": [], "constraints": []})
