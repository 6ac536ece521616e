"""One replicate's true stock, as a faultless assessment would see it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mse.ground.arrays import Array, Vector
from mse.loop.advice import TAC, Fishing
from mse.loop.forecast import StockOutlook
from mse.population.base import Population


@dataclass
class TrueOutlook(StockOutlook):
    """It knows the stock at the end of the data, and the biology to come, but no later luck."""

    population: Population
    row: int
    first: int
    values: Mapping[str, Vector]
    """In the last year of data, for the whole block."""
    regime: Vector
    """The expected multiplier on recruitment, by year."""
    max_f: float
    _branch: Population | None = field(default=None, init=False)

    def quantities(self) -> Mapping[str, Array]:
        return {name: values[self.row : self.row + 1] for name, values in self.values.items()}

    def with_room(self, years: int) -> Population:
        if self._branch is None or self._branch.years < self.first + years:
            self._branch = self.population.branch(self.row, self.first + years)
            later = self._branch.multiplier[:, self.first + 1 :]
            expected = self.regime[self.first + 1 :]
            later[:], later[:, : len(expected)] = self.regime[-1], expected
        return self._branch

    def known(self, years: Sequence[Fishing]) -> Sequence[Fishing]:
        catch = self.population.record.catch[self.row]
        return [
            Fishing(TAC, tuple(catch[year])) if fishing.is_guess else fishing
            for year, fishing in enumerate(years, start=self.first)
        ]
