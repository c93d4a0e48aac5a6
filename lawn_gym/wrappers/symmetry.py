"""Observations with the world's symmetries taken out."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper

from lawn_gym.support.checks import Array
from lawn_gym.wrappers.base import InWorld


def _unfold(env: Any, action: Any, frames: Array | None) -> Any:
    if frames is None:  # The environment will ask for a reset.
        return action
    batch = env.action_space.shape[:-1]
    action = env._layout.read_actions(action, batch, env._count, env._allocation)
    return env._world.unfold(action, frames)


class FoldSymmetry(InWorld, gymnasium.Wrapper, RecordConstructorArgs):
    """Shows each UAV with the world's symmetries taken out, and turns its move back.

    `info` stays in true coordinates.

    Example:
        In the cell, a UAV at (-3, -4) is shown as if it were at (3, 4).

        >>> env = lawn_gym.wrappers.FoldSymmetry(gym.make("LAWN-Single-v0", positions=[[-3, -4]]))
        >>> env.reset(seed=0)[0][2:4].round(1)  # Its direction from the station
        array([0.6, 0.8], dtype=float32)
    """

    def __init__(self, env: gymnasium.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._signs: Array | None = None

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        observation, self._signs = self._fold(observation)
        return observation, info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        action = _unfold(self, action, self._signs)
        observation, reward, terminated, truncated, info = self.env.step(action)
        observation, self._signs = self._fold(observation)
        return observation, reward, terminated, truncated, info


class VectorFoldSymmetry(InWorld, VectorWrapper):
    """`FoldSymmetry` for a batch.

    Example:
        >>> envs = lawn_gym.wrappers.VectorFoldSymmetry(gym.make_vec("LAWN-v0", num_envs=8))
        >>> bool((envs.reset(seed=0)[0][:, :2] >= 0).all())
        True
    """

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._signs: Array | None = None

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        observations, self._signs = self._fold(observations)
        return observations, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        actions = _unfold(self, actions, self._signs)
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        observations, self._signs = self._fold(observations)
        if "final_obs" in info:
            ended = info["_final_obs"]
            final = self._fold(np.stack(info["final_obs"][ended]))[0]
            info["final_obs"][ended] = np.fromiter(final, object)
        return observations, rewards, terminated, truncated, info
