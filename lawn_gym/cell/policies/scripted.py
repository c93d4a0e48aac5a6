"""Policies that optimise nothing: `hover`, `random` and `straight-line`."""

import numpy as np

from lawn_gym.cell.policies.base import CellPolicy
from lawn_gym.cell.policies.situation import read_situation
from lawn_gym.maths.compiled import kernel
from lawn_gym.support.checks import Array
from lawn_gym.world.policy import Hovering, Uniform


class Hover(Hovering, CellPolicy):
    pass


class Random(Uniform, CellPolicy):
    pass


class StraightLine(CellPolicy):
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
