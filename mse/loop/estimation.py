"""Estimates laid beside the truth, in the loop and in simulation tests."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mse.ground.arrays import Array, IntVector
from mse.ground.streams import stream
from mse.loop.advice import INTERVAL, Estimate, FittedOutlook
from mse.loop.calendar import Calendar
from mse.loop.procedure import FitStatus, Manager, Memory, Procedure
from mse.loop.stages import Assumptions, Situation
from mse.loop.truth import Replicates

QUANTITIES = ("msy", "depletion", "b_over_bmsy", "f_over_fmsy")


class Trial(NamedTuple):
    """What a procedure is tried on."""

    replicates: Replicates
    numbers: IntVector
    """The replicates' numbers in the study."""
    calendar: Calendar
    seed: int
    assumptions: Assumptions
    at_age: bool = False


class Outcome(NamedTuple):
    groups: dict[str, dict[str, Array]]
    """Variables by the store's group and by name, with the replicate first."""
    messages: Counter[str]
    """Failures and parameters on bounds, with how often each arose."""


def blank_estimates(replicates: int, years: int) -> dict[str, Array]:
    names = ("estimate", "estimate_lower", "estimate_upper", "truth")
    return {name: np.full((replicates, years, len(QUANTITIES)), np.nan) for name in names}


def stacked(quantities: Mapping[str, Array]) -> Array:
    return np.stack([quantities[name] for name in QUANTITIES], axis=-1)


def record_estimate(
    table: dict[str, Array], row: int, column: int, estimate: Estimate, intervals: bool
) -> None:
    table["estimate"][row, column] = [getattr(estimate, name) for name in QUANTITIES]
    if estimate.converged and estimate._outlook and (intervals or not estimate._uncertainty):
        outlook = estimate._uncertainty() if estimate._uncertainty else estimate._outlook
        if isinstance(outlook, FittedOutlook):
            draws = stacked(outlook.quantities())
            for name, percentile in zip(
                ("estimate_lower", "estimate_upper"), INTERVAL, strict=True
            ):
                table[name][row, column] = outlook.percentile(draws, percentile)


def count_messages(messages: Counter[str], estimate: Estimate | None, message: str) -> None:
    if message:
        messages[message] += 1
    for name in estimate.on_bound if estimate else ():
        messages[f"{name} is on a bound"] += 1


def _record_trajectories(
    table: dict[str, Array], row: int, estimate: Estimate | None, status: int
) -> None:
    table["fit_status"][row] = status
    if estimate is None or status != FitStatus.CONVERGED:
        return
    outlook = estimate._uncertainty() if estimate._uncertainty else estimate._outlook
    if not isinstance(outlook, FittedOutlook):
        record_estimate(table, row, -1, estimate, intervals=False)
        return
    draws = stacked(outlook.trajectories())
    for name, percentile in zip(
        ("estimate_lower", "estimate_upper", "estimate"), (*INTERVAL, 50), strict=True
    ):
        table[name][row] = outlook.percentile(draws, percentile)


def simulation_test(procedure: Procedure, trial: Trial) -> Outcome:
    """Fit each replicate's history (the cross-test), then data from that fit (the self-test)."""
    manager, replicates = Manager(procedure, trial.assumptions), trial.replicates
    last = trial.calendar.first_year - 1
    years = replicates.observations(0, last).years
    count = len(trial.numbers)
    cross, own = (
        blank_estimates(count, len(years)) | {"fit_status": np.zeros((count, len(years)), np.uint8)}
        for _ in range(2)
    )
    for column, year in enumerate(years):
        cross["truth"][:, column] = stacked(replicates.true_quantities(year, procedure.basis))
    messages: Counter[str] = Counter()
    for row, number in enumerate(trial.numbers):
        truth = replicates.truth(row, last) if manager.sees_truth else None
        situation = Situation(
            replicates.observations(row, last), last + 1, trial.seed, number, truth
        )
        estimate, status, message = manager.assess(situation, Memory())
        _record_trajectories(cross, row, estimate, status)
        count_messages(messages, estimate, message)
        if (
            estimate
            and status == FitStatus.CONVERGED
            and isinstance(estimate._outlook, FittedOutlook)
        ):
            data, trajectories = estimate._outlook.simulate(stream(trial.seed, number, "self-test"))
            own["truth"][row] = stacked(trajectories)
            estimate, status, message = manager.assess(
                Situation(data, last + 1, trial.seed, number), Memory()
            )
            _record_trajectories(own, row, estimate, status)
            count_messages(messages, None, message and f"in the self-test, {message}")
    return Outcome({"cross_test": cross, "self_test": own}, messages)
