"""Holding each action for several slots, so that a learner looks further for the same work."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from lawn_gym.envs.base import common
from lawn_gym.envs.objective import UAV_REWARD
from lawn_gym.envs.own import wrapper_names
from lawn_gym.envs.simulator import Simulator
from lawn_gym.support.checks import Array, finite
from lawn_gym.wrappers import VectorGuided, VectorShapedReward
from lawn_gym.wrappers.base import layers
from lawn_gym.wrappers.period import Step, fly_period, unobserved


def reward_entry(env: VectorEnv) -> str | None:
    """The entry of `info` with each UAV's reward, if the batch pays the mean of one."""
    if any(isinstance(layer, VectorGuided) for layer in layers(env)):
        return UAV_REWARD
    if any(isinstance(layer, VectorShapedReward) for layer in layers(env)):
        return "shaped_reward"
    if not common(env, "_has_objective"):
        return None
    # A registered id's wrappers may change the reward, and then the entry is no longer paid.
    wrapped = any(wrapper_names(copy) for copy in getattr(env.unwrapped, "envs", [])[:1])
    return None if wrapped else UAV_REWARD


def uav_rewards(info: dict[str, Any], entry: str) -> Array:
    """(copies, K), also for the copies that the step has reset."""
    parts = info, info.get("final_info", {})
    return np.sum([part[entry] for part in parts if entry in part], axis=0)


class VectorHold(VectorWrapper):
    """A step plays `slots` slots, or fewer if an episode ends, and pays their mean reward.

    It wraps a batch that resets in the same step, which may have the shaped reward or an objective.
    """

    def __init__(self, env: VectorEnv, slots: int) -> None:
        super().__init__(env)
        self.slots = slots
        self._shaper = env if isinstance(env, VectorShapedReward) else None
        self._entry = reward_entry(env)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        core: Any = self.unwrapped
        held = finite("The action", actions).reshape(self.action_space.shape or ())
        earned: list[Array] = []

        def take(_: Array, step: Step) -> None:
            entry = self._entry
            earned.append(uav_rewards(step.info, entry) if entry else step.reward[:, None])

        def follow(simulator: Simulator) -> None:
            if self._shaper:
                earned.append(core.world.shape(core.terms, simulator.views, self._shaper.margin))
            elif simulator.objective:
                earned.append(simulator.objective.info[UAV_REWARD])
            else:
                earned.append(simulator.rewards()[:, None])

        shortcut = unobserved(self._shaper.env if self._shaper else self.env, follow)
        last = fly_period(self.env, lambda: self.slots - len(earned), lambda: held, take, shortcut)
        assert last
        mean = np.mean(earned, axis=0)
        for part in (last.info, last.info.get("final_info", {})):
            if self._entry and self._entry in part:
                part[self._entry] = mean * part[f"_{self._entry}"][:, None]
        return last.observation, mean.mean(axis=1), last.terminated, last.truncated, last.info
