"""Wrappers that make the task easier to learn. Scores always use the plain reward."""

from numbers import Real
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper

from lawn_gym.cell.observation import fold, unfold
from lawn_gym.envs.simulator import read_actions
from lawn_gym.support.checks import Array

__all__ = ["FoldSymmetry", "ShapedReward", "VectorFoldSymmetry", "VectorShapedReward"]


def _check_margin(margin: float) -> float:
    if not (isinstance(margin, Real) and 0 < margin < np.inf):
        raise ValueError(f"margin must be a positive number, such as 0.003, not {margin!r}.")
    return margin


def _shape(env: Any, info: dict[str, Any], margin: float) -> Array:
    """Each UAV's shaped reward, (..., K)."""
    scenario, capacity = env.scenario, info["outage_capacity"]
    if env.allocation == "agent":  # An even share would hide what the agent's allocation does.
        capacity = np.broadcast_to(capacity.min(axis=-1, keepdims=True), capacity.shape)
    else:
        # A copy that was only reset has zeros here.
        power, bandwidth = np.maximum(info["power"], 1e-300), np.maximum(info["bandwidth"], 1e-300)
        quality = np.expm1(capacity / bandwidth * np.log(2)) * bandwidth / power
        snr = quality * scenario.total_power / scenario.total_bandwidth
        capacity = scenario.total_bandwidth / scenario.num_uavs * np.log2(1 + snr)
    return -np.log(1 + margin - np.minimum(capacity / env.ceiling, 1.0)) / 5


def _unfold(env: Any, action: Any, shape: Any, signs: Array | None) -> Any:
    if signs is None:  # The environment will ask for a reset.
        return action
    return unfold(read_actions(action, shape, env.scenario.num_uavs), signs)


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
        shaped = _shape(self.unwrapped, info, self.margin)
        info |= {"shaped_reward": shaped, "plain_reward": reward}
        return observation, float(shaped.mean()), terminated, truncated, info


class VectorShapedReward(VectorWrapper):
    """`ShapedReward` for the native batch."""

    def __init__(self, env: VectorEnv, margin: float = 0.003) -> None:
        super().__init__(env)
        self.margin = _check_margin(margin)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, plain, terminated, truncated, info = self.env.step(actions)
        rewards = np.zeros(self.num_envs)
        for part in (info, info.get("final_info", {})):
            if "outage_capacity" in part:
                stepped = part["_outage_capacity"]
                part["shaped_reward"] = _shape(self.unwrapped, part, self.margin) * stepped[:, None]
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
        observation, self._signs = fold(observation)
        return observation, info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        action = _unfold(self.unwrapped, action, self.action_space.shape, self._signs)
        observation, reward, terminated, truncated, info = self.env.step(action)
        observation, self._signs = fold(observation)
        return observation, reward, terminated, truncated, info


class VectorFoldSymmetry(VectorWrapper):
    """`FoldSymmetry` for the native batch."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._signs: Array | None = None

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        observations, self._signs = fold(observations)
        return observations, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        actions = _unfold(self.unwrapped, actions, self.action_space.shape, self._signs)
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        observations, self._signs = fold(observations)
        if "final_obs" in info:
            ended = info["_final_obs"]
            final = fold(np.stack(info["final_obs"][ended]))[0]
            info["final_obs"][ended] = np.fromiter(final, object)
        return observations, rewards, terminated, truncated, info
