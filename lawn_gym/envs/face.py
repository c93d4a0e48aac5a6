"""What the single and the batched environment tell of their task."""

from typing import Any

from lawn_gym.envs.simulator import Simulator
from lawn_gym.world.interface import World
from lawn_gym.world.physics import Terms


class Face:
    task: str  # the id that the scenario starts from
    _simulator: Simulator

    @property
    def world(self) -> World:
        return self._simulator.world

    @property
    def scenario(self) -> Any:
        """The frozen constants."""
        return self._simulator.upcoming(0).scenario

    @property
    def num_uavs(self) -> int:
        return self._simulator.uavs.shape[1]

    @property
    def ceiling(self) -> float:
        """The capacity, in bit/s, that earns a reward of 1."""
        return self._simulator.playing[0].ceiling

    @property
    def allocation(self) -> str:
        """Who shares the budgets: "max-min", or "agent" if the action does."""
        return self._simulator.allocation

    @property
    def terms(self) -> Terms:
        return self._simulator.terms
