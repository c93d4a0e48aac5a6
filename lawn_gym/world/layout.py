"""How named groups of numbers make up an observation and an action."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from lawn_gym.support.checks import Array, finite

ALLOCATIONS = ("max-min", "agent")


class Group(NamedTuple):
    """A run of fields in each UAV's block, with what a turn of the map does to them."""

    name: str
    dtype: np.dtype  # of float32 fields
    vectors: tuple[str, ...] = ()  # fields whose last axis is (east, north)
    rings: tuple[str, ...] = ()  # fields whose last axis is the bearing

    @property
    def size(self) -> int:
        return self.dtype.itemsize // 4


def group(name: str, shapes: Mapping[str, Any], **symmetry: tuple[str, ...]) -> Group:
    fields = [(field, "f4", shape) for field, shape in shapes.items()]
    return Group(name, np.dtype(fields, align=True), **symmetry)


class Actions(NamedTuple):
    """The actions of n copies, by group. Each array is contiguous."""

    moves: Array | None  # (n, K, axes). None leaves the predicted positions as they are.
    allocation: Array  # (n, groups, K), in the order of `Layout.allocates`, or with no groups
    sensing: Mapping[str, Array]  # each (n, K)

    @property
    def allocates(self) -> bool:
        return self.allocation.shape[1] > 0


NO_ACTIONS = Actions(None, np.zeros((0, 0, 0)), {})


class Layout(NamedTuple):
    """An action is K moves, and then K entries for each of its groups."""

    features: int  # in one UAV's block
    bound: float  # on the size of a feature
    axes: int  # of a position, and of a move
    allocates: tuple[str, ...]  # the groups of an action in which the agent allocates
    senses: tuple[str, ...] = ()  # those that follow them, whoever allocates
    observes: tuple[Group, ...] = ()  # the groups of a block, in a world that has any
    appended: int = 0  # how many of a block's last features belong to effects

    def groups(self, allocation: str) -> tuple[str, ...]:
        return self.allocates * (allocation == "agent") + self.senses

    def entries(self, allocation: str) -> int:
        """How many numbers of an action belong to one UAV."""
        return self.axes + len(self.groups(allocation))

    def describe(self) -> str:
        groups = f" ({', '.join(group.name for group in self.observes)})" * bool(self.observes)
        entries = ", ".join(self.groups("agent"))
        return f"blocks of {self.features} numbers{groups} and entries for {entries}"

    def observation_space(self, num_uavs: int) -> Box:
        return Box(-self.bound, self.bound, (num_uavs * self.features,), np.float32)

    def action_space(self, num_uavs: int, allocation: str) -> Box:
        return Box(-1, 1, (num_uavs * self.entries(allocation),), np.float32)

    def start_of(self, group: Group) -> int:
        start = 0
        for earlier in self.observes:
            if earlier.name == group.name:
                return start
            start += earlier.size
        raise ValueError(f"The blocks have no group {group.name}.")

    def part(self, blocks: Array, group: Group) -> Array:
        """One group of blocks (..., features), as new records (...)."""
        start = self.start_of(group)
        numbers = blocks[..., start : start + group.size].astype(np.float32, order="C")
        # `view` is several times slower.
        return np.ndarray(blocks.shape[:-1], group.dtype, numbers)

    def named(self, blocks: Array) -> Array:
        """Contiguous float32 blocks (..., features) as records (...) over the same memory."""
        return blocks.view(_joined(self.observes))[..., 0]

    def read_blocks(self, observation: object, num_uavs: int, reader: str) -> Array:
        """Observations (..., K·features) as float64 blocks (..., K, features)."""
        array = finite("The observation", observation)
        if array.shape[-1:] != (num_uavs * self.features,):
            raise ValueError(
                f"The observation has shape {array.shape}, but this {reader} was made for "
                f"(..., {num_uavs * self.features}). Make it from the environment that it acts in."
            )
        if (abs(array) > self.bound).any():
            raise ValueError(f"The observation lies outside ±{self.bound:g}. Pass it unscaled.")
        return array.reshape(*array.shape[:-1], num_uavs, self.features)

    def read_actions(
        self, actions: object, batch: tuple[int, ...], num_uavs: int, allocation: str
    ) -> Array:
        """Finite float64 actions for a `batch`. Moves alone may also come as (..., K, axes)."""
        array, groups = finite("The action", actions), self.groups(allocation)
        shape = *batch, num_uavs * (self.axes + len(groups))
        if array.shape != shape and (groups or array.shape != (*batch, num_uavs, self.axes)):
            parts = [f"an ({', '.join('xyz'[: self.axes])}) move for each UAV"]
            parts += [f"a {name} entry for each" for name in groups]
            raise ValueError(
                f"The action has shape {array.shape}, but must have {shape}: "
                f"{', then '.join(parts)}."
            )
        return np.ascontiguousarray(array.reshape(shape))

    def split_actions(self, actions: Array, num_uavs: int, allocation: str) -> Actions:
        """From float64 actions (n, size)."""
        end, shape = self.axes * num_uavs, (-1, num_uavs, self.axes)
        if not self.groups(allocation):
            return Actions(np.ascontiguousarray(actions).reshape(shape), NO_ACTIONS.allocation, {})
        moves = np.ascontiguousarray(actions[:, :end]).reshape(shape)
        rows = actions[:, end:].reshape(len(actions), -1, num_uavs)
        first = rows.shape[1] - len(self.senses)
        sensing = {name: rows[:, first + j].copy() for j, name in enumerate(self.senses)}
        return Actions(moves, rows[:, :first].copy(), sensing)

    def join_actions(self, rows: Array) -> Array:
        """Flat actions from one row a UAV, (..., K, entries)."""
        parts = rows[..., : self.axes], rows[..., self.axes :].swapaxes(-1, -2)
        flat = [part.reshape(*rows.shape[:-2], part.shape[-2] * part.shape[-1]) for part in parts]
        return np.concatenate(flat, axis=-1)


@functools.cache
def _joined(groups: tuple[Group, ...]) -> np.dtype:
    return np.dtype([field for group in groups for field in group.dtype.descr], align=True)
