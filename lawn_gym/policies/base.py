"""What the shipped policies share: Stable-Baselines3's `predict`, and the layout of an action."""

from typing import Any

import numpy as np

from lawn_gym.cell.model.constants import pack, per_uav
from lawn_gym.cell.observation import BOUND, FEATURES
from lawn_gym.cell.outage.grid import make_grid
from lawn_gym.cell.scenario import Scenario
from lawn_gym.envs.simulator import action_space, observation_space
from lawn_gym.maths.shares import to_action
from lawn_gym.support.checks import Array, finite


class Policy:
    """Acts from the observation and the scenario alone.

    A subclass gives `_moves`, and `_shares` unless it splits the budgets evenly.
    """

    def __init__(self, scenario: Scenario, allocation: str) -> None:
        self.scenario, self.allocation = scenario, allocation
        self.observation_space = observation_space(scenario.num_uavs)
        self.action_space = action_space(scenario.num_uavs, allocation)
        self._constants, self._grid = pack(scenario), make_grid(scenario)
        # One row a UAV: its altitude and ε.
        self._fleet = np.stack([per_uav(scenario, "altitude"), per_uav(scenario, "epsilon")], 1)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        """The action for one observation or a batch of them, and no state."""
        array, count = finite("The observation", observation), self.scenario.num_uavs
        if array.shape[-1:] != (count * FEATURES,):
            raise ValueError(
                f"The observation has shape {array.shape}, but this policy was made for "
                f"(..., {count * FEATURES}). Make it from the environment that it acts in."
            )
        if (abs(array) > BOUND).any():
            raise ValueError(f"The observation lies outside ±{BOUND:g}. Pass it unscaled.")
        action = self._act(np.ascontiguousarray(array.reshape(-1, count, FEATURES)))
        shape = (*array.shape[:-1], action.shape[-1])
        return np.clip(action, -1, 1).astype(np.float32).reshape(shape), None

    def reset(self, seed: int | None = None) -> None:
        """Begin an episode. Only a policy that draws random numbers uses the seed."""

    def _act(self, blocks: Array) -> Array:
        moves = self._moves(blocks)
        parts = [moves.reshape(len(blocks), 2 * self.scenario.num_uavs)]
        if self.allocation == "agent":
            power, bandwidth = self._shares(blocks, moves)
            parts += [self._entries(power, "power"), self._entries(bandwidth, "bandwidth")]
        return np.concatenate(parts, axis=1)

    def _moves(self, blocks: Array) -> Array:
        """Moves (n, K, 2), in units of the reach, for blocks (n, K, FEATURES)."""
        raise NotImplementedError

    def _shares(self, blocks: Array, moves: Array) -> tuple[Array, Array]:
        """Shares of power and of bandwidth, each (n, K)."""
        even = np.full(blocks.shape[:2], 1 / self.scenario.num_uavs)
        return even, even

    def _entries(self, shares: Array, budget: str) -> Array:
        entries = np.empty_like(shares)
        for row, out in zip(shares, entries, strict=True):
            to_action(row, self._constants[0][f"min_{budget}_share"], out)
        return entries
