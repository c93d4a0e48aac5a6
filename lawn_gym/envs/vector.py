"""The Gymnasium vector interface: the native batch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import logger
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from lawn_gym.envs.base import EnvBase
from lawn_gym.envs.cities import CitySeeds
from lawn_gym.envs.objective import Function
from lawn_gym.envs.simulator import Simulator
from lawn_gym.maths.noise import seed_key
from lawn_gym.support.checks import Array, choose, whole
from lawn_gym.tasks import DEFAULT_TASK
from lawn_gym.world.hooks import Link, Tracker
from lawn_gym.world.scenario import ScenarioSource
from lawn_gym.world.viewer import FRAMES_PER_SECOND, BaseViewer


class LawnVectorEnv(EnvBase, VectorEnv):
    """Copies of a task, stepped together. They take the entries of a list of scenarios in turn.

    It matches `SyncVectorEnv` step for step, except that no mask in `info` vouches for the zeros
    that fill a reset's entries. `gym.make_vec` builds it, and takes the keywords of `gym.make`.

    Example:
        >>> envs = gym.make_vec("LAWN-v0", num_envs=8)
        >>> envs.reset(seed=0)[0].shape
        (8, 84)
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": ["rgb_array"],
        "render_fps": FRAMES_PER_SECOND,
    }
    max_episode_steps: int | None = None
    _viewers: Sequence[BaseViewer] = ()

    def __init__(
        self,
        num_envs: int = 1,
        task: str = DEFAULT_TASK,
        *,
        scenario: ScenarioSource | Sequence[ScenarioSource] = None,
        cities: CitySeeds = None,
        allocation: str = "max-min",
        reward: str = "iws",
        link: Link | type[Link] | str | None = None,
        tracker: Tracker | type[Tracker] | str | None = None,
        objective: Function | str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int | None = None,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **fields: Any,
    ) -> None:
        if render_mode is not None:
            choose("render_mode", render_mode, LawnVectorEnv.metadata["render_modes"])
        if max_episode_steps not in (None, -1):  # −1 is Gymnasium's word for no limit.
            self.max_episode_steps = whole("max_episode_steps", max_episode_steps, 1, 2**62)
        if not isinstance(autoreset_mode, AutoresetMode):
            modes = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(choose("autoreset_mode", autoreset_mode, modes))
        self.autoreset_mode = autoreset_mode
        self.metadata = LawnVectorEnv.metadata | {"autoreset_mode": autoreset_mode}
        scenarios = self._read_scenarios(task, scenario, fields)
        self._simulator = Simulator(
            scenarios, num_envs, allocation, reward, num_threads, link, tracker, objective
        )
        self._draw_from(cities, fields)
        self.num_envs = len(self._simulator.copies)
        self.single_observation_space = self.layout.observation_space(self.num_uavs)
        self.single_action_space = self.layout.action_space(self.num_uavs, allocation)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.render_mode = render_mode
        if render_mode is not None:
            playing = self._simulator.playing
            self._viewers = [self.world.viewer(p.scenario, p.ceiling, False) for p in playing]

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Reset all copies, or those in `options["reset_mask"]`. Copy i gets `seed` + i."""
        options = dict(options or {})
        chosen = np.ones(self.num_envs, bool)
        if "reset_mask" in options:
            self._simulator.require_started()
            chosen = np.array(options.pop("reset_mask"))
            if chosen.dtype != bool or chosen.shape != (self.num_envs,):
                raise ValueError(f"reset_mask must be a bool array of shape ({self.num_envs},).")
        self._begin(chosen, self._spread(seed), options)
        self._follow(chosen, np.zeros_like(chosen))
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        return self._simulator.observations(), self._info(chosen, np.zeros_like(chosen))

    def reseed(self, seed: int | Sequence[int | None]) -> None:
        """Keep the state, and draw all further noise of copy i from `seed` + i."""
        if seed is None:
            seed_key(seed)
        self._simulator.reseed(self._spread(seed))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute's value for each copy, as `SyncVectorEnv` gives it."""
        if name in ("scenario", "ceiling"):
            return tuple(getattr(self, f"{name}s"))
        if name in ("observation_space", "action_space"):
            name = f"single_{name}"
        return (getattr(self, name),) * self.num_envs

    def set_attr(self, name: str, values: Any) -> None:
        """Set the "scenario" of all copies, or of each by a list, as `SyncVectorEnv` does."""
        if name != "scenario":
            raise ValueError(
                f'Only "scenario" can be set, not {name!r}. For a field, use scenario.replace.'
            )
        self.scenario = values

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        simulator = self._simulator
        simulator.require_started()
        restarted = simulator.finished()
        if self.autoreset_mode is AutoresetMode.DISABLED and restarted.any():
            raise ResetNeeded(
                'Some copies have ended. Reset them with options={"reset_mask": ...}.'
            )
        batch = (self.num_envs,)
        self._actions = self.layout.read_actions(actions, batch, self.num_uavs, self.allocation)
        simulator.step(self._actions)
        rewards = np.where(restarted, 0.0, simulator.rewards())
        terminated = simulator.finished() & ~restarted
        truncated = np.zeros_like(terminated)
        if self.max_episode_steps:
            truncated = simulator.cut_off(self.max_episode_steps) & ~restarted
        ended = terminated | truncated
        final: dict[str, Any] = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.any():
            final, restarted = self._final_info(ended), ended
        if restarted.any():
            simulator.autoreset(restarted)
        if self._viewers:
            self._follow(restarted, ~restarted)
        info = self._info(restarted, ~restarted) | self._objective_info(~restarted) | final
        return simulator.observations(), rewards, terminated, truncated, info

    def render(self) -> tuple[Array, ...] | None:
        """A frame for each copy."""
        if not self._viewers:
            logger.warn('Nothing to draw: pass render_mode="rgb_array" to gym.make_vec.')
            return None
        self._simulator.require_started()
        return tuple(viewer.draw() for viewer in self._viewers)

    def _follow(self, restarted: Array, stepped: Array) -> None:
        simulator, viewers = self._simulator, list(self._viewers)
        for i, viewer in enumerate(viewers):
            if restarted[i]:
                viewers[i] = self._start_viewer(viewer, i)
            elif stepped[i]:
                viewer.add(simulator.info(simulator.playing[i].step_info, i))
        self._viewers = viewers

    def _spread(self, seed: Any) -> Sequence[int | None]:
        if seed is None:
            return ()
        if not isinstance(seed, Sequence | np.ndarray):
            seed_key(seed)
            return range(int(seed), int(seed) + self.num_envs)
        if len(seed) != self.num_envs:
            raise ValueError(f"Give one seed, or {self.num_envs} of them, not {len(seed)}.")
        return list(seed)

    def _info(self, restarted: Array, stepped: Array) -> dict[str, Any]:
        """Gymnasium's layout: `_name` marks the copies that have `name`; the others hold 0."""
        simulator, either = self._simulator, stepped | restarted
        info = simulator.info(simulator.holders)
        for name, holders in simulator.holders.items():
            present = holders & (either if name in simulator.reset_info else stepped)
            if np.count_nonzero(present) < self.num_envs:
                info[name][~present] = 0
            info[f"_{name}"] = present
        return info

    def _objective_info(self, stepped: Array) -> dict[str, Any]:
        info = self._simulator.objective_info()
        for name, values in list(info.items()):
            values[~stepped], info[f"_{name}"] = 0, stepped.copy()
        return info

    def _final_info(self, ended: Array) -> dict[str, Any]:
        observations = np.full(self.num_envs, None, object)
        observations[ended] = np.fromiter(self._simulator.observations()[ended], object)
        return {
            "final_obs": observations,
            "_final_obs": ended.copy(),
            "final_info": self._info(np.zeros_like(ended), ended) | self._objective_info(ended),
            "_final_info": ended.copy(),
        }
