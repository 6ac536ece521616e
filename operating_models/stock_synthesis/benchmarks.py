"""A run's measure of F, the conditions of its reference points, and the values that it reports."""

import re
from dataclasses import replace

import numpy as np

from mse.ground.arrays import Array, Matrix
from mse.population.structured.curves import StockRecruit
from mse.population.structured.population import StructuredPopulation
from mse.population.structured.structure import Benchmark, FKind, FMeasure, Structure
from operating_models.assessed.stock import Reported
from operating_models.stock_synthesis.grids import Grids, ratio
from operating_models.stock_synthesis.report import BYCATCH, Report
from operating_models.stock_synthesis.sections import Section, find_file, read_text

_LIGHT_FISHING = 0.8
"""An SPR at which each fleet's catch still rises with its F, and so tells what that is."""
_SAME = 2e-4
"""Reference points this close cannot be told apart by what the report prints."""


def _f_basis(report: Report) -> str:
    section = report.section("DERIVED_QUANTITIES")
    basis = section.after("F_report_basis", "F_std_report_basis", "F_std_basis")
    if not basis:
        raise section.fault("it has no line F_report_basis")
    return basis


def read_f_measure(report: Report) -> FMeasure:
    basis = _f_basis(report)
    if "Exploit" in basis:
        section = report.section("TIME_SERIES")
        found = re.search(r"BioSmry_age:_ *(\d+)", section.text[:400])
        if not found:
            raise section.fault("it gives no summary age")
        kind = FKind.CATCH_OVER_BIOMASS if "(bio)" in basis else FKind.CATCH_OVER_NUMBERS
        return FMeasure(kind, int(found[1]))
    if "sum(full" in basis:
        return FMeasure(FKind.SUM_OF_FLEETS)
    if found := re.search(r"Z-M.*?(\d+)[_ ]+(\d+)", basis):
        youngest, oldest = int(found[1]), int(found[2])
        if not youngest <= oldest < report.ages:
            raise report.section("DERIVED_QUANTITIES").fault("the ages of its F are impossible")
        kind = FKind.MEAN_Z_MINUS_M if "unweighted" in basis else FKind.Z_MINUS_M
        return FMeasure(kind, youngest, oldest)
    if "no_F_report" in basis:
        return FMeasure()
    raise report.refusal(f"F reported as {basis!r}", "Choose another F_std_units in starter.ss.")


def msy_basis(report: Report) -> str:
    """In the report's words. A brief report has none, but a proxy shows in its values."""
    if "Kobe_Plot" in report:
        return report.section("Kobe_Plot").after("MSY_basis") or ""
    proxies = {"SSB_SPR": "set_Fmsy=Fspr", "SSB_Btgt": "set_Fmsy=Fbtgt", "SSB_F01": "set_Fmsy=F0.1"}
    at_msy = report.derived["SSB_MSY"].value
    return next((name for key, name in proxies.items() if report.derived[key].value == at_msy), "")


def counts_landings(report: Report) -> bool:
    return "maximize_retained" in msy_basis(report)


def _positive(report: Report, *labels: str) -> float:
    values = (report.derived[label].value for label in labels)
    return next((value for value in values if value > 0), np.nan)


def read_reported(grids: Grids) -> Reported:
    report, basis = grids.report, _f_basis(grids.report)
    f = np.array([report.derived[f"F_{year}"].value for year in report.years])
    if ";log" in basis:
        f = np.exp(f)
    if "multi" in basis or "no_F_report" in basis:
        f = np.full(len(f), np.nan)
    elif "(Fmsy)" in basis:
        f = f * _positive(report, "annF_MSY")
    elif "SPR)" in basis:
        f = f * _positive(report, "annF_SPR", "annF_SPRtgt")
    elif "(F_at_B" in basis:
        f = f * _positive(report, "annF_Btgt", "annF_F01")
    ssb = grids.ssb[: grids.past]
    if not grids.has_benchmarks:
        return Reported(ssb, f)
    yields = ("Ret_Catch_MSY", "RetYield_MSY") if counts_landings(report) else ("Dead_Catch_MSY",)
    return Reported(
        ssb,
        f,
        ssb0=_positive(report, "SSB_unfished"),
        msy=_positive(report, *yields),
        ssb_msy=_positive(report, "SSB_MSY"),
        f_msy=np.nan if "no_F_report" in basis else _positive(report, "annF_MSY"),
    )


def _printed_f(grids: Grids) -> Matrix | None:
    """At MSY, by season and fleet. Version 3.24 has no such rows."""
    f, selected = (grids.by_fleet(name)[-1].sum(axis=(2, 3)) for name in ("F", "Asel2"))
    f = ratio(f, selected, 0.0 * f)
    return f if np.all(f >= 0) and f.any() else None


def _forecast_report_f(grids: Grids) -> Matrix | None:
    path = find_file(grids.report.path.parent, "Forecast-report.sso")
    text = read_text(path) if path else ""
    if not path or "\nBmark_relF" not in text:
        return None
    section = Section(path, "Bmark_relF", text[text.index("\nBmark_relF") + 1 :])
    rows = [line.split() for line in section.lines[1 : 1 + grids.report.seasons]]
    if len(rows) < grids.report.seasons or any(len(row) < max(grids.fisheries) for row in rows):
        return None
    return np.array([section.parse(row, "a row")[np.array(grids.fisheries) - 1] for row in rows])


def _recent_f(grids: Grids) -> Matrix:
    """Of the last year with any fishing."""
    fished = np.flatnonzero(grids.f[: grids.past].any(axis=(1, 2)))
    return grids.f[fished[-1]] if len(fished) else np.ones(grids.f.shape[1:])


def _profile_f(grids: Grids, population: StructuredPopulation, period: int) -> Matrix | None:
    """The Fs that give the fleets' catches at a point on the run's yield curve. Each fleet keeps
    the seasons of its last year of fishing."""
    report, name = grids.report, "SPR/YPR_Profile"
    if name not in report or not report.section(name).header("Fmult", "SPR", "catch:_1"):
        return None
    table = report.section(name).table("Fmult", "SPR", ragged=True, starts=r"\d+ ")
    catches = np.array([table.numbers(f"catch:_{n}", gaps=True) for n in grids.fisheries]).T
    sprs = table.numbers("SPR", gaps=True)
    usable = np.flatnonzero((catches.sum(axis=1) > 0) & (sprs < 1))
    if not len(usable):
        return None
    row = usable[np.abs(sprs[usable] - _LIGHT_FISHING).argmin()]
    wanted, spr = catches[row] / catches[row].sum(), sprs[row]
    history = grids.f[: grids.past]
    last = grids.past - 1 - history.sum(axis=1).astype(bool)[::-1].argmax(axis=0)
    f = history[last, :, np.arange(len(last))].T
    f = np.where(f.any(axis=0), f, 1.0) * (wanted > 0)
    for _ in range(30):
        steady = population.steady(
            Benchmark(period=period, relative_f=f[None], basis="spr", value=spr)
        )
        catch = steady.at(steady.target_level()[0][:, None]).catch[0, 0]
        change = ratio(wanted, catch / catch.sum(), 1.0)
        f = f * change
        if np.abs(change - 1).max() < 1e-6:
            break
    return f if np.isfinite(f).all() else None


def _at_reported_f(benchmark: Benchmark, report: Report, reported: Reported) -> Benchmark:
    if reported.f_msy > 0:
        return replace(benchmark, basis="f", value=reported.f_msy)
    return replace(benchmark, basis="spr", value=report.derived["SPR_MSY"].value)


def _with_basis(benchmark: Benchmark, report: Report, reported: Reported) -> Benchmark:
    basis = msy_basis(report).lower()
    if "fspr" in basis:
        return replace(benchmark, basis="spr", value=report.derived["SPR_MSY"].value)
    if "fbtgt" in basis:
        return replace(benchmark, basis="depletion", value=reported.ssb_msy / reported.ssb0)
    if "f0.1" in basis:
        return replace(benchmark, basis="f0.1")
    if not basis or "calculate" in basis or "find_fmsy" in basis:
        return benchmark
    return _at_reported_f(benchmark, report, reported)


def _miss(population: StructuredPopulation, benchmark: Benchmark, reported: Reported) -> float:
    ours = population.steady(benchmark).reference_points()
    pairs = ((ours.ssb0, reported.ssb0), (ours.ssb_msy, reported.ssb_msy), (ours.msy, reported.msy))
    return float(np.nansum([abs(own.item() / theirs - 1) for own, theirs in pairs]))


def _holding(benchmark: Benchmark, outside: Array, f: Matrix) -> Benchmark:
    if outside.all() or not outside.any():
        return benchmark
    return replace(benchmark, fixed_f=np.where(outside, f, np.nan)[None])


def _fishing_choices(
    grids: Grids, population: StructuredPopulation, period: int
) -> list[Benchmark]:
    """The report does not say whether bycatch scales with the other fleets or counts in MSY; nor,
    in version 3.24, what the ratios of F are."""
    bycatch = np.array([fleet.kind == BYCATCH for fleet in grids.report.fisheries])
    printed = _printed_f(grids) if grids.has_benchmarks else _recent_f(grids)
    if printed is None:
        found = (_forecast_report_f(grids), _profile_f(grids, population, period), _recent_f(grids))
        return [Benchmark(period=period, relative_f=f[None]) for f in found if f is not None]
    scaled = Benchmark(period=period, relative_f=printed[None])
    held = _holding(scaled, bycatch, printed)
    return [scaled] if held is scaled else [held, replace(held, counts_bycatch=True), scaled]


def read_benchmark(
    grids: Grids, structure: Structure, period: int, reported: Reported
) -> Benchmark:
    """Of the settings that the report leaves open, those that give its own reference points."""
    report, population = grids.report, StructuredPopulation(structure, 1, 1)
    choices, recruiting = _fishing_choices(grids, population, period), structure.recruiting
    if not grids.has_benchmarks:
        return choices[0]
    unfished = population.steady(choices[0]).unfished().ssb.item() * recruiting.r0[0]
    if abs((factor := unfished / recruiting.ssb0[0]) - 1) > _SAME:
        choices += [replace(choice, ssb0_factor=factor) for choice in choices]
    based = [_with_basis(choice, report, reported) for choice in choices]
    # Without a curve, yield may rise for ever, and the run's FMSY is where its search ended. Its
    # F0.1 is a rough one, and a brief report does not say what its FMSY stands for.
    unsure = based[0].basis == "f0.1" or "Kobe_Plot" not in report
    if unsure or recruiting.curve == StockRecruit.CONSTANT:
        based += [_at_reported_f(choice, report, reported) for choice in choices]
    if len(based) == 1:
        return based[0]
    misses = [_miss(population, choice, reported) for choice in based]
    return based[int(np.argmax(np.array(misses) <= min(misses) + 3 * _SAME))]
