"""NUTS with step and metric adaptation, which can be carried from one assessment to the next."""

from typing import Any

import numpy as np

from mse.ground.arrays import Array, Matrix
from mse.ground.cores import each_chain, report
from procedures.inference.convergence import (
    Plan,
    Watch,
    at_limit,
    chain_streams,
    dispersed_starts,
    impossible,
    judged,
    laplace,
    own_scratch,
)
from procedures.inference.problem import Problem, Solution
from procedures.inference.target import log_densities
from procedures.inference.trajectories import LEAST_DRAWS, Chain, run_chain
from procedures.inference.whitening import Metric, from_draws

_WINDOWS = (0.1, 0.15, 0.25, 0.35)  # shares of the warm-up; the rest tunes the step alone
_SETTLING = 0.05  # the share of it that a carried adaptation needs
_EXTENSIONS = 8  # each of half the planned draws
_MOST_UNFITTED = 0.08  # the share of coordinates that may be newer than a carried metric
_MOST_DROP = 100.0  # in log density under new data, beyond which a fresh start is cheaper
_INDEPENDENT = 0.97  # the correlation of a coordinate with minus its own gradient
_LEAST_FOR_RETRY = 0.2
_WARMING = 0.4  # the most of the remaining effort that a warm-up may take
# An acceptance rate, and a share of the step that it gives. Smaller steps cure divergences. The
# last try is for a narrow neck that hardly moves the mean acceptance; the loop cannot afford it.
_RETRIES = ((0.95, 1.0), (0.99, 1.0), (0.99, 0.3))


def _metric_of(points: Matrix, gradients: Matrix) -> Metric:
    """A coordinate that alone predicts its gradient is independent of the rest, and needs only a
    scale. Leaving it out of the directions saves most of their cubic cost."""
    spread, slopes = points.std(axis=0) + 1e-10, gradients.std(axis=0) + 1e-10
    centre, scale = points.mean(axis=0), np.sqrt(spread / slopes)
    coupled = ((points - centre) * gradients).mean(axis=0) > -_INDEPENDENT * spread * slopes
    if not coupled.any():
        return Metric(centre, scale, np.empty((0, len(centre))), np.empty(0))
    among = from_draws(points[:, coupled], gradients[:, coupled])
    directions = np.zeros((len(among.stretch), len(centre)))
    directions[:, coupled] = among.directions
    return Metric(centre, scale, directions, among.stretch)


class _Chains:
    """The chains share one metric and one step size, learnt from all of their draws."""

    def __init__(
        self,
        problem: Problem,
        metric: Metric,
        positions: Matrix,
        step_size: float,
        plan: Plan,
        random: np.random.Generator,
    ) -> None:
        self.problem, self.metric, self.positions = problem, metric, positions
        self.step_size, self.plan, self.evaluations = step_size, plan, 0
        self.targets = [own_scratch(problem.target) for _ in positions]
        self.streams = chain_streams(random, len(positions))
        self.is_spent = False

    def run(self, count: int, accept: float = 0.0, effort: float = 1.0) -> list[Chain]:
        """`effort` is the share of the remaining evaluations that may be used."""
        starts, count = self.metric.to_white(self.positions), max(count, LEAST_DRAWS)
        most_steps = int(effort * (self.plan.most_gradients - self.evaluations) / len(starts))

        def run_one(i: int) -> Chain:
            return run_chain(
                self.targets[i],
                self.metric,
                starts[i],
                count,
                self.step_size,
                accept,
                most_steps,
                self.streams[i],
            )

        chains = each_chain(run_one, range(len(starts)))
        self.positions = self.metric.to_points(np.array([chain.white[-1] for chain in chains]))
        self.step_size = float(np.exp(np.mean(np.log([chain.step_size for chain in chains]))))
        self.evaluations += sum(int(chain.steps.sum()) for chain in chains)
        self.is_spent = effort == 1 and any(chain.steps.sum() >= most_steps for chain in chains)
        return chains

    def fitted_metric(self, chains: list[Chain]) -> Metric:
        points = self.metric.to_points(np.concatenate([chain.white for chain in chains]))
        return _metric_of(points, np.concatenate([chain.gradients for chain in chains]))

    def warm_up(self) -> None:
        plan, done = self.plan, 0.0
        for share in _WINDOWS:
            report("warming up", done)
            chains = self.run(round(share * plan.warmup), plan.accept, share * _WARMING)
            # Far fewer draws than dimensions know less than the Hessian did.
            if sum(len(chain.white) for chain in chains) >= 0.4 * self.positions.shape[1]:
                self.metric = self.fitted_metric(chains)
            done += share
        self.run(round((1 - done) * plan.warmup), plan.accept, (1 - done) * _WARMING)


def _resumed(
    problem: Problem, plan: Plan, state: dict[str, Any], random: np.random.Generator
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
    if known.sum() < len(old.centre):
        return None
    # New catches can crash the stock that a chain was left at. On that cliff it would never move.
    least = state["heights"] - _MOST_DROP
    if not (log_densities(problem.target, positions) > least).all():
        return None
    return _Chains(problem, metric, positions, state["step_size"], plan, random)


def _results(chains: _Chains, run: list[Chain]) -> dict[str, Array]:
    """By chain and draw. If the effort ran out, all chains are cut to the shortest."""
    count = min(len(chain.white) for chain in run)
    points = chains.metric.to_points(np.concatenate([chain.white[:count] for chain in run]))
    return {
        "points": points.reshape(len(run), count, -1),
        "values": chains.problem.values(points).reshape(len(run), count, -1),
        "lp": np.array([chain.log_density[:count] for chain in run]),
        "diverging": np.array([chain.diverging[:count] for chain in run]),
        "n_steps": np.array([chain.steps[:count] for chain in run]),
    }


def _sample(chains: _Chains, watch: Watch, extensions: int) -> tuple[Solution, list[Chain]]:
    """Draws, and more while that may mend the diagnostics."""
    plan, drawn, runs = chains.plan, list[Chain](), list[dict[str, Array]]()
    while True:
        report("sampling further" if runs else "sampling", len(runs) / (extensions + 1))
        latest = chains.run(plan.draws // 2 if runs else plan.draws)
        drawn += latest
        runs.append(_results(chains, latest))
        stats = {name: np.concatenate([run[name] for run in runs], axis=1) for name in runs[0]}
        points, values = stats.pop("points"), stats.pop("values")
        values = values.reshape(-1, values.shape[2])
        solution = judged(chains.problem, points, stats, plan, watch, values)
        if (
            solution.converged
            or chains.is_spent
            or len(runs) > extensions
            or stats["diverging"].mean() > plan.most_diverging
        ):
            return solution, drawn


def _carry(chains: _Chains, drawn: list[Chain], unfitted: int, state: dict[str, Any]) -> None:
    """Fitting a metric costs as much as sampling, so it waits until the last one has aged."""
    metric = chains.metric
    if len(drawn) > len(chains.positions) or unfitted > _MOST_UNFITTED * len(metric.centre):
        metric, unfitted = chains.fitted_metric(drawn), 0
    state.update(
        metric._asdict(),
        layout=chains.problem.layout(),
        positions=chains.positions,
        heights=log_densities(chains.problem.target, chains.positions),
        step_size=chains.step_size,
        unfitted=unfitted,
    )


def sample_nuts(
    problem: Problem,
    plan: Plan,
    watch: Watch,
    random: np.random.Generator,
    state: dict[str, Any] | None = None,
) -> Solution:
    """`state` gives the last assessment's adaptation, and receives this one's."""
    chains = _resumed(problem, plan, state, random) if state else None
    unfitted = 0
    if state and chains is not None:
        unfitted = state.get("unfitted", 0) + len(problem.start) - len(state["centre"])
        chains.run(round(_SETTLING * plan.warmup), plan.accept, _WARMING)
    else:
        if (metric := laplace(problem, least_ratio=2.0, starts=4 if state is None else 1)) is None:
            return impossible(problem)
        chains = _Chains(
            problem,
            metric,
            dispersed_starts(problem, metric, plan.chains, random),
            0.25,
            plan,
            random,
        )
        chains.warm_up()
    solution, drawn = _sample(chains, watch, _EXTENSIONS)
    for accept, share in _RETRIES if state is None else _RETRIES[:-1]:
        if solution.converged:
            break
        # A new sample replaces the last, so it is begun only if there is effort left to rival it.
        if plan.most_gradients - chains.evaluations < _LEAST_FOR_RETRY * plan.most_gradients:
            chains.is_spent = True
        if chains.is_spent:
            break
        report("trying smaller steps", 0.0)
        chains.metric = chains.fitted_metric(drawn)
        chains.run(plan.warmup // 3, max(accept, plan.accept), _WARMING)
        chains.step_size *= share
        solution, drawn = _sample(chains, watch, 2 * _EXTENSIONS)
    if chains.is_spent:
        solution = at_limit(solution, plan)
    solution.diagnostics |= {"step_size": chains.step_size, "evaluations": chains.evaluations}
    if state is not None:
        state.clear()
        if solution.converged:
            _carry(chains, drawn, unfitted, state)
    return solution
