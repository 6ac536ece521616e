"""NUTS with step and metric adaptation, which can be carried from one assessment to the next."""

from typing import Any

import numpy as np

from mse.arrays import Matrix
from procedures.inference.convergence import (
    Plan,
    Watch,
    dispersed_starts,
    impossible,
    judged,
    laplace,
)
from procedures.inference.problem import Problem, Solution
from procedures.inference.target import log_densities
from procedures.inference.trajectories import Chain, run_chain
from procedures.inference.whitening import Metric, from_draws

_WINDOWS = (0.1, 0.15, 0.25, 0.35)  # shares of the warm-up; the rest tunes the step alone
_SETTLING = 0.1  # the share of it that a carried adaptation needs
_EXTENSIONS = 4
# An acceptance rate, and a share of the step that it gives. Smaller steps cure divergences. The
# last try is for a narrow neck that hardly moves the mean acceptance; the loop cannot afford it.
_RETRIES = ((0.95, 1.0), (0.99, 1.0), (0.99, 0.3))


class _Chains:
    """The chains share one metric and one step size, learnt from all of their draws."""

    def __init__(
        self,
        problem: Problem,
        metric: Metric,
        positions: Matrix,
        step_size: float,
        random: np.random.Generator,
    ) -> None:
        self.problem, self.metric, self.positions = problem, metric, positions
        self.step_size, self.random, self.evaluations = step_size, random, 0

    def run(self, count: int, accept: float = 0.0) -> list[Chain]:
        chains = [
            run_chain(
                self.problem.target,
                self.metric,
                start,
                max(count, 5),
                self.step_size,
                accept,
                self.random,
            )
            for start in self.metric.to_white(self.positions)
        ]
        self.positions = self.metric.to_points(np.array([chain.white[-1] for chain in chains]))
        self.step_size = float(np.exp(np.mean(np.log([chain.step_size for chain in chains]))))
        self.evaluations += sum(int(chain.steps.sum()) for chain in chains)
        return chains

    def fitted_metric(self, chains: list[Chain]) -> Metric:
        points = self.metric.to_points(np.concatenate([chain.white for chain in chains]))
        return from_draws(points, np.concatenate([chain.gradients for chain in chains]))

    def warm_up(self, plan: Plan, accept: float) -> None:
        for share in _WINDOWS:
            chains = self.run(round(share * plan.warmup), accept)
            # Fewer draws than dimensions know less than the Hessian did.
            if len(chains) * len(chains[0].white) >= 0.6 * self.positions.shape[1]:
                self.metric = self.fitted_metric(chains)
        self.run(round((1 - sum(_WINDOWS)) * plan.warmup), accept)


def _resumed(
    problem: Problem, state: dict[str, Any], random: np.random.Generator
) -> _Chains | None:
    places, known = problem.places_in(state["layout"])
    old = Metric(*(state[name] for name in Metric._fields))
    centre = np.where(places >= 0, old.centre[places], problem.start)
    directions = np.ascontiguousarray(old.directions[:, places] * known)
    metric = Metric(
        centre, np.where(known, old.scale[places], problem.guessed_sd), directions, old.stretch
    )
    positions = np.ascontiguousarray(
        np.where(places >= 0, state["positions"][:, places], problem.start)
    )
    if (
        known.sum() < len(old.centre)
        or not np.isfinite(log_densities(problem.target, positions)).all()
    ):
        return None
    return _Chains(problem, metric, positions, state["step_size"], random)


def _sample(
    chains: _Chains, plan: Plan, watch: Watch, extensions: int
) -> tuple[Solution, list[Chain]]:
    """Draws, and more while that may mend the diagnostics."""
    runs = [chains.run(plan.draws)]
    while True:

        def joined(field: str) -> Any:
            return np.concatenate(
                [[getattr(chain, field) for chain in run] for run in runs], axis=1
            )

        stats = {
            "lp": joined("log_density"),
            "diverging": joined("diverging"),
            "n_steps": joined("steps"),
        }
        solution = judged(
            chains.problem, chains.metric.to_points(joined("white")), stats, plan, watch
        )
        if (
            solution.converged
            or len(runs) > extensions
            or stats["diverging"].mean() > plan.most_diverging
        ):
            return solution, [chain for run in runs for chain in run]
        runs.append(chains.run(plan.draws))


def sample_nuts(
    problem: Problem,
    plan: Plan,
    watch: Watch,
    random: np.random.Generator,
    state: dict[str, Any] | None = None,
) -> Solution:
    """`state` gives the last assessment's adaptation, and receives this one's."""
    chains = _resumed(problem, state, random) if state else None
    if chains is not None:
        chains.run(round(_SETTLING * plan.warmup), plan.accept)
    else:
        if (metric := laplace(problem, least_ratio=2.0, starts=4 if state is None else 1)) is None:
            return impossible(problem)
        chains = _Chains(
            problem, metric, dispersed_starts(problem, metric, plan.chains, random), 0.25, random
        )
        chains.warm_up(plan, plan.accept)
    solution, drawn = _sample(chains, plan, watch, _EXTENSIONS)
    for accept, share in _RETRIES if state is None else _RETRIES[:-1]:
        if solution.converged:
            break
        chains.metric = chains.fitted_metric(drawn)
        chains.run(plan.warmup // 3, max(accept, plan.accept))
        chains.step_size *= share
        solution, drawn = _sample(chains, plan, watch, 2 * _EXTENSIONS)
    solution.diagnostics |= {"step_size": chains.step_size, "evaluations": chains.evaluations}
    if state is not None:
        state.clear()
        if solution.converged:
            state.update(
                chains.fitted_metric(drawn)._asdict(),
                layout=problem.layout(),
                positions=chains.positions,
                step_size=chains.step_size,
            )
    return solution
