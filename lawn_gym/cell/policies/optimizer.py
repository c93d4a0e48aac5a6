"""The paper's frame for a policy: first the positions, then a max-min allocation."""

import numpy as np

from lawn_gym.cell.policies import objectives
from lawn_gym.cell.policies.base import CellPolicy
from lawn_gym.cell.policies.search import best_moves
from lawn_gym.maths.maxmin import max_min_rows
from lawn_gym.support.checks import Array


class Optimizer(CellPolicy):
    """Each UAV maximises `_objective` alone; the allocation is max-min on what that yields."""

    _objective = objectives.IWS

    def _moves(self, blocks: Array) -> Array:
        return best_moves(self._constants, self._grid, self._objective, self._fleet, blocks)

    def _shares(self, blocks: Array, moves: Array) -> tuple[Array, Array]:
        quality = objectives.qualities(
            self._constants, self._grid, self._objective, self._fleet, blocks, moves
        )
        power, bandwidth = np.empty_like(quality), np.empty_like(quality)
        max_min_rows(self._constants, quality, power, bandwidth)
        return power, bandwidth
