"""Stable-Baselines3's view of the native batch."""

from typing import Any, cast

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv

from lawn_gym.support.checks import Array


class BatchVecEnv(VecEnv):
    """One stream for each copy or, with `per_uav`, for each UAV of each copy.

    The streams' dictionaries hold only what Stable-Baselines3 reads. `last_info` has the rest, as
    the batch's arrays; after a last slot they are under "final_info".
    """

    def __init__(self, batch: VectorEnv, per_uav: bool = False, offset: float = 0.0) -> None:
        if batch.metadata.get("autoreset_mode") != AutoresetMode.SAME_STEP:
            raise ValueError('Stable-Baselines3 needs a batch made with autoreset_mode="SameStep".')
        self.batch, self.per_uav, self.offset = batch, per_uav, offset
        self.last_info: dict[str, Any] = {}
        self._core = cast(Any, batch.unwrapped)
        self._streams = self._core.scenario.num_uavs if per_uav else 1
        spaces = batch.single_observation_space, batch.single_action_space
        if per_uav:
            layout = self._core.world.layout
            spaces = layout.observation_space(1), layout.action_space(1, self._core.allocation)
        super().__init__(batch.num_envs * self._streams, *spaces)

    def seed(self, seed: Any = None) -> Any:
        # The library adds each stream's index, which would wrap round in a NumPy integer.
        return super().seed(int(seed) if isinstance(seed, np.integer) else seed)

    def reset(self) -> Array:
        options = self._options[0]
        if any(repr(other) != repr(options) for other in self._options):
            raise ValueError(
                "The copies of a batch share their reset options; pass one dictionary."
            )
        seeds: Any = self._seeds[: self.batch.num_envs]
        observations, self.last_info = self.batch.reset(seed=seeds, options=options)
        self._reset_seeds()
        self._reset_options()
        return observations.reshape(self.num_envs, -1)

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        actions = self._actions
        if self.per_uav:
            rows = actions.reshape(self.batch.num_envs, self._streams, -1)
            actions = self._core.world.layout.join_actions(rows)
        observations, rewards, terminated, truncated, info = self.batch.step(actions)
        self.last_info = info
        rewards = np.repeat(rewards, self._streams)
        if self.per_uav and "shaped_reward" in info.get("final_info", info):
            parts = (info, info.get("final_info", {}))
            rewards = np.sum([p["shaped_reward"] for p in parts if "shaped_reward" in p], 0).ravel()
        dones = np.repeat(terminated | truncated, self._streams)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for stream in np.flatnonzero(dones).tolist():
            copy, uav = divmod(stream, self._streams)
            last = info["final_obs"][copy].reshape(self._streams, -1)[uav]
            infos[stream] = {"terminal_observation": last, "TimeLimit.truncated": False}
        rewards = (rewards + self.offset).astype(np.float32)
        return observations.reshape(self.num_envs, -1), rewards, dones, infos

    def close(self) -> None:
        self.batch.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self._core, attr_name)] * len(list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        self._require_all(indices)
        setattr(self._core, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kw: Any) -> list[Any]:
        """Call the batch's method once, and repeat its result for each stream."""
        self._require_all(indices)
        return [getattr(self.batch, method_name)(*args, **kw)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _require_all(self, indices: Any) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError("The copies of a batch are one object; leave indices unset.")
