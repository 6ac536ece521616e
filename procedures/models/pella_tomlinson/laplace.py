"""The Pella-Tomlinson model's part in the Laplace approximation: its linearised year.

The catches, the indices and next year's ln B each depend on ln B, on each fleet's ln F, and on the
process errors that are on, in that order.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.compiled.kernels import inlined, inner, kernel
from mse.ground.arrays import Cube, IntVector, Matrix, Vector
from mse.ground.distributions import BETA, LOGNORMAL, NORMAL
from procedures.models.fleets import Errors, Fleets
from procedures.models.linearised import NOT_INTEGRATED, Linearised
from procedures.models.pella_tomlinson.second_order import add_bends
from procedures.models.pella_tomlinson.substeps import END, MEAN, Trail
from procedures.models.production import DepletionPriors
from procedures.models.riccati import OBSERVED, Recursion, laplace_term


class Layout(NamedTuple):
    """Where the derivatives of the dynamics go among the recursion's terms."""

    recursion: Recursion
    observations: IntVector
    next_biomass: int
    depletion: int
    processes: IntVector
    """For K, the rate and the shape: its place within a step, or 0 if it has no error."""


class History(NamedTuple):
    """By year."""

    fishing: Matrix
    depletion: Vector
    shape: Vector
    rate_by_log_shape: Vector
    """The derivative of ln FMSY, which is 0 unless the rate is r."""
    slopes: Cube
    """Of the logs of the END and the MEAN, by (ln start, F, ln FMSY, shape)."""
    trail: Trail


class Adjoint(NamedTuple):
    """The derivatives of the Laplace term, by year."""

    by_inputs: Matrix
    """By (ln start, F, ln FMSY, shape)."""
    by_log_fishing: Matrix
    """Apart from those through the total F."""
    by_log_depletion: Vector


NO_LAYOUT = Layout(NOT_INTEGRATED, np.empty(0, np.int64), 0, 0, np.empty(0, np.int64))


def layout_of(fleets: Fleets, processes: Errors, priors: DepletionPriors, years: int) -> Layout:
    linear = Linearised(fleets, years)
    biomass = linear.new_state()
    states, places = [biomass, *linear.fishing], []
    for s in range(len(processes.multiple)):
        own = linear.process(processes, s)
        places.append(len(states) if own else 0)
        states += own
    depletion = linear.step(OBSERVED, [biomass], priors.year, 1.0) if len(priors.year) else 0
    observations, next_biomass = linear.observe(states), linear.step(biomass, states)
    return Layout(linear.recursion(), observations, next_biomass, depletion, np.array(places))


@inlined
def _prior_sharpness(law: Vector, value: float) -> tuple[float, float]:
    """The root of a prior's curvature in ln depletion, and its derivative by that log."""
    family, a, b, low, high = law
    if family == LOGNORMAL:
        return 1.0 / b, 0.0
    if family == NORMAL:
        return value / b, value / b
    if family == BETA and max(a, b) > 1:
        below, above = value / (value - low), value / (high - value)
        from_below, from_above = max(a - 1, 0.0) * below**2, max(b - 1, 0.0) * above**2
        root = math.sqrt(from_below + from_above)
        return root, (from_below * (1.0 - below) + from_above * (1.0 + above)) / root
    return 0.0, 0.0


@inlined
def _fill_step(layout: Layout, history: History, t: int, output: int, weight: Vector) -> None:
    slopes, places = history.slopes[t, output], layout.processes
    weight[0] = slopes[0]
    for fleet in range(history.fishing.shape[1]):
        weight[1 + fleet] = slopes[1] * history.fishing[t, fleet]
    if places[0]:
        weight[places[0]] = 1.0 - slopes[0]
    if places[1]:
        weight[places[1]] = slopes[2]
    if places[2]:
        weight[places[2]] = slopes[3] * history.shape[t] + slopes[2] * history.rate_by_log_shape[t]


@inlined
def _unfill_step(
    layout: Layout,
    history: History,
    t: int,
    output: int,
    by_weight: Vector,
    by_slopes: Cube,
    adjoint: Adjoint,
) -> None:
    slopes, places, by = history.slopes[t, output], layout.processes, by_slopes[t, output]
    by[0] += by_weight[0]
    for fleet in range(history.fishing.shape[1]):
        by_f_slope = by_weight[1 + fleet] * history.fishing[t, fleet]
        by[1] += by_f_slope
        adjoint.by_log_fishing[t, fleet] += by_f_slope * slopes[1]
    if places[0]:
        by[0] -= by_weight[places[0]]
    if places[1]:
        by[2] += by_weight[places[1]]
    if places[2]:
        by_shape, coupling = by_weight[places[2]], history.rate_by_log_shape[t]
        by[2] += by_shape * coupling
        by[3] += by_shape * history.shape[t]
        adjoint.by_inputs[t, 3] += by_shape * (slopes[3] - slopes[2] * coupling**2)


@inner
def _fill(layout: Layout, history: History, weight: Matrix) -> None:
    for s in range(layout.observations.size):
        first = layout.observations[s]
        if first >= 0:
            for t in range(len(weight)):
                _fill_step(layout, history, t, MEAN, weight[t, first:])
                if s < history.fishing.shape[1]:
                    weight[t, first + 1 + s] += 1.0
    for t in range(len(weight)):
        _fill_step(layout, history, t, END, weight[t, layout.next_biomass :])


@inner
def _unfill(
    layout: Layout, history: History, by_weight: Matrix, by_slopes: Cube, adjoint: Adjoint
) -> None:
    for first in layout.observations:
        if first >= 0:
            for t in range(len(by_weight)):
                _unfill_step(layout, history, t, MEAN, by_weight[t, first:], by_slopes, adjoint)
    for t in range(len(by_weight)):
        by_next = by_weight[t, layout.next_biomass :]
        _unfill_step(layout, history, t, END, by_next, by_slopes, adjoint)


@kernel
def integrate_deviations(
    layout: Layout, history: History, priors: DepletionPriors, sigma: float, adjoint: Adjoint
) -> tuple[float, float]:
    """The Laplace term and its derivative by sigma. Adds the others to `adjoint`."""
    weight = layout.recursion.weight
    by_weight, by_slopes = np.zeros(weight.shape), np.zeros(history.slopes.shape)
    _fill(layout, history, weight)
    for i, t in enumerate(priors.year):
        weight[t, layout.depletion] = _prior_sharpness(priors.laws[i], history.depletion[t])[0]
    term, by_sigma = laplace_term(layout.recursion, sigma, False, by_weight)
    for i, t in enumerate(priors.year):
        slope = _prior_sharpness(priors.laws[i], history.depletion[t])[1]
        adjoint.by_log_depletion[t] += by_weight[t, layout.depletion] * slope
    _unfill(layout, history, by_weight, by_slopes, adjoint)
    add_bends(history.trail, by_slopes, adjoint.by_inputs)
    return term, by_sigma
