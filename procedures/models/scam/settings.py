"""The keys of `scam`."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from mse.ground.distributions import NOT_NEGATIVE
from procedures.models.age_structured import RANGES, AgeStructuredSettings

Form = Literal["assumed", "logistic", "dome", "coefficients"]


class ScamSettings(AgeStructuredSettings):
    by_fleet: bool = False
    """Whether each fleet has its own selectivity, F and ages. Otherwise they are fitted as one."""
    selectivity: Form | dict[str, Form] | None = None
    """The fishery's, or by fleet: the biology's own, or estimated in one of three forms. By default
    it is estimated, in the biology's form, if the catch has been aged."""
    selectivity_blocks: list[int] | dict[str, list[int]] | None = None
    """Years in which the fishery, or a fleet by name, starts a new curve."""
    selectivity_walk_sd: NonNegativeFloat | dict[str, NonNegativeFloat] | None = None
    """The SD of yearly steps in the log selectivity of the fishery, or of a fleet by name."""
    curvature_sd: float = Field(0.3, gt=0)
    """For coefficients: the SD of the second differences of their logs."""
    dome_sd: float = Field(0.3, gt=0)
    """For coefficients: the SD of any fall in their log from one age to the next."""
    min_proportion: float = Field(0.02, ge=0, lt=0.5)
    """An age with no more than this share of a sample is pooled with the next."""
    catch_weights: PositiveFloat | dict[str, PositiveFloat] | None = None
    """A multiplier of the log likelihood of the catch, or of a fleet's by name. By default 1."""
    age_weights: NonNegativeFloat | dict[str, NonNegativeFloat] | None = None
    """A multiplier of the log likelihood of all ages, or of a composition by name: 1 by default,
    and 0 leaves it out."""
    initial_state: Literal["unfished", "mean_recruitment"] | None = None
    """What the first year's ages deviate from: the equilibrium at `initial_f`, which at 0 is
    `unfished`, or mean recruitment as in the paper. By default the equilibrium if `initial_f` is
    given or the first catch is under a fifth of the largest."""
    bias_correction: Annotated[float, Field(ge=0, le=1)] | None = None
    """By default the stock-recruit curve is the mean of recruitment, and a mode corrects each year
    as far as the data know it. A number holds in every year: 0 makes the curve the median, as in
    the paper, and 1 is the full correction."""

    title = "Statistical catch-age model"
    ranges = (
        RANGES
        | dict.fromkeys(("sigma_recruitment", "sigma_catch", "sigma_index"))
        | {"initial_f": NOT_NEGATIVE}
    )
