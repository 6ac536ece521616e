"""A sampler's plan. Every model imports it, so it stands apart from all compiled code."""

from typing import NamedTuple


class Plan(NamedTuple):
    """How long to sample, and the standard to meet. A run that falls short is made longer."""

    chains: int
    draws: int
    warmup: int
    accept: float
    most_r_hat: float
    least_ess: float
    most_diverging: float
    most_gradients: int = 6_000_000
    """Evaluations of the density over all chains, after which a sampler stops where it is."""
