"""A reward for each UAV, in place of the fleet's smallest capacity."""

from numbers import Real
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper

from lawn_gym.envs.base import common
from lawn_gym.support.checks import Array
from lawn_gym.world.physics import Terms
from lawn_gym.wrappers.base import InWorld, layers, terms_of
from lawn_gym.wrappers.guided import Guided, VectorGuided
from lawn_gym.wrappers.manoeuvres import Manoeuvres, VectorManoeuvres


def _check_margin(margin: float) -> float:
    if not (isinstance(margin, Real) and 0 < margin < np.inf):
        raise ValueError(f"margin must be a positive number, such as 0.003, not {margin!r}.")
    return margin


def _check_beneath(env: Any) -> None:
    if any(isinstance(layer, Manoeuvres | VectorManoeuvres) for layer in layers(env)):
        raise ValueError("The shaped reward is paid by the slot, so put it beneath Manoeuvres.")
    if common(env, "_has_objective"):
        raise ValueError("The shaped reward would replace your objective. Leave one of them out.")
    if any(isinstance(layer, Guided | VectorGuided) for layer in layers(env)):
        raise ValueError("Guided flight shapes its own reward, so leave out ShapedReward.")


class ShapedReward(InWorld, gymnasium.Wrapper, RecordConstructorArgs):
    """Rewards the mean of a reward for each UAV, in place of the fleet's smallest capacity.

    `info` gains `shaped_reward`, (K,), and `plain_reward`. In the cell, a wider margin weighs a
    lost link more heavily against a slightly better one.

    Example:
        >>> env = lawn_gym.wrappers.ShapedReward(gym.make("LAWN-v0"))
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([0] * 8)
        >>> info["shaped_reward"].shape, bool(reward == info["shaped_reward"].mean())
        ((4,), True)
    """

    def __init__(self, env: gymnasium.Env, margin: float = 0.003) -> None:
        RecordConstructorArgs.__init__(self, margin=margin)
        super().__init__(env)
        _check_beneath(env)
        self.margin = _check_margin(margin)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | {"shaped_reward": np.zeros(self._count), "plain_reward": 0.0}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        batch = {name: np.asarray(value)[None] for name, value in info.items()}
        shaped = self._world.shape(terms_of(self), batch, self.margin)[0]
        info |= {"shaped_reward": shaped, "plain_reward": reward}
        return observation, float(shaped.mean()), terminated, truncated, info


class VectorShapedReward(InWorld, VectorWrapper):
    """`ShapedReward` for a batch.

    Example:
        >>> envs = lawn_gym.wrappers.VectorShapedReward(gym.make_vec("LAWN-v0", num_envs=8))
        >>> observations, info = envs.reset(seed=0)
        >>> envs.step(envs.action_space.sample())[4]["shaped_reward"].shape
        (8, 4)
    """

    def __init__(self, env: VectorEnv, margin: float = 0.003) -> None:
        super().__init__(env)
        _check_beneath(env)
        self.margin = _check_margin(margin)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._shape(terms_of(self), info, np.zeros(self.num_envs))
        return observations, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        terms = terms_of(self)  # Before the step: a copy that it resets may take another scenario.
        observations, plain, terminated, truncated, info = self.env.step(actions)
        parts = [info, info["final_info"]] if "final_info" in info else [info]
        rewards = sum(self._shape(terms, part, plain) for part in parts)
        return observations, rewards, terminated, truncated, info

    def _shape(self, terms: Terms, info: dict[str, Any], plain: Array) -> Array:
        stepped = info["bandwidth"].any(axis=1)  # A reset hands none out.
        info["shaped_reward"] = self._world.shape(terms, info, self.margin) * stepped[:, None]
        info["plain_reward"] = plain * stepped
        info["_shaped_reward"], info["_plain_reward"] = stepped.copy(), stepped.copy()
        return info["shaped_reward"].mean(axis=1)
