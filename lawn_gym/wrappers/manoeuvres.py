"""Discrete actions: one UAV at a time picks a manoeuvre, and a pilot flies the slots between."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from lawn_gym.envs.base import common
from lawn_gym.envs.running import Watch
from lawn_gym.support.checks import Array
from lawn_gym.support.copying import CopiesDeeply
from lawn_gym.world.pilot import PERIOD, Pilot
from lawn_gym.wrappers.base import check_unaltered, layers, warn_if_other
from lawn_gym.wrappers.period import Step, fly_period
from lawn_gym.wrappers.symmetry import FoldSymmetry, VectorFoldSymmetry

_IN_STEP = "The copies of a batch take their turns together"
_ALTERED = (
    "Manoeuvres need the task's own observations and actions. Take away the wrapper that changes "
    "them, such as FoldSymmetry, or put it outside."
)


class _Pilots:
    """A pilot for each scenario among copies that keep in step."""

    def __init__(self, env: Any, spaces: tuple[Any, Any], period: float) -> None:
        self._world, self._allocation = common(env, "world"), common(env, "allocation")
        self._period, self._groups = period, dict[Pilot, Array]()
        self.assign(_scenarios(env))
        folded = any(isinstance(layer, FoldSymmetry | VectorFoldSymmetry) for layer in layers(env))
        if folded or spaces != (self.first.observation_space, self.first.action_space):
            raise ValueError(_ALTERED)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, first=next(iter(state["_groups"])))

    def assign(self, scenarios: Sequence[Any]) -> None:
        """Make ready for an episode in which each copy has its scenario."""
        if len({(scenario.num_slots, scenario.slot_duration) for scenario in scenarios}) > 1:
            raise ValueError(f"{_IN_STEP}, so give them one duration and one slot_duration.")
        known, members = {pilot.scenario: pilot for pilot in self._groups}, dict[Any, list[int]]()
        for i, scenario in enumerate(scenarios):
            members.setdefault(scenario, []).append(i)
        self._groups = {
            known.get(s) or self._world.pilot(s, self._allocation, self._period): np.array(copies)
            for s, copies in members.items()
        }
        self.first, self._size = next(iter(self._groups)), len(scenarios)
        for pilot in self._groups:
            pilot.reset()

    def read(self, observations: Array) -> bool:
        """Take in a slot's observations, and tell whether a turn is due."""
        blocks = np.reshape(observations, (self._size, -1, self.first.layout.features))
        for pilot, copies in self._groups.items():
            pilot.read(blocks[copies])
        return self.due()

    def due(self) -> bool:
        return len(self.first.due()) > 0

    def uav(self) -> int:
        return int(self.first.uavs(np.zeros(1, int))[0])

    def look(self) -> Array:
        return self._joined([p.look(np.arange(len(copies))) for p, copies in self._groups.items()])

    def hold(self, choices: Array) -> None:
        for pilot, copies in self._groups.items():
            pilot.hold(np.arange(len(copies)), choices[copies])

    def fly(self) -> Array:
        return self._joined([pilot.fly() for pilot in self._groups])

    def _joined(self, parts: list[Array]) -> Array:
        out = np.empty((self._size, parts[0].shape[1]), np.float32)
        for part, copies in zip(parts, self._groups.values(), strict=True):
            out[copies] = part
        return out


_Crew = _Pilots  # its name in released pickles


class _Piloted(CopiesDeeply):
    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_pilots" if k == "_crew" else k: v for k, v in state.items()})


def _scenarios(env: Any) -> Sequence[Any]:
    return Watch(env)()


@dataclass
class _Turn:
    """The sums over a turn's slots. They outlast an error, so that the next step can finish it."""

    reward: Any = 0.0
    cost: Any = 0.0
    slots: int = 0
    choices: Any = None

    def add(self, reward: Any, cost: Any) -> None:
        self.reward, self.cost, self.slots = self.reward + reward, self.cost + cost, self.slots + 1


class Manoeuvres(_Piloted, gymnasium.Wrapper, RecordConstructorArgs):
    """Each step is one UAV's turn to pick a manoeuvre, which it holds for `period` seconds.

    The reward sums those of the slots that follow, if any. `info` is that of the latest slot, with
    `uav`, whose turn is next, and the `slots` that were flown and their `cost`.

    Example:
        >>> env = lawn_gym.wrappers.Manoeuvres(gym.make("LAWN-City-v1"))
        >>> observation, info = env.reset(seed=0)
        >>> env.action_space, info["uav"], env.step(0)[4]["uav"]
        (Discrete(16), 0, 1)
    """

    _turn: _Turn | None = None

    def __init__(self, env: gymnasium.Env, period: float = PERIOD) -> None:
        RecordConstructorArgs.__init__(self, period=period)
        super().__init__(env)
        self._pilots = _Pilots(env, (env.observation_space, env.action_space), period)
        self.observation_space, self.action_space = self._pilots.first.spaces()
        self._latest: dict[str, Any] | None = None

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._latest = self._turn = None
        check_unaltered(self, _ALTERED, observation)
        self._pilots.assign(_scenarios(self))
        self._pilots.read(observation)
        self._latest = info
        return self._pilots.look()[0], self._info(info, 0, 0.0)

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        if (info := self._latest) is None:
            raise ResetNeeded("No episode is running. Call reset() first.")
        choice = self._pilots.first.read_choices(action, ())
        if self._turn is None:
            self._pilots.hold(choice[None])
            self._turn = _Turn(choices=choice)
        else:
            warn_if_other(self._turn.choices, choice)
        turn, pilots = self._turn, self._pilots

        def take(moves: Array, step: Step) -> None:
            self._latest = None
            check_unaltered(self, _ALTERED, step.observation, moves)
            turn.add(float(step.reward), step.info["cost"])
            pilots.read(step.observation)
            self._latest = None if step.terminated or step.truncated else step.info

        last = fly_period(self.env, lambda: not pilots.due(), lambda: pilots.fly()[0], take)
        terminated, truncated, info = last[2:] if last else (False, False, info)
        self._turn, extended = None, self._info(info, turn.slots, turn.cost)
        return self._pilots.look()[0], turn.reward, terminated, truncated, extended

    def _info(self, info: dict[str, Any], slots: int, cost: float) -> dict[str, Any]:
        return copy.deepcopy(info) | {
            "uav": self._pilots.uav(),
            "slots": slots,
            "cost": float(cost),
        }


class VectorManoeuvres(_Piloted, VectorWrapper):
    """`Manoeuvres` for a batch, whose episodes must begin and end together.

    Example:
        >>> envs = lawn_gym.wrappers.VectorManoeuvres(gym.make_vec("LAWN-City-v1", num_envs=2))
        >>> envs.reset(seed=0)[0].shape
        (2, 1248)
    """

    _turn: _Turn | None = None
    _lasting: frozenset[str] | None = None  # the entries of `info` that a plain reset gives

    def __init__(self, env: VectorEnv, period: float = PERIOD) -> None:
        super().__init__(env)
        self._pilots = _Pilots(env, (env.single_observation_space, env.single_action_space), period)
        self.single_observation_space, self.single_action_space = self._pilots.first.spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._latest: dict[str, Any] | None = None
        self._ended = False

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        if not np.all((options or {}).get("reset_mask", True)):
            raise ValueError(f"{_IN_STEP}, so reset them all at once.")
        observations, info = self.env.reset(seed=seed, options=options)
        self._lasting = frozenset(info)
        return self._begin(observations, info)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        pilots, mode = self._pilots, self.metadata["autoreset_mode"]
        if (info := self._latest) is None or (self._ended and mode != AutoresetMode.NEXT_STEP):
            raise ResetNeeded("No episode is running. Call reset() first.")
        choices = pilots.first.read_choices(actions, (self.num_envs,))
        if self._ended:
            observations, rewards, terminated, truncated, info = self.env.step(pilots.fly())
            views, info = self._begin(observations, info)
            return views, rewards, terminated, truncated, info
        if self._turn is None:
            pilots.hold(choices)
            self._turn = _Turn(np.zeros(self.num_envs), np.zeros(self.num_envs), 0, choices.copy())
        else:
            warn_if_other(self._turn.choices, choices)
        turn = self._turn

        def take(moves: Array, step: Step) -> None:
            observations, rewards, terminated, truncated, info = step
            self._latest = None
            check_unaltered(self, _ALTERED, observations, moves)
            if (ended := terminated | truncated).any() and not ended.all():
                raise ValueError(f"{_IN_STEP}, but some ended early. Wrap each in Manoeuvres.")
            turn.add(rewards, info.get("final_info", info)["cost"])
            self._latest, self._ended = info, bool(ended[0])
            pilots.read(np.stack(info["final_obs"]) if "final_obs" in info else observations)

        terminated, truncated = np.zeros((2, self.num_envs), bool)
        if last := fly_period(self.env, lambda: not pilots.due(), pilots.fly, take):
            observations, _, terminated, truncated, info = last
        self._turn, total, cost, slots = None, turn.reward, turn.cost, turn.slots
        if "final_obs" not in info:
            return pilots.look(), total, terminated, truncated, self._info(info, slots, cost)
        final = {name: info.pop(name) for name in list(info) if "final_" in name}
        final["final_obs"] = np.fromiter(pilots.look(), object)
        final["final_info"] = self._info(final["final_info"], slots, cost)
        views, info = self._begin(observations, info)
        return views, total, terminated, truncated, info | final

    def _begin(self, observations: Array, info: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        self._latest, self._turn, self._ended = None, None, False
        check_unaltered(self, _ALTERED, observations)
        self._pilots.assign(_scenarios(self))
        self._pilots.read(observations)
        # The first turns repeat this, but what wrappers say of the last episode is said once.
        lasting = self._lasting or info.keys() - {"episode", "_episode"}
        self._latest = {name: value for name, value in info.items() if name in lasting}
        return self._pilots.look(), self._info(info, 0, 0.0)

    def _info(self, info: dict[str, Any], slots: int, cost: Any) -> dict[str, Any]:
        extended = copy.deepcopy(info)
        for name, value in (("uav", self._pilots.uav()), ("slots", slots), ("cost", cost)):
            extended[name], extended[f"_{name}"] = (
                np.full(self.num_envs, value),
                np.ones(self.num_envs, bool),
            )
        return extended
