"""Settles, once for each stock of a study, what its procedures assume."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from mse.biology.assumed import assumed_biology
from mse.ground.errors import InputError, located, suggestion
from mse.ground.schema import Table, dotted, merge
from mse.loop.calendar import Calendar
from mse.loop.procedure import Procedure, index_note
from mse.loop.stages import Assumptions
from mse.studies.members import Members, reference_weights

_GEARS = ("fleets", "indices")
_MOST_KEYS_SHOWN = 6

Weighted = list[tuple[Any, float]]


def _form(value: Any) -> str:
    """Values of one form can be averaged."""
    if isinstance(value, Mapping):
        return f"table {value.get('kind', '')}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return "number"
    return "list" if isinstance(value, list) else repr(value)


def centre(values: Weighted, by_name: bool = False) -> Any:
    """The weighted mean, key by key, of those values whose form has the most weight.

    >>> centre([({"m": 0.2, "curve": "ricker"}, 3), ({"m": 0.6, "curve": "beverton_holt"}, 1)])
    {'m': 0.3, 'curve': 'ricker'}
    """
    forms: dict[str, Weighted] = {}
    for value, weight in values:
        forms.setdefault(_form(value), []).append((value, weight))
    form = max(forms, key=lambda f: (round(sum(w for _, w in forms[f]), 9), f != "None", f))
    values, first = forms[form], forms[form][0][0]
    if all(value == first for value, _ in values):
        return first
    if isinstance(first, Mapping):
        # A fleet or an index that only some models have is theirs to describe.
        means = {
            key: centre(
                [(one.get(key), w) for one, w in values if key in one or not by_name],
                by_name=key in _GEARS and not by_name,
            )
            for key in dict.fromkeys(key for one, _ in values for key in one)
        }
        return {key: mean for key, mean in means.items() if mean is not None}
    if isinstance(first, list):
        ages = range(max(len(one) for one, _ in values))
        return [centre([(one[min(age, len(one) - 1)], w) for one, w in values]) for age in ages]
    return float(f"{np.average([v for v, _ in values], weights=[w for _, w in values]):.6g}")


def listed(biology: Table) -> pd.DataFrame:
    """One key to a row, as text."""

    def text(value: Any) -> str:
        if isinstance(value, list):
            return ", ".join(map(text, value[:12])) + ", ..." * (len(value) > 12)
        return f"{value:.4g}" if isinstance(value, float) else str(value)

    rows = [(key, text(value)) for key, value in dotted(biology).items() if value != []]
    return pd.DataFrame(rows, columns=["key", "value"])


def _largest_weight(biology: Table) -> float:
    life = assumed_biology(biology)
    return float(life.schedules(life.ages(1)).weight.max())


class Settlement:
    def __init__(
        self, members: Members, procedures: Mapping[str, Procedure], calendar: Calendar, given: Any
    ) -> None:
        """`given` is the study's `assumed_biology`."""
        self._members, self._calendar, self._given = members, calendar, given
        self._own = {name: model.biology() for name, model in members.models.items()}
        self._weights = reference_weights(members.memberships)
        if isinstance(given, str) and self._own.get(given) is None:
            known = [name for name, biology in self._own.items() if biology]
            raise InputError(
                f"assumed_biology: no operating model with a biology is named {given!r}. "
                f"{suggestion(given, known)}"
            )
        self.stocks = self._stocks()
        choosing = any(procedure.may_choose_index for procedure in procedures.values())
        self.by_stock = {stock: self._settle(stock, choosing) for stock in self.stocks}
        self.by_model = {
            name: self.by_stock[str(m.stock)] for name, m in members.memberships.items()
        }
        assuming = any(procedure.assumes_biology for procedure in procedures.values())
        self.notes = list(self._notes(assuming))

    def _stocks(self) -> dict[str, list[str]]:
        """Each stock's models, the reference models first. Fills in their `stock`."""
        members, stocks = self._members, dict[str, list[str]]()
        size = cache(lambda name: _largest_weight(self._own[name] or {}))

        def alike(one: str, other: str) -> bool:
            if members.presets[one] and members.presets[other]:
                return members.presets[one] == members.presets[other]
            if members.lines[one][-1] == members.lines[other][-1]:
                return True
            return not (self._own[one] and self._own[other]) or 0.5 < size(one) / size(other) < 2

        unnamed: dict[str, str] = {}
        for name in sorted(members.models, key=lambda name: (name not in self._weights, name)):
            membership = members.memberships[name]
            if membership.stock is None:
                found = next((stock for stock, one in unnamed.items() if alike(name, one)), None)
                membership.stock = found or members.presets[name] or members.lines[name][-1]
                unnamed.setdefault(membership.stock, name)
            stocks.setdefault(membership.stock, []).append(name)
        return stocks

    def _settle(self, stock: str, choosing: bool) -> Assumptions:
        names, index = self.stocks[stock], None
        if choosing and any(len(self._members.models[n].layout.indices) > 1 for n in names):
            index = self._index(max(names, key=lambda name: self._weights.get(name, 0.0)))
        if not (names := [name for name in names if self._own[name]]):
            return Assumptions(None, index)
        if isinstance(self._given, str) and self._given in names:
            weights, source = {self._given: 1.0}, f"that of {self._given}"
        else:
            weights = {name: self._weights[name] for name in names if name in self._weights}
            weights, source = weights or dict.fromkeys(names, 1.0), "the reference set's centre"
        biology = centre([(self._own[name], weight) for name, weight in weights.items()])
        # Fleets and indices that only a robustness model has.
        everyone = centre([(self._own[name], 1.0) for name in names])
        for gear in _GEARS:
            biology = biology | {gear: everyone.get(gear, {}) | biology.get(gear, {})}
        if isinstance(self._given, Mapping):
            biology, source = merge(biology, self._given), f"{source} under assumed_biology"
            with located("assumed_biology"):
                assumed_biology(biology)
        return Assumptions(biology, index, self._biology_note(stock, biology, source))

    def _index(self, name: str) -> str:
        """Which years have a value is no matter of luck, so any one replicate shows it."""
        model, calendar = self._members.models[name], self._calendar
        first = next(calendar.decisions(), calendar.decision_from_data(calendar.first_year))
        with located(f"operating_models.{name}"):
            replicates = model.condition(0, np.arange(1), calendar, None)
        through = min(first.last_data_year, calendar.first_year - 1)
        return replicates.observations(0, through)._usual_index()

    def _biology_note(self, stock: str, biology: Table, source: str) -> str:
        """It gives the keys in which any of the stock's models differs from what is assumed."""
        own = [dotted(self._own[name] or biology) for name in self.stocks[stock]]
        differing = [
            f"{key} {value:.4g}" if isinstance(value, float) else key
            for key, value in dotted(biology).items()
            if any(one.get(key) != value for one in own)
        ]
        if not differing:
            return ""
        more = ", and more" * (len(differing) > _MOST_KEYS_SHOWN)
        of = f" of {stock}" * (len(self.stocks) > 1)
        return (
            f"Procedures assume one biology in every operating model{of}, {source}: "
            f"{', '.join(differing[:_MOST_KEYS_SHOWN])}{more}."
        )

    def _notes(self, assuming: bool) -> Iterator[str]:
        if assuming and len(self.stocks) > 1:
            yield (
                f"The operating models are of different stocks ({', '.join(self.stocks)}), so "
                "procedures assume each stock's own biology. If they are one stock, give them "
                'the same stock = "NAME".'
            )
        for stock, assumed in self.by_stock.items():
            if assuming and assumed.biology_note:
                yield assumed.biology_note
            if assumed.index is None:
                continue
            indices = {n: self._members.models[n].layout.indices for n in self.stocks[stock]}
            yield index_note(assumed.index, max(indices.values(), key=len))
            for name in (name for name, own in indices.items() if assumed.index not in own):
                yield (
                    f"{name} has no index {assumed.index!r}, so there such a rule follows "
                    f"{self._index(name)!r}."
                )
