"""What an effect is: its part of the state, the observation, the action and `info`."""

import zlib
from collections.abc import Hashable, Mapping
from types import MappingProxyType
from typing import Any, ClassVar

from lawn_gym.support.checks import Array
from lawn_gym.world.layout import Actions, Group
from lawn_gym.world.physics import State


def stream(name: str) -> int:
    """The index of an effect's random numbers in an episode's key. It lies above any UAV's."""
    return (1 << 32) + zlib.crc32(name.encode())


class Effect:
    """One serves all copies whose scenarios give it the same `settings`.

    The core only reads the numbers that an effect sets, so a scenario without it never compiles
    its kernels. Each method acts on the copies in `indices`, and leaves finished ones alone.
    """

    observed: ClassVar[Group]
    senses: ClassVar[tuple[str, ...]] = ()  # its groups of the action, under sensing="agent"
    # Its entries of `info`, as in `Physics.sources`, and those that a reset has.
    info: ClassVar[Mapping[str, tuple[str, str]]] = MappingProxyType({})
    reset_info: ClassVar[tuple[str, ...]] = ()

    settings: Hashable = ()  # all that it takes from the scenario, and not from the state
    records: Mapping[str, Array] = MappingProxyType({})  # as `Physics.records`
    fleet: Mapping[str, Array] = MappingProxyType({})  # as `Physics.fleet`

    def __init__(self, scenario: Any) -> None:
        pass

    @staticmethod
    def is_on(scenario: Any) -> bool:
        raise NotImplementedError

    def begin(self, state: State, indices: Array) -> None:
        """Start an episode. The UAVs are placed, and have no stations yet."""

    def reseed(self, state: State, indices: Array) -> None:
        """As `Physics.reseed`."""

    def prepare(self, state: State, indices: Array, actions: Actions) -> None:
        """Before the UAVs aim."""

    def share(self, state: State, indices: Array) -> None:
        """After the promise and the allocation, and before the links are scored."""

    def fly(self, state: State, indices: Array) -> None:
        """After the UAVs have moved."""

    def observe(self, state: State, indices: Array, start: int) -> None:
        """Write its group, which begins at this feature."""
        raise NotImplementedError

    @staticmethod
    def read(constants: Array, part: Array, fleets: Array, records: dict[str, Array]) -> None:
        """For a policy: from its group, (n, K), to `fleets` of SITUATION and to `records`."""

    def restore(self, state: State, fleets: Array, records: Mapping[str, Array]) -> None:
        """For a model: write what `read` has found into a neutral state."""
