"""Guided flight: what a world gives so that all UAVs can steer relative to their routes."""

import reprlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from lawn_gym.support.checks import Array, finite
from lawn_gym.world.layout import Layout
from lawn_gym.world.physics import State

PERIOD = 2.0  # s


class Guide(ABC):
    """Shows each UAV a view, and turns the guided action that it holds into each slot's move.

    It serves a batch whose copies may differ in their scenarios. For each slot, `read` and `fly`.
    A view is `own` numbers, and then equally many for each of the `rays`.
    """

    layout: ClassVar[Layout]  # of the views and the guided actions
    own: ClassVar[int]
    rays: ClassVar[Array]  # for each, the first two entries of an action that would fly it

    @abstractmethod
    def read(self, scenarios: Sequence[Any], blocks: Array) -> None:
        """Take in each copy's scenario and its plain observation, (n, K, features)."""

    @abstractmethod
    def follow(self, state: State) -> None:
        """Take in the estimates after a slot with no observation. That serves `fly` alone."""

    @abstractmethod
    def slots_left(self) -> Array:
        """Those of each copy, (n,). It is 1 at the end too."""

    @abstractmethod
    def look(self) -> Array:
        """The views, (n, K, features)."""

    @abstractmethod
    def fly(self, actions: Array) -> Array:
        """The coming slot's plain actions, (n, K·axes) in float32, for guided actions (n, K, 3)."""


def read_guided(actions: object, shape: tuple[int, ...]) -> Array:
    """Guided actions as (..., K, 3), the `shape`. They may come with each fleet's in one row."""
    array = finite("The action", actions)
    if array.shape not in (shape, (*shape[:-2], shape[-2] * shape[-1])):
        raise ValueError(
            f"A guided action has the shape {shape}, with 3 entries for each UAV: along its "
            f"route, to the left and up. It cannot be {reprlib.repr(actions)}."
        )
    return array.reshape(shape).clip(-1, 1)
