"""Stocks with no ages: the production models' dynamics."""

import math
from typing import Any, NamedTuple

import numpy as np

from mse.biology.production import highest_f, production_msy, production_year, surplus_production
from mse.compiled.kernels import inner, kernel
from mse.ground.arrays import Array, Cube, Matrix, Vector
from mse.population.base import Population, Record, ReferencePoints


class Stock(NamedTuple):
    """Parameters by replicate and year. A single column holds for every year."""

    dynamics: int
    k: Matrix
    r: Matrix
    shape: Matrix
    multiplier: Matrix
    indexed: Matrix


class BiomassPopulation(Population):
    """`k`, `r` and `shape` are long-term values by replicate; the reference points follow them."""

    def __init__(
        self,
        dynamics: int,
        k: Vector,
        r: Vector,
        shape: Any,
        start: Vector,
        years: int,
        fleets: int = 1,
    ) -> None:
        super().__init__(len(k), years, fleets)
        k, r, shape, msy, b_msy, f_msy = columns = _columns(k, r, shape)
        _reference_points(dynamics, columns)
        self._long_term = columns
        self.stock = Stock(dynamics, k, r, shape, self.multiplier, np.zeros((len(k), years)))
        self.reference = ReferencePoints(k, b_msy, f_msy, msy, k, b_msy, np.zeros(k.shape, bool))
        self.record.ssb[:, 0] = start

    def _advance(self, first: int, targets: Cube, is_f: Array, max_f: Vector) -> None:
        _advance(self.stock, self.record, first, targets, is_f, max_f)

    def rescale(self, factor: Matrix) -> None:
        """Multiply the stock's own sizes by a column. The record and references are left."""
        self._long_term = self._long_term.copy()
        self._long_term[0] *= factor
        stock = self.stock
        self.stock = stock._replace(k=stock.k * factor, indexed=stock.indexed * factor)

    def abundance(self, first: int, end: int) -> Cube:
        return self.stock.indexed[:, first:end, None]

    def exploitable(self, year: int) -> Vector:
        return self.record.ssb[:, year]

    def catch_at(self, year: int, f: Vector, rows: slice = slice(None)) -> Vector:
        return _catch_at(self.stock, self.record.ssb, year, rows.start or 0, f)

    def equilibrium_yield(self, depletion: Vector) -> Matrix:
        return _surplus(self.stock.dynamics, self._long_term, depletion)


@kernel
def _surplus(dynamics: int, columns: Cube, depletion: Vector) -> Matrix:
    surplus = np.empty((columns.shape[1], depletion.size))
    for row in range(len(surplus)):
        k, r, shape = columns[0, row, 0], columns[1, row, 0], columns[2, row, 0]
        for i in range(depletion.size):
            surplus[row, i] = k * surplus_production(dynamics, depletion[i], r, shape)
    return surplus


def _columns(k: Vector, r: Vector, shape: Any) -> Cube:
    columns = np.empty((6, len(k), 1))
    columns[0, :, 0], columns[1, :, 0], columns[2, :, 0] = k, r, shape
    return columns


@inner
def _reference_points(dynamics: int, columns: Cube) -> None:
    k, r, shape, msy, b_msy, f_msy = (
        columns[0],
        columns[1],
        columns[2],
        columns[3],
        columns[4],
        columns[5],
    )
    for row in range(len(k)):
        relative_msy, peak, f_msy[row, 0] = production_msy(dynamics, r[row, 0], shape[row, 0])
        msy[row, 0], b_msy[row, 0] = relative_msy * k[row, 0], peak * k[row, 0]


@inner
def _parameters(stock: Stock, row: int, year: int) -> tuple[float, float, float]:
    column = min(year, stock.k.shape[1] - 1)
    return stock.k[row, column], stock.r[row, column], stock.shape[row, column]


@inner
def _f_for_catch(
    dynamics: int,
    depletion: float,
    r: float,
    shape: float,
    noise: float,
    catch: float,
    max_f: float,
) -> float:
    """The F that takes a catch, by the secant method; infinity if `max_f` does not."""
    if catch <= 0:
        return 0.0
    previous, previous_catch = 0.0, 0.0
    f = min(catch / depletion, max_f)
    for _ in range(100):
        taken = production_year(dynamics, depletion, r, shape, f, noise)[1]
        if abs(taken - catch) <= 1e-12 * catch:
            return f
        if taken < catch and (f == max_f or taken == previous_catch):
            break
        following = f + (catch - taken) * (f - previous) / (taken - previous_catch)
        previous, previous_catch = f, taken
        f = min(following, max_f) if following > 0 else 0.5 * f
    return math.inf


@inner
def _advance(
    stock: Stock, record: Record, first: int, targets: Cube, is_f: Array, max_f: Vector
) -> None:
    for row in range(targets.shape[0]):
        for year in range(first, first + targets.shape[1]):
            k, r, shape = _parameters(stock, row, year)
            target = targets[row, year - first]
            total = 0.0
            for fleet in range(target.size):
                total += target[fleet]
            depletion = max(record.ssb[row, year] / k, 1e-300)
            noise = stock.multiplier[row, year + 1]
            f, cap = total, highest_f(stock.dynamics, depletion, r, max_f[row])
            if not is_f[row]:
                f = _f_for_catch(stock.dynamics, depletion, r, shape, noise, total / k, cap)
            record.capped[row, year] = f > cap
            f = min(f, cap)
            following, catch, indexed = production_year(
                stock.dynamics, depletion, r, shape, f, noise
            )
            record.ssb[row, year + 1] = following * k
            record.f[row, year] = f
            stock.indexed[row, year] = indexed * k
            for fleet in range(target.size):
                share = target[fleet] / total if total > 0 else 0.0
                record.fleet_f[row, year, fleet] = f * share
                record.catch[row, year, fleet] = catch * k * share


@kernel
def _catch_at(stock: Stock, biomass: Matrix, year: int, first_row: int, f: Vector) -> Vector:
    catch = np.empty(f.size)
    for i in range(f.size):
        k, r, shape = _parameters(stock, first_row + i, year)
        depletion = biomass[first_row + i, year] / k
        catch[i] = k * production_year(stock.dynamics, depletion, r, shape, f[i], 1.0)[1]
    return catch
