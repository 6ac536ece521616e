"""`scam`: its priors and its population."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mse.biology.recruitment import ar1, mean_one
from mse.data.observations import Observations, recent_shares
from mse.ground.arrays import Array, Cube, Matrix, Vector
from mse.ground.errors import InputError
from mse.population.age_structured import AgeStructuredPopulation
from mse.population.base import Noise
from procedures.inference.problem import Problem
from procedures.inference.target import SAMPLING
from procedures.models.age_structured import R0, STEEPNESS_AT, AgeStructuredModel
from procedures.models.base import NO_CAP
from procedures.models.production import starts_unfished
from procedures.models.scam import kernel
from procedures.models.scam.compositions import FISHERY, fit_samples, fleet_source
from procedures.models.scam.corrections import AtMode, Corrections, plain
from procedures.models.scam.gears import Gears, suffixed
from procedures.models.scam.layout import INITIAL_F, SIGMA_CATCH, SIGMA_RECRUITMENT, Data
from procedures.models.scam.memo import Memo
from procedures.models.scam.priming import Links, primed_covariance, slopes_by_lag
from procedures.models.scam.settings import ScamSettings
from procedures.models.selectivity import COEFFICIENTS, Curves
from procedures.models.series import Series, series_of

_LEAST_RECRUITMENT_SD = 0.05
_UNSTATED_CATCH_SD = 0.05
_UNSTATED_INDEX_SD = 0.2
# For a climb's first inverse Hessian, where ages tie the parameters to the deviations.
_AGED_PARAMETER_SD = 0.02
_AGED_RECRUITS = 0.75  # times their guessed SD


class Scam(ScamSettings):
    """The statistical catch-age model (Martell 2010)."""

    stacks: ClassVar[bool] = True

    def model(self, data: Observations) -> "ScamModel":
        return ScamModel(self, data)

    @cached_property
    def _memo(self) -> Memo:
        return Memo()


class History(NamedTuple):
    """What makes a stock, by draw."""

    parameters: Matrix
    """The leading ones, which every data set has."""
    selectivity: Array
    index_selectivity: Cube
    fishing: Cube
    recruits: Matrix
    fished_start: Matrix
    """Numbers at age under `initial_f`; no ages if that is 0."""
    initial_factors: Matrix
    pattern: Matrix
    shares: Matrix


class _Population(AgeStructuredPopulation):
    def equilibrium_yield(self, depletion: Vector) -> Matrix:
        """Under the last year's selectivity, like the reference points."""
        latest = copy.copy(self)
        latest.stock = self.stock._replace(selectivity=self.stock.selectivity[:, -1:].copy())
        return AgeStructuredPopulation.equilibrium_yield(latest, depletion)


class ScamModel(AgeStructuredModel):
    density = kernel.log_density

    def __init__(self, settings: Scam, data: Observations) -> None:
        super().__init__(settings, data)
        self._memo = settings._memo
        self.settings, self.gears = settings, Gears(self, settings)
        self._add_parameters()
        self.indices = series_of(data.indices, data.index_sd)
        self.gears.add_curves()
        self.index_timing = np.array([self.stated_timing(name) or 0.0 for name in data.index_names])
        self.first_fished = int(np.argmax(self.catch > 0))
        self.starts_at_equilibrium = settings.initial_state == "unfished" or (
            settings.initial_state is None
            and ("initial_f" in self.given or starts_unfished(self.catch, self.largest_catch))
        )
        self._add_deviations()
        self.check_all_used(self.gears.later_parameters)
        self._check_initial_f()

    def _add_parameters(self) -> None:
        data, gears = self.data, self.gears
        sigma = max(self.biology.recruitment.sigma, _LEAST_RECRUITMENT_SD)
        self.add("sigma_recruitment", sigma, 0.01, 3.0)
        self.add("initial_f", 0.0, 1e-4, 3.0)
        stated = self.stated_sds(gears.catch, gears.catch_sd)
        for name, sd in zip(self.names_for("sigma_catch", gears.fleets), stated, strict=True):
            self.add(name, sd or _UNSTATED_CATCH_SD, 0.001, 2.0)
        self.sigma_index = len(self.parameters)
        stated = self.stated_sds(data.indices, data.index_sd)
        for name, sd in zip(self.names_for("sigma_index", data.index_names), stated, strict=True):
            self.add(name, sd or _UNSTATED_INDEX_SD, 0.001, 3.0)
        self.add_catchabilities()

    def add_curve(
        self, name: str, assumed: Any, form: int | None = None, estimated: bool = False
    ) -> int:
        """A curve's parameters owe nothing to the data, so one fit declares them for all."""
        first, number, add = len(self.parameters), len(self._curves), super().add_curve

        def declare() -> Any:
            add(name, assumed, form, estimated)
            return self.parameters[first:], self._curves[number]

        inputs = (assumed, form, estimated, first, self.oldest, self.given)
        parameters, curve = self._memo.recall(("curve", name), inputs, declare)
        self.parameters[first:], self._curves[number:] = parameters, [curve]
        self.curve_names[number:] = [name]
        self._positions |= {own.name: place for place, own in enumerate(parameters, first)}
        return number

    def _add_deviations(self) -> None:
        gears, sigma = self.gears, self.parameters[SIGMA_RECRUITMENT].start
        sd = min(sigma, 0.15) if len(gears.samples.year) else 0.7 * sigma
        self.recruits = self.add_deviations("log_recruits_over_r0", np.zeros(self.years), sd)
        self.initial = self.add_deviations(
            "initial_deviations", np.zeros(self.oldest - 1), 0.7 * sigma
        )
        self.fishing = self.initial + self.oldest - 1
        for fleet, name in enumerate(gears.fleets):
            start = np.full(np.count_nonzero(gears.fished[fleet]), 0.2)
            sd = self.parameters[SIGMA_CATCH + fleet].start / gears.catches.weight[fleet] ** 0.5
            self.add_deviations(suffixed("f_deviations", name), start, sd, True)
        for c, (form, _, at_age) in enumerate(self._curves):
            if form == COEFFICIENTS:
                logs = np.log(np.maximum(at_age, 0.01))
                name = suffixed("log_selectivity", self.curve_names[c])
                self._curves[c] = (
                    form,
                    self.add_deviations(name, logs - logs.mean(), 0.05),
                    at_age,
                )
        gears.add_walks()
        for fleet in np.flatnonzero(gears.walk_sd).tolist():
            self.curve_names.append(f"{gears.fleets[fleet]} in {self.data.years[-1]}")

    @cached_property
    def curves(self) -> Curves:
        """Asked for only once all of them are declared."""
        return super().curves

    @cached_property
    def _starting_values(self) -> Matrix:
        starts = np.array([p.start for p in self.parameters])
        return np.concatenate([starts, *(run.start for run in self.deviations)])[None]

    def _check_initial_f(self) -> None:
        """Refuse a start that no stock could have; a search could not leave it."""
        f = self.parameters[INITIAL_F].start
        if f == 0 or not self.starts_at_equilibrium:
            return
        with np.errstate(all="ignore"):
            numbers = self.population(self._starting_values).stock.numbers[0, 0]
        if not (numbers > 0).all():
            raise InputError(
                f"parameters.initial_f: an F of {f:g} would wipe out a stock with steepness "
                f"{self.parameters[STEEPNESS_AT].start:g}; lower it, or its prior's median"
            )

    def _corrections(self, purpose: int) -> Corrections:
        """A sampler integrates the deviations, so it needs only the full, plain correction."""
        given, gears, indices = self.settings.bias_correction, self.gears, self.indices
        if given is not None or purpose == SAMPLING:
            return plain(1.0 if given is None else given, self)
        totals = gears.catch.sum(axis=1) if gears.apart else np.ones(1)

        def shared() -> AtMode:
            values = self._starting_values
            curves = AgeStructuredModel.selectivity(self, values)[0]
            return AtMode(self, values, curves, totals, gears.samples.source)

        arrays = (
            *(totals, self.curves.form, self.curves.assumed, self.fleet_curve, self.index_curve),
            *(indices.start, indices.year, indices.relative_sd, indices.weight),
            *(gears.samples.source, self.life.index_weight, self.life.catch_weight),
        )
        # Neither R0 nor the catches' errors play a part.
        parameters = self.parameters[R0 + 1 : SIGMA_CATCH] + self.parameters[self.sigma_index :]
        inputs = (self.years, self._at_age, parameters, *(array.tobytes() for array in arrays))
        return self._memo.recall("corrections", inputs, shared).corrections(gears.samples)

    def primed(self, problem: Problem, carried: dict[str, Any]) -> dict[str, Any]:
        """What was `carried` from the last fit, if anything, laid out for this one."""
        places, known = problem.places_in(carried.get("layout", ()))
        point, sds, free = problem.start, problem.guessed_sd, len(problem.names)
        if carried:
            point = np.where(places >= 0, carried["point"][places], point)
        elif len(self.gears.samples.year):
            sds[:free] = _AGED_PARAMETER_SD
            sds[free : free + self.years] *= _AGED_RECRUITS
        earlier, places = carried.get("covariance", np.empty((0, 0))), np.where(known, places, -1)
        covariance = primed_covariance(earlier, places, sds, self._links(problem))
        return {"layout": problem.layout(), "point": point.copy(), "covariance": covariance}

    def _links(self, problem: Problem) -> Links:
        gears, at_age, fixed = self.gears, self._at_age, len(self.parameters) - len(problem.names)
        by_lag = self._memo.recall(
            "slopes",
            (self.oldest, self.data.catch_in_numbers),
            lambda: slopes_by_lag(
                at_age.schedules.natural_mortality[0], at_age.selectivity(), self.life.catch_weight
            ),
        )
        year = gears.catches.year
        share = gears.catch[gears.fished] / self.catch[year]
        scale = 0 if self.parameters[R0].prior else -1
        starts = self.recruits - fixed, self.initial - fixed, self.fishing - fixed
        return Links(*by_lag, year, share, scale, *starts)

    def kernel_data(self, purpose: int) -> Data:
        gears, (shares, by_spread, freedom) = self.gears, self._corrections(purpose)
        if not self.starts_at_equilibrium:
            # Mean recruitment is a mean of logs, which have had their correction.
            shares[: self.oldest] -= shares[self.oldest - 1 :].mean()
        elif by_spread:
            shares[: self.oldest - 1] = 0.0
        return Data(
            years=self.years,
            life=self.life,
            curves=self.curves,
            walks=gears.walks,
            catches=gears.catches,
            catch_of=gears.catch_of,
            catch_curve=gears.curve_of[gears.fished],
            first_fished=self.first_fished,
            indices=self.indices,
            q_positions=self.q_positions,
            index_curve=self.index_curve,
            index_timing=self.index_timing,
            samples=gears.samples,
            size_per_recruit=self.size_per_recruit,
            starts_at_equilibrium=self.starts_at_equilibrium,
            bias_correction=shares[self.oldest - 1 :],
            initial_bias_correction=shares[: self.oldest - 1][::-1],
            initial_by_spread=by_spread and self.starts_at_equilibrium,
            freedom=freedom,
            curvature_sd=self.settings.curvature_sd,
            dome_sd=self.settings.dome_sd,
            sigma_index=self.sigma_index,
            recruits=self.recruits,
            initial=self.initial,
            fishing=self.fishing,
        )

    def selectivity(self, values: Matrix) -> Cube:
        """The declared curves, and then where each random walk ends."""
        curves = super().selectivity(values)
        ends = [
            curves[:, self.fleet_curve[[fleet]]] * self.gears.walked(values, fleet)[:, -1:]
            for fleet in np.flatnonzero(self.gears.walk_sd).tolist()
        ]
        return np.concatenate([curves, *ends], axis=1) if ends else curves

    def _fishing(self, values: Matrix, curves: Cube) -> tuple[Cube, Array]:
        """F by draw, year and fleet, and the selectivity that it multiplies."""
        gears, size = self.gears, values[:, [R0]] * self.size_per_recruit
        logs = values[:, self.fishing : self.fishing + len(gears.catches.year)]
        by_fleet = np.zeros((len(values), *gears.catch.shape))
        by_fleet[:, gears.fished] = gears.catch[gears.fished] / size * np.exp(logs)
        fishing, selectivity = by_fleet.transpose(0, 2, 1), gears.yearly_selectivity(values, curves)
        if selectivity.shape[1] > 1:
            # So that a fleet's F means the same in every year.
            peaks = selectivity.max(axis=3)
            fishing, selectivity = fishing * peaks, selectivity / peaks[..., None]
        return fishing, np.ascontiguousarray(selectivity)

    def history(self, values: Matrix) -> History:
        curves, draws = super().selectivity(values), len(values)
        fishing, selectivity = self._fishing(values, curves)
        logs = values[:, self.recruits : self.initial]
        level = 0.0 if self.starts_at_equilibrium else logs.mean(axis=1, keepdims=True)
        pattern = shares = np.ones((draws, 1))
        if self.gears.apart:
            pattern = fishing[:, np.flatnonzero(self.catch > 0)[-3:]].sum(axis=1)
            shares = np.tile(recent_shares(self.gears.catch), (draws, 1))
        history = History(
            parameters=values[:, :SIGMA_CATCH],
            selectivity=selectivity,
            index_selectivity=curves[:, self.index_curve],
            fishing=fishing,
            recruits=values[:, R0, None] * np.exp(logs),
            fished_start=np.empty((draws, 0)),
            initial_factors=np.exp(level + values[:, self.initial : self.fishing]),
            pattern=pattern,
            shares=shares,
        )
        if not values[:, INITIAL_F].any():
            return history
        population = self._unfished(history, 0)
        self._start_fished(population, values[:, [INITIAL_F]], fishing[:, self.first_fished])
        return history._replace(fished_start=population.stock.numbers[:, 0])

    def _unfished(self, history: History, future: int) -> AgeStructuredPopulation:
        # Rows may number their curves differently, so a history holds them by gear.
        curves = np.zeros((len(history.recruits), len(self._curves), self.oldest))
        arguments = self.population_arguments(history.parameters, future, curves)
        arguments["selectivity"] = history.selectivity[:, -1]
        arguments["surveys"] = arguments["surveys"]._replace(selectivity=history.index_selectivity)
        population = _Population(**arguments)
        population.stock = population.stock._replace(
            known_recruits=np.ascontiguousarray(history.recruits), selectivity=history.selectivity
        )
        return population

    def population_from(
        self, history: History, future: int, noise: Noise | None = None
    ) -> AgeStructuredPopulation:
        population = self._unfished(history, future)
        numbers = population.stock.numbers[:, 0]
        if history.fished_start.size:
            numbers[:] = history.fished_start
        numbers[:, 0] = history.recruits[:, 0]
        numbers[:, 1:] *= history.initial_factors
        population.count_spawners(0)
        population.advance(0, history.fishing, True, NO_CAP)
        if noise is not None:
            self._add_future_recruitment(population, history.parameters, noise)
            population.advance(self.years - 1, history.fishing[:, -1:], True, NO_CAP)
        population.shares = history.shares
        population.set_pattern(history.pattern, self.years - 1)
        population.reference = population.reference_points(self.years - 1)
        return population

    def population(
        self, values: Matrix, future: int = 0, noise: Noise | None = None
    ) -> AgeStructuredPopulation:
        return self.population_from(self.history(values), future, noise)

    def limits_at(self, values: Matrix) -> tuple[str, ...]:
        return ()

    def _start_fished(self, population: AgeStructuredPopulation, f: Matrix, fleets: Matrix) -> None:
        """Replace the unfished first year by that at `f`, shared as the fleets' F first is."""
        stock, year = population.stock, self.first_fished
        population.set_pattern(fleets, year)
        selectivity = stock.selectivity[:, min(year, stock.selectivity.shape[1] - 1)]
        fishing = f * (population.pattern[:, :, None] * selectivity).sum(axis=1)
        mortality, numbers = stock.natural_mortality[:, 0], stock.numbers[:, 0]
        numbers[:, 1:] *= np.exp(-fishing[:, :-1].cumsum(axis=1))
        numbers[:, -1] *= np.expm1(-mortality[:, -1]) / np.expm1(-(mortality + fishing)[:, -1])
        if self.starts_at_equilibrium:
            ssb = population.equilibrium(year, f)[1]
            numbers *= ssb / (numbers * stock.fecundity[:, 0]).sum(axis=1, keepdims=True)

    def _add_future_recruitment(
        self, population: AgeStructuredPopulation, values: Matrix, noise: Noise
    ) -> None:
        sigma, given = values[:, SIGMA_RECRUITMENT], self.settings.bias_correction
        sd = sigma if self.projection_sd is None else np.full(len(values), self.projection_sd)
        shift = 0.5 * (1.0 if given is None else given) * sigma**2
        last = np.log(population.multiplier[:, self.years - 1]) + shift
        deviations = ar1(noise("recruitment"), sd, self.biology.recruitment.autocorrelation, last)
        population.multiplier[:, self.years :] = mean_one(deviations, sd)

    def derived(self, values: Matrix) -> dict[str, Vector]:
        fishing, selectivity = self._fishing(values, super().selectivity(values))
        peaks = (fishing[..., None] * selectivity).sum(axis=2).max(axis=2)
        return {
            "mean_recruitment": values[:, R0]
            * np.exp(self.run_of(values, "log_recruits_over_r0").mean(axis=1)),
            "mean_f": np.exp(np.log(peaks[:, self.catch > 0]).mean(axis=1)),
        }

    def index_sds(self, values: Matrix) -> Matrix:
        return values[:, self.sigma_index : self.sigma_index + len(self.q_positions)]

    def catch_errors(self, values: Matrix) -> tuple[Series, Matrix]:
        return self.gears.catches, values[:, SIGMA_CATCH : self.sigma_index]

    def _sampled(self, population: AgeStructuredPopulation, s: int) -> Cube:
        source = int(self.gears.samples.source[s])
        gear = source if source >= 0 else None if source == FISHERY else fleet_source(source)
        return population.sampled_at_age(0, self.years, gear, source >= 0)

    def expected_ages(self, population: AgeStructuredPopulation) -> list[Cube]:
        """Proportions by draw, year and each composition's own ages.

        Ages that the model holds as one class share it as they do in the data.
        """
        expected = []
        for s, composition in enumerate(self.gears.compositions):
            classes = np.clip(composition.ages, 1, self.oldest)
            belongs = np.minimum(np.arange(1, self.oldest + 1), classes[-1])[:, None] == classes
            seen = np.nansum(composition.proportions, axis=0) + 1e-12
            shares = seen / np.bincount(classes, seen)[classes]
            pooled = self._sampled(population, s) @ (belongs * shares)
            totals = pooled.sum(axis=2, keepdims=True)
            expected.append(
                np.divide(pooled, totals, out=np.full_like(pooled, np.nan), where=totals > 0)
            )
        return expected

    def simulate(self, values: Vector, random: np.random.Generator) -> Observations:
        """Ages get logistic-normal errors with the variance that the draw leaves in the
        real ones."""
        population, samples, compositions = self.population(values[None]), self.gears.samples, []
        for s, (composition, expected) in enumerate(
            zip(self.gears.compositions, self.expected_ages(population), strict=True)
        ):
            at_age = np.ascontiguousarray(self._sampled(population, s)[0, samples.year])
            variance = fit_samples(samples, s, at_age, np.empty((2, len(samples.end))))[1]
            noisy = expected[0] * np.exp(
                np.sqrt(variance) * random.standard_normal(expected[0].shape)
            )
            noisy[np.isnan(composition.proportions[:, 0])] = np.nan
            compositions.append(
                replace(composition, proportions=noisy / noisy.sum(axis=1, keepdims=True))
            )
        return replace(super().simulate(values, random), compositions=tuple(compositions))
