"""The state of a batch, and one scenario made ready for the kernels that play it."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from lawn_gym.maths.memory import POINTER, row_pointers
from lawn_gym.support.checks import Array
from lawn_gym.world.layout import Actions

# One copy of a task. Random numbers are keyed by seed, episode, UAV and slot, in that order.
COPY = np.dtype(
    [("key", "u8"), ("episode", "i8"), ("slots_left", "i8"), ("least_capacity", "f8")], align=True
)
STAGES = ("prepare", "promise", "fly", "realise", "track", "advance", "observe")
_RENAMED = {
    "reach": "confidence_radius",
    "offers": "candidates",
    "feared_interference": "interference_bound",
    **dict.fromkeys(("route", "panel", "aim"), ""),  # These are worked out again.
}


class State(NamedTuple):
    """Each array has a row for each copy."""

    constants: Array  # a record from `Physics.constants`
    copies: Array  # COPY
    uavs: Array  # (copies, K) of `Physics.uav`
    blocks: Array  # (copies, K, features): the observation
    records: Mapping[str, Array] = MappingProxyType({})  # whatever else changes, such as stations

    def changing(self) -> tuple[Array, ...]:
        return self.copies, self.uavs, self.blocks, *self.records.values()

    def paid(self) -> Array | float:
        """The share of its usual reward that each copy gets for the last slot."""
        return self.records["pay"]["share"][:, 0] if "pay" in self.records else 1.0

    def take(self, rows: Array) -> "State":
        """A state of its own with these rows, and with a blank observation."""
        records = {name: array[rows] for name, array in self.records.items()}
        blocks = np.zeros((len(rows), *self.blocks.shape[1:]), np.float32)
        constants = pointing(self.constants[rows], records)
        return State(constants, self.copies[rows], self.uavs[rows], blocks, records)


def pointing(constants: Array, records: Mapping[str, Array]) -> Array:
    """`constants`, after each copy's has been pointed to its own row of the `records`."""
    for name in records.keys() & (constants.dtype.fields or {}).keys():
        constants[name] = row_pointers(name, records[name])
    return constants


class Terms(NamedTuple):
    """What the running episodes are played and paid by. The arrays never change."""

    allocation: str
    constants: Array  # (copies,)
    ceilings: Array  # (copies,), in bit/s


def record(values: Mapping[str, float], tables: tuple[str, ...] = ()) -> Array:
    """A structured array of one record, which kernels call `c`, with pointers to `tables`."""
    layout: list[Any] = [(name, "i8" if isinstance(v, int) else "f8") for name, v in values.items()]
    layout += [(name, POINTER) for name in tables]
    return np.array([(*values.values(), *[0] * len(tables))], np.dtype(layout, align=True))


def migrated(stored: Array, dtype: np.dtype) -> Array:
    """Records from a pickle as `dtype`. A field that it has gained since must be neutral at 0."""
    records = np.zeros(stored.shape, dtype)
    for name in stored.dtype.names or ():
        if new := name if name in (dtype.names or ()) else _RENAMED[name]:
            records[new] = stored[name]
    return records


class Physics(ABC):
    """It never changes, so copies of an environment share it.

    A slot is the methods that STAGES names. Each acts on the copies that `indices` lists, and
    leaves finished ones alone. Those may have other scenarios, as long as their `tables` are equal.
    A world may do a later stage's work in `fly`, for speed.
    """

    uav: np.dtype
    constants: Array  # (1,)
    tables: Hashable  # names all that kernels take from this object, and not from the state
    ceiling: float  # the capacity that earns a reward of 1, in bit/s
    starts: Array  # (K, axes); NaN asks for a random one
    destinations: Array  # likewise
    fleet: Mapping[str, Array]  # the fields of `uav` that the scenario fixes, each (K,)
    # One copy's row of each of `State.records` before an episode, and in a pickle that lacks it.
    records: Mapping[str, Array] = MappingProxyType({})
    step_info: tuple[str, ...]
    reset_info: tuple[str, ...]
    # Entries of `info` with one number for a copy, each the sum of a field over its UAVs.
    sums: ClassVar[Mapping[str, str]] = {}
    # Where the entries stand that are no field of `uav` by their name: "uavs" or one of the
    # `records`, and the field there.
    sources: Mapping[str, tuple[str, str]] = MappingProxyType({})
    # With fewer UAVs than this for each thread, waking it costs more than it saves.
    uavs_per_thread = 96

    def __init__(self, scenario: Any, reward: str) -> None:
        self.scenario, self.reward = scenario, reward

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.scenario, self.reward)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    @abstractmethod
    def check_starts(self, starts: Array) -> None:
        """Refuse true starts, (K, axes), that the scenario could not have."""

    @abstractmethod
    def begin(self, state: State, indices: Array, starts: Array, destinations: Array) -> None:
        """Start the next episode. `starts` and `destinations` are (copies, K, axes)."""

    def reseed(self, state: State, indices: Array) -> None:  # noqa: B027
        """Draw anew, from the copies' keys, whatever was drawn ahead and has not happened yet."""

    def prepare(self, state: State, indices: Array, actions: Actions) -> None:  # noqa: B027
        """Let happen what holds from the start of this slot."""

    @abstractmethod
    def promise(self, state: State, indices: Array, actions: Actions) -> None:
        """Aim, and set each UAV's `quality`: the α that holds with probability 1 − ε."""

    @abstractmethod
    def fly(self, state: State, indices: Array, actions: Actions) -> None:
        """Allocate, move the truth, score the links and take the echoes."""

    def realise(self, state: State, indices: Array, actions: Actions) -> None:  # noqa: B027
        """The place of a user's true channel. `fly` has scored the built-in one."""

    def track(self, state: State, indices: Array, actions: Actions) -> None:  # noqa: B027
        """Update the filter."""

    def advance(self, state: State, indices: Array, actions: Actions) -> None:  # noqa: B027
        """Take in that update, and end the slot."""

    def observe(self, state: State, indices: Array, actions: Actions) -> None:  # noqa: B027
        """Write the blocks."""

    @abstractmethod
    def risk(self, state: State, copy: int, generator: np.random.Generator) -> Array:
        """For one copy's UAVs after a slot, (K,): the probability that each promise would fail.

        It takes the built-in channel, and the filter's Gaussian for the true position.
        """

    def view(self, state: State, name: str) -> Array:
        """The field behind an entry of `info`, with a row for each copy."""
        array, field = self.sources.get(name) or ("uavs", self.sums.get(name, name))
        return (state.uavs if array == "uavs" else state.records[array])[field]

    def info(
        self, state: State, names: Iterable[str], index: int | slice = slice(None)
    ) -> dict[str, Any]:
        """Copies of these entries."""
        views = ((name, self.view(state, name)[index]) for name in names)
        return {n: view.sum(-1, float) if n in self.sums else view.copy() for n, view in views}

    def belongs_to_uavs(self, name: str) -> bool:
        """Whether an entry of `info` with an axis has one value for each UAV."""
        return self.sources.get(name, ("uavs",))[0] == "uavs"

    def tiled(self, count: int) -> tuple[Array, dict[str, Array]]:
        """The constants and the records of so many new copies."""
        records = {name: tile(row, count) for name, row in self.records.items()}
        return pointing(tile(self.constants, count)[:, 0], records), records


def tile(row: Array, count: int) -> Array:
    """(count, len(row)). Unlike `np.tile`, this copies a record whole and not by its fields."""
    return row[None].repeat(count, 0)
