"""A full assessment, as the datasets that `mse.Fit` holds."""

import math
from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np
import xarray as xr

from mse.biology.recruitment import relative_recruitment
from mse.data.later_values import later_note
from mse.data.observations import Observations
from mse.ground.arrays import Array, Cube, Matrix
from mse.ground.streams import stream
from mse.loop.advice import INTERVAL
from mse.population.age_structured import AgeStructuredPopulation
from mse.results.fit import STATISTICS, Fit
from procedures.assessing import Assessment, assess
from procedures.doubts import Evidence, doubts_of, mode_against_draws
from procedures.draws import Draws, draws_of
from procedures.models.base import AssessmentModel
from procedures.models.settings import AssessmentSettings
from procedures.outlooks import ModeAndDraws, ModelOutlook

_CURVE_DRAWS = 200
_DEPLETIONS = np.linspace(0.005, 1, 200)


def full_fit(kind: str, settings: AssessmentSettings, data: Observations, peels: int) -> Fit:
    random = stream(settings.seed, 0, "fit")
    assessment = assess(settings, data, random)
    model, solution = assessment.model, assessment.solution
    # A fit that found no possible start has no stock, and its numbers are NaN.
    with np.errstate(all="ignore"):
        draws = draws_of(assessment, settings, random)
        outlook = _outlook(assessment, draws)
        groups = {
            "estimates": _estimates(outlook),
            "series": _series(outlook),
            "fitted": _fitted(outlook),
            "curves": _curves(model, solution.values),
            "priors": _priors(model, ignored=settings.method == "mle"),
            "posterior": _posterior(assessment, outlook),
            "sample_stats": xr.Dataset(
                {
                    name: (("chain", "draw"), values)
                    for name, values in solution.sample_stats.items()
                }
            ),
        }
        doubts, notes = _judged(assessment, draws, groups) if solution.converged else ([], [])
        if peels:
            from procedures.diagnostics import diagnose

            groups["diagnostics"] = diagnose(
                settings, data, assessment, groups["fitted"].index_residual.values, peels
            )
    if outlook.population.reference.on_bound.mean() > 0.25:
        notes.append(
            "FMSY lies on a bound of its search: yield has no peak, so MSY is poorly defined."
        )
    if outlook.population.record.capped[:, : model.years].mean(axis=0).max() > 0.05:
        notes.append("In some draws the stock could not yield the last catch, and F was capped.")
    return Fit(
        model=kind,
        title=settings.title,
        method=assessment.method,
        converged=solution.converged,
        message=solution.message,
        on_bound=solution.on_bound,
        inference={
            name: float(value)
            for name, value in {**solution.diagnostics, **draws.diagnostics}.items()
        },
        notes=(
            *data.notes,
            *later_note(data, "were not fitted"),
            *model.notes,
            *assessment.notes,
            *notes,
        ),
        doubts=tuple(doubts),
        settings=settings.table(),
        data=data,
        groups=groups,
    )


def _outlook(assessment: Assessment, draws: Draws) -> ModelOutlook:
    point, mode = assessment.solution.point, assessment.solution.values
    if point is None or not len(point):
        return assessment.outlook
    return ModeAndDraws(
        assessment.model, np.vstack([mode, draws.values]) if len(draws.values) > 1 else mode
    )


def _judged(
    assessment: Assessment, draws: Draws, groups: Mapping[str, xr.Dataset]
) -> tuple[list[str], list[str]]:
    """A converged fit's doubts, and lesser notes on its draws."""
    doubts = doubts_of(
        Evidence(
            assessment,
            groups["estimates"].estimate.to_pandas(),
            groups["series"].depletion.values[0],
            groups["fitted"].index_residual.values,
        )
    )
    notes: list[str] = []
    if assessment.method == "mode" and len(draws.values) > 1:
        drawn = groups["posterior"].quantity_draws
        far, notes = mode_against_draws(
            assessment.outlook.quantities(),
            {name: drawn.sel(quantity=name).values.ravel() for name in drawn.quantity.values},
        )
        doubts += far
    return [*doubts, *filter(None, [draws.fault])], [*notes, *filter(None, [draws.note])]


def _statistics(outlook: ModelOutlook, draws: Array) -> Array:
    return np.array([outlook.percentile(draws, level) for level in (50, *INTERVAL)])


def _estimates(outlook: ModelOutlook) -> xr.Dataset:
    model, values = outlook.model, outlook.values
    named: Mapping[str, Array] = {
        **outlook.quantities(),
        **{p.name: model.column(values, p.name) for p in model.parameters},
        **model.derived(values),
    }
    table = np.array([_statistics(outlook, draws) for draws in named.values()])
    return xr.Dataset(
        {"estimate": (("name", "statistic"), table)},
        {"name": list(named), "statistic": list(STATISTICS)},
    )


@runtime_checkable
class _FitsAges(Protocol):
    def expected_ages(self, population: Any) -> list[Cube]: ...


def _series(outlook: ModelOutlook) -> xr.Dataset:
    model, population = outlook.model, outlook.population
    series = {name: draws for name, draws in outlook.trajectories().items() if name != "msy"}
    if isinstance(population, AgeStructuredPopulation):
        series["recruits"] = population.stock.numbers[:, : model.years, 0]
    return xr.Dataset(
        {
            name: (("statistic", "year"), _statistics(outlook, draws))
            for name, draws in series.items()
        },
        {"statistic": list(STATISTICS), "year": model.data.years},
    )


def _fitted(outlook: ModelOutlook) -> xr.Dataset:
    model, values, population = outlook.model, outlook.values, outlook.population
    data, expected = model.data, model.expected_indices(values, population)
    index = _statistics(outlook, expected.median)
    catch = population.record.catch[:, : model.years].transpose(0, 2, 1)
    by_fleet = catch.shape[1] == len(data.fleet_names)
    observed = data.catch_by_fleet if by_fleet else data.catch[None]
    fitted = xr.Dataset(
        {
            "index_expected": (("statistic", "index", "year"), index),
            "index_sd": (("index", "year"), outlook.percentile(expected.sd, 50)),
            "index_residual": (("index", "year"), np.log(data.indices / index[0])),
            "catch_observed": (("fleet", "year"), observed),
            "catch_expected": (("statistic", "fleet", "year"), _statistics(outlook, catch)),
        },
        {
            "statistic": list(STATISTICS),
            "index": list(data.index_names),
            "fleet": list(data.fleet_names) if by_fleet else ["all fleets"],
            "year": data.years,
        },
    )
    ages = model.expected_ages(population) if isinstance(model, _FitsAges) else []
    for number, proportions in enumerate(ages):
        fitted[f"ages_{number}"] = (("year", f"age_{number}"), outlook.percentile(proportions, 50))
    return fitted


def _curves(model: Any, values: Matrix) -> xr.Dataset:
    """Medians over draws, against depletion or age."""
    values = values[:: math.ceil(len(values) / _CURVE_DRAWS)]
    population = model.population(values)
    curves = xr.Dataset(
        {
            "equilibrium_yield": (
                "depletion",
                np.median(population.equilibrium_yield(_DEPLETIONS), axis=0),
            )
        },
        {"depletion": _DEPLETIONS},
    )
    if isinstance(population, AgeStructuredPopulation):
        stock, selectivity = population.stock, model.selectivity(values)
        recruits = [
            [r0 * relative_recruitment(x, inverse, stock.ricker) for x in _DEPLETIONS]
            for r0, inverse in zip(stock.r0, stock.inverse_alpha, strict=True)
        ]
        curves["recruits"] = ("depletion", np.median(recruits, axis=0))
        curves["selectivity"] = (
            ("curve", "age"),
            np.median(selectivity / selectivity.max(axis=2, keepdims=True), axis=0),
        )
        curves = curves.assign_coords(curve=model.curve_names, age=np.arange(1, model.oldest + 1))
    return curves


def _priors(model: AssessmentModel, ignored: bool) -> xr.Dataset:
    """In words, and as evenly spaced quantiles for drawing."""
    from scipy.special import ndtri

    normals = ndtri((np.arange(500) + 0.5) / 500)
    words, quantiles = [], np.full((len(model.parameters), len(normals)), np.nan)
    for row, (_, start, prior, low, high, _) in zip(quantiles, model.parameters, strict=True):
        if prior is None or ignored:
            words.append(
                f"fixed at {start:.4g}"
                if prior is None
                else f"none; searched from {low:.4g} to {high:.4g}"
            )
            continue
        row[:] = prior.from_normal(normals)
        cut = row[0] < low or row[-1] > high
        words.append(
            f"{prior}, bounded at {low:.4g} and {high:.4g}"
            if cut and prior.low < low * 0.999
            else str(prior)
        )
    names = [p.name for p in model.parameters]
    given = [name in model.given or name.partition(".")[0] in model.given for name in names]
    return xr.Dataset(
        {
            "prior": ("parameter", words),
            "given": ("parameter", given),
            "quantiles": (("parameter", "rank"), quantiles),
        },
        {"parameter": names},
    )


def _posterior(assessment: Assessment, outlook: ModelOutlook) -> xr.Dataset:
    """Names are coordinates, not variables, because they hold users' text."""
    model, names = assessment.model, assessment.problem.names
    first = int(isinstance(outlook, ModeAndDraws) and len(outlook.values) > 1)
    draws = outlook.values[first:]
    quantities = {name: values[first:] for name, values in outlook.quantities().items()}
    arrays = {
        "parameter": np.array([model.column(draws, name) for name in names])
        .reshape(len(names), len(draws))
        .T,
        "deviation": draws[:, len(model.parameters) :],
        "quantity": np.column_stack(list(quantities.values())),
    }
    chains = assessment.solution.chains
    runs = [run.name for run in model.deviations for _ in run.start]
    return xr.Dataset(
        {
            f"{axis}_draws": (
                ("chain", "draw", axis),
                values.reshape(chains, len(draws) // chains, values.shape[1]),
            )
            for axis, values in arrays.items()
        },
        {
            "parameter": np.array(names, object),
            "quantity": list(quantities),
            "run": ("deviation", np.array(runs, object)),
        },
    )
