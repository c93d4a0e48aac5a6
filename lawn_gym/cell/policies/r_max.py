"""R-Max: maximise the rate that a perfect beam would give."""

import numpy as np

from lawn_gym.cell.policies import objectives
from lawn_gym.cell.policies.optimizer import Optimizer
from lawn_gym.cell.policies.situation import allow, read_situation
from lawn_gym.maths.compiled import kernel
from lawn_gym.support.checks import Array


class RMax(Optimizer):
    _objective = objectives.PERFECT_BEAM

    def _moves(self, blocks: Array) -> Array:
        return _toward_overhead(self._constants, self._fleet, blocks)


@kernel
def _toward_overhead(constants: Array, fleet: Array, blocks: Array) -> Array:
    """The rate falls with distance, so the allowed point nearest to overhead is the optimum."""
    c, moves = constants[0], np.empty((len(blocks), len(fleet), 2))
    for i in range(len(blocks)):
        for k in range(len(fleet)):
            s = read_situation(c, blocks[i, k], fleet[k])
            x, y = allow(c, s, (-s.position[0], -s.position[1]))
            moves[i, k, 0], moves[i, k, 1] = x / c.reach, y / c.reach
    return moves
