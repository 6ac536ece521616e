"""The generators of `stream` for a block of replicates, with their seeds hashed all at once.

The hash is that of numpy's SeedSequence (O'Neill's seed_seq_fe), which numpy promises to keep.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator, SeedSequence
from numpy.random.bit_generator import ISeedSequence

from mse.ground.arrays import Array, Matrix
from mse.ground.streams import _key, stream

_POOL, _WORD = 4, 2**32
_ENTROPY_HASH = (0x43B0D7E5, 0x931E8875)  # the first constant, and the factor to each next
_STATE_HASH = (0x8B51F9DD, 0x58F38DED)
_MIX_POOL, _MIX_WORD = np.uint32(0xCA01F9DD), np.uint32(0x4973F715)
_FEWEST = 5  # replicates that repay the array operations


class _Hashed(ISeedSequence):
    """The four 64-bit words that PCG64 asks of its seed."""

    def __init__(self, words: Array) -> None:
        self.words = words

    def generate_state(self, n_words: int, dtype: Any = np.uint64) -> Array:
        return self.words


@lru_cache(maxsize=64)
def _constants(series: tuple[int, int], used: int, count: int) -> Array:
    first, factor = series
    return np.array(
        [first * pow(factor, used + i, _WORD) % _WORD for i in range(count + 1)], np.uint32
    )


def _folded(words: Array) -> Array:
    return words ^ (words >> 16)


def _hashed(words: Array, constants: Array) -> Array:
    return _folded((words ^ constants[:-1]) * constants[1:])


def _words(number: int) -> list[int]:
    return [(number >> shift) % _WORD for shift in range(0, max(number.bit_length(), 1), 32)]


def _seeds(seed: int, replicates: Array, process: str) -> Array:
    pool = np.asarray(SeedSequence(seed).pool)
    used = _POOL * max(len(_words(seed)), _POOL)
    for word in (replicates[:, None], *_words(_key(process))):
        hashed = _hashed(np.asarray(word, np.uint32), _constants(_ENTROPY_HASH, used, _POOL))
        pool, used = _folded(_MIX_POOL * pool - _MIX_WORD * hashed), used + _POOL
    state = _hashed(np.tile(pool, 2), _constants(_STATE_HASH, 0, 2 * _POOL))
    return np.ascontiguousarray(state, "<u4").view("<u8").astype(np.uint64)


def streams(seed: int, replicates: Sequence[int] | Array, process: str) -> list[Generator]:
    """Each replicate's generator of one named process. They cannot spawn, so give users none."""
    numbers = np.asarray(replicates)
    if len(numbers) < _FEWEST or numbers.max() >= _WORD:
        return [stream(seed, number, process) for number in numbers]
    return [Generator(PCG64(_Hashed(words))) for words in _seeds(int(seed), numbers, process)]  # type: ignore[arg-type]


def next_normals(generators: Sequence[Generator], size: int) -> Matrix:
    """One row from each generator."""
    normals = np.empty((len(generators), size))
    for generator, row in zip(generators, normals, strict=True):
        generator.standard_normal(out=row)
    return normals


def standard_normals(
    seed: int, replicates: Sequence[int] | Array, process: str, size: int
) -> Matrix:
    """The first `size` standard normals of a process, one row for each replicate."""
    return next_normals(streams(seed, replicates, process), size)
