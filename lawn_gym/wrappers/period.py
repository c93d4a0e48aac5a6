"""The loop in which a wrapper holds an action for some slots."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lawn_gym.envs.simulator import Simulator
from lawn_gym.envs.vector import LawnVectorEnv
from lawn_gym.support.checks import Array


class Step(NamedTuple):
    """What a plain action got, from one environment or from a batch."""

    observation: Any
    reward: Any
    terminated: Any
    truncated: Any
    info: dict[str, Any]


class Unobserved(NamedTuple):
    """A way to play slots with no observation and no `info`."""

    simulator: Simulator
    take: Callable[[Simulator], None]


def unobserved(env: Any, take: Callable[[Simulator], None]) -> Unobserved | None:
    """If `env` is the bare native batch, and nothing in it needs to see each slot."""
    bare = type(env) is LawnVectorEnv and not (env.render_mode or env.max_episode_steps)
    return Unobserved(env._simulator, take) if bare else None


def fly_period(
    env: Any,
    slots_left: Callable[[], int],
    steer: Callable[[], Array],
    take: Callable[[Array, Step], None],
    shortcut: Unobserved | None = None,
) -> Step | None:
    """Fly until the period or an episode ends, and return the last step, if there was one.

    `steer` gives each slot's action, and `take` gets it with its step. The caller keeps the count,
    so that a later call can finish a period in which a slot has raised.
    """
    step = None
    while (left := slots_left()) > 0:
        action = steer()
        if shortcut and min(left, shortcut.simulator.copies["slots_left"].min()) > 1:
            shortcut.simulator.step(action.astype(np.float64), observed=False)
            shortcut.take(shortcut.simulator)
            continue
        step = Step(*env.step(action.copy()))
        take(action, step)
        if np.any(step.terminated | step.truncated):
            break
    return step
