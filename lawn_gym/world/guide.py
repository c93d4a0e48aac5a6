"""Guided flight: what a world gives so that all UAVs can steer relative to their routes."""

import reprlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from lawn_gym.support.checks import Array, finite
from lawn_gym.world.layout import Layout
from lawn_gym.world.physics import State

PERIOD = 2.0  # s


class Guide(ABC):
    """Shows each UAV a view, and turns the guided action that it holds into each slot's move.

    It serves a batch whose copies may differ in their scenarios. For each slot, `read` and `fly`.
    A view is `own` numbers, and then equally many for each of the `rays`.
    """

    layout: ClassVar[Layout]  # of the views and the guided moves
    own: ClassVar[int]
    rays: ClassVar[Array]  # for each, the first two entries of an action that would fly it

    @abstractmethod
    def read(self, scenarios: Sequence[Any], blocks: Array) -> None:
        """Take in each copy's scenario and its plain observation, (n, K, features)."""

    @abstractmethod
    def follow(self, state: State, copies: Array | None = None) -> None:
        """Take in the estimates after a slot with no observation. That serves `fly` alone."""

    @abstractmethod
    def slots_left(self) -> Array:
        """Those of each copy, (n,). It is 1 at the end too."""

    @abstractmethod
    def look(self, threads: int = 1) -> Array:
        """The views, (n, K, features)."""

    @abstractmethod
    def fly(self, actions: Array, threads: int = 1) -> Array:
        """The coming slot's plain actions, (n, K·axes) in float32, for guided actions (n, K, 3)."""

    @abstractmethod
    def steer(self, copies: Array, actions: Array, moves: Array) -> None:
        """As `fly`, into these copies' `moves`. Both arrays are contiguous float64, (n, K, 3)."""


def guided_layout(guide: Guide, plain: Layout) -> Layout:
    """That of the views and the guided actions, which pass on the task's groups of sensing."""
    return guide.layout._replace(senses=plain.senses)


def read_guided(actions: object, batch: tuple[int, ...], count: int, layout: Layout) -> Array:
    """Guided actions as rows (..., K, entries). A fleet's may come flat, as a plain action does."""
    array, size = finite("The action", actions), layout.entries("max-min")
    if array.shape == (*batch, count * size):
        moves, rest = array[..., : 3 * count], array[..., 3 * count :]
        rest = rest.reshape(*batch, size - 3, count).swapaxes(-1, -2)
        array = np.concatenate([moves.reshape(*batch, count, 3), rest], -1)
    if array.shape != (*batch, count, size):
        more = "".join(f", then its {name}" for name in layout.senses)
        raise ValueError(
            f"A guided action has the shape {(*batch, count, size)}, with {size} entries for each "
            f"UAV: along its route, to the left and up{more}. It cannot be {reprlib.repr(actions)}."
        )
    return array.clip(-1, 1)
