"""A run's answer in words, for the report and the terminal: as sure as its evidence."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from mse.ground.numbers_in_text import number
from mse.ground.size_limits import MAX_REPLICATES
from mse.performance.comparison import CATCH, CLEAR, Evidence, Key, Margin, independent_draws
from mse.results.run import Results
from mse.studies.members import POOLED
from mse.studies.performance import WHOLE_PROJECTION

_MOST_NAMED = 4
_FEW_DRAWS = 30
_SETTLING_ERRORS = 3  # aiming at two would leave half of such verdicts open again
_UNDERMINING_SHARE = 0.05
_WEAKNESSES = {
    "failed_fits": "{share:.0%} of the fits of {name} failed",
    "fallbacks": "the fallback set {share:.0%} of the advice of {name}",
    "shortfall": "{name} could not take {share:.0%} of its intended catch",
}


def pooled_evidence(results: Results) -> Evidence:
    table = results.performance
    return Evidence(
        table[table.operating_model == POOLED],
        results._settings.objectives,
        results._metrics,
        results.differences,
        independent_draws(results._pools[POOLED], results.study["replicates"]),
    )


def _robustness(results: Results) -> dict[str, Evidence]:
    """A test that was applied to every cell is judged as a whole."""
    table, pools, replicates = results.performance, results._pools, results.study["replicates"]
    cells = [name for pool in pools.values() for name in pool.members]
    return {
        name: Evidence(
            rows,
            results._settings.objectives,
            results._metrics,
            draws=independent_draws(pools[name], replicates) if name in pools else replicates,
        )
        for name, rows in table[~table.operating_model.isin([POOLED, *cells])].groupby(
            "operating_model", sort=False
        )
    }


def _listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _doing(names: Sequence[str], verb: str) -> str:
    return f"{_listed(names)} {verb}{'s' * (len(names) == 1)}"


def _amount(size: float, error: float) -> str:
    """To one figure of the error, or two if the first is a 1."""
    if not 0 < error < math.inf:
        return number(size)
    decimals = min(max(1 - math.floor(math.log10(error * 5)), 0), 3)
    return f"{size:,.{decimals}f} ± {error:,.{decimals}f}"


def _growth_to_settle(margin: Margin) -> float:
    return (_SETTLING_ERRORS * margin.error / margin.size) ** 2 if margin.size else math.inf


@dataclass
class Headlines:
    evidence: Evidence
    replicates: int
    robustness: Mapping[str, Evidence] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._meets = {name: self.evidence.meets(name) for name in self.evidence.procedures}
        self.passing = [name for name, meets in self._meets.items() if meets]
        self.open = [name for name, meets in self._meets.items() if meets is None]

    @classmethod
    def of(cls, results: Results) -> Self:
        return cls(pooled_evidence(results), results.study["replicates"], _robustness(results))

    def verdict(self, name: str) -> str:
        return {True: "Yes", False: "No", None: "Too close to call"}[self._meets[name]]

    def lead(self) -> str:
        return " ".join([self._standing(), *self._choice()])

    def doubts(self) -> list[str]:
        """What qualifies the lead."""
        return [*self._unsettled(), *self._reversals(), *self._weaknesses()]

    def gives_up(self, name: str) -> str:
        if failures := self.evidence.failures(name):
            return "fails " + "; ".join(map(str, failures))
        keys = dict.fromkeys([CATCH, *self.evidence.keys])
        costs = [cost for key in keys if (cost := self._cost(name, key))]
        if winners := self.evidence.dominators(name):
            costs.append(f"{winners[0]} is as good or better on every count")
        alone = len(self._meets) == 1
        return "; ".join(costs) or (
            "there is no other to compare" if alone else "no other did better on these counts"
        )

    def _standing(self) -> str:
        if not self.evidence.objectives:
            return "No objectives were set."
        objectives = f"the objectives ({' and '.join(map(str, self.evidence.objectives))})"
        unsure = f" It is too close to call for {_listed(self.open)}." if self.open else ""
        if not self.passing:
            return f"No procedure {'is shown to meet' if unsure else 'meets'} {objectives}.{unsure}"
        count, total = len(self.passing), len(self._meets)
        return (
            f"{count} of {total} procedure{'s' * (total > 1)} meet{'s' * (count == 1)} "
            f"{objectives}: {_listed(self.passing)}.{unsure}"
        )

    def _best(self, names: Sequence[str], key: Key) -> str:
        return max(names, key=lambda name: self.evidence.merit(name, key))

    def _choice(self) -> Iterator[str]:
        if not self.passing:
            return
        best = self._best(self.passing, CATCH)
        if others := [name for name in self.passing if name != best]:
            leads = {name: self.evidence.lead(best, name, CATCH) for name in others}
            among = f"Of the {len(self.passing)}"
            among += " that meet them" if self.evidence.objectives else ""
            if level := [name for name, lead in leads.items() if not (lead.size and lead.is_clear)]:
                yield f"{among}, {_listed([best, *level])} cannot be told apart for the most catch."
            else:
                second = self._best(others, CATCH)
                yield f"{among}, {best} takes the most catch."
                gains = "".join(f", for {gain}" for gain in self._gains(second, best)[:1])
                yield f"Beside it, {second} takes {self._gap(second, best, CATCH)}{gains}."
        richest = self._best(self.evidence.procedures, CATCH)
        if (lead := self.evidence.lead(richest, best, CATCH)).size and lead.is_clear:
            standing = "may also meet" if richest in self.open else "fails"
            yield (
                f"Against {richest}, which {standing} the objectives, {best} takes "
                f"{self._gap(best, richest, CATCH)}."
            )

    def _gains(self, name: str, rival: str) -> list[str]:
        leads = {key: self.evidence.lead(name, rival, key) for key in self.evidence.keys}
        return [
            self._gap(name, rival, key)
            for key, lead in leads.items()
            if lead.size > 0 and lead.is_clear
        ]

    def _gap(self, name: str, rival: str, key: Key) -> str:
        """Such as "7.1 ± 1.2% less catch"."""
        evidence, (period, metric) = self.evidence, key
        own, other = evidence.value(name, key), evidence.value(rival, key)
        about, error = evidence.metrics[metric], evidence.lead(name, rival, key).error
        label = about.label + ("" if period == WHOLE_PROJECTION else f" ({period})")
        size, way = abs(own - other), "more" if own > other else "less"
        if math.isnan(size):
            return f"{label} of {number(own)} against {number(other)}"
        if key == CATCH and other > 0:
            error = evidence.ratio_error(name, rival, key)
            return f"{_amount(100 * size / other, 100 * error)}% {way} catch"
        if about.is_probability or metric == "catch_variability":
            return f"{_amount(100 * size, 100 * error)} points {way} {_in_sentence(label)}"
        return f"{_amount(size, error)} {way} {_in_sentence(label)}"

    def _cost(self, name: str, key: Key) -> str:
        """Against the best that clearly leads it: if possible, one that does not fail."""
        leads = {rival: self.evidence.lead(rival, name, key) for rival in self._meets}
        if not (ahead := [rival for rival, lead in leads.items() if lead.size > 0]):
            return ""
        clear = [rival for rival in ahead if leads[rival].is_clear]
        rival = self._best([r for r in clear if self._meets[r] is not False] or clear or ahead, key)
        return f"{'' if clear else 'perhaps '}{self._gap(name, rival, key)} than {rival}"

    def _unsettled(self) -> Iterator[str]:
        if self.evidence.draws < _FEW_DRAWS:
            yield (
                "So few replicates give only a rough measure of Monte Carlo error, or none. "
                f"Run at least {math.ceil(self.replicates * _FEW_DRAWS / self.evidence.draws)}."
            )
            return
        needs = {name: self._replicates_to_settle(name) for name in self.open}
        reach = min(max(100 * self.replicates, 10_000), MAX_REPLICATES)
        if near := [name for name, count in needs.items() if count <= reach]:
            count = math.ceil(max(needs[name] for name in near))
            step = 10 ** max(len(str(count)) - 2, 0)
            yield (
                f"About {math.ceil(count / step) * step:,} replicates, in place of "
                f"{self.replicates:,}, should settle {_listed(near)}, if the estimates hold."
            )
        if far := [name for name in needs if name not in near]:
            yield (
                f"Even {reach:,} replicates may not settle {_listed(far)}: "
                f"a threshold is well within {CLEAR} errors of the estimate."
            )

    def _replicates_to_settle(self, name: str) -> float:
        """One failure settles a verdict, but a pass needs every objective."""
        unsure = [one for one in self.evidence.verdicts(name) if one.is_open]
        failing = [_growth_to_settle(one.margin) for one in unsure if not one.met]
        growth = min(failing) if failing else max(_growth_to_settle(one.margin) for one in unsure)
        return self.replicates * growth

    def _reversals(self) -> Iterator[str]:
        outcomes: dict[tuple[bool | None, tuple[str, ...]], list[str]] = {}
        for name in self.passing:
            found = {test: own.meets(name) for test, own in self.robustness.items()}
            for outcome in (False, None):
                if tests := tuple(test for test in found if found[test] is outcome):
                    outcomes.setdefault((outcome, tests), []).append(name)
                    break
        for (outcome, tests), names in outcomes.items():
            where = f"the robustness test{'s' * (len(tests) > 1)} {_listed(tests)}"
            if outcome is None:
                yield f"In {where}, it is too close to call for {_listed(names)}."
            else:
                yield f"The answer is reversed in {where}: {_doing(names, 'fail')} the objectives."

    def _weaknesses(self) -> Iterator[str]:
        """Of the procedures that might be chosen."""
        for metric, wording in _WEAKNESSES.items():
            shares = {
                name: self.evidence.value(name, (WHOLE_PROJECTION, metric))
                for name in (*self.passing, *self.open)
            }
            if weak := [name for name, share in shares.items() if share > _UNDERMINING_SHARE]:
                weak.sort(key=shares.__getitem__, reverse=True)
                faults = _listed([wording.format(name=name, share=shares[name]) for name in weak])
                yield f"The scores are not wholly those of the procedure as written: {faults}."


def _in_sentence(label: str) -> str:
    """Abbreviations and Kobe keep their capital."""
    is_word = label[1:2].islower() and not label.startswith("Kobe")
    return label[0].lower() + label[1:] if is_word else label
