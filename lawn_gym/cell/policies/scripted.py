"""Policies that optimise nothing: `hover`, `random` and `straight-line`."""

import numpy as np

from lawn_gym.cell.policies.situation import read_situation
from lawn_gym.cell.scenario import Scenario
from lawn_gym.maths.compiled import kernel
from lawn_gym.policies.base import Policy
from lawn_gym.support.checks import Array


class Hover(Policy):
    def _moves(self, blocks: Array) -> Array:
        return np.zeros((*blocks.shape[:2], 2))


class Random(Policy):
    """Uniform over the action space. It starts from seed 0, so that a run repeats."""

    def __init__(self, scenario: Scenario, allocation: str) -> None:
        super().__init__(scenario, allocation)
        self.reset(0)

    def reset(self, seed: int | None = None) -> None:
        if seed is not None:
            self._generator = np.random.default_rng(seed)

    def _act(self, blocks: Array) -> Array:
        return self._generator.uniform(-1, 1, (len(blocks), *self.action_space.shape))


class StraightLine(Policy):
    """Flies to the destination at the even speed that arrives in the last slot, or else hovers."""

    def _moves(self, blocks: Array) -> Array:
        return _even_pace(self._constants, self._fleet, blocks)


@kernel
def _even_pace(constants: Array, fleet: Array, blocks: Array) -> Array:
    c, moves = constants[0], np.empty((len(blocks), len(fleet), 2))
    for i in range(len(blocks)):
        for k in range(len(fleet)):
            s = read_situation(c, blocks[i, k], fleet[k])
            scale = max(s.slots_left * c.reach, abs(s.way[0]), abs(s.way[1]))
            moves[i, k, 0], moves[i, k, 1] = s.way[0] / scale, s.way[1] / scale
    return moves
