"""Play a policy in an environment, and see each slot of its core, whatever wraps it."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from lawn_gym.envs.objective import mean_numbers
from lawn_gym.envs.own import is_reshaped
from lawn_gym.envs.simulator import Simulator
from lawn_gym.evaluation.risk import Sampler
from lawn_gym.evaluation.sources import Actor
from lawn_gym.support.checks import Array
from lawn_gym.world.interface import Meter
from lawn_gym.world.policy import Policy
from lawn_gym.wrappers.base import layers
from lawn_gym.wrappers.guided import Guided
from lawn_gym.wrappers.manoeuvres import Manoeuvres


class Slot(NamedTuple):
    reward: float  # the smallest capacity over the ceiling
    info: dict[str, Array]
    more: dict[str, Array]  # each UAV's `sinr` and `tracking_error`, and what an objective adds

    @property
    def paid(self) -> float:
        """The task's own reward, which may count only a share of the usual one."""
        return self.reward * float(self.more.get("paid_share", 1))


class Step(NamedTuple):
    """What the outermost wrapper was given and gave, and the slots that the core played for it."""

    action: Any
    observation: Any
    reward: float
    terminated: bool
    truncated: bool
    info: dict[str, Any]
    slots: list[Slot]


class _Recorder:
    """The observer of a single environment's simulator."""

    def __init__(self, simulator: Simulator, pinned: bool) -> None:
        self._simulator, self._pinned = simulator, pinned
        self.slots: list[Slot] = []
        self.numbers: list[dict[str, float]] = []  # an objective's, for each slot of the episode
        # It stands in for the action that the wrappers pass down.
        self.forced: Callable[[], Any] | None = None
        self.sampler: Sampler | None = None
        self.meter: Meter | None = None

    def act(self, actions: Array) -> Array:
        return np.array(self.forced(), np.float64).reshape(1, -1) if self.forced else actions

    def see(self) -> None:
        simulator = self._simulator
        info, objective = simulator.first_info(), simulator.objective
        more = {"sinr": self._sinr(info), "tracking_error": _error(info)}
        if "pay" in simulator.records:
            more["paid_share"] = np.ravel(simulator.state.paid())[0]
        reward = float(simulator.plain_rewards()[0])
        self.slots.append(Slot(reward, info, simulator.objective_info(0) | more))
        self.numbers.append(objective.means() if objective else {})
        if self.sampler:
            self.sampler.see(simulator.state)
        if self.meter:
            self.meter.see(simulator.state)

    def allow(self, scenarios: Mapping[int, Any]) -> dict[int, Any]:
        scored = self._simulator.playing[0].scenario
        if not self._pinned and any(scenario != scored for scenario in scenarios.values()):
            raise ValueError(
                "The task changes its scenario, but a row is scored on one. Leave out the "
                "wrapper that does it, and use --sweep for the others."
            )
        return {}

    def _sinr(self, info: Mapping[str, Array]) -> Array:
        uavs = self._simulator.uavs
        if "sinr" in (uavs.dtype.names or ()):
            return uavs["sinr"][0].copy()
        return np.expm1(math.log(2) * info["rate"] / info["bandwidth"])  # Its rate is Shannon's.


def _error(info: Mapping[str, Array]) -> Array:
    """Each UAV's distance from its predicted position, at which its beam aims."""
    return np.linalg.norm(info["true_position"] - info["predicted_position"], axis=-1)


class EpisodeRunner:
    """With `pinned`, the task's changes of scenario are ignored, rather than refused."""

    def __init__(self, env: Any, actor: Actor, pinned: bool = False) -> None:
        self.env, self.core, self.actor = env, env.unwrapped, actor
        self._simulator: Simulator = self.core._simulator
        self._simulator.observer = self._recorder = _Recorder(self._simulator, pinned)
        if self._simulator.cities and not pinned:
            raise ValueError(
                "The task draws its cities, but every policy must meet the same ones. Register it "
                "without cities, and give them to evaluate, or to the leaderboard as --cities."
            )
        self._simulator.cities = None
        # Our policies know only their world's spaces, so they act beneath any others.
        self.beneath = isinstance(actor.policy, Policy) and is_reshaped(env)
        # Whether the wrappers get the policy's own actions, so that their reward is its own.
        self.paid = not self.beneath or env.action_space == actor.policy.action_space
        # These wrappers steer in every slot, so a policy that replaces them does too.
        self._pilots = self.beneath and any(isinstance(w, Guided | Manoeuvres) for w in layers(env))
        self.paid &= not self._pilots

    def reset(self, seed: int) -> tuple[Any, dict[str, Any]]:
        start = time.perf_counter()
        self.actor.reset(seed)
        self.reset_time = time.perf_counter() - start
        self._recorder.slots, self._recorder.forced = [], None
        self._recorder.numbers, self._seconds, self._decisions = [], 0.0, 0
        self._observation, info = self.env.reset(seed=seed)
        if not self.paid:
            self.env.action_space.seed(seed)
        return self._observation, info

    def sample_risk(self, seed: int) -> Sampler:
        """Judge the episode that has just begun. A user's own `realise` is beyond that."""
        simulator = self._simulator
        sampler, hooks = Sampler(simulator.playing[0], seed), simulator.hooks
        self._recorder.sampler = None if hooks and hooks.replaces("realise") else sampler
        return sampler

    def measure(self) -> Meter | None:
        """Let the world measure the episode that has just begun."""
        self._recorder.meter = self._simulator.world.meter()
        return self._recorder.meter

    def truth(self) -> dict[str, Array]:
        return self._simulator.info(self._simulator.reset_info, 0)

    def decide(self) -> Any:
        return None if self._pilots else self._act()

    def _act(self) -> Any:
        start = time.perf_counter()
        seen = self._simulator.observations()[0] if self.beneath else self._observation
        action = self.actor(seen)
        self._seconds += time.perf_counter() - start
        self._decisions += 1
        return action

    def step(self, action: Any) -> Step:
        simulator, recorder = self._simulator, self._recorder
        if self.beneath:
            recorder.forced = self._act if self._pilots else lambda: action
        given = action if self.paid else self.env.action_space.sample()
        self._observation, reward, terminated, truncated, info = self.env.step(given)
        slots, recorder.slots = recorder.slots, []
        terminated = bool(terminated) or (not truncated and bool(simulator.finished()[0]))
        return Step(
            given, self._observation, float(reward), terminated, bool(truncated), info, slots
        )

    def slots(self) -> Iterator[Slot]:
        """Play the episode. Keep its `reward` and `numbers`, and the `seconds` of a decision."""
        self.reward, ended = 0.0, False
        while not ended:
            step = self.step(self.decide())
            self.reward, ended = self.reward + step.reward, step.terminated or step.truncated
            yield from step.slots
        if not math.isfinite(self.reward):
            raise ValueError("The task's reward is NaN or infinite.")
        self.seconds = self._seconds / self._decisions
        self.numbers = mean_numbers(self._recorder.numbers)
