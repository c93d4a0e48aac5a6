"""One slot of a batch, for the simulator and for the model alike."""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from lawn_gym.envs.hooked import HookedSlot
from lawn_gym.envs.hooks import Hooks
from lawn_gym.support.checks import Array
from lawn_gym.world.layout import Actions
from lawn_gym.world.physics import STAGES, Physics, State

# Runs its argument on each physics and some of its copies, perhaps over threads.
Spread = Callable[[Callable[[Physics, Array], None]], None]
_UNOBSERVED = tuple(stage for stage in STAGES if stage != "observe")


def play_slot(
    state: State, actions: Actions, spread: Spread, observed: bool, hooked: HookedSlot | None
) -> None:
    """Unless it is `observed`, the blocks may stay as they were."""
    if not hooked:
        # An action that allocates picks among the stations of the observation, so it needs one.
        stages = STAGES if observed or actions.allocates else _UNOBSERVED
        return spread(functools.partial(_play, stages, state, actions))
    for replaced, run in itertools.groupby(STAGES, hooked.replaces):
        if replaced:
            for stage in run:
                hooked.play(stage, actions)
        else:
            spread(functools.partial(_play, tuple(run), state, actions))
    hooked.check()


def _play(
    stages: tuple[str, ...], state: State, actions: Actions, physics: Physics, indices: Array
) -> None:
    for method in _methods(type(physics), stages):
        method(physics, state, indices, actions)


@functools.cache
def _methods(kind: type[Physics], stages: tuple[str, ...]) -> list[Callable[..., None]]:
    """Those in which this world does anything."""
    return [getattr(kind, name) for name in stages if getattr(kind, name) != getattr(Physics, name)]


def most_reward(hooks: Hooks | None) -> float:
    """The solver's last digit could pass the ceiling. A user's promise may truly beat it."""
    return np.inf if hooks and hooks.replaces("promise") else 1.0
