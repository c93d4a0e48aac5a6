"""Stable-Baselines3's view of the native batch."""

import time
from typing import Any, cast

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from stable_baselines3.common.vec_env import VecEnv

from lawn_gym.envs.base import EnvBase, common
from lawn_gym.settings.fields import rules_of
from lawn_gym.support.checks import Array
from lawn_gym.training.holding import reward_entry, uav_rewards

_UNSPLIT = (
    "A wrapper changes the whole fleet's {}, and each UAV's stream cannot follow that. Take it "
    "away, and use {} in its place."
)


class BatchVecEnv(VecEnv):
    """One stream for each copy or, with `per_uav`, for each UAV of each copy.

    A stream's dictionary is empty but at the end of an episode. It then has the last slot's `info`,
    and what Stable-Baselines3 reads. `last_info` has every slot's, as the batch's arrays.
    """

    def __init__(self, batch: VectorEnv, per_uav: bool = False, offset: float = 0.0) -> None:
        if batch.metadata.get("autoreset_mode") != AutoresetMode.SAME_STEP:
            raise ValueError('Stable-Baselines3 needs a batch made with autoreset_mode="SameStep".')
        self.batch, self.per_uav, self.offset = batch, per_uav, offset
        self.last_info: dict[str, Any] = {}
        self._core = cast(Any, batch.unwrapped)
        self._entry = reward_entry(batch) if per_uav else None
        self._streams = common(batch, "num_uavs") if per_uav else 1
        spaces = batch.single_observation_space, batch.single_action_space
        if per_uav:
            guided: Any = self._wrapper_with("layout")
            self._layout = layout = guided.layout if guided else common(batch, "layout")
            if guided and spaces != (guided.single_observation_space, guided.single_action_space):
                raise ValueError(_UNSPLIT.format("spaces", "VecNormalize"))
            spaces = (
                layout.observation_space(1),
                layout.action_space(1, common(batch, "allocation")),
            )
        super().__init__(batch.num_envs * self._streams, *spaces)
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, int)
        self._started = time.time()
        self.metadata = batch.metadata | self.metadata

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
        self._returns[:], self._lengths[:] = 0, 0
        self._reset_seeds()
        self._reset_options()
        return self._split(observations)

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        actions = self._actions
        if self.per_uav:
            rows = actions.reshape(self.batch.num_envs, self._streams, -1)
            actions = self._layout.join_actions(rows)
        observations, rewards, terminated, truncated, info = self.batch.step(actions)
        self.last_info = info
        if self._entry:
            own = uav_rewards(info, self._entry)
            if abs(own.mean(1) - rewards).max() > 1e-6 * (1 + abs(own).max()):
                raise ValueError(_UNSPLIT.format("reward", "objective="))
            rewards = own.ravel()
        else:
            rewards = np.repeat(rewards, self._streams)
        dones = np.repeat(terminated | truncated, self._streams)
        rewards = rewards + self.offset
        self._returns += rewards
        self._lengths += 1
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for stream in np.flatnonzero(dones).tolist():
            infos[stream] = self._finish(stream, info, not terminated[stream // self._streams])
        return self._split(observations), rewards.astype(np.float32), dones, infos

    def _split(self, observations: Array) -> Array:
        return observations.reshape(self.num_envs, -1) if self.per_uav else observations

    def _finish(self, stream: int, info: dict[str, Any], truncated: bool) -> dict[str, Any]:
        copy, uav = divmod(stream, self._streams)
        final, last = info["final_info"], info["final_obs"][copy]
        episode = {"r": float(self._returns[stream]), "l": int(self._lengths[stream])}
        self._returns[stream], self._lengths[stream] = 0, 0
        return {
            **{
                name: value[copy]
                for name, value in final.items()
                if isinstance(value, np.ndarray) and f"_{name}" in final and final[f"_{name}"][copy]
            },
            "terminal_observation": last.reshape(self._streams, -1)[uav] if self.per_uav else last,
            "TimeLimit.truncated": truncated,
            "episode": episode | {"t": round(time.time() - self._started, 6)},
        }

    def get_images(self) -> list[Any]:
        return list(self.batch.render() or ())

    def close(self) -> None:
        self.batch.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        if attr_name in ("observation_space", "action_space"):
            values = [getattr(self, attr_name)] * self.batch.num_envs
        elif wrapper := self._wrapper_with(attr_name):
            values = [getattr(wrapper, attr_name)] * self.batch.num_envs
        else:
            values = list(self._core.get_attr(attr_name))
        return [values[stream // self._streams] for stream in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Set a wrapper's attribute, or the "scenario" of some or all copies."""
        if attr_name == "scenario":
            copies = {stream // self._streams for stream in self._get_indices(indices)}
            old = self._core.get_attr("scenario")
            self._core.set_attr(
                "scenario", [value if i in copies else s for i, s in enumerate(old)]
            )
            return
        self._require_all(indices)
        if wrapper := self._wrapper_with(attr_name):
            setattr(wrapper, attr_name, value)
        elif not isinstance(self._core, EnvBase) or _is_fixed(self._core, attr_name):
            self._core.set_attr(attr_name, value)
        else:
            setattr(self._core, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kw: Any) -> list[Any]:
        """Call the batch's method once, and repeat its result for each stream."""
        self._require_all(indices)
        holder = self._wrapper_with(method_name, inherited=True) or self._core
        return [getattr(holder, method_name)(*args, **kw)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _wrapper_with(self, name: str, inherited: bool = False) -> VectorWrapper | None:
        """The outermost wrapper that has this attribute, other than by passing it on."""
        layer = self.batch
        while isinstance(layer, VectorWrapper):
            if hasattr(layer, name) and (inherited or not hasattr(VectorWrapper, name)):
                return layer
            layer = layer.env
        return None

    def _require_all(self, indices: Any) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError("The copies of a batch are one object; leave indices unset.")


def _is_fixed(core: EnvBase, name: str) -> bool:
    """Whether the name stands for something that the batch was made with."""
    made_with = ("task", "allocation", "reward", "ceiling", "link", "tracker", "objective")
    return name in made_with or name in rules_of(core.world.scenario_class)
