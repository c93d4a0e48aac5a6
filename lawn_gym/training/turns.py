"""PPO over turns: each is paid what its own UAV earns until that UAV's next turn."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from stable_baselines3 import PPO

from lawn_gym.envs.base import EnvBase, common
from lawn_gym.support.checks import Array
from lawn_gym.training.holding import reward_entry, uav_rewards
from lawn_gym.training.vec_env import BatchVecEnv
from lawn_gym.world.scenario import BaseScenario
from lawn_gym.wrappers import VectorManoeuvres
from lawn_gym.wrappers.base import terms_of

# A batch pays for each map that it holds in every slot, so it plays only so many at once.
_AT_ONCE = 8


class _Ledger(VectorWrapper):
    """Adds up each UAV's reward: the fleet's, less what it would be `without` that UAV."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self.without: Any = None
        self.credit: Any = None  # If set, it gives all of each UAV's reward.
        self._entry = reward_entry(env)
        self.earned = np.zeros((env.num_envs, common(env, "num_uavs")))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        ceilings = terms_of(self).ceilings[:, None]
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        last = info.get("final_info", info)
        if self.credit:
            self.earned += self.credit(last, ceilings)
        else:
            self.earned += uav_rewards(info, self._entry) if self._entry else rewards[:, None]
        if self.without:
            paid = last["tracked"].mean(1, keepdims=True) if "tracked" in last else 1
            self.earned -= paid * np.minimum(self.without(last) / ceilings, 1)
        return observations, rewards, terminated, truncated, info


class TurnStreams(BatchVecEnv):
    """A stream for each copy. `earnings` lists what each UAV earned in each step, (n, K)."""

    def __init__(
        self, batch: VectorEnv, scenarios: list[BaseScenario], hold: int, shaped: bool
    ) -> None:
        self._ledger, self._scenarios, self._hold = _Ledger(batch), scenarios, hold
        self.period = hold * scenarios[0].slot_duration
        turns = VectorManoeuvres(self._ledger, self.period)
        super().__init__(turns)
        self.pilot = turns._pilots.first
        self._ledger.without = self.pilot.without if shaped else None
        self.turns = int(self.pilot.turns_by(scenarios[0].num_slots - 1))
        self.earnings: list[Array] = []
        self._episode = 0

    def reset(self) -> Array:
        self._episode = self._seeds[0] or 0  # A resumed run goes on with other scenarios.
        self._move_on()
        observations = super().reset()
        self._move_on()
        return observations

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        result = super().step_wait()
        self.earnings.append(self._ledger.earned / self._hold)
        self._ledger.earned[:] = 0
        if result[2].any():
            self._move_on()
        return result

    def _move_on(self) -> None:
        """Swap one scenario for another, from the next episode on."""
        scenarios, self._episode = self._scenarios, self._episode + 1
        if len(scenarios) > _AT_ONCE and isinstance(self._core, EnvBase):
            places = self._episode + np.arange(self.num_envs) % _AT_ONCE
            self._core.scenario = [scenarios[place % len(scenarios)] for place in places]


def advantages(earnings: Array, values: Array, gamma: float, gae_lambda: float) -> Array:
    """GAE along each UAV's own turns, for an episode's earnings (T, n, K) and values (T, n)."""
    turns, _, count = earnings.shape
    values, found = np.pad(values, ((0, count), (0, 0))), np.zeros((turns + count, values.shape[1]))
    for t in reversed(range(turns)):
        paid = earnings[t : t + count, :, t % count].sum(0)
        found[t] = paid + gamma * (values[t + count] + gae_lambda * found[t + count]) - values[t]
    return found[:turns]


class TurnPPO(PPO):
    """Each rollout is one episode of `TurnStreams`."""

    def collect_rollouts(
        self, env: Any, callback: Any, rollout_buffer: Any, n_rollout_steps: int
    ) -> bool:
        env.earnings.clear()
        if not super().collect_rollouts(env, callback, rollout_buffer, n_rollout_steps):
            return False
        buffer = rollout_buffer
        found = advantages(np.array(env.earnings), buffer.values, self.gamma, self.gae_lambda)
        buffer.advantages[:], buffer.returns[:] = found, found + buffer.values
        return True
