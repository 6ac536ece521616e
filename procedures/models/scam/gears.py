"""The fleets and indices as `scam` fits them: their catches, their ages and their curves."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.data.observations import AgeComposition, total_catch_sd
from mse.ground.arrays import Array, Cube, Matrix
from mse.ground.errors import InputError, UnusableDataError, suggestion
from procedures.models.age_structured import AgeStructuredModel
from procedures.models.scam.compositions import FISHERY, binned, fleet_source
from procedures.models.scam.layout import Walks
from procedures.models.scam.settings import ScamSettings
from procedures.models.selectivity import COEFFICIENTS, DOME, LOGISTIC
from procedures.models.series import series_of

_FORMS = {"logistic": LOGISTIC, "dome": DOME, "coefficients": COEFFICIENTS}
_CURVE_KEYS = ("a50", "scale", "a50_down", "scale_down")
_KNOTS = 5


def suffixed(family: str, name: str) -> str:
    return family if name == "fishery" else f"{family}.{name}"


def _each(key: str, given: Any, names: Sequence[str], default: Any, mend: str = "") -> list[Any]:
    """A setting that is one for all, or by name."""
    if not isinstance(given, Mapping):
        return [default if given is None else given] * len(names)
    for name in given:
        if name not in names:
            raise UnusableDataError(
                f"{key}: nothing that is fitted is named {name!r}. {suggestion(name, names)}{mend}"
            )
    return [given.get(name, default) for name in names]


def _walk_basis(ages: int) -> Matrix:
    """Straight lines between knots that are even in log age, as selectivity moves most among the
    young. Each has mean 0, because the level belongs to F."""
    logs, knots = np.log(np.arange(1, ages + 1)), min(_KNOTS, ages)
    places = np.linspace(0, logs[-1], knots)
    basis = np.array([np.interp(logs, places, unit) for unit in np.eye(knots)])
    return basis - basis.mean(axis=1, keepdims=True)


class Gears:
    def __init__(self, model: AgeStructuredModel, settings: ScamSettings) -> None:
        self.model, self.settings, data = model, settings, model.data
        self.apart = settings.by_fleet and len(data.fleet_names) > 1
        self.fleets = data.fleet_names if self.apart else ("fishery",)
        self.catch = data.catch_by_fleet if self.apart else model.catch[None]
        is_summed = len(self.fleets) < len(data.fleet_names)
        self.catch_sd = total_catch_sd(data)[None] if is_summed else data.catch_sd
        self.catches = series_of(self.catch, self.catch_sd)._replace(
            weight=np.array(self._by_fleet("catch_weights", 1.0), float)
        )
        self.fished = self.catch > 0
        self.catch_of = np.full(self.catch.shape, -1)
        self.catch_of[self.fished] = np.arange(len(self.catches.year))
        self.later_parameters: list[str] = []
        """Those of blocks that start after the data, as they may in a peel or in the loop."""
        self._set_samples()

    def _by_fleet(self, key: str, default: Any) -> list[Any]:
        given, names = getattr(self.settings, key), self.model.data.fleet_names
        if self.apart or not isinstance(given, Mapping):
            return _each(key, given, self.fleets, default)
        if len(names) == 1 and names[0] in given:
            return _each(key, given, names, default)
        mend = " To fit the fleets apart, set by_fleet = true." if len(names) > 1 else ""
        return _each(key, given, self.fleets, default, mend)

    def _source(self, name: str) -> int:
        data = self.model.data
        if self.apart and name in self.fleets:
            return fleet_source(self.fleets.index(name))
        if name in data.index_names:
            return data.index_names.index(name)
        names = ("fishery", *data.fleet_names, *data.index_names)
        if name not in names:
            raise UnusableDataError(
                f"the ages named {name!r} belong to no fleet or index. {suggestion(name, names)}"
            )
        return FISHERY if self.apart else fleet_source(0)

    def _with_a_catch(self, composition: AgeComposition, source: int) -> AgeComposition:
        if source >= 0 or len(self.catches.year) == self.fished.size:
            return composition
        fished = self.model.catch > 0 if source == FISHERY else self.fished[fleet_source(source)]
        if not np.isfinite(composition.proportions[~fished]).any():
            return composition
        self.model.notes.append(
            f"The ages of {composition.name!r} in years with no catch were not used."
        )
        return replace(
            composition, proportions=np.where(fished[:, None], composition.proportions, np.nan)
        )

    def _set_samples(self) -> None:
        model, given = self.model, self.model.data.compositions
        names = [composition.name for composition in given]
        sources = [self._source(name) for name in names]
        weights = _each("age_weights", self.settings.age_weights, names, 1.0)
        self.compositions = list(map(self._with_a_catch, given, sources))
        self.samples = samples = binned(
            self.compositions, sources, model.oldest, self.settings.min_proportion
        )._replace(weight=np.array(weights, float))
        taken = sum(np.count_nonzero(np.isfinite(c.proportions[:, 0])) for c in self.compositions)
        if unused := taken - len(samples.year):
            model.notes.append(f"{unused} age samples fell in a single bin, and were not used.")
        if other := [f"{n} {w:g}" for n, w in zip(names, weights, strict=True) if w != 1]:
            model.notes.append(f"Weights of ages, where not 1: {', '.join(other)}.")

    def _aged_years(self, source: int) -> Array:
        """Whether each year has ages from this source that count."""
        samples, aged = self.samples, np.zeros(self.model.years, bool)
        for s, own in enumerate(samples.source.tolist()):
            if own == source and samples.weight[s]:
                aged[samples.year[samples.first_sample[s] : samples.first_sample[s + 1]]] = True
        return aged

    def _assumed(self) -> list[Any]:
        model = self.model
        curves = [model.assumed_curve(name, False) for name in model.data.fleet_names]
        if self.apart:
            return curves
        if all(curve == curves[0] for curve in curves):
            return curves[:1]
        at_age = np.array([model.biology.selectivity_at(model.ages, c)[0] for c in curves])
        model.notes.append(
            "The fleets are fitted as one, whose assumed selectivity is their catch-weighted mean."
        )
        return [(model.data.catch_by_fleet.sum(axis=1) @ at_age).tolist()]

    def add_curves(self) -> None:
        """Declare each fleet's curves, and then the indices'."""
        model, assumed = self.model, self._assumed()
        self.curve_of = np.empty(self.catch.shape, int)
        """By fleet and year."""
        self.walk_sd = np.array(self._by_fleet("selectivity_walk_sd", 0.0), float)
        choices, blocks = (
            self._by_fleet("selectivity", None),
            self._by_fleet("selectivity_blocks", ()),
        )
        informed = {}
        for fleet, name in enumerate(self.fleets):
            aged, choice = self._aged_years(fleet_source(fleet)), choices[fleet]
            estimated = bool(aged.any()) if choice is None else choice != "assumed"
            form = _FORMS.get(choice or "")
            self.curve_of[fleet] = model.add_curve(name, assumed[fleet], form, estimated)
            for first, label in self._blocks(name, blocks[fleet]):
                self.curve_of[fleet, first:] = model.add_curve(
                    label, assumed[fleet], form, estimated
                )
            if blocks[fleet] or self.walk_sd[fleet] or (self.apart and not aged.any()):
                informed[fleet] = aged | self._aged_years(FISHERY) & estimated
        self._note_unaged(informed)
        model.fleet_curve = self.curve_of[:, -1].copy()
        model.index_curve = np.array(
            [self._index_curve(s, name, assumed) for s, name in enumerate(model.data.index_names)]
        )

    def _blocks(self, name: str, starts: Sequence[int]) -> list[tuple[int, str]]:
        """The first year, counted from 0, and the name of each block after the first."""
        years, blocks = self.model.data.years, []
        for year in sorted(set(starts)):
            label = f"{name}_{year}"
            if year <= years[0]:
                raise InputError(
                    f"selectivity_blocks: {year} is not after the first year of data, {years[0]}; "
                    "list only the years in which selectivity changes"
                )
            if year <= years[-1]:
                blocks.append((int(year - years[0]), label))
                continue
            self.later_parameters += [f"{key}.{label}" for key in _CURVE_KEYS]
            self.model.notes.append(f"The block {label!r} starts after the data, and was not used.")
        return blocks

    def _note_unaged(self, informed: dict[int, Array]) -> None:
        """By fleet, the years whose ages tell of its selectivity."""
        model, unwalked, unaged = self.model, [], []
        for fleet, aged in informed.items():
            if self.walk_sd[fleet] and not aged.any():
                self.walk_sd[fleet] = 0.0
                unwalked.append(self.fleets[fleet])
            curves = self.curve_of[fleet]
            unaged += [model.curve_names[curve] for curve in np.setdiff1d(curves, curves[aged])]
        for names, result in (
            (unwalked, "has no random walk"),
            (unaged, "rests on what was assumed"),
        ):
            if names:
                listed = ", ".join(map(repr, names))
                model.notes.append(f"For want of ages, the selectivity of {listed} {result}.")

    def _index_curve(self, number: int, name: str, fleets_assumed: list[Any]) -> int:
        """Without ages or a curve of its own, an index has the first curve of its fleet."""
        model = self.model
        assumed, aged = model.assumed_curve(name, True), bool(self._aged_years(number).any())
        if self.apart and name in self.fleets:
            fleet = self.fleets.index(name)
            if assumed == fleets_assumed[fleet]:
                return int(self.curve_of[fleet, 0])
            return model.add_curve(f"{name} index", assumed)
        given = any(f"{key}.{name}" in model.given for key in ("a50", "scale"))
        if self.apart or aged or given or assumed != fleets_assumed[0]:
            return model.add_curve(name, assumed, None, aged)
        return 0

    def add_walks(self) -> None:
        """Declare the steps, after all parameters."""
        model = self.model
        basis = _walk_basis(model.oldest) if self.walk_sd.any() else np.empty((0, model.oldest))
        steps = np.zeros((model.years - 1) * len(basis))
        first = [
            model.add_deviations(suffixed("selectivity_steps", name), steps, 0.5 * sd) if sd else 0
            for name, sd in zip(self.fleets, self.walk_sd, strict=True)
        ]
        self.walks = Walks(self.walk_sd, np.array(first), basis)

    def walked(self, values: Matrix, fleet: int) -> Cube:
        """The factor on a fleet's selectivity, by draw, year and age."""
        steps = self.model.run_of(values, suffixed("selectivity_steps", self.fleets[fleet]))
        logs = np.zeros((len(values), self.model.years, self.model.oldest))
        steps = steps.reshape(len(values), -1, len(self.walks.basis))
        logs[:, 1:] = steps.cumsum(axis=1) @ self.walks.basis
        return np.exp(logs)

    def yearly_selectivity(self, values: Matrix, curves: Cube) -> Array:
        """By draw, year, fleet and age; with a single year if it never changes."""
        if not self.walk_sd.any() and (self.curve_of[:, 0] == self.curve_of[:, -1]).all():
            return curves[:, self.curve_of[:, :1].T]
        selectivity = curves[:, self.curve_of.T]
        for fleet in np.flatnonzero(self.walk_sd).tolist():
            selectivity[:, :, fleet] *= self.walked(values, fleet)
        return selectivity
