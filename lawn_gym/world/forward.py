"""One scenario's kernels, run on states that are made from what a policy knows."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple, Self

import numpy as np

from lawn_gym.support.checks import Array
from lawn_gym.world.layout import NO_ACTIONS, Actions
from lawn_gym.world.physics import COPY, Physics, State

Promise = Callable[[State, Array, Actions], None]  # as `Physics.promise`


class FleetBelief(NamedTuple):
    """An observation in SI units. Each array begins with the observation's batch axes."""

    position: Array  # (K, axes), estimated
    velocity: Array  # (K, axes); 0 in the cell, whose UAVs have no inertia
    covariance: Array  # (K, axes, axes), of the position's error in the coming slot
    destination: Array  # (K, axes); NaN without one
    station: Array  # (K,)
    time_left: Array  # in s


class ForwardModel(ABC):
    """What `lawn_gym.Model` computes. Its arrays are checked, and have one batch axis."""

    # The fields that `simulate` returns for each slot.
    recorded: tuple[str, ...] = (
        *("predicted_position", "true_position", "outage_capacity", "position_covariance"),
    )

    assumed: Mapping[str, Array] = MappingProxyType({})  # the records that `links` assumes

    def __init__(self, physics: Physics) -> None:
        self.physics, self.scenario = physics, physics.scenario

    @property
    @abstractmethod
    def num_stations(self) -> int: ...

    @abstractmethod
    def belief(self, blocks: Array) -> FleetBelief: ...

    def network(self, blocks: Array) -> dict[str, Array]:
        """What these blocks show of `State.records`."""
        return {}

    def detection(self, points: Array, scanning: Array) -> Array:
        """The chance of an intruder's echo at each point in a slot, for a row of a·s for each."""
        raise ValueError("Only a city with intruders scans for them. Set num_intruders.")

    def under(self, network: Mapping[str, Array]) -> Self:
        """This model, with `links` in that network. It has one row, or one for each fleet."""
        model = copy.copy(self)
        model.assumed = network
        return model

    def links(
        self, positions: Array, covariance: Array, station: Array, promise: Promise | None = None
    ) -> dict[str, Array]:
        """For the fleet, or its first UAVs alone. A `station` of −1 is none.

        A hook's `promise` stands in for the built-in one.
        """
        state, indices = self._blank(*positions.shape[:2]), np.arange(len(positions))
        state.uavs["predicted_position"] = positions
        for name, rows in self.assumed.items():
            state.records[name][:] = rows
        self._place(state, indices, covariance, station)
        (promise or self.physics.promise)(state, indices, NO_ACTIONS)
        return self._share(state, indices)

    @abstractmethod
    def guard(self, blocks: Array, moves: Array, deadline: Array) -> Array:
        """Moves (n, K, axes), in the units of an action. `deadline` marks who gets that rule."""

    @abstractmethod
    def restore(self, blocks: Array, draws: Array) -> State:
        """A state that gives these blocks. Standard normal `draws`, (K, 2·axes), set its truth."""

    @abstractmethod
    def _place(self, state: State, indices: Array, covariance: Array, station: Array) -> None:
        """Write what a promise needs beside the predicted positions."""

    @abstractmethod
    def _share(self, state: State, indices: Array) -> dict[str, Array]:
        """Allocate on the promises, and return what `links` does."""

    def _blank(self, count: int, num_uavs: int) -> State:
        """So many copies before their first slot, with only what the scenario fixes."""
        physics = self.physics
        copies, uavs = np.zeros(count, COPY), np.zeros((count, num_uavs), physics.uav)
        copies["slots_left"] = self.scenario.num_slots
        for name, values in physics.fleet.items():
            uavs[name] = values[:num_uavs]
        constants, records = physics.tiled(count)
        blocks = np.empty((0, num_uavs, self.scenario.layout.features), np.float32)
        return State(constants, copies, uavs, blocks, records)

    def _destinations(self, places: Array) -> Array:
        return np.where(self.scenario.destinations is None, np.nan, places)
