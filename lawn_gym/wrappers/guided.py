"""Guided flight: all UAVs steer relative to their routes, and see what lies along some rays."""

import functools
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from lawn_gym.envs.base import common
from lawn_gym.envs.objective import UAV_REWARD
from lawn_gym.envs.running import Watch
from lawn_gym.envs.simulator import Simulator
from lawn_gym.envs.vector import LawnVectorEnv
from lawn_gym.support.checks import Array, switch
from lawn_gym.support.copying import CopiesDeeply
from lawn_gym.world.guide import PERIOD, guided_layout, read_guided
from lawn_gym.world.layout import Layout
from lawn_gym.world.physics import Terms
from lawn_gym.world.pilot import slots_in
from lawn_gym.wrappers.base import check_unaltered, layers, terms_of, warn_if_other
from lawn_gym.wrappers.period import Step, fly_period, unobserved
from lawn_gym.wrappers.symmetry import FoldSymmetry, VectorFoldSymmetry

_ALTERED = (
    "Guided flight needs the task's own observations and actions. Take away the wrapper that "
    "changes them, such as FoldSymmetry, or put it outside."
)
_NOT_RUNNING = "No episode is running. Call reset() first."
# A UAV's reward: the weights of its shaped reward and of the fleet's, and the latter's centre.
_OWN, _FLEET, _USUAL = 0.6, 0.5, 0.5


class _Flight:
    """What the two wrappers share: the guide, and the sums over a period."""

    held: Array | None = None  # the actions of a period that is not over
    threads = 1  # those of a native batch

    def __init__(self, env: Any, spaces: tuple[Any, Any], period: float, shaped: bool) -> None:
        world, layout = common(env, "world"), common(env, "layout")
        self.guide, self.count, self._watch = world.guide(), common(env, "num_uavs"), Watch(env)
        self._world, self._period, self._shaped = world, period, switch("shaped", shaped)
        if common(env, "allocation") != "max-min":
            raise ValueError('Guided flight only steers, so leave out allocation="agent".')
        plain = layout.observation_space(self.count), layout.action_space(self.count, "max-min")
        folded = any(isinstance(layer, FoldSymmetry | VectorFoldSymmetry) for layer in layers(env))
        if folded or spaces != plain:
            raise ValueError(_ALTERED)
        self._has_objective = common(env, "_has_objective")
        if isinstance(env.unwrapped, LawnVectorEnv):
            self.threads = env.unwrapped._simulator.threads
        self._named: tuple[str, ...] = ()
        self._scenarios: tuple[Any, ...] = ()
        self._follow_scenarios()

    @functools.cached_property
    def layout(self) -> Layout:
        return guided_layout(self.guide, self._scenarios[0].layout)

    def spaces(self) -> tuple[Any, Any]:
        layout = self.layout
        return layout.observation_space(self.count), layout.action_space(self.count, "max-min")

    def read(self, observations: Array, ended: bool = False) -> None:
        """The last observations of episodes that have `ended` belong to the former scenarios."""
        if not ended:
            self._follow_scenarios()
        blocks = np.reshape(observations, (len(self._scenarios), self.count, -1))
        self.guide.read(self._scenarios, blocks)

    def look(self) -> Array:
        return self.guide.look(self.threads).reshape(len(self._scenarios), -1)

    def hold(self, actions: Array) -> None:
        """Begin a period, or go on with one that an error has cut short."""
        if self.held is None or not self.flown:
            self.begin_period()
            self.held = actions
        else:
            warn_if_other(self.held, actions)

    def steer(self) -> Array:
        assert self.held is not None
        return self._with_sensing(self.guide.fly(self.held[..., :3], self.threads))

    def fly_ahead(self, simulator: Simulator) -> None:
        """Fly and count all but the period's last slot, in a batch that has no user's code."""
        assert self.held is not None
        slots = max(min(self.slots - self.flown, int(simulator.copies["slots_left"].min())) - 1, 0)
        held, (allocation, constants, ceilings) = self.held[..., :3].copy(), simulator.terms
        plain = self._with_sensing(np.zeros((len(held), 3 * self.count))).astype(np.float64)
        actions = simulator.layout.split_actions(plain, self.count, allocation)

        def steer(copies: Array) -> None:
            assert actions.moves is not None
            self.guide.steer(copies, held, actions.moves)

        def see(copies: Array) -> None:
            self.guide.follow(simulator.state, copies)
            rows = _as_slice(copies)
            info = {name: view[rows] for name, view in simulator.views.items()}
            terms = Terms(allocation, constants[rows], ceilings[rows])
            slot = self._slot(terms, info, simulator.rewards()[rows], info["breach"].sum(1))
            for name, values in slot.items():
                self._sums[name][rows] += values

        simulator.play_steered(slots, actions, steer, see)
        self.flown += slots  # Only now, so that the step after a Ctrl-C begins a new period.

    def _with_sensing(self, moves: Array) -> Array:
        assert self.held is not None
        sensing = self.held[..., 3:].swapaxes(1, 2).reshape(len(moves), -1)
        return np.hstack([moves, sensing], dtype=np.float32)

    def begin_period(self) -> None:
        self.held, self.flown, size = None, 0, len(self._scenarios)
        self._sums = {name: np.zeros(size) for name in ("cost", "team_reward")}
        self._sums[UAV_REWARD] = np.zeros((size, self.count))

    def add(self, env: Any, terms: Terms, info: Any, rewards: Any, cost: Any) -> None:
        """Count a slot."""
        slot = self._slot(terms, info, rewards, cost)
        if self._has_objective:
            self._named = self._named or common(env, "_objective_names")
            slot |= {name: info[name] for name in self._named if name in info}
        self._sums |= {name: self._sums.get(name, 0) + values for name, values in slot.items()}
        self.flown += 1

    def _slot(self, terms: Terms, info: Any, rewards: Any, cost: Any) -> dict[str, Any]:
        each = np.reshape(rewards, (-1, 1))
        if self._shaped and not self._has_objective:
            each = _OWN * self._world.shape(terms, info, 1.0) + _FLEET * (each - _USUAL)
        return {"cost": cost, "team_reward": rewards, UAV_REWARD: each}

    def totals(self) -> dict[str, Array]:
        """The period's entries of `info`."""
        means = {name: values / max(self.flown, 1) for name, values in self._sums.items()}
        cost = self._sums["cost"].copy()
        return means | {"cost": cost, "slots": np.full(len(cost), self.flown)}

    def _follow_scenarios(self) -> None:
        if (scenarios := self._watch()) != self._scenarios:
            if len({scenario.slot_duration for scenario in scenarios}) > 1:
                raise ValueError("Guided copies step together, so give them one slot_duration.")
            self.slots = slots_in(self._period, scenarios[0].slot_duration)
            self._scenarios = scenarios


class Guided(CopiesDeeply, gymnasium.Wrapper, RecordConstructorArgs):
    """Each UAV gives a move relative to its route, which it holds for `period` seconds.

    `info` is that of the last slot, with the `slots` that were flown, their `cost` and their mean
    `team_reward`, which is the task's. Its `uav_reward` has each UAV's reward, and the step pays
    their mean. That reward is the task's too if `shaped` is false, or if there is an objective.

    Example:
        An action of zero flies the routes.

        >>> env = lawn_gym.wrappers.Guided(gym.make("LAWN-City-v1"))
        >>> observation, info = env.reset(seed=0)
        >>> observation.shape, env.step([0] * 18)[4]["slots"]
        ((1488,), 10)
    """

    def __init__(self, env: gymnasium.Env, period: float = PERIOD, shaped: bool = True) -> None:
        RecordConstructorArgs.__init__(self, period=period, shaped=shaped)
        super().__init__(env)
        self._flight = _Flight(env, (env.observation_space, env.action_space), period, shaped)
        self.observation_space, self.action_space = self._flight.spaces()
        self.layout, self._flying = self._flight.layout, False

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._read(observation)
        self._flight.begin_period()
        return self._flight.look()[0], info | self._totals()

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        if not self._flying:
            raise ResetNeeded(_NOT_RUNNING)
        flight = self._flight
        flight.hold(read_guided(action, (), flight.count, flight.layout)[None])
        last = fly_period(
            self.env, lambda: flight.slots - flight.flown, lambda: flight.steer()[0], self._take
        )
        assert last
        info, flight.held = last.info | self._totals(), None
        reward = float(info[UAV_REWARD].mean())
        return flight.look()[0], reward, last.terminated, last.truncated, info

    def _take(self, moves: Array, step: Step) -> None:
        self._read(step.observation, moves)
        self._flying = not (step.terminated or step.truncated)
        batch = {name: np.asarray(value)[None] for name, value in step.info.items()}
        self._flight.add(self, terms_of(self), batch, step.reward, step.info["cost"])

    def _read(self, observation: Array, moves: Array | None = None) -> None:
        self._flying = False
        check_unaltered(self, _ALTERED, observation, moves)
        self._flight.read(observation)
        self._flying = True

    def _totals(self) -> dict[str, Any]:
        return {n: v[0] if v.ndim > 1 else v[0].item() for n, v in self._flight.totals().items()}


class VectorGuided(CopiesDeeply, VectorWrapper):
    """`Guided` for a batch. When one copy's episode ends, the period ends for all.

    Example:
        >>> envs = lawn_gym.wrappers.VectorGuided(gym.make_vec("LAWN-City-v1", num_envs=2))
        >>> envs.reset(seed=0)[0].shape
        (2, 1488)
    """

    def __init__(self, env: VectorEnv, period: float = PERIOD, shaped: bool = True) -> None:
        super().__init__(env)
        spaces = env.single_observation_space, env.single_action_space
        self._flight = _Flight(env, spaces, period, shaped)
        self.single_observation_space, self.single_action_space = self._flight.spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.layout, self._flying = self._flight.layout, False
        self._ended = np.zeros(self.num_envs, bool)  # the copies that await their reset

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        chosen = (options or {}).get("reset_mask", True)
        observations, info = self.env.reset(seed=seed, options=options)
        self._ended &= ~np.asarray(chosen)
        self._read(observations)
        self._flight.begin_period()
        return self._flight.look(), self._info(info, np.zeros(self.num_envs, bool))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        flight, stepped, mode = self._flight, ~self._ended, self.metadata["autoreset_mode"]
        if not self._flying or (mode == AutoresetMode.DISABLED and self._ended.any()):
            raise ResetNeeded(_NOT_RUNNING)
        flight.hold(read_guided(actions, (self.num_envs,), flight.count, flight.layout))
        slots, terms = flight.slots if stepped.all() else 1, terms_of(self)

        def take(moves: Array, step: Step) -> None:
            ended, last = step.terminated | step.truncated, _last_slot(step.info)
            flight.add(self, terms, last, step.reward, last["cost"])
            if restarted := "final_obs" in step.info:
                finals = step.info["final_obs"]
                step.info["final_obs"] = self._final_views(step.observation, finals, ended)
            self._ended = ended & (not restarted)
            self._read(step.observation, moves if stepped.all() else None)

        def follow(simulator: Simulator) -> None:
            flight.guide.follow(simulator.state)
            info = simulator.objective.info if simulator.objective else simulator.views
            flight.add(self, terms, info, simulator.rewards(), simulator.uavs["breach"].sum(1))

        # Tracks and failures reach the guide only through the observation.
        shortcut = None if common(self, "layout").appended else unobserved(self.env, follow)
        if shortcut and not shortcut.simulator.runs_users_code:
            flight.fly_ahead(shortcut.simulator)
        last = fly_period(self.env, lambda: slots - flight.flown, flight.steer, take, shortcut)
        assert last
        rewards, flight.held = flight.totals()[UAV_REWARD].mean(1) * stepped, None
        _, _, terminated, truncated, info = last
        if "final_obs" in info:
            stepped = ~(terminated | truncated)
            info = info | {"final_info": self._info(info["final_info"], ~stepped)}
        return flight.look(), rewards, terminated, truncated, self._info(info, stepped)

    def _read(self, observations: Array, moves: Array | None = None) -> None:
        self._flying = False
        check_unaltered(self, _ALTERED, observations, moves)
        self._flight.read(observations)
        self._flying = True

    def _final_views(self, observations: Array, finals: Array, ended: Array) -> Array:
        observations, views = observations.copy(), np.full(self.num_envs, None, object)
        observations[ended] = np.stack(list(finals[ended]))
        self._flight.read(observations, ended=True)
        views[ended] = np.fromiter(self._flight.look()[ended], object)
        return views

    def _info(self, info: dict[str, Any], stepped: Array) -> dict[str, Any]:
        extended = dict(info)
        for name, values in self._flight.totals().items():
            values[~stepped] = 0
            extended[name], extended[f"_{name}"] = values, stepped.copy()
        return extended


def _as_slice(copies: Array) -> Array | slice:
    """A run of copies picks its rows without copying them."""
    return slice(copies[0], copies[-1] + 1) if copies[-1] - copies[0] < len(copies) else copies


def _last_slot(info: dict[str, Any]) -> dict[str, Any]:
    """A batch's `info`, with the last slot's entries for the copies that have just been reset."""
    merged = dict(info)
    for name, values in info.get("final_info", {}).items():
        if isinstance(values, np.ndarray):
            ended = info["_final_info"].reshape(-1, *[1] * (values.ndim - 1))
            merged[name] = np.where(ended, values, info.get(name, values))
    return merged
