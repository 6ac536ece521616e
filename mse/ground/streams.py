"""Random streams, keyed by what they are for and never by who asks or when."""

import hashlib
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from mse.ground.arrays import Array, Matrix


@lru_cache(maxsize=4096)
def _key(process: str) -> int:
    return int.from_bytes(hashlib.sha256(process.encode()).digest()[:8], "little")


def seed_with_luck(seed: int, luck: str) -> int:
    """The seed of the operating models whose luck has this name. No name keeps the study's."""
    return _key(f"{seed} with the luck of {luck}") >> 1 if luck else seed


def stream(seed: int, replicate: int, process: str) -> np.random.Generator:
    """The generator of one named process in one replicate."""
    return np.random.default_rng(
        np.random.SeedSequence(seed, spawn_key=(int(replicate), _key(process)))
    )


def standard_normals(
    seed: int, replicates: Iterable[int] | Array, process: str, size: int
) -> Matrix:
    """The first `size` standard normals of a process, one row for each replicate."""
    return np.array([stream(seed, r, process).standard_normal(size) for r in replicates])
