"""A world's slot taken apart, so that a hook can stand in for one stage."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from lawn_gym.support.checks import Array
from lawn_gym.world.physics import COPY, State
from lawn_gym.world.records import PromiseSlot, RealiseSlot, Slot, UpdateSlot


class Stages(ABC):
    """It holds one scenario's physics and no state, so a record can carry it without the truth."""

    # The entries of a measurement that wrap round.
    angles: ClassVar[tuple[int, ...]] = ()
    # The fields of a UAV that `UpdateSlot` passes on under their own names.
    heard: ClassVar[tuple[str, ...]] = ("echoes", "echo_variances")

    def __init__(self, physics: Any) -> None:
        self.physics = physics

    @property
    @abstractmethod
    def stations(self) -> Array:
        """(S, 3), read-only."""

    def in_space(self, position: Array) -> Array:
        """The UAVs' positions with three coordinates."""
        return position

    # The built-in stages, computed from a record alone.

    @abstractmethod
    def promise(self, slot: PromiseSlot) -> Array: ...

    @abstractmethod
    def realise(self, slot: RealiseSlot) -> tuple[Array, Array]:
        """The quality, and the line of sight."""

    @abstractmethod
    def update(self, slot: UpdateSlot) -> tuple[Array, Array]:
        """The correction of the predicted state, and the covariance after it."""

    @abstractmethod
    def measurement(self, slot: UpdateSlot) -> tuple[Array, Array]:
        """z and its variances."""

    @abstractmethod
    def foresee(self, slot: UpdateSlot, rows: Array, positions: Array) -> tuple[Array, Array]:
        """h, (rows, points, M), and its slopes in position. `rows` count UAVs over all copies."""

    # With a tracker, `sense` and `adopt` stand in for `Physics.fly`.

    @abstractmethod
    def covariance(self, uavs: Array) -> Array:
        """The coming slot's Mᵖ, (..., D, D)."""

    @abstractmethod
    def sense(self, state: State, which: Array, actions: Array) -> None:
        """Allocate, fly, score and take the echoes."""

    @abstractmethod
    def adopt(self, state: State, which: Array, correction: Array, covariance: Array) -> None:
        """End the slot with this update. `which` lists only copies that played it."""

    def _stage(self, slot: Slot, *names: str) -> tuple[State, Array]:
        """A state for the kernels that holds only these arrays of the record, and all its rows."""
        physics, count = self.physics, len(slot.copies)
        copies, uavs = np.zeros(count, COPY), np.zeros(slot.station.shape, physics.uav)
        copies["slots_left"] = np.maximum(physics.scenario.num_slots - slot.index, 1)
        for name, values in physics.fleet.items():
            uavs[name] = values
        for name in ("predicted_position", *names):
            uavs[name] = getattr(slot, name)
        return State(np.repeat(physics.constants, count), copies, uavs, np.empty(0)), np.arange(
            count
        )
