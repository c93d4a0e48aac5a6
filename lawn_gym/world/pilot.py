"""Flight by manoeuvres: whose turn it is, and what a world gives to fly that way."""

import math
import reprlib
from collections.abc import Mapping
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete

from lawn_gym.support.checks import Array
from lawn_gym.world.policy import Policy

PERIOD = 2.4  # s
# The entries of sensing that a turn can pick. The middle one keeps the scenario's share.
_LEVELS = np.linspace(-1, 1, 9)


def slots_in(period: float, slot_duration: float) -> int:
    if isinstance(period, bool) or not (isinstance(period, Real) and 0 < period < math.inf):
        raise ValueError(f"period must be a time in seconds, such as {PERIOD}, not {period!r}.")
    return max(round(min(period / slot_duration, 2**40)), 1)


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

    def spaces(self) -> tuple[Box, Discrete | MultiDiscrete]:
        """Those of a view and of a choice."""
        size, bound = self.own + self.manoeuvres * self.each, self.layout.bound
        choice = MultiDiscrete(self._counts) if self.layout.senses else Discrete(self.manoeuvres)
        return Box(-bound, bound, (size,), np.float32), choice

    @property
    def _counts(self) -> list[int]:
        return [self.manoeuvres, *[len(_LEVELS)] * len(self.layout.senses)]

    def read_choices(self, choices: object, batch: tuple[int, ...]) -> Array:
        """As (..., 1 + groups): a manoeuvre, and a level for each group of sensing."""
        array, counts = np.asarray(choices), self._counts
        if array.shape == batch and array.dtype.kind in "iu":
            manoeuvres, array = array, np.full((*batch, len(counts)), len(_LEVELS) // 2)
            array[..., 0] = manoeuvres
        elif len(counts) == 1:
            array = array[..., None, None]
        sound = array.dtype.kind in "iu" and array.shape == (*batch, len(counts))
        if not sound or ((array < 0) | (array >= counts)).any():
            levels = f", with a level from 0 to {len(_LEVELS) - 1} for each share of sensing"
            raise ValueError(
                f"A manoeuvre is a whole number from 0 to {self.manoeuvres - 1}"
                f"{levels * (len(counts) > 1)}{f', and {batch[0]} are needed' if batch else ''}, "
                f"not {reprlib.repr(choices)}."
            )
        return array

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
            self._sensing = np.zeros((len(blocks), len(self.layout.senses), blocks.shape[1]))
        if (fresh := (slots == 0) | (slots < self._slots)).any():
            self._taken[fresh] = 0
            self._begin(np.flatnonzero(fresh))
        self._slots, self._owed = slots, self.turns_by(slots)
        # After slots that it was not shown, one turn for each UAV is enough.
        self._taken = np.maximum(self._taken, self._owed - self.scenario.num_uavs)
        return fresh

    def due(self) -> Array:
        """The copies with a turn to take before the coming slot."""
        return (self._taken < self._owed).nonzero()[0]

    def uavs(self, indices: Array) -> Array:
        """Whose turn is next in these copies."""
        return self._taken[indices] % self.scenario.num_uavs

    def look(self, indices: Array) -> Array:
        """The views of those UAVs."""
        raise NotImplementedError

    def hold(self, indices: Array, choices: Array) -> None:
        """End the turns that `look` began, with what `read_choices` gave."""
        self._hold(indices, choices[:, 0])
        if self.layout.senses:
            self._sensing[indices, :, self.uavs(indices)] = _LEVELS[choices[:, 1:]]
        self._taken[indices] += 1

    def sense(self, blocks: Array) -> list[Array]:
        return list(self._sensing.swapaxes(0, 1)) if self.layout.senses else []

    def fly(self) -> Array:
        """The coming slot's actions."""
        return self._act(self._blocks).clip(-1, 1).astype(np.float32)

    @staticmethod
    def without(info: Mapping[str, Array]) -> Array:
        """About what the fleet would have earned in a slot without each UAV, (n, K) in bit/s."""
        raise NotImplementedError

    @staticmethod
    def credit(info: Mapping[str, Array], ceilings: Array) -> Array:
        """What each UAV adds to a slot's reward, with its beam and its own breaches, (n, K)."""
        raise NotImplementedError

    def _situate(self, blocks: Array) -> Array:
        """Note where the fleets are, and return the slots that each has flown."""
        raise NotImplementedError

    def _begin(self, indices: Array) -> None:
        """Give every UAV of these copies the first manoeuvre."""
        raise NotImplementedError

    def _hold(self, indices: Array, choices: Array) -> None:
        raise NotImplementedError
