"""Flight by manoeuvres: whose turn it is, and what a world gives to fly that way."""

import math
import reprlib
from collections.abc import Mapping
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box, Discrete

from lawn_gym.support.checks import Array
from lawn_gym.world.policy import Policy

PERIOD = 2.4  # s


def slots_in(period: float, slot_duration: float) -> int:
    if isinstance(period, bool) or not (isinstance(period, Real) and 0 < period < math.inf):
        raise ValueError(f"period must be a time in seconds, such as {PERIOD}, not {period!r}.")
    return max(round(min(period / slot_duration, 2**40)), 1)


def read_choices(choices: object, shape: tuple[int, ...], count: int) -> Array:
    array = np.asarray(choices)
    if (
        array.dtype.kind not in "iu"
        or array.shape != shape
        or ((array < 0) | (array >= count)).any()
    ):
        raise ValueError(
            f"A manoeuvre is a whole number from 0 to {count - 1}"
            f"{f', and {shape[0]} are needed' if shape else ''}, not {reprlib.repr(choices)}."
        )
    return array


class Pilot(Policy):
    """Flies the manoeuvre that each UAV holds, in copies of one scenario.

    For each slot, `read` the observation, `look` and `hold` while any copy is `due`, and `fly`.
    A view is `own` numbers on the UAV whose turn it is, then `each` numbers for each manoeuvre.
    """

    manoeuvres: ClassVar[int]
    own: ClassVar[int]
    each: ClassVar[int]
    rule: ClassVar[Array]  # weights on a manoeuvre's numbers, whose greatest sum is a fair choice

    def __init__(self, scenario: Any, allocation: str, period: float = PERIOD) -> None:
        self._period = slots_in(period, scenario.slot_duration)
        super().__init__(scenario, allocation)
        self.reset()

    @property
    def period(self) -> float:
        """In s, rounded to whole slots."""
        return self._period * self.scenario.slot_duration

    def spaces(self) -> tuple[Box, Discrete]:
        """Those of a view and of a choice."""
        size, bound = self.own + self.manoeuvres * self.each, self.layout.bound
        return Box(-bound, bound, (size,), np.float32), Discrete(self.manoeuvres)

    def turns_by(self, slot: Any) -> Any:
        """How many turns come before this slot: one each at first, then one each in a period."""
        return self.scenario.num_uavs + slot * self.scenario.num_uavs // self._period

    def reset(self, seed: int | None = None) -> None:
        self._slots = self._taken = self._owed = np.zeros(0, np.int64)

    def read(self, blocks: Array) -> Array:
        """Take in the blocks (n, K, features), and mark the copies that start afresh."""
        self._blocks, slots = blocks, self._situate(blocks)
        if len(slots) != len(self._slots):
            self._slots, self._taken = slots + 1, np.zeros_like(slots)
        if (fresh := (slots == 0) | (slots < self._slots)).any():
            self._taken[fresh] = 0
            self._begin(np.flatnonzero(fresh))
        self._slots, self._owed = slots, self.turns_by(slots)
        # After slots that it was not shown, one turn for each UAV is enough.
        self._taken = np.maximum(self._taken, self._owed - self.scenario.num_uavs)
        return fresh

    def due(self) -> Array:
        """The copies with a turn to take before the coming slot."""
        return np.flatnonzero(self._taken < self._owed)

    def uavs(self, indices: Array) -> Array:
        """Whose turn is next in these copies."""
        return self._taken[indices] % self.scenario.num_uavs

    def look(self, indices: Array) -> Array:
        """The views of those UAVs."""
        raise NotImplementedError

    def hold(self, indices: Array, choices: Array) -> None:
        """End the turns that `look` began."""
        self._hold(indices, choices)
        self._taken[indices] += 1

    def fly(self) -> Array:
        """The coming slot's actions."""
        return np.clip(self._act(self._blocks), -1, 1).astype(np.float32)

    @staticmethod
    def without(info: Mapping[str, Array]) -> Array:
        """About what the fleet would have earned in a slot without each UAV, (n, K) in bit/s."""
        raise NotImplementedError

    def _situate(self, blocks: Array) -> Array:
        """Note where the fleets are, and return the slots that each has flown."""
        raise NotImplementedError

    def _begin(self, indices: Array) -> None:
        """Give every UAV of these copies the first manoeuvre."""
        raise NotImplementedError

    def _hold(self, indices: Array, choices: Array) -> None:
        raise NotImplementedError
