"""Why a converged fit may still not be believable. Each doubt names its cause and a mend."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtr

from mse.ground.arrays import Array, Matrix, Vector
from mse.ground.distributions import BETA, LOGNORMAL, NORMAL
from mse.ground.numbers_in_text import number
from procedures.assessing import Assessment
from procedures.outlooks import ModelOutlook

_LABELS = {"msy": "MSY", "f_msy": "FMSY", "b_over_bmsy": "B/BMSY", "f_over_fmsy": "F/FMSY"}
_HIGH_LAST_DEPLETION, _HIGH_DEPLETION = 1.3, 2.0
_PRIOR_TAIL = 0.005
_RIVAL_DROP = 3.0  # in log density: a twentieth as high
_RIVAL_RATIO = 1.25
_WIDE_SCALE, _WIDE_MSY = 6.0, 4.0  # the ratios of the ends of 90% intervals
_LEAST_YEARS = 6
_DRIFT = 2.0
_NOISY_SD = 0.6
_SIGNIFICANCE = 0.01
_CHOOSE = "Choose among the indices with `indices` or `index_weights`"


class Evidence(NamedTuple):
    assessment: Assessment
    estimates: pd.DataFrame
    depletion: Vector
    """By year."""
    residuals: Matrix
    """Of the log, by index and year."""


def doubts_of(evidence: Evidence) -> list[str]:
    checks = (_above_unfished, _rival_peak, _no_intervals, _flat_scale, _against_priors, _indices)
    return [doubt for check in checks for doubt in check(evidence)]


def _above_unfished(evidence: Evidence) -> Iterator[str]:
    depletion, years = evidence.depletion, evidence.assessment.model.data.years
    # Good recruitment can lift a stock above its unfished mean, but not surely, nor so far.
    surely = not evidence.estimates.lower["depletion"] <= 1
    year = -1 if depletion[-1] > _HIGH_LAST_DEPLETION and surely else depletion.argmax()
    if year == -1 or depletion[year] > _HIGH_DEPLETION:
        yield (
            f"Depletion is far above 1: in {years[year]} the stock is put at "
            f"{depletion[year]:.1f} times its unfished size, so process error and not fishing "
            "explains the indices, and MSY and status mean little. Check that the indices follow "
            "abundance, and give firmer priors on the stock's scale and its process error."
        )


def _rival_peak(evidence: Evidence) -> Iterator[str]:
    assessment, value = evidence.assessment, evidence.estimates.value
    for drop, point in assessment.solution.rivals:
        if drop > _RIVAL_DROP:
            return
        rival = ModelOutlook(assessment.model, assessment.problem.values(point[None])).quantities()
        ratios = [rival[name][0] / value[name] for name in ("msy", "b_over_bmsy")]
        if np.abs(np.log(ratios)).max() > np.log(_RIVAL_RATIO):
            yield (
                f"A rival peak fits almost as well ({drop:.1f} lower in log density), with B/BMSY "
                f"{rival['b_over_bmsy'][0]:.2f} and MSY {number(rival['msy'][0])}, against "
                f"{value['b_over_bmsy']:.2f} and {number(value['msy'])}. The data hardly choose "
                "between them. Give a prior on scale or depletion that does, or report both."
            )
            return


def _no_intervals(evidence: Evidence) -> Iterator[str]:
    table = evidence.estimates.loc[list(_LABELS)]
    if len(lacking := table.index[~np.isfinite(table).all(axis=1)]):
        yield (
            f"There is no finite interval for {', '.join(_LABELS[name] for name in lacking)}, and "
            "projections lack that uncertainty: the data do not inform every free parameter. Fix "
            'one, or use priors with method = "mode".'
        )


def _flat_scale(evidence: Evidence) -> Iterator[str]:
    """A model's first parameter is its scale."""
    scale, table = evidence.assessment.model.parameters[0], evidence.estimates
    ratio = table.upper / table.lower
    if scale.prior is not None and ratio[scale.name] > _WIDE_SCALE and ratio["msy"] > _WIDE_MSY:
        limit = (
            "the search's bounds set" if evidence.assessment.method == "mle" else "its prior sets"
        )
        yield (
            f"The data say little of the stock's scale: {scale.name} may be anywhere from "
            f"{number(table.lower[scale.name])} to {number(table.upper[scale.name])}, so {limit} "
            "MSY and status. The indices show too little response to the catches. Give a prior on "
            f"{scale.name}, q or depletion that rests on other knowledge."
        )


def _against_priors(evidence: Evidence) -> Iterator[str]:
    if evidence.assessment.method == "mle":
        return
    edge, far = -ndtri(_PRIOR_TAIL), []
    for name, _, prior, *_ in evidence.assessment.model.parameters:
        # A flat prior has no tails, and a half-normal has only one.
        if prior is None or prior.family not in (NORMAL, LOGNORMAL, BETA):
            continue
        value, (low, high) = (
            evidence.estimates.value[name],
            prior.from_normal(np.array([-edge, edge])),
        )
        has_low_tail = prior.family != NORMAL or prior.a > prior.low
        has_high_tail = prior.family != NORMAL or prior.a < prior.high
        if prior.family == BETA:
            has_low_tail, has_high_tail = prior.a > 1, prior.b > 1
        if (has_low_tail and value < low) or (has_high_tail and value > high):
            far.append(f"{name} is {number(value)}, where 99% is {number(low)} to {number(high)}")
    if far:
        yield (
            f"A parameter is far out in its prior: {'; '.join(far)}. The prior and the data "
            "conflict, and the estimate is a compromise. Check the data and their units, and give "
            "a prior that suits this stock."
        )


def _drift(residuals: Vector, tests: int) -> float:
    """The factor by which they trend over their span; 1 unless that is both large and sure."""
    years = np.flatnonzero(np.isfinite(residuals))
    if len(years) < _LEAST_YEARS:
        return 1.0
    time, values = years - years.mean(), residuals[years] - residuals[years].mean()
    slope = time @ values / (time @ time)
    error = np.sqrt(((values - slope * time) ** 2).sum() / (len(years) - 2) / (time @ time))
    factor = float(np.exp(abs(slope) * np.ptp(years)))
    sure = 2 * stdtr(len(years) - 2, -abs(slope) / max(error, 1e-12)) < _SIGNIFICANCE / tests
    return factor if sure and factor > _DRIFT else 1.0


def _indices(evidence: Evidence) -> Iterator[str]:
    """Residuals are compared, not indices, since each index may follow other ages."""
    named = dict(zip(evidence.assessment.model.data.index_names, evidence.residuals, strict=True))
    pairs = list(combinations(named, 2))
    apart = {(a, b): _drift(named[a] - named[b], len(pairs)) for a, b in pairs}
    if count := sum(factor > 1 for factor in apart.values()):
        first, second = worst = max(apart, key=lambda pair: apart[pair])
        others = f", and {count - 1} more of the {len(pairs)} pairs disagree" * (count > 1)
        yield (
            f"The indices contradict each other: {first!r} and {second!r} drift apart "
            f"{apart[worst]:.1f}-fold over the years that they share{others}. The fit averages "
            f"them, and its intervals leave out which is right. {_CHOOSE}, and compare the fits."
        )
    missed = []
    for name, residuals in named.items():
        seen = residuals[np.isfinite(residuals)]
        if (factor := _drift(residuals, len(named))) > 1:
            missed.append(f"{name!r} (its residuals trend {factor:.1f}-fold)")
        elif len(seen) >= _LEAST_YEARS and seen.std() > _NOISY_SD:
            missed.append(f"{name!r} (its residuals have a log SD of {seen.std():.2f})")
    if missed:
        yield (
            f"The model cannot follow {', '.join(missed)}. Catchability may have changed, or "
            f"something other than the catch moves the stock. {_CHOOSE}, split a series where it "
            "changed, or try a model with more process error."
        )


def mode_against_draws(
    mode: Mapping[str, Array], draws: Mapping[str, Array]
) -> tuple[list[str], list[str]]:
    """A doubt if the mode is outside a 90% interval; else a note if it is off the central half."""
    below = {
        name: float((draws[name] < mode[name][0]).mean())
        for name in _LABELS
        if np.ptp(draws[name]) > 1e-9 * abs(mode[name][0])
    }

    def outside(tail: float) -> str:
        return "; ".join(
            f"its {_LABELS[name]} of {number(mode[name][0])} is above {share:.0%} of the draws, "
            f"whose median is {number(np.median(draws[name]))}"
            for name, share in below.items()
            if not tail <= share <= 1 - tail
        )

    lead = "The mode is a poor approximation to the posterior"
    rest = (
        "Intervals, probabilities and projections come from the draws; "
        'method = "nuts" reports medians.'
    )
    if far := outside(0.05):
        return [f"{lead}, and should not be quoted: {far}. {rest}"], []
    # A little inside the quartiles, to allow for the draws' Monte Carlo error.
    return [], [f"{lead}'s centre: {off}. {rest}"] if (off := outside(0.28)) else []
