"""The yearly step of an age-structured stock, fished continuously (the Baranov equation)."""

from typing import NamedTuple

import numpy as np

from mse.biology.equilibrium import survivorship
from mse.biology.recruitment import equilibrium_depletion, relative_recruitment
from mse.compiled.arithmetic import add_scaled, dot, fill, vector_exp
from mse.compiled.kernels import inlined, inner, kernel
from mse.ground.arrays import Array, Cube, IntVector, Matrix, Vector
from mse.population.base import Record


class Stock(NamedTuple):
    """Schedules are by replicate, year and age. A single year holds for every year."""

    ages: IntVector
    """How many age classes each replicate uses. The last is its plus group."""
    natural_mortality: Cube
    fecundity: Cube
    catch_weight: Cube
    """Weight at age, or 1 where catch is in numbers."""
    selectivity: Array
    """By replicate, year, fleet and age."""
    ricker: bool
    inverse_alpha: Vector
    r0: Vector
    unfished_spawning: Vector
    """Spawning biomass per recruit, which anchors the stock-recruit curve."""
    multiplier: Matrix
    known_recruits: Matrix
    """Recruits in the first years, as an assessment estimated them; they set the multiplier."""
    numbers: Cube


class Workspace(NamedTuple):
    fishing: Vector
    survival: Vector
    mean_stock: Vector
    """The year's mean stock at age, in the catch's unit."""
    mean_stock_slope: Vector
    """Its derivative by ln F."""


@kernel
def workspace(ages: int) -> Workspace:
    return Workspace(np.zeros(ages), np.zeros(ages), np.zeros(ages), np.zeros(ages))


@inlined
def column_of(schedule: Array, year: int) -> int:
    return min(year, schedule.shape[1] - 1)


@inlined
def fishing_at_age(fleet_f: Vector, selectivity: Matrix, fishing: Vector) -> float:
    """Fill in total F at age, and return its peak."""
    fill(fishing, 0.0)
    for fleet in range(fleet_f.size):
        add_scaled(fishing, fleet_f[fleet], selectivity[fleet])
    peak = 0.0
    for age in range(fishing.size):
        peak = fishing[age] if fishing[age] > peak else peak
    return peak


@inlined
def _deplete(
    work: Workspace, ages: int, numbers: Vector, mortality: Vector, weight: Vector
) -> None:
    fishing, survival = work.fishing, work.survival
    for age in range(ages):
        survival[age] = vector_exp(-mortality[age] - fishing[age])
    for age in range(ages):
        lifetime = 1.0 / (mortality[age] + fishing[age])
        exposed = (1.0 - survival[age]) * lifetime
        stock = numbers[age] * weight[age]
        work.mean_stock[age] = stock * exposed
        work.mean_stock_slope[age] = stock * (survival[age] - exposed) * lifetime * fishing[age]


@inlined
def recruit(stock: Stock, record: Record, row: int, year: int) -> None:
    """Add the recruits of `year`, spawned the year before."""
    r0 = stock.r0[row]
    depletion = record.ssb[row, year - 1] / (r0 * stock.unfished_spawning[row])
    expected = r0 * relative_recruitment(depletion, stock.inverse_alpha[row], stock.ricker)
    if year < stock.known_recruits.shape[1]:
        stock.multiplier[row, year] = stock.known_recruits[row, year] / expected
    stock.numbers[row, year, 0] = expected * stock.multiplier[row, year]


@inlined
def grow_older(numbers: Vector, survival: Vector, following: Vector) -> None:
    """Move the survivors up one age, into the plus group at the end."""
    for age in range(1, numbers.size):
        following[age] = numbers[age - 1] * survival[age - 1]
    following[numbers.size - 1] += numbers[-1] * survival[numbers.size - 1]


@inner
def step(
    stock: Stock,
    record: Record,
    row: int,
    year: int,
    target: Vector,
    is_f: bool,
    max_f: float,
    work: Workspace,
) -> None:
    """Fish one replicate for one year, to a catch or an F for each fleet, and start the next.

    Catches are met by Newton's method on the level of F, while the fleets' ratios follow their
    targets. Under the cap every fleet falls short in the same proportion.
    """
    ages = stock.ages[row]
    numbers = stock.numbers[row, year, :ages]
    mortality = stock.natural_mortality[row, column_of(stock.natural_mortality, year)]
    weight = stock.catch_weight[row, column_of(stock.catch_weight, year)]
    selectivity = stock.selectivity[row, column_of(stock.selectivity, year)]
    fleet_f, catch = record.fleet_f[row, year], record.catch[row, year]
    fishing, mean_stock = work.fishing[:ages], work.mean_stock[:ages]

    wanted = 0.0
    for age in range(ages):
        mean_stock[age] = numbers[age] * weight[age] / (1.0 + 0.55 * mortality[age])
    for fleet in range(target.size):
        wanted += target[fleet]
        fleet_f[fleet] = target[fleet]
        if not is_f:
            harvest = min(target[fleet] / (dot(mean_stock, selectivity[fleet]) + 1e-300), 1e100)
            fleet_f[fleet] = harvest / (1.0 - 0.5 * min(harvest, 1.0))

    peak, capped = 0.0, False
    for attempt in range(201):
        peak = fishing_at_age(fleet_f, selectivity, fishing)
        capped = peak > max_f
        if capped:
            for fleet in range(target.size):
                fleet_f[fleet] *= max_f / peak
            fishing_at_age(fleet_f, selectivity, fishing)
            peak = max_f
        _deplete(work, ages, numbers, mortality, weight)
        taken = 0.0
        for fleet in range(target.size):
            catch[fleet] = fleet_f[fleet] * dot(mean_stock, selectivity[fleet])
            taken += catch[fleet]
        if is_f or taken <= 0 or attempt == 200:
            break
        imbalance = 0.0
        for fleet in range(target.size):
            if catch[fleet] > 0:
                imbalance = max(imbalance, abs(target[fleet] / wanted * (taken / catch[fleet]) - 1))
        if imbalance < 1e-11 and (
            abs(wanted - taken) <= 1e-11 * wanted or (capped and taken < wanted)
        ):
            break
        slope = taken + dot(fishing, work.mean_stock_slope)
        level = min(max(1.0 + (wanted - taken) / slope, 0.1), 10.0)
        for fleet in range(target.size):
            if catch[fleet] > 0:
                fleet_f[fleet] *= level * (target[fleet] / wanted) * (taken / catch[fleet])

    record.f[row, year], record.capped[row, year] = peak, capped
    following = stock.numbers[row, year + 1, :ages]
    grow_older(numbers, work.survival, following)
    recruit(stock, record, row, year + 1)
    fecundity = stock.fecundity[row, column_of(stock.fecundity, year + 1)]
    record.ssb[row, year + 1] = dot(following, fecundity)


@kernel
def advance(
    stock: Stock, record: Record, first: int, targets: Cube, is_f: Array, max_f: Vector
) -> None:
    work = workspace(stock.numbers.shape[2])
    for row in range(targets.shape[0]):
        for i in range(targets.shape[1]):
            step(stock, record, row, first + i, targets[row, i], is_f[row], max_f[row], work)


@inner
def start_unfished(stock: Stock, record: Record, row: int, work: Workspace) -> None:
    """Put a replicate's first year at its unfished equilibrium."""
    ages = stock.ages[row]
    numbers, survival = stock.numbers[row, 0, :ages], work.survival[:ages]
    for age in range(ages):
        survival[age] = vector_exp(-stock.natural_mortality[row, 0, age])
    survivorship(survival, numbers)
    stock.unfished_spawning[row] = dot(numbers, stock.fecundity[row, 0])
    for age in range(ages):
        numbers[age] *= stock.r0[row]
    record.ssb[row, 0] = stock.r0[row] * stock.unfished_spawning[row]


@kernel
def start_all_unfished(stock: Stock, record: Record) -> None:
    work = workspace(stock.numbers.shape[2])
    for row in range(stock.ages.size):
        start_unfished(stock, record, row, work)


@inner
def count_spawners(stock: Stock, record: Record, year: int) -> None:
    for row in range(stock.ages.size):
        fecundity = stock.fecundity[row, column_of(stock.fecundity, year)]
        record.ssb[row, year] = dot(stock.numbers[row, year, : stock.ages[row]], fecundity)


@inlined
def equilibrium_recruits(stock: Stock, row: int, spawning: float, productivity: float) -> float:
    """Recruits at equilibrium, when each gives this spawning biomass."""
    unfished = stock.unfished_spawning[row]
    ratio = productivity * spawning / unfished
    depletion = equilibrium_depletion(ratio, stock.inverse_alpha[row], stock.ricker)
    return stock.r0[row] * depletion * unfished / spawning


@kernel
def equilibrium(
    stock: Stock, year: int, pattern: Matrix, productivity: float, f: Matrix
) -> tuple[Cube, Matrix, Matrix]:
    """Catch by fleet, SSB and exploitable stock under a year's biology, by replicate
    and trial F."""
    catch = np.empty((f.shape[0], f.shape[1], pattern.shape[1]))
    ssb, exploitable = np.empty_like(f), np.empty_like(f)
    width = stock.numbers.shape[2]
    work, per_recruit, open_to_fishing, ones = (
        workspace(width),
        np.empty(width),
        np.empty(width),
        np.ones(width),
    )
    for row in range(f.shape[0]):
        ages = stock.ages[row]
        mortality = stock.natural_mortality[row, column_of(stock.natural_mortality, year)]
        weight = stock.catch_weight[row, column_of(stock.catch_weight, year)]
        selectivity = stock.selectivity[row, column_of(stock.selectivity, year)]
        fecundity = stock.fecundity[row, column_of(stock.fecundity, year)]
        numbers, mean_stock = per_recruit[:ages], work.mean_stock[:ages]
        fishing_at_age(pattern[row], selectivity, open_to_fishing[:ages])
        for trial in range(f.shape[1]):
            for age in range(ages):
                work.fishing[age] = f[row, trial] * open_to_fishing[age]
            _deplete(work, ages, ones, mortality, weight)
            survivorship(work.survival[:ages], numbers)
            spawning = dot(numbers, fecundity)
            recruits = equilibrium_recruits(stock, row, spawning, productivity)
            ssb[row, trial] = recruits * spawning
            for age in range(ages):
                mean_stock[age] *= numbers[age]
                numbers[age] *= weight[age]
            exploitable[row, trial] = recruits * dot(numbers, open_to_fishing)
            for fleet in range(pattern.shape[1]):
                fleet_f = f[row, trial] * pattern[row, fleet]
                catch[row, trial, fleet] = recruits * fleet_f * dot(mean_stock, selectivity[fleet])
    return catch, ssb, exploitable


@kernel
def surveyed(
    stock: Stock, fleet_f: Cube, first: int, end: int, weighting: Array, timing: Vector
) -> Cube:
    """Sums over age of `weighting` times the numbers alive at each index's time of year."""
    abundance = np.empty((stock.ages.size, end - first, timing.size))
    work = workspace(stock.numbers.shape[2])
    for row in range(stock.ages.size):
        ages = stock.ages[row]
        fishing, alive = work.fishing[:ages], work.survival[:ages]
        for year in range(first, end):
            numbers = stock.numbers[row, year]
            mortality = stock.natural_mortality[row, column_of(stock.natural_mortality, year)]
            selectivity = stock.selectivity[row, column_of(stock.selectivity, year)]
            fishing_at_age(fleet_f[row, year], selectivity, fishing)
            for index in range(timing.size):
                elapsed = timing[index]
                if index == 0 or elapsed != timing[index - 1]:
                    for age in range(ages):
                        alive[age] = numbers[age] * vector_exp(
                            -elapsed * (mortality[age] + fishing[age])
                        )
                weights = weighting[row, column_of(weighting, year), index]
                abundance[row, year - first, index] = dot(alive, weights)
    return abundance


@kernel
def catch_at(
    stock: Stock, pattern: Matrix, year: int, first_row: int, f: Vector
) -> tuple[Vector, Vector]:
    """The catch that each F would take, and the exploitable stock at the start of the year."""
    catch, exploitable = np.empty(f.size), np.zeros(f.size)
    work = workspace(stock.numbers.shape[2])
    for i in range(f.size):
        row = first_row + i
        ages = stock.ages[row]
        fishing, numbers = work.fishing[:ages], stock.numbers[row, year]
        mortality = stock.natural_mortality[row, column_of(stock.natural_mortality, year)]
        weight = stock.catch_weight[row, column_of(stock.catch_weight, year)]
        fishing_at_age(
            pattern[row], stock.selectivity[row, column_of(stock.selectivity, year)], fishing
        )
        for age in range(ages):
            exploitable[i] += fishing[age] * numbers[age] * weight[age]
            fishing[age] *= f[i]
        _deplete(work, ages, numbers, mortality, weight)
        catch[i] = dot(fishing, work.mean_stock)
    return catch, exploitable
