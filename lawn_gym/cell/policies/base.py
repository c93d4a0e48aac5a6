"""What the policies of the cell share."""

import numpy as np

from lawn_gym.cell.model.constants import pack
from lawn_gym.cell.observation import warn_if_scaled
from lawn_gym.cell.outage.grid import make_grid
from lawn_gym.maths.shares import to_action
from lawn_gym.support.checks import Array
from lawn_gym.world.policy import Policy
from lawn_gym.world.scenario import per_uav


class CellPolicy(Policy):
    """A subclass gives `_moves`, and `_shares` unless it splits the budgets evenly."""

    def allocate(self, blocks: Array, moves: Array) -> list[Array]:
        power, bandwidth = self._shares(blocks, moves)
        return [self._entries(power, "power"), self._entries(bandwidth, "bandwidth")]

    def _act(self, blocks: Array) -> Array:
        warn_if_scaled(blocks)
        return super()._act(blocks)

    def _prepare(self) -> None:
        scenario = self.scenario
        self._constants, self._grid = pack(scenario), make_grid(scenario)
        # One row a UAV: its altitude and ε.
        self._fleet = np.stack([per_uav(scenario, "altitude"), per_uav(scenario, "epsilon")], 1)

    def _shares(self, blocks: Array, moves: Array) -> tuple[Array, Array]:
        """Shares of power and of bandwidth, each (n, K)."""
        even = np.full(blocks.shape[:2], 1 / self.scenario.num_uavs)
        return even, even

    def _entries(self, shares: Array, budget: str) -> Array:
        entries = np.empty_like(shares)
        for row, out in zip(shares, entries, strict=True):
            to_action(row, self._constants[0][f"min_{budget}_share"], out)
        return entries
