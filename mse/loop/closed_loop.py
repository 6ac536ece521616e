"""The yearly cycle: observe, estimate, apply the rule and limits, implement, advance."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from mse.loop.advice import ADVICE_KINDS, TAC
from mse.loop.calendar import Decision
from mse.loop.estimation import (
    Outcome,
    Trial,
    blank_estimates,
    count_messages,
    record_estimate,
    stacked,
)
from mse.loop.procedure import Manager, Memory, Procedure
from mse.loop.stages import Situation

Watcher = Callable[[Decision, Situation, Memory], None]


def closed_loop(procedure: Procedure, trial: Trial, watch: Watcher | None = None) -> Outcome:
    """Project a block of replicates under one procedure.

    A decision's outputs are recorded in the first year that its advice applies. `watch` sees each
    replicate just before each decision.
    """
    replicates, calendar = trial.replicates, trial.calendar
    manager = Manager(procedure, trial.assumptions)
    numbers = trial.numbers.tolist()
    shape = (len(numbers), calendar.schedule.years)
    advised = np.full((len(ADVICE_KINDS), *shape), np.nan)
    rule_advice = np.full(shape, np.nan)
    fit_status, advice_status = np.zeros((2, *shape), np.uint8)
    on_bound = np.zeros(shape, bool)
    estimates = blank_estimates(*shape) if procedure.estimator else {}
    messages: Counter[str] = Counter()

    def implement(first: int, last: int, kinds: np.ndarray, advice: np.ndarray) -> None:
        columns = slice(first - calendar.first_year, last - calendar.first_year + 1)
        advised[kinds, np.arange(len(numbers)), columns] = advice[:, None]
        replicates.fish(first, last, kinds, advice)

    for year, tac in calendar.agreed_tacs.items():
        implement(year, year, np.full(len(numbers), TAC), np.full(len(numbers), tac))
    memories = [Memory.after(calendar.agreed_tacs) for _ in numbers]
    for decision in calendar.decisions(procedure.settings.interval):
        _, through, first, last = decision
        column, outputs = first - calendar.first_year, []
        for row, memory in enumerate(memories):
            truth = replicates.truth(row, through) if manager.sees_truth else None
            situation = Situation(
                replicates.observations(row, through), first, trial.seed, numbers[row], truth
            )
            if watch:
                watch(decision, situation, memory)
            step = manager.decide(situation, memory, last)
            outputs.append(step[:5])
            if step.estimate is not None:
                record_estimate(estimates, row, column, step.estimate, procedure.settings.intervals)
                on_bound[row, column] = bool(step.estimate.on_bound)
            if step.message or step.estimate is not None:
                count_messages(messages, step.estimate, step.message or step.remark)
        kinds, advice, rule_advice[:, column], advice_status[:, column], fit_status[:, column] = (
            zip(*outputs, strict=True)
        )
        if estimates:
            estimates["truth"][:, column] = stacked(
                replicates.true_quantities(through, procedure.basis)
            )
        implement(first, last, np.array(kinds), np.array(advice))

    projection = {
        **replicates.projection(trial.at_age),
        **dict(zip(("tac", "advised_f", "advised_effort"), advised, strict=True)),
        "rule_advice": rule_advice,
        "fit_status": fit_status,
        "advice_status": advice_status,
        "on_bound": on_bound,
    }
    return Outcome({"": projection, "assessments": estimates}, messages)
