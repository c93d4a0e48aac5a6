"""The PettingZoo interface: one agent for each UAV."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from lawn_gym.envs.objective import UAV_REWARD
from lawn_gym.envs.single import LawnEnv
from lawn_gym.support.checks import Array, choose, finite
from lawn_gym.support.copying import CopiesDeeply


class LawnParallelEnv(CopiesDeeply, ParallelEnv):
    """Each agent sees its own block, and gives its move and perhaps its allocation entries."""

    _guided: Any = None

    def __init__(
        self, task: str, rewards: str | None, guide: Any = None, /, **keywords: Any
    ) -> None:
        """`guide` is the wrapper for guided flight, if the agents fly that way."""
        if rewards is None:
            rewards = "own" if guide or keywords.get("objective") is not None else "team"
        self._own_rewards = choose("rewards", rewards, ("team", "own")) == "own"
        self._env = env = LawnEnv(task, **keywords)
        self.metadata = {**env.metadata, "name": task}
        self.render_mode = env.render_mode
        self.possible_agents = [f"uav_{k}" for k in range(env.scenario.num_uavs)]
        self.agents: list[str] = []
        self._guided = guide(env) if guide else None
        layout = self._outer.layout
        self.observation_spaces = {
            agent: layout.observation_space(1) for agent in self.possible_agents
        }
        self.action_spaces = {
            a: layout.action_space(1, env.allocation) for a in self.possible_agents
        }
        self.state_space = self._outer.observation_space
        self._state: Array | None = None

    @property
    def _outer(self) -> Any:
        return self._guided or self._env

    @property
    def scenario(self) -> Any:
        return self._env.scenario

    @scenario.setter
    def scenario(self, source: object) -> None:
        self._env.scenario = source

    @property
    def cities(self) -> Any:
        return self._env.cities

    @cities.setter
    def cities(self, seeds: Any) -> None:
        self._env.cities = seeds

    @property
    def task(self) -> str:
        return self._env.task

    @property
    def ceiling(self) -> float:
        return self._env.ceiling

    @property
    def allocation(self) -> str:
        return self._env.allocation

    @property
    def sensing(self) -> str:
        return self._env.sensing

    @property
    def link(self) -> Any:
        return self._env.link

    @property
    def tracker(self) -> Any:
        return self._env.tracker

    @property
    def objective(self) -> Any:
        return self._env.objective

    @property
    def _running(self) -> Any:
        return self._env._running

    def reseed(self, seed: int) -> None:
        self._env.reseed(seed)

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        # PettingZoo's API test passes the option "options", and expects it to be ignored.
        options = {name: value for name, value in (options or {}).items() if name != "options"}
        self._state, info = self._outer.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._split(info)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        agents = self.agents
        if not agents:
            raise ResetNeeded("No episode is running. Call reset() first.")
        if not isinstance(actions, Mapping) or set(actions) != set(agents):
            raise ValueError(f"Give a dictionary with one action for each of {', '.join(agents)}.")
        rows = [finite(f"The action of {agent}", actions[agent]) for agent in agents]
        for agent, row in zip(agents, rows, strict=True):
            if row.shape != (shape := self.action_spaces[agent].shape):
                raise ValueError(f"The action of {agent} has shape {row.shape}, not {shape}.")
        action = self._env.layout.join_actions(np.stack(rows))
        self._state, reward, ended, _, info = self._outer.step(action)
        rewards = dict.fromkeys(agents, info.get("team_reward", reward))
        if self._own_rewards:
            earned = info.get(UAV_REWARD, self._env.world.earned(info) / self.ceiling)
            rewards = dict(zip(agents, earned.tolist(), strict=True))
        if ended:
            self.agents = []
        observations, infos = self._split(info)
        return (
            observations,
            rewards,
            dict.fromkeys(agents, ended),
            dict.fromkeys(agents, False),
            infos,
        )

    def state(self) -> Array:
        """All agents' observations, end to end: the observation of the Gymnasium interface."""
        if self._state is None:
            raise ResetNeeded("No episode has started. Call reset() first.")
        return self._state.copy()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def _split(self, info: dict[str, Array]) -> tuple[dict[str, Array], dict[str, Any]]:
        agents = self.possible_agents
        physics = self._env._simulator.playing[0]
        own = {
            name for name, rows in info.items() if np.ndim(rows) and physics.belongs_to_uavs(name)
        }
        infos = {
            agent: {name: rows[k] if name in own else rows for name, rows in info.items()}
            for k, agent in enumerate(agents)
        }
        return dict(zip(agents, self.state().reshape(len(agents), -1), strict=True)), infos
