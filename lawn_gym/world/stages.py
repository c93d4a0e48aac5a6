"""A world's slot taken apart, so that a hook can stand in for one stage."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from lawn_gym.support.checks import Array
from lawn_gym.world.layout import Actions
from lawn_gym.world.physics import COPY, State
from lawn_gym.world.records import Defaults, Slot


class Stages(Defaults):
    # The fields of a UAV that `UpdateSlot` passes on under their own names.
    measured: ClassVar[tuple[str, ...]] = ("echoes", "echo_variances")
    # Those that `PromiseSlot` and `RealiseSlot` pass on, beyond what they have in every world.
    promised: tuple[str, ...] = ()
    realised: tuple[str, ...] = ()

    def promising(self, state: State, indices: Array, actions: Actions) -> Iterator[None]:
        """As `Physics.promise`, but it yields whenever a hook is to make the promise."""
        self.physics.promise(state, indices, actions)
        yield

    def network(self, state: State, indices: Array) -> dict[str, Array]:
        """What every record is told of the stations. By default, one serves all."""
        return {"station": np.zeros((len(indices), state.uavs.shape[1]), np.int64)}

    @abstractmethod
    def carry(self, state: State, indices: Array, quality: Array) -> None:
        """Score the links of these copies at a hook's true `quality`."""

    @abstractmethod
    def covariance(self, uavs: Array) -> Array:
        """The coming slot's Mᵖ, (..., D, D)."""

    @abstractmethod
    def adopt(self, state: State, indices: Array, correction: Array, covariance: Array) -> None:
        """Stand in for `Physics.track` with this update, in copies that have played the slot."""

    def _stage(self, slot: Slot, *names: str) -> tuple[State, Array]:
        """A state for the kernels that holds only these arrays of the record, and all its rows."""
        physics, count = self.physics, len(slot.copies)
        copies, uavs = np.zeros(count, COPY), np.zeros(slot.station.shape, physics.uav)
        copies["slots_left"] = np.maximum(physics.scenario.num_slots - slot.index, 1)
        for name, values in physics.fleet.items():
            uavs[name] = values
        for name in ("predicted_position", *names):
            uavs[name] = getattr(slot, name)
        constants, records = physics.tiled(count)
        return State(constants, copies, uavs, np.empty(0), records), np.arange(count)
