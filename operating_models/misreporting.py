"""What misreported catches mean for a TAC, and for the past of a fitted stock."""

import numpy as np

from mse.ground.arrays import Array, Cube, IntVector, Matrix, Vector
from mse.ground.errors import InputError
from mse.ground.size_limits import MAX_YEARS
from mse.loop.calendar import Calendar
from mse.loop.truth import Layout
from mse.population.age_structured import AgeStructuredPopulation
from mse.population.base import Population
from mse.population.biomass import BiomassPopulation
from operating_models.settings import Fishery

_HALVINGS = 36


def check_years(settings: Fishery, layout: Layout, calendar: Calendar) -> None:
    if isinstance(bias := settings.observation.catch_bias, dict):
        years = [int(year) for year in bias]
        if years[-1] < layout.years[0] or years[0] > calendar.last_year:
            raise InputError(
                "observation.catch_bias: its points lie outside the study's years; give "
                f"calendar years from {layout.years[0]} to {calendar.last_year}"
            )


def flattery_notes(central: Fishery, past: IntVector) -> tuple[str, ...]:
    """A note if catches are under-reported, and yet the TAC holds the true catch down."""
    implementation = central.implementation
    least = central.observation.bias_in(past[-1] + 1 + np.arange(MAX_YEARS)).min()
    if implementation.tac_limits or max(least, least * implementation.bias) > 0.99:
        return ()
    return (
        "observation.catch_bias is below 1 while the TAC limits the true catch, so a TAC set from "
        "reported catches cuts the true catch and flatters a procedure. For catch hidden beyond "
        'the TAC, set implementation.tac_limits = "reported_catch"; "true_catch" keeps this.',
    )


def rescaling_note(share_missed: float) -> str:
    note = (
        "observation.catch_bias varies over the fit's years, so each draw is rescaled to yield the "
        "true catches and end at its fitted depletion. It is not fitted again."
    )
    if share_missed:
        note += (
            f" About {share_missed:.0%} of draws end less depleted, as F would otherwise pass "
            "implementation.max_f; raise that, or fit the corrected catches."
        )
    return note


def correct_history(population: Population, settings: Fishery, years: IntVector) -> Array:
    """Turn stocks that were fitted to reported catches into ones that yielded the true catches.

    Each keeps its productivity, process errors and last depletion, and changes its size.
    Returns which end less depleted, because the cap on F calls for a larger stock.
    """
    shape = (population.replicates, len(years))
    true_over_reported = np.broadcast_to(1 / settings.observation.bias_in(years), shape)
    factor, missed = true_over_reported[:, 0], np.zeros(shape[0], bool)
    if np.ptp(true_over_reported, axis=1).any():
        fitted = population.record.ssb[:, len(years) - 1].copy()
        factor = _fish_again(population, true_over_reported, settings.implementation.max_f)
        missed = np.abs(population.record.ssb[:, len(years) - 1] / fitted - 1) > 1e-3
    if (factor != 1).any():
        _rescale(population, factor[:, None])
    return missed


def _fish_again(population: Population, true_over_reported: Matrix, max_f: float) -> Vector:
    """The factor on each stock's size, by bisection, leaving that history at the fit's size.

    A larger stock under the true catches is the fitted one under smaller catches. The factor lies
    between the least and the greatest of the yearly corrections.
    """
    record, past = population.record, true_over_reported.shape[1]
    catch: Cube = record.catch[:, :past] * true_over_reported[:, :, None]
    fitted = record.ssb[:, past - 1].copy()
    cap = np.maximum(max_f, 1.001 * record.f[:, :past].max(axis=1))
    if isinstance(population, AgeStructuredPopulation):
        # Recruits keep their deviations, which are in the multiplier, and follow the new spawners.
        population.stock = population.stock._replace(known_recruits=np.empty((len(cap), 0)))
    low, high = true_over_reported.min(axis=1), true_over_reported.max(axis=1)
    for _ in range(_HALVINGS):
        factor = np.sqrt(low * high)
        population.advance(0, catch / factor[:, None, None], False, cap)
        too_small = (record.ssb[:, past - 1] < fitted) | record.capped[:, :past].any(axis=1)
        low, high = np.where(too_small, factor, low), np.where(too_small, high, factor)
    population.advance(0, catch / high[:, None, None], False, cap)
    return high


def _rescale(population: Population, factor: Matrix) -> None:
    """Multiply every biomass and catch by a column. Rates and ratios stay."""
    if isinstance(population, AgeStructuredPopulation):
        stock = population.stock
        population.stock = stock._replace(
            r0=stock.r0 * factor[:, 0],
            known_recruits=stock.known_recruits * factor,
            numbers=stock.numbers * factor[:, :, None],
        )
    elif isinstance(population, BiomassPopulation):
        population.rescale(factor)
    else:
        raise InputError(
            "observation.catch_bias: this fit's kind of stock cannot be rescaled; remove the key, "
            "and fit the corrected catches"
        )
    population.record.ssb[:] *= factor
    population.record.catch[:] *= factor[:, :, None]
    points = population.reference
    sizes = ("ssb0", "ssb_msy", "msy", "exploitable0", "exploitable_msy")
    population.reference = points._replace(**{key: getattr(points, key) * factor for key in sizes})
