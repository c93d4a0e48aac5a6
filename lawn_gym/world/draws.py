"""Random numbers for a user's hook."""

import math

import numpy as np

from lawn_gym.maths.compiled import kernel
from lawn_gym.maths.noise import derive, uniform
from lawn_gym.support.checks import Array, whole

# A hook's streams lie far beyond those that a world draws from in a slot.
_FIRST_STREAM = 1 << 32


@kernel
def _fill(keys: Array, index: Array, stream: int, call: int, out: Array) -> None:
    for i in range(out.shape[0]):
        for k in range(out.shape[1]):
            key = derive(derive(derive(keys[i, k], index[i] + 1), _FIRST_STREAM + stream), call)
            for j in range(out.shape[2]):
                out[i, k, j] = uniform(key, j)


class Draws:
    """Each call gives new numbers, (copies, K, *shape).

    They depend only on the seed, the episode, the UAV, the slot and the calls before in this one.
    """

    def __init__(self, keys: Array, index: Array, stream: int) -> None:
        self._keys, self._index, self._stream, self._calls = keys, index, stream, 0

    def uniform(self, *shape: int) -> Array:
        """From (0, 1). A distribution's quantile function turns them into any other."""
        shape = tuple(whole("Each size of a draw", size, 0, 2**31) for size in shape)
        out = np.empty((*self._keys.shape, math.prod(shape)))
        _fill(self._keys, self._index, self._stream, self._calls, out)
        self._calls += 1
        return out.reshape(*self._keys.shape, *shape)

    def normal(self, *shape: int) -> Array:
        """Standard normal."""
        from scipy.special import ndtri  # An environment without hooks should not wait for it.

        return ndtri(self.uniform(*shape))
