"""Wrappers that make the task easier to learn. Scores always use the plain reward."""

from numbers import Real
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper

from lawn_gym.support.checks import Array

__all__ = ["FoldSymmetry", "ShapedReward", "VectorFoldSymmetry", "VectorShapedReward"]


def _check_margin(margin: float) -> float:
    if not (isinstance(margin, Real) and 0 < margin < np.inf):
        raise ValueError(f"margin must be a positive number, such as 0.003, not {margin!r}.")
    return margin


def _core(env: Any) -> Any:
    return env.unwrapped


def _unfold(env: Any, action: Any, frames: Array | None) -> Any:
    if frames is None:  # The environment will ask for a reset.
        return action
    world, count = _core(env).world, _core(env).num_uavs
    return world.unfold(world.layout.read_actions(action, env.action_space.shape, count), frames)


class ShapedReward(gymnasium.Wrapper, RecordConstructorArgs):
    """Rewards the mean over UAVs of −ln(1 + margin − r)/5, which magnifies the last percent.

    r is a UAV's own capacity at an even share of the budgets, over the ceiling; if the agent
    allocates, it is the plain reward. `info` gains `shaped_reward`, (K,), and `plain_reward`.
    A wider margin weighs a lost link more heavily against a slightly better one.
    """

    def __init__(self, env: gymnasium.Env, margin: float = 0.003) -> None:
        RecordConstructorArgs.__init__(self, margin=margin)
        super().__init__(env)
        self.margin = _check_margin(margin)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        batch = {name: np.asarray(value)[None] for name, value in info.items()}
        shaped = _core(self).world.shape(_core(self).terms, batch, self.margin)[0]
        info |= {"shaped_reward": shaped, "plain_reward": reward}
        return observation, float(shaped.mean()), terminated, truncated, info


class VectorShapedReward(VectorWrapper):
    """`ShapedReward` for the native batch."""

    def __init__(self, env: VectorEnv, margin: float = 0.003) -> None:
        super().__init__(env)
        self.margin = _check_margin(margin)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        # Before the step, since a copy that it resets may take another scenario.
        world, terms = _core(self).world, _core(self).terms
        observations, plain, terminated, truncated, info = self.env.step(actions)
        rewards = np.zeros(self.num_envs)
        for part in (info, info.get("final_info", {})):
            if "outage_capacity" in part:
                stepped = part["_outage_capacity"]
                part["shaped_reward"] = world.shape(terms, part, self.margin) * stepped[:, None]
                part["plain_reward"] = plain * stepped
                part["_shaped_reward"], part["_plain_reward"] = stepped.copy(), stepped.copy()
                rewards += part["shaped_reward"].mean(axis=1)
        return observations, rewards, terminated, truncated, info


class FoldSymmetry(gymnasium.Wrapper, RecordConstructorArgs):
    """Shows each UAV mirrored into the first quadrant, and mirrors its move back.

    The model is symmetric in both axes, so nothing is lost. `info` stays in true coordinates.
    """

    def __init__(self, env: gymnasium.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._signs: Array | None = None

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        observation, self._signs = _core(self).world.fold(observation)
        return observation, info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        action = _unfold(self, action, self._signs)
        observation, reward, terminated, truncated, info = self.env.step(action)
        observation, self._signs = _core(self).world.fold(observation)
        return observation, reward, terminated, truncated, info


class VectorFoldSymmetry(VectorWrapper):
    """`FoldSymmetry` for the native batch."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._signs: Array | None = None

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        observations, self._signs = _core(self).world.fold(observations)
        return observations, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        actions = _unfold(self, actions, self._signs)
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        observations, self._signs = _core(self).world.fold(observations)
        if "final_obs" in info:
            ended = info["_final_obs"]
            final = _core(self).world.fold(np.stack(info["final_obs"][ended]))[0]
            info["final_obs"][ended] = np.fromiter(final, object)
        return observations, rewards, terminated, truncated, info
