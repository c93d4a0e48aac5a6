"""The batched simulator behind every interface of the environment."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from types import MappingProxyType
from typing import Any, Protocol

import numpy as np
from gymnasium.error import ResetNeeded

from lawn_gym.envs.cities import draw_city
from lawn_gym.envs.hooked import HookedSlot
from lawn_gym.envs.hooks import Hooks
from lawn_gym.envs.objective import LazyInfo, Objective
from lawn_gym.envs.playing import most_reward, play_slot
from lawn_gym.envs.running import Running
from lawn_gym.maths import threads
from lawn_gym.maths.noise import derive, seed_key
from lawn_gym.support.checks import Array, choose, finite, whole
from lawn_gym.tasks import world_of
from lawn_gym.world.layout import ALLOCATIONS, Actions
from lawn_gym.world.physics import COPY, Physics, State, Terms, migrated, pointing, tile
from lawn_gym.world.scenario import BaseScenario

MAX_BATCH_UAVS = 1 << 22
# The state of so many UAVs stays in the processor's cache from one kernel to the next.
_CACHED_UAVS = 256
_THREADED_UAVS = 768  # Threads gain more from fewer waits for the GIL.
_DERIVED = {
    "world",
    "layout",
    "state",
    "terms",
    "holders",
    "reset_info",
    "_lengths",
    "_starts",
    "_destinations",
    "_groups",
    "views",
    "_readers",
    "_before",
    "observer",
}


def _check_spaces(new: BaseScenario, old: BaseScenario) -> None:
    kinds = [f"a {type(s).__name__} with num_uavs = {s.num_uavs}" for s in (new, old)]
    if kinds[0] == kinds[1]:
        kinds = [f"a scenario with {s.layout.describe()}" for s in (new, old)]
    if kinds[0] != kinds[1]:
        raise ValueError(
            f"The spaces of {kinds[0]} differ from those of {kinds[1]}, which this environment "
            "has. Make another environment for it."
        )


def _check_entries(batch: set[Physics]) -> None:
    """An entry of `info` that belongs to stations is one array for the whole batch."""
    for name, (array, _) in next(iter(batch)).sources.items():
        if array != "uavs" and len(sizes := {len(p.records[array]) for p in batch}) > 1:
            raise ValueError(
                f"The copies would have {' and '.join(map(str, sorted(sizes)))} values of {name}. "
                "Give them the same number of stations and of intruders, or make a batch for each."
            )


class Observer(Protocol):
    """Stands between a simulator and whatever drives it."""

    def act(self, actions: Array) -> Array:
        """The actions to play, given those that came."""

    def see(self) -> None:
        """A slot has been played."""

    def allow(self, scenarios: Mapping[int, BaseScenario]) -> Mapping[int, BaseScenario]:
        """Which of these changes of scenario are to happen."""


class Simulator:
    """Independent copies of a task, each with a scenario of its own.

    A call that raises has changed nothing.
    """

    hooks: Hooks | None = None
    objective: Objective | None = None
    records: Mapping[str, Array] = MappingProxyType({})
    observer: Observer | None = None
    cities: Sequence[int] | None = None  # If set, each episode draws its city from these seeds.
    _before: State | None = None  # With a user's code, the state that the last slot began from.

    def __init__(
        self,
        scenarios: Sequence[BaseScenario],
        num_envs: int = 1,
        allocation: str = "max-min",
        reward: str = "iws",
        num_threads: int | None = None,
        link: object = None,
        tracker: object = None,
        objective: object = None,
    ) -> None:
        """The copies take the `scenarios` in turn."""
        self.world, count = world_of(scenarios[0]), scenarios[0].num_uavs
        num_envs = whole("num_envs", num_envs, 1, MAX_BATCH_UAVS // count)
        self.allocation, self.reward = choose("allocation", allocation, ALLOCATIONS), reward
        if len(scenarios) > num_envs:
            raise ValueError(
                f"{len(scenarios)} scenarios need at least as many copies, but num_envs is "
                f"{num_envs}."
            )
        physics = self.world.physics(scenarios[0], reward)
        worthwhile = num_envs * count // physics.uavs_per_thread
        self.threads = max(min(threads.thread_limit(num_threads), num_envs, worthwhile), 1)
        self.copies = np.zeros(num_envs, COPY)
        self.copies["key"] = np.random.default_rng().integers(2**64, size=num_envs, dtype=np.uint64)
        self.uavs = np.zeros((num_envs, count), physics.uav)
        self.blocks = np.zeros((num_envs, count, scenarios[0].layout.features), np.float32)
        # What each copy plays, and what those that are to change will play from their next reset.
        self.playing: list[Physics] = [physics] * num_envs
        self._waiting: dict[int, Physics] = {}
        self.running = Running()
        made = list(self._prepare(dict(enumerate(scenarios))).values())
        self.playing = [made[i % len(made)] for i in range(num_envs)]
        self._arrange()
        # Once glibc has freed a large block, it stops returning each step's arrays to the system.
        np.empty(min(2 * (self.uavs.nbytes + self.blocks.nbytes), 30_000_000), np.uint8)
        if link is not None or tracker is not None:
            self.hooks = Hooks(link, tracker)
        if objective is not None:
            self.objective = Objective(objective)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _DERIVED}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        if "playing" not in stored:  # The first release had one scenario for all copies.
            physics = world_of(stored["scenario"]).physics(stored["scenario"], stored["reward"])
            kept = ("allocation", "reward", "threads", "copies", "uavs", "blocks")
            stored = {name: stored[name] for name in kept}
            stored |= {"playing": [physics] * len(stored["copies"]), "_waiting": {}}
        vars(self).update({"running": Running()} | stored)
        self.world = world_of(self.playing[0].scenario)
        self.uavs = migrated(self.uavs, self.playing[0].uav)
        self._arrange()

    def upcoming(self, copy: int) -> Physics:
        """What the copy's next episode will be played by."""
        return self._waiting.get(copy) or self.playing[copy]

    def schedule(self, scenarios: Mapping[int, BaseScenario]) -> None:
        """Give these copies other scenarios, from their next reset on."""
        self._waiting |= self._prepare(scenarios)
        if not self.copies["episode"].any():  # Before the first episode, the coming one counts.
            coming = tuple(self.upcoming(i).scenario for i in range(len(self.playing)))
            self.running.set(coming, self.blocks)

    def reset(
        self,
        chosen: Array,
        seeds: Sequence[int | None] = (),
        positions: object = None,
        scenarios: Mapping[int, BaseScenario] | None = None,
    ) -> None:
        """Start an episode in each chosen copy: the first of its seed, or else its next."""
        waiting = self._waiting | self._prepare(scenarios or {})
        keys = {i: seed_key(seed) for i, seed in enumerate(seeds) if seed is not None and chosen[i]}
        if self.cities:
            for i in np.flatnonzero(chosen).tolist():
                key, episode = (keys[i], 0) if i in keys else self.copies[["key", "episode"]][i]
                waiting[i] = draw_city(self.cities, waiting.get(i, self.playing[i]), key, episode)
        starts = None if positions is None else self._read_starts(positions, chosen, waiting)
        if self.hooks and chosen.any():
            self.hooks.reset(np.flatnonzero(chosen))
        if self.objective and chosen.any():
            self.objective.reset(np.flatnonzero(chosen))
        for i, key in keys.items():
            self.copies[i] = (key, 0, 0, 0.0)
        self._waiting = waiting
        if changing := [i for i in self._waiting if chosen[i]]:
            for i in changing:
                self.playing[i] = self._waiting.pop(i)
            self._arrange()
        starts = self._starts if starts is None else np.tile(starts, (len(chosen), 1, 1))
        for physics, indices in self._groups:
            if len(indices := indices[chosen[indices]]):
                physics.begin(self.state, indices, starts, self._destinations)

    def autoreset(self, chosen: Array) -> None:
        """Reset as part of the last step, which is undone if that fails."""
        with self._undoing():
            self.reset(chosen)

    def reseed(self, seeds: Sequence[int | None]) -> None:
        """Keep the state, and draw all further noise as the first episode of each seed does."""
        self.require_started()
        keys = {i: seed_key(seed) for i, seed in enumerate(seeds) if seed is not None}
        uavs: Any = np.arange(self.uavs.shape[1])
        for i, key in keys.items():
            self.copies["key"][i], self.copies["episode"][i] = key, 1
            with np.errstate(over="ignore"):  # Keys are meant to wrap round.
                self.uavs["key"][i] = derive(derive(key, 0), uavs)
            self.playing[i].reseed(self.state, np.array([i]))

    def step(self, actions: Array, observed: bool = True) -> None:
        """Play one slot in each unfinished copy. `actions` comes from `Layout.read_actions`."""
        self._step(self.observer.act(actions) if self.observer else actions, observed)
        if self.observer:
            self.observer.see()

    def _step(self, flat: Array, observed: bool) -> None:
        state = self.state
        actions = self.layout.split_actions(flat, self.uavs.shape[1], self.allocation)
        if self.hooks is None and self.objective is None:
            return play_slot(state, actions, self._spread, observed, None)
        self._before = before = self._backup()
        with self._undoing():
            hooked = HookedSlot(self.hooks, state, before, self.playing) if self.hooks else None
            play_slot(state, actions, self._spread, observed, hooked)
            if self.objective:
                self.objective.score(LazyInfo(self.holders, self.info), self.uavs.shape)

    @property
    def runs_users_code(self) -> bool:
        return bool(self.hooks or self.objective or self.observer)

    def play_steered(
        self,
        slots: int,
        actions: Actions,
        steer: Callable[[Array], None],
        see: Callable[[Array], None],
    ) -> None:
        """Play unobserved slots with no user's code. Threads meet only after the last.

        Before each, `steer` writes the `actions` of some copies, and after it `see` gets those.
        """

        def work(physics: Physics, indices: Array) -> None:
            for _ in range(slots):
                steer(indices)
                play_slot(self.state, actions, lambda play: play(physics, indices), False, None)
                see(indices)

        self._spread(work, cached=False)  # Small parts would repeat the callers' NumPy.

    def cut_off(self, slots: int) -> Array:
        """End the episodes that have played this many slots, and tell which they are."""
        over = self._lengths - self.copies["slots_left"] >= slots
        self.copies["slots_left"][over] = 0
        return over

    def require_started(self) -> None:
        if not self.copies["episode"].all():
            raise ResetNeeded("No episode has started. Call reset() first.")

    def observations(self) -> Array:
        return self.blocks.reshape(len(self.blocks), -1).copy()

    def rewards(self) -> Array:
        if self.objective:
            return self.objective.rewards.copy()
        return self.plain_rewards() * self.state.paid()

    def plain_rewards(self) -> Array:
        """The smallest capacity over the ceiling, whatever the objective."""
        return np.minimum(
            self.copies["least_capacity"] / self.terms.ceilings, most_reward(self.hooks)
        )

    def reward_of(self, index: int) -> float:
        """One copy's. It spares a single environment the overhead of arrays."""
        if self.objective:
            return float(self.objective.rewards[index])
        if "pay" in self.records:
            return float(self.rewards()[index])
        least = self.copies["least_capacity"][index]
        return min(float(least / self.terms.ceilings[index]), most_reward(self.hooks))

    def finished(self) -> Array:
        return self.copies["slots_left"] == 0

    def info(self, names: Iterable[str], index: int | slice = slice(None)) -> dict[str, Any]:
        return self.playing[0].info(self.state, names, index)

    def first_info(self) -> dict[str, Any]:
        """All of the first copy's. Finding each field anew would cost a tenth of a small step."""
        return {name: read() for name, read in self._readers}

    def objective_info(self, index: int | slice = slice(None)) -> dict[str, Any]:
        """What the objective adds to the latest slot's `info`."""
        entries = self.objective.info if self.objective else {}
        return {name: values[index].copy() for name, values in entries.items()}

    def _backup(self) -> State:
        """The state, in the last backup's arrays. As bytes, records copy several times faster."""
        state = self.state
        spare = self._before or state.take(np.arange(len(self.copies)))
        for saved, array in zip(spare.changing(), state.changing(), strict=True):
            saved.view(np.uint8)[...] = array.view(np.uint8)
        return spare

    def _spread(self, work: Callable[[Physics, Array], None], cached: bool = True) -> None:
        """Run `work` over the threads, on lists of copies that cover the batch."""
        if len(self.copies) == 1:
            return work(*self._groups[0])

        def play(part: slice) -> None:
            offset = 0
            for physics, members in self._groups:
                indices = members[max(part.start - offset, 0) : max(part.stop - offset, 0)]
                if len(indices):
                    work(physics, indices)
                offset += len(members)

        most = _CACHED_UAVS if cached and self.threads == 1 else _THREADED_UAVS
        threads.split(play, len(self.copies), self.threads, max(most // self.uavs.shape[1], 1))

    @contextmanager
    def _undoing(self) -> Iterator[None]:
        try:
            yield
        except BaseException:  # Ctrl-C comes most often in a slow hook.
            before = self._before or self.state
            for array, saved in zip(self.state.changing(), before.changing(), strict=True):
                array[...] = saved
            raise

    def _prepare(self, scenarios: Mapping[int, BaseScenario]) -> dict[int, Physics]:
        """Each scenario's physics, if it fits this batch. Equal scenarios share theirs."""
        if self.observer:
            scenarios = self.observer.allow(scenarios)
        if not scenarios:
            return {}
        first, ready = self.playing[0], {p.scenario: p for p in set(self.playing)}
        for scenario in scenarios.values():
            if scenario not in ready:
                _check_spaces(scenario, first.scenario)
                ready[scenario] = self.world.physics(scenario, self.reward)
        made = {copy: ready[scenario] for copy, scenario in scenarios.items()}
        if first.sources:
            _check_entries({made.get(i) or self.upcoming(i) for i in range(len(self.playing))})
        return made

    def _arrange(self) -> None:
        """Lay out the scenarios that the copies play as the kernels take them."""
        self.layout = self.playing[0].scenario.layout
        self.running.set(tuple(physics.scenario for physics in self.playing), self.blocks)
        places = {physics: place for place, physics in enumerate(dict.fromkeys(self.playing))}
        index = np.array([places[physics] for physics in self.playing])

        def gather(values: list[Any]) -> Array:
            return np.array(values)[index]

        constants = gather([physics.constants[0] for physics in places])
        self._make_room(list(places))
        pointing(constants, self.records)
        self.state = State(constants, self.copies, self.uavs, self.blocks, self.records)
        self.terms = Terms(self.allocation, constants, gather([p.ceiling for p in places]))
        self._lengths = gather([physics.scenario.num_slots for physics in places])
        self._starts = gather([physics.starts for physics in places])
        self._destinations = gather([physics.destinations for physics in places])
        for name in self.playing[0].fleet:
            self.uavs[name] = gather([physics.fleet[name] for physics in places])
        # The entries of `info`, each with the copies that have it.
        names = dict.fromkeys(name for physics in places for name in physics.step_info)
        self.holders = {name: gather([name in p.step_info for p in places]) for name in names}
        # The fields behind them, which change with each slot, and what reads the first copy's.
        self.views = {name: self.playing[0].view(self.state, name) for name in names}
        sums = self.playing[0].sums
        self._readers = [
            (name, partial(np.add.reduce, view[0], -1, float) if name in sums else view[0].copy)
            for name, view in self.views.items()
        ]
        # Those that have a value before an episode's first slot.
        self.reset_info = {name for physics in places for name in physics.reset_info}
        # Copies with equal tables go through the kernels in one call.
        leaders = {physics.tables: physics for physics in places}
        led = gather([places[leaders[physics.tables]] for physics in places])
        self._groups = [(p, np.flatnonzero(led == places[p])) for p in leaders.values()]

    def _make_room(self, playing: list[Physics]) -> None:
        """Give each record as many columns as any copy needs. New ones are neutral."""
        records = {}
        for name in playing[0].records:
            row, old = max((p.records[name] for p in playing), key=len), self.records.get(name)
            if old is not None and old.shape[1] == len(row) and old.dtype == row.dtype:
                records[name] = old
                continue
            records[name], self._before = tile(row, len(self.copies)), None
            if old is not None:
                records[name][:, : old.shape[1]] = migrated(old, row.dtype)[:, : len(row)]
        self.records = records

    def _read_starts(
        self, positions: object, chosen: Array, waiting: Mapping[int, Physics]
    ) -> Array:
        starts, shape = finite("positions", positions), self._starts.shape[1:]
        if starts.shape != shape:
            raise ValueError(
                f"positions has shape {starts.shape}, but must have {shape}: "
                f"one [{', '.join('xyz'[: shape[1]])}] for each UAV."
            )
        for physics in {waiting.get(i, self.playing[i]) for i in np.flatnonzero(chosen).tolist()}:
            physics.check_starts(starts)
        return starts
