"""`scam`: its keys, its priors and its population."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

from mse.arrays import Cube, Matrix, Vector
from mse.biology.recruitment import ar1, mean_one
from mse.data.observations import Observations, total_catch_sd
from mse.errors import UnusableDataError, suggestion
from mse.population.age_structured import AgeStructuredPopulation
from mse.population.base import Noise
from procedures.models.age_structured import R0, RANGES, AgeStructuredModel, AgeStructuredSettings
from procedures.models.base import NO_CAP
from procedures.models.production import starts_unfished
from procedures.models.scam import kernel
from procedures.models.scam.compositions import FISHERY, binned, fit_samples
from procedures.models.selectivity import COEFFICIENTS, DOME, LOGISTIC
from procedures.models.series import Series, series_of

_FORMS = {"logistic": LOGISTIC, "dome": DOME, "coefficients": COEFFICIENTS}
_LEAST_RECRUITMENT_SD = 0.05
_UNSTATED_CATCH_SD = 0.05
_UNSTATED_INDEX_SD = 0.2


class Scam(AgeStructuredSettings):
    """The statistical catch-age model (Martell 2010)."""

    selectivity: Literal["assumed", "logistic", "dome", "coefficients"] | None = None
    """The fishery's: the biology's own, or estimated in one of three forms. By default it is
    estimated, in the biology's form, if the catch has been aged."""
    curvature_sd: float = Field(0.3, gt=0)
    """For coefficients: the SD of the second differences of their logs."""
    dome_sd: float = Field(0.3, gt=0)
    """For coefficients: the SD of any fall in their log from one age to the next."""
    min_proportion: float = Field(0.02, ge=0, lt=0.5)
    """An age with no more than this share of a sample is pooled with the next."""
    initial_state: Literal["unfished", "mean_recruitment"] | None = None
    """What the first year's ages deviate from: R0, or mean recruitment as in the paper. By default
    `unfished` if the first catch is under a fifth of the largest."""
    bias_correction: float = Field(0.0, ge=0, le=1)
    """0 makes the stock-recruit curve the median of recruitment, as in the paper;
    1 makes it the mean."""

    title = "Statistical catch-age model"
    ranges = RANGES | dict.fromkeys(("sigma_recruitment", "sigma_catch", "sigma_index"))

    def model(self, data: Observations) -> "ScamModel":
        return ScamModel(self, data)


class ScamModel(AgeStructuredModel):
    density = kernel.log_density

    def __init__(self, settings: Scam, data: Observations) -> None:
        super().__init__(settings, data)
        self.settings, catch_sd = settings, total_catch_sd(data)[None]
        self.add(
            "sigma_recruitment",
            max(self.biology.recruitment.sigma, _LEAST_RECRUITMENT_SD),
            0.01,
            3.0,
        )
        self.add(
            "sigma_catch",
            self.stated_sds(self.catch[None], catch_sd)[0] or _UNSTATED_CATCH_SD,
            0.001,
            2.0,
        )
        stated = self.stated_sds(data.indices, data.index_sd)
        for name, sd in zip(self.names_for("sigma_index", data.index_names), stated, strict=True):
            self.add(name, sd or _UNSTATED_INDEX_SD, 0.001, 3.0)
        self.add_catchabilities()
        self.indices, self.catches = (
            series_of(data.indices, data.index_sd),
            series_of(self.catch[None], catch_sd),
        )
        self._set_samples()
        self._set_curves()
        self.starts_unfished = settings.initial_state == "unfished" or (
            settings.initial_state is None and starts_unfished(self.catch, self.largest_catch)
        )
        sigma, sigma_catch = (
            self.parameters[i].start for i in (kernel.SIGMA_RECRUITMENT, kernel.SIGMA_CATCH)
        )
        sd = min(sigma, 0.15) if len(self.samples.year) else 0.7 * sigma
        self.recruits = self.add_deviations("log_recruits_over_r0", np.zeros(self.years), sd)
        self.initial = self.add_deviations(
            "initial_deviations", np.zeros(self.oldest - 1), 0.7 * sigma
        )
        self.fishing = self.add_deviations(
            "f_deviations", np.full(len(self.catches.year), 0.2), sigma_catch, True
        )
        if settings.selectivity == "coefficients":
            form, _, at_age = self._curves[0]
            logs = np.log(np.maximum(at_age, 0.01))
            self._curves[0] = (
                form,
                self.add_deviations("log_selectivity", logs - logs.mean(), 0.05),
                at_age,
            )
        self.check_all_used()

    def _set_samples(self) -> None:
        data, sources, self.compositions = self.data, [], []
        names = ("fishery", *data.fleet_names, *data.index_names)
        for composition in data.compositions:
            if composition.name not in names:
                raise UnusableDataError(
                    f"the ages named {composition.name!r} belong to no fleet or index. "
                    f"{suggestion(composition.name, names)}"
                )
            sources.append(
                data.index_names.index(composition.name)
                if composition.name in data.index_names
                else FISHERY
            )
            if (
                sources[-1] == FISHERY
                and np.isfinite(composition.proportions[self.catch == 0]).any()
            ):
                self.notes.append(
                    f"The ages of {composition.name!r} in years with no catch were not used."
                )
                composition = replace(
                    composition,
                    proportions=np.where(self.catch[:, None] > 0, composition.proportions, np.nan),
                )
            self.compositions.append(composition)
        self.samples = binned(self.compositions, sources, self.oldest, self.settings.min_proportion)
        if unused := sum(np.isfinite(c.proportions[:, 0]).sum() for c in self.compositions) - len(
            self.samples.year
        ):
            self.notes.append(f"{unused} age samples fell in a single bin, and were not used.")

    def _set_curves(self) -> None:
        data, choice = self.data, self.settings.selectivity
        aged = set(self.samples.source[np.diff(self.samples.first_sample) > 0].tolist())
        fleets = [self.assumed_curve(name, False) for name in data.fleet_names]
        fishery: Any = fleets[0]
        if any(curve != fishery for curve in fleets):
            at_age = np.array(
                [self.biology.selectivity_at(self.ages, curve)[0] for curve in fleets]
            )
            fishery = (data.catch_by_fleet.sum(axis=1) @ at_age).tolist()
            self.notes.append(
                "The fleets are fitted as one, whose assumed selectivity is their catch-weighted "
                "mean."
            )
        estimated = FISHERY in aged if choice is None else choice != "assumed"
        self.fleet_curve = np.array(
            [self.add_curve("fishery", fishery, _FORMS.get(choice or ""), estimated)]
        )
        curves = []
        for number, name in enumerate(data.index_names):
            assumed = self.assumed_curve(name, True)
            own = (
                number in aged
                or assumed != fishery
                or any(f"{key}.{name}" in self.given for key in ("a50", "scale"))
            )
            curves.append(self.add_curve(name, assumed, None, number in aged) if own else 0)
        self.index_curve = np.array(curves)
        self.index_timing = np.array([self.stated_timing(name) or 0.0 for name in data.index_names])

    def kernel_data(self, purpose: int) -> kernel.Data:
        return kernel.Data(
            self.years,
            self.life,
            self.curves,
            self.catches,
            self.indices,
            self.q_positions,
            self.index_curve,
            self.index_timing,
            self.samples,
            self.size_per_recruit,
            self.starts_unfished,
            self.settings.bias_correction,
            self.settings.curvature_sd,
            self.settings.dome_sd,
            self.recruits,
            self.initial,
            self.fishing,
        )

    def _fishing(self, values: Matrix) -> Matrix:
        """In the years with a catch."""
        size = values[:, [R0]] * self.size_per_recruit
        return self.catch[self.catches.year] / size * np.exp(self.run_of(values, "f_deviations"))

    def population(
        self, values: Matrix, future: int = 0, noise: Noise | None = None
    ) -> AgeStructuredPopulation:
        population = AgeStructuredPopulation(**self.population_arguments(values, future))
        logs = self.run_of(values, "log_recruits_over_r0")
        level = 0.0 if self.starts_unfished else logs.mean(axis=1, keepdims=True)
        recruits = np.ascontiguousarray(values[:, [R0]] * np.exp(logs))
        population.stock = population.stock._replace(known_recruits=recruits)
        population.stock.numbers[:, 0, 0] = recruits[:, 0]
        population.stock.numbers[:, 0, 1:] *= np.exp(
            level + self.run_of(values, "initial_deviations")
        )
        population.count_spawners(0)
        fishing = np.zeros((len(values), self.years, 1))
        fishing[:, self.catches.year, 0] = self._fishing(values)
        population.advance(0, fishing, True, NO_CAP)
        if noise is not None:
            sd = (
                values[:, kernel.SIGMA_RECRUITMENT]
                if self.projection_sd is None
                else np.full(len(values), self.projection_sd)
            )
            shift = 0.5 * self.settings.bias_correction * values[:, kernel.SIGMA_RECRUITMENT] ** 2
            last = np.log(population.multiplier[:, self.years - 1]) + shift
            deviations = ar1(
                noise("recruitment"), sd, self.biology.recruitment.autocorrelation, last
            )
            population.multiplier[:, self.years :] = mean_one(deviations, sd)
            population.advance(self.years - 1, fishing[:, -1:], True, NO_CAP)
        population.set_pattern(np.ones((len(values), 1)), 0)
        population.reference = population.reference_points(0)
        return population

    def derived(self, values: Matrix) -> dict[str, Vector]:
        peak = self.selectivity(values)[:, 0].max(axis=1)
        return {
            "mean_recruitment": values[:, R0]
            * np.exp(self.run_of(values, "log_recruits_over_r0").mean(axis=1)),
            "mean_f": peak * np.exp(np.log(self._fishing(values)).mean(axis=1)),
        }

    def index_sds(self, values: Matrix) -> Matrix:
        return values[:, kernel.SIGMA_INDEX : kernel.SIGMA_INDEX + len(self.q_positions)]

    def catch_errors(self, values: Matrix) -> tuple[Series, Matrix]:
        return self.catches, values[:, [kernel.SIGMA_CATCH]]

    def _sampled(self, population: AgeStructuredPopulation, s: int) -> Cube:
        source = int(self.samples.source[s])
        return population.sampled_at_age(
            0, self.years, None if source == FISHERY else source, source != FISHERY
        )

    def expected_ages(self, population: AgeStructuredPopulation) -> list[Cube]:
        """Proportions by draw, year and each composition's own ages.

        Ages that the model holds as one class share it as they do in the data.
        """
        expected = []
        for s, composition in enumerate(self.compositions):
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
        population, samples, compositions = self.population(values[None]), self.samples, []
        for s, (composition, expected) in enumerate(
            zip(self.compositions, self.expected_ages(population), strict=True)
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
