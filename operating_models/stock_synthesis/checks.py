"""The imported stock against the run's own results: small misses are noted, large ones refused."""

from dataclasses import replace
from typing import Any

import numpy as np

from mse.ground.arrays import Array
from mse.ground.errors import InputError
from mse.population.structured.curves import StockRecruit
from mse.population.structured.population import StructuredPopulation
from mse.results.unit_wording import quantity
from operating_models.assessed.stock import AssessedStock
from operating_models.stock_synthesis.benchmarks import msy_basis
from operating_models.stock_synthesis.grids import Grids, ratio

NOTED, REFUSED = 1e-3, 1e-2
_F_NOTED = 2e-2


def ssb_misses(stock: AssessedStock, population: StructuredPopulation) -> Array:
    ours = population.record.ssb[0, : len(stock.years)]
    return np.nan_to_num(np.abs(ratio(ours, stock.reported.ssb) - 1), nan=np.inf)


def _fleet_miss(grids: Grids, stock: AssessedStock, ours: Array, theirs: Array, span: slice) -> str:
    """The worst year and fleet, if worth a note. Both arrays are by year, season and fleet."""
    ours, theirs = ours.sum(axis=1), theirs[span].sum(axis=1)
    misses = np.abs(ours - theirs) / np.maximum(theirs, 1e-6 * theirs.max() + 1e-12)
    year, fleet = np.unravel_index(misses.argmax(), misses.shape)
    worst = f"{misses.max():.2%}, for {stock.fleets[fleet]} in {grids.years[span][year]}"
    return worst if misses.max() > NOTED else ""


def _catch_miss(
    grids: Grids, stock: AssessedStock, population: StructuredPopulation, span: slice
) -> str:
    theirs = grids.series("retain(B)" if stock.structure.catch_is_kept else "dead(B)")
    ours = population.catch_by_season(span.start, span.stop)[0]
    return _fleet_miss(grids, stock, ours, theirs, span)


def history_notes(
    grids: Grids, stock: AssessedStock, population: StructuredPopulation
) -> list[str]:
    notes, misses = [], ssb_misses(stock, population)
    worst = f"{misses.max():.2%} in {stock.years[misses.argmax()]}"
    if misses.max() > REFUSED:
        raise InputError(
            f"{grids.report.path}: the run's history cannot be repeated: SSB is out by {worst}, "
            f"and first by over {REFUSED:.0%} in {stock.years[np.argmax(misses > REFUSED)]}. The "
            "report is damaged, or the run has a feature that cannot be imported. Run Stock "
            "Synthesis again, and leave its report unedited."
        )
    if misses.max() > NOTED:
        notes.append(f"The repeated history misses the run's SSB by up to {worst}.")
    past = slice(0, grids.past)
    if miss := _catch_miss(grids, stock, population, past):
        notes.append(f"The repeated history misses the run's catch in weight by up to {miss}.")
    if miss := _fleet_miss(grids, stock, population.stock.seasonal_f[0, past], grids.f, past):
        notes.append(f"The repeated history misses a fleet's F in the run by up to {miss}.")
    last_f = population.record.f[0, grids.past - 1]
    if abs(ratio(last_f, stock.reported.f[-1]) - 1) > _F_NOTED:
        notes.append(
            f"The last year's F is {last_f:.4g} here, and {stock.reported.f[-1]:.4g} in the run."
        )
    return notes


def forecast_notes(grids: Grids, stock: AssessedStock) -> list[str]:
    """The future's schedules are checked by fishing to the run's forecast, with its recruits."""
    first, theirs = grids.past, grids.ssb[grids.past :]
    if not len(theirs) or not np.all(theirs > 0) or np.isnan(grids.recruits).any():
        return []
    past = stock.past._replace(recruits=grids.recruits)
    population = replace(stock, past=past).replayed(len(theirs))
    population.replay(first, grids.f[None, first:], is_f=True)
    misses = np.abs(population.record.ssb[0, first:-1] / theirs - 1)
    if misses.max() <= NOTED:
        miss = _catch_miss(grids, stock, population, slice(first, len(grids.years)))
        note = f"At the run's forecast Fs, the catch here misses its forecast by up to {miss}."
        return [note] if miss else []
    return [
        f"At the run's forecast Fs and recruits, SSB here misses its forecast by up to "
        f"{misses.max():.2%}, in {grids.years[first + misses.argmax()]}: the report does not print "
        "the biology or selectivity that the forecast used."
    ]


def _cause(stock: AssessedStock) -> str:
    recruiting = stock.structure.recruiting
    if recruiting.curve == StockRecruit.SURVIVAL:
        return (
            "Under the survival-based curve, some versions of Stock Synthesis report an "
            "equilibrium that their own yearly recruitment does not lead to. "
        )
    if np.any(stock.structure.spawning.fecundity[..., 0] > 0):
        return "The run's equilibria count fish of age 0 among their own parents. "
    return ""


def reference_notes(
    grids: Grids, stock: AssessedStock, population: StructuredPopulation
) -> list[str]:
    if not grids.has_benchmarks:
        return [
            "The run has no benchmarks, so reference points are found here, with the last year's "
            "biology, selectivity and ratios of F, and cannot be checked against it."
        ]
    notes, ours, theirs = [], population.reference, stock.reported
    pairs = {
        "SSB0": (ours.ssb0.item(), theirs.ssb0, NOTED),
        "MSY": (ours.msy.item(), theirs.msy, NOTED),
        "SSBMSY": (ours.ssb_msy.item(), theirs.ssb_msy, NOTED),
        "FMSY": (ours.f_msy.item(), theirs.f_msy, _F_NOTED),
    }
    misses = [
        f"{name} is {own:.6g} against its {other:.6g} ({own / other - 1:+.2%})"
        for name, (own, other, allowed) in pairs.items()
        if abs(own / other - 1) > allowed
    ]
    if misses:
        notes.append(
            f"Reference points differ from the run's: {'; '.join(misses)}. {_cause(stock)}"
            "Those found here are used."
        )
    return notes + _convention_notes(grids, stock, population)


def _convention_notes(
    grids: Grids, stock: AssessedStock, population: StructuredPopulation
) -> list[str]:
    """Where the run's way of finding reference points is kept, with what the plain way gives."""
    notes, benchmark = [], stock.benchmark

    def peak(**changes: Any) -> str:
        points = population.steady(replace(benchmark, **changes)).reference_points()
        found = f"{quantity(points.msy.item())} t, at an SSB of {quantity(points.ssb_msy.item())}"
        return found + (" (on a bound of the search)" if points.on_bound.any() else "")

    if benchmark.basis != "msy":
        basis = msy_basis(grids.report).strip("_").replace("_", " ")
        if not basis.startswith("set"):
            basis = "the F that it reports"
        notes.append(
            f"The run's MSY is a proxy ({basis}), and is kept: {peak()}. The true MSY is "
            f"{peak(basis='msy')}."
        )
    if benchmark.counts_bycatch:
        notes.append(
            "MSY counts the dead bycatch, as in the run, though catches and TACs do not. The "
            f"fleets under the TAC alone have an MSY of {peak(counts_bycatch=False)}."
        )
    if abs(benchmark.ssb0_factor - 1) > NOTED:
        notes.append(
            "The run moves its stock-recruit curve to suit the benchmark years' biology when it "
            "finds reference points, but not in its forecast, and so it is here. On the curve that "
            f"is projected, MSY is {peak(ssb0_factor=1.0)}, and not {peak()}."
        )
    return notes
