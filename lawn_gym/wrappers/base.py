"""What a wrapper knows of the environment beneath it."""

import functools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import Wrapper
from gymnasium.vector import VectorWrapper

from lawn_gym.envs.base import EnvBase, common
from lawn_gym.support.checks import Array
from lawn_gym.support.copying import CopiesDeeply
from lawn_gym.world.interface import World
from lawn_gym.world.layout import Layout
from lawn_gym.world.physics import Terms


def layers(env: Any) -> Iterator[Any]:
    """The wrappers of an environment or of a batch, the outermost first."""
    while isinstance(env, Wrapper | VectorWrapper):
        yield env
        env = env.env


def terms_of(env: Any) -> Terms:
    core = env.unwrapped
    if isinstance(core, EnvBase):
        return core.terms
    allocations, constants, ceilings = zip(*core.get_attr("terms"), strict=True)
    return Terms(allocations[0], np.concatenate(constants), np.concatenate(ceilings))


def check_unaltered(
    env: Any, refusal: str, observations: Array, actions: Array | None = None
) -> None:
    """Refuse inner wrappers that change what passes between a pilot and the task."""
    core = env.unwrapped
    parts: Any = [core._exchange] if isinstance(core, EnvBase) else core.get_attr("_exchange")
    for place, ours in enumerate((observations, actions)):
        if ours is not None:
            theirs = np.concatenate([np.ravel(part[place]) for part in parts])
            if not np.array_equal(np.ravel(ours), theirs):
                raise ValueError(refusal)


def warn_if_other(held: Array, given: Array) -> None:
    if not np.array_equal(held, given):
        warnings.warn(
            "The step that raised had begun to fly its action, so this step finishes that one, "
            "and not the one that it was given.",
            stacklevel=3,
        )


class InWorld(CopiesDeeply):
    """Asks once, since the copies may live in other processes."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        vars(self).pop("_layout", None)  # A release's had no groups.

    @functools.cached_property
    def _world(self) -> World:
        return common(self, "world")

    @functools.cached_property
    def _count(self) -> int:
        return common(self, "num_uavs")

    @functools.cached_property
    def _allocation(self) -> str:
        return common(self, "allocation")

    @functools.cached_property
    def _layout(self) -> Layout:
        return common(self, "layout")

    def _fold(self, observation: Array) -> tuple[Array, Array]:
        return self._world.fold(observation, self._layout)
