"""Counter-based random numbers (SplitMix64).

A draw is a pure function of a key and an index, so no action, batch size or thread can shift it.
"""

import itertools
import math

import numpy as np

from lawn_gym.maths.compiled import inner


def seed_key(seed: object) -> np.uint64:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise ValueError(f"seed must be a whole number, 0 or more, not {seed!r}.")
    return np.uint64(np.random.SeedSequence(int(seed)).generate_state(1, np.uint64)[0])


def allot(*counts: int) -> list[int]:
    """The first index of each run of so many draws, and then the first that is free."""
    return list(itertools.accumulate(counts, initial=0))


@inner
def derive(key: np.uint64, index: int) -> np.uint64:
    """The key of the sub-stream `index`."""
    bits = key + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inner
def uniform(key: np.uint64, index: int) -> float:
    """A draw from (0, 1)."""
    return (float(derive(key, index) >> np.uint64(12)) + 0.5) / 2.0**52


@inner
def normal_pair(key: np.uint64, index: int) -> tuple[float, float]:
    """Two independent standard normal draws, by the polar method."""
    stream, attempt = derive(key, index), 0
    while True:
        x, y = 2 * uniform(stream, attempt) - 1, 2 * uniform(stream, attempt + 1) - 1
        square = x * x + y * y
        if square < 1:
            scale = math.sqrt(-2 * math.log(square) / square)
            return x * scale, y * scale
        attempt += 2
