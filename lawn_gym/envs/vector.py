"""The Gymnasium vector face: the native batch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from lawn_gym.envs.face import Face
from lawn_gym.envs.simulator import Simulator
from lawn_gym.maths.noise import seed_key
from lawn_gym.support.checks import Array, choose
from lawn_gym.tasks import DEFAULT_TASK, resolve_task
from lawn_gym.world.scenario import ScenarioSource


class LawnVectorEnv(Face, VectorEnv):
    """Copies of a task, stepped together. It matches `SyncVectorEnv` step for step."""

    def __init__(
        self,
        num_envs: int = 1,
        task: str = DEFAULT_TASK,
        *,
        scenario: ScenarioSource = None,
        allocation: str = "max-min",
        reward: str = "iws",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int | None = None,
        render_mode: None = None,
        **fields: Any,
    ) -> None:
        if render_mode is not None:
            raise ValueError(
                'The native batch does not render. Use gym.make, or vectorization_mode="sync".'
            )
        if not isinstance(autoreset_mode, AutoresetMode):
            modes = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(choose("autoreset_mode", autoreset_mode, modes))
        self.autoreset_mode = autoreset_mode
        self.metadata = {"autoreset_mode": autoreset_mode, "render_modes": []}
        self.task, scenario = resolve_task(task, scenario, fields)
        self._simulator = Simulator(scenario, num_envs, allocation, reward, num_threads)
        self.num_envs = int(num_envs)
        self.single_observation_space = self.world.layout.observation_space(self.num_uavs)
        self.single_action_space = self.world.layout.action_space(self.num_uavs, allocation)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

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
        if isinstance(seed, Sequence | np.ndarray):
            if len(seed) != self.num_envs:
                raise ValueError(f"Give one seed, or {self.num_envs} of them, not {len(seed)}.")
            self._simulator.reset(chosen, list(seed), options)
        elif seed is None:
            self._simulator.reset(chosen, (), options)
        else:
            seed_key(seed)
            self._simulator.reset(chosen, range(int(seed), int(seed) + self.num_envs), options)
            super().reset(seed=int(seed))
        return self._simulator.observations(), self._info(chosen, np.zeros_like(chosen))

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        simulator = self._simulator
        simulator.require_started()
        restarted = simulator.finished()
        if self.autoreset_mode is AutoresetMode.DISABLED and restarted.any():
            raise ResetNeeded(
                'Some copies have ended. Reset them with options={"reset_mask": ...}.'
            )
        shape = tuple(self.action_space.shape or ())
        simulator.step(self.world.layout.read_actions(actions, shape, self.num_uavs))
        rewards = np.where(restarted, 0.0, simulator.rewards())
        terminated = simulator.finished() & ~restarted
        final: dict[str, Any] = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and terminated.any():
            final, restarted = self._final_info(terminated), terminated
        if restarted.any():
            simulator.reset(restarted)
        info = self._info(restarted, ~restarted) | final
        return simulator.observations(), rewards, terminated, np.zeros_like(terminated), info

    def _info(self, restarted: Array, stepped: Array) -> dict[str, Any]:
        """Gymnasium's layout: `_name` marks the copies that have `name`; the others hold 0."""
        simulator, everyone = self._simulator, stepped.all()
        info = simulator.info(simulator.step_info if stepped.any() else simulator.reset_info)
        for name in list(info):
            present = stepped | restarted if name in simulator.reset_info else stepped.copy()
            if not everyone:
                info[name][~present] = 0
            info[f"_{name}"] = present
        return info

    def _final_info(self, ended: Array) -> dict[str, Any]:
        observations = np.full(self.num_envs, None, object)
        observations[ended] = np.fromiter(self._simulator.observations()[ended], object)
        return {
            "final_obs": observations,
            "_final_obs": ended.copy(),
            "final_info": self._info(np.zeros_like(ended), ended),
            "_final_info": ended.copy(),
        }
