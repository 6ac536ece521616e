"""The advice now in force, from which limits on change and many rules start."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

from mse.data.observations import Observations
from mse.ground.numbers_in_text import number
from mse.loop.advice import TAC
from mse.loop.calendar import Decision


class Previous(NamedTuple):
    kind: int
    value: float
    source: str
    was_advised: bool = True
    """False where the last catch stands for a TAC."""


@dataclass(frozen=True)
class KnownTacs:
    """The TACs that were really set, and who says so, by year."""

    values: dict[int, float]
    sources: dict[int, str]

    @classmethod
    def gathered(
        cls,
        agreed: dict[int, float],
        data: Observations,
        decision: Decision,
        last_tac: float | None,
    ) -> Self:
        """Where they disagree, `last_tac` overrides the data, and the data the study."""
        given = {
            "the study's agreed_tacs": agreed,
            "the data": data.tacs,
            "--last-tac": {} if last_tac is None else {decision.first_year - 1: last_tac},
        }
        return cls(
            {year: tac for tacs in given.values() for year, tac in tacs.items()},
            {year: source for source, tacs in given.items() for year in tacs},
        )

    def _before(self, decision: Decision) -> dict[int, float]:
        return {year: tac for year, tac in self.values.items() if year < decision.first_year}

    def current(self, decision: Decision) -> dict[int, float]:
        """Those before a decision's advice; none if they lapsed before its last year of data."""
        tacs = self._before(decision)
        return tacs if tacs and max(tacs) >= decision.last_data_year else {}

    def previous(self, decision: Decision, data: Observations) -> Previous:
        if tacs := self.current(decision):
            year = max(tacs)
            return Previous(TAC, tacs[year], f"TAC of {year}, from {self.sources[year]}")
        return Previous(TAC, float(data.catch[-1]), f"catch of {decision.last_data_year}", False)

    def notes(self, decision: Decision) -> Iterator[str]:
        """What had to be assumed for want of the TAC just before the advice."""
        year, wanted = max(self._before(decision), default=None), decision.first_year - 1
        mend = f"Add the TAC of {wanted} to the data, or give --last-tac."
        if year is None:
            yield f"No earlier TAC is known, so the last catch stands for it. {mend}"
        elif (age := decision.last_data_year - year) > 0:
            yield (
                f"The latest TAC, {number(self.values[year])} in {self.sources[year]}, is of "
                f"{year}, {age} year{'s' * (age > 1)} before the data end. It is not taken as "
                f"current, so the last catch stands for it. {mend}"
            )
        elif year < wanted:
            yield f"The TAC of {year} is taken to be still in force in {wanted}. {mend}"
        if (tac := self.values.get(decision.first_year)) is not None:
            yield (
                f"A TAC of {number(tac)} for {decision.first_year} is already in "
                f"{self.sources[decision.first_year]}. It played no part in this advice."
            )
