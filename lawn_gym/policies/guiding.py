"""An agent for guided flight as a policy for the plain task."""

from typing import Any

import numpy as np

from lawn_gym.policies.steered import Steered
from lawn_gym.support.checks import Array
from lawn_gym.tasks import world_of
from lawn_gym.world.guide import PERIOD, guided_layout, read_guided
from lawn_gym.world.pilot import slots_in
from lawn_gym.world.scenario import BaseScenario


class Guiding(Steered):
    """Flies as `wrappers.Guided` does, and allocates as `iws`. Give it the slots in their order."""

    def __init__(
        self, scenario: BaseScenario, allocation: str, decide: Any, period: float = PERIOD
    ) -> None:
        super().__init__(scenario, allocation, decide, period)
        world = world_of(scenario)
        self.guide, self._slots = world.guide(), slots_in(period, scenario.slot_duration)
        if allocation == "agent":
            self._allocator = world.policies["iws"].kind(scenario, allocation)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._decided = np.zeros(0, np.int64)  # each copy's slots left when it last decided

    def allocate(self, blocks: Array, moves: Array) -> list[Array]:
        return self._allocator.allocate(blocks, moves)

    def sense(self, blocks: Array) -> list[Array]:
        return (
            list(np.moveaxis(self._held[..., 3:], 2, 0)) if len(blocks) else super().sense(blocks)
        )

    def _moves(self, blocks: Array) -> Array:
        guide, (size, count) = self.guide, blocks.shape[:2]
        if not size:
            return np.zeros((0, count, 3))
        guide.read((self.scenario,) * size, blocks)
        left = guide.slots_left()
        entries = self.layout.entries("max-min")
        if size != len(self._decided):
            self._decided, self._held = np.zeros(size, np.int64), np.zeros((size, count, entries))
        # A clock that stands at the start, or went back, means a new episode.
        age = self._decided - left
        if (fresh := (left == self.scenario.num_slots) | (age < 0)).any():
            self._begin(fresh)
        if (due := fresh | (age >= self._slots)).any():
            views = guide.look()[due].reshape(-1, guide.layout.features)
            self._held[due] = self._decide(views).reshape(-1, count, entries)
            self._decided[due] = left[due]
        return guide.fly(self._held[..., :3]).reshape(size, count, 3)

    def _decide(self, views: Array) -> Array:
        """An agent that gives moves alone senses at the scenario's shares."""
        layout, rows = guided_layout(self.guide, self.layout), len(views)
        actions = self._agent.ask(views, rows, (rows, 3))
        if layout.senses and np.shape(actions) == (rows, 3):
            actions = np.pad(actions, ((0, 0), (0, len(layout.senses))))
        return read_guided(actions, (), rows, layout)
