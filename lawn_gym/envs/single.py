"""The Gymnasium interface: a batch of one."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from lawn_gym.envs.base import EnvBase
from lawn_gym.envs.cities import CitySeeds
from lawn_gym.envs.objective import Function
from lawn_gym.envs.simulator import Simulator
from lawn_gym.maths.noise import seed_key
from lawn_gym.support.checks import Array, choose
from lawn_gym.tasks import DEFAULT_TASK
from lawn_gym.world.hooks import Link, Tracker
from lawn_gym.world.scenario import ScenarioSource
from lawn_gym.world.viewer import BaseViewer

_THE_COPY = np.ones(1, bool)


class LawnEnv(EnvBase, gymnasium.Env[Array, Any]):
    """Steer K radar-tracked UAVs, and earn their smallest outage capacity over the ceiling.

    `gym.make` builds it from a task's id, and passes these keywords on.

    Args:
        task: the id whose scenario is the starting point.
        scenario: a scenario, the path of a scenario file, or a dictionary of a file's contents.
        cities: city seeds, such as `range(200)`. Each episode draws its city from them.
        allocation: who shares out power and bandwidth. With "max-min" the environment does, and
            with "agent" the action does.
        reward: how the outage capacity is computed: by the bound "iws", or in the cell also by
            the slower "exact".
        link: a channel and outage bound of your own, as a `Link`, its class, or "module:Name".
        tracker: a filter of your own, as a `Tracker`, its class, or "module:Name".
        objective: a reward of your own, as a function of a batch's `info` or "module:name".
        render_mode: "rgb_array" or "human".
        num_threads: the most threads that a step may use.
        **fields: any field of the scenario, such as `num_uavs=2`.

    Example:
        >>> env = gym.make("LAWN-City-v1", num_uavs=2)
        >>> env.observation_space.shape, env.action_space.shape
        ((300,), (6,))
    """

    metadata = {"render_modes": ["rgb_array", "human"], "render_fps": 25}  # noqa: RUF012

    def __init__(
        self,
        task: str = DEFAULT_TASK,
        *,
        scenario: ScenarioSource = None,
        cities: CitySeeds = None,
        allocation: str = "max-min",
        reward: str = "iws",
        link: Link | type[Link] | str | None = None,
        tracker: Tracker | type[Tracker] | str | None = None,
        objective: Function | str | None = None,
        render_mode: str | None = None,
        num_threads: int | None = None,
        **fields: Any,
    ) -> None:
        if render_mode is not None:
            choose("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        scenarios = self._read_scenarios(task, scenario, fields)
        self._simulator = Simulator(
            scenarios, 1, allocation, reward, num_threads, link, tracker, objective
        )
        self._draw_from(cities, fields)
        self.observation_space = self.layout.observation_space(self.num_uavs)
        self.action_space = self.layout.action_space(self.num_uavs, allocation)
        self._slots_left = 0
        self._seeded_from: np.random.Generator | None = None
        self._viewer: BaseViewer | None = None
        if render_mode is not None:
            self._viewer = self.world.viewer(self.scenario, self.ceiling, render_mode == "human")

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode. The options are its true starts, "positions", and a new "scenario"."""
        stream = seed
        if seed is None and self.np_random is not self._seeded_from:  # new, or set by the user
            stream = int(self.np_random.integers(2**63))
        self._begin(_THE_COPY, [stream], options)
        super().reset(seed=None if seed is None else int(seed))
        self._seeded_from = self.np_random
        simulator, scenario = self._simulator, self._simulator.playing[0].scenario
        self._slots_left = scenario.num_slots
        if self._viewer:
            self._viewer = self._start_viewer(self._viewer, 0)
        info = simulator.first_info()
        for name in info.keys() - simulator.reset_info:
            info[name].fill(0)
        return simulator.observations()[0], info

    def reseed(self, seed: int) -> None:
        """Keep the state, and draw all further noise from `seed`, even in mid-episode."""
        seed_key(seed)
        self._simulator.reseed([seed])
        super().reset(seed=int(seed))
        self._seeded_from = self.np_random

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        simulator = self._simulator
        if not self._slots_left:
            simulator.require_started()
            raise ResetNeeded("The episode has ended. Call reset() before the next step.")
        self._actions = simulator.layout.read_actions(action, (), self.num_uavs, self.allocation)
        simulator.step(self._actions[None])
        self._slots_left -= 1
        info = simulator.first_info()
        if self._viewer:
            self._viewer.add(info)
        if simulator.objective:
            info |= simulator.objective_info(0)
        reward = simulator.reward_of(0)
        return simulator.observations()[0], reward, not self._slots_left, False, info

    def render(self) -> Any:
        if not self._viewer:
            gymnasium.logger.warn('Nothing to draw: pass render_mode="rgb_array" to gym.make.')
            return None
        self._simulator.require_started()
        frame = self._viewer.draw()
        return frame if self.render_mode == "rgb_array" else None

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()
