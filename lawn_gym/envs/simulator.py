"""The batched simulator behind every face of the environment."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from lawn_gym.envs import threads
from lawn_gym.maths.noise import seed_key
from lawn_gym.support.checks import Array, choose, finite, whole
from lawn_gym.tasks import world_of
from lawn_gym.world.layout import ALLOCATIONS
from lawn_gym.world.physics import COPY, Physics, State, Terms
from lawn_gym.world.scenario import BaseScenario

MAX_BATCH_UAVS = 1 << 22


class Simulator:
    """Independent copies of a task, each with a scenario of its own.

    A call that raises has changed nothing.
    """

    def __init__(
        self,
        scenario: BaseScenario,
        num_envs: int = 1,
        allocation: str = "max-min",
        reward: str = "iws",
        num_threads: int | None = None,
    ) -> None:
        self.world, count = world_of(scenario), scenario.num_uavs
        num_envs = whole("num_envs", num_envs, 1, MAX_BATCH_UAVS // count)
        self.allocation, self.reward = choose("allocation", allocation, ALLOCATIONS), reward
        physics = self.world.physics(scenario, reward)
        worthwhile = num_envs * count // physics.uavs_per_thread
        self.threads = max(min(threads.thread_limit(num_threads), num_envs, worthwhile), 1)
        self.copies = np.zeros(num_envs, COPY)
        self.copies["key"] = np.random.default_rng().integers(2**64, size=num_envs, dtype=np.uint64)
        self.uavs = np.zeros((num_envs, count), physics.uav)
        self.blocks = np.zeros((num_envs, count, self.world.layout.features), np.float32)
        # What each copy plays, and what those that are to change will play from their next reset.
        self.playing: list[Physics] = [physics] * num_envs
        self._waiting: dict[int, Physics] = {}
        self._arrange()

    def __getstate__(self) -> dict[str, Any]:
        derived = ("world", "state", "terms", "_starts", "_destinations", "_groups")
        return {name: value for name, value in vars(self).items() if name not in derived}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        if "playing" not in stored:  # The first release had one scenario for all copies.
            physics = world_of(stored["scenario"]).physics(stored["scenario"], stored["reward"])
            kept = ("allocation", "reward", "threads", "copies", "uavs", "blocks")
            stored = {name: stored[name] for name in kept}
            stored |= {"playing": [physics] * len(stored["copies"]), "_waiting": {}}
        vars(self).update(stored)
        self.world, old = world_of(self.playing[0].scenario), self.uavs
        self.uavs = np.zeros(old.shape, self.playing[0].uav)  # It may have gained fields since.
        for name in old.dtype.names or ():
            self.uavs[name] = old[name]
        self._arrange()

    @property
    def step_info(self) -> tuple[str, ...]:
        return self.playing[0].step_info

    @property
    def reset_info(self) -> tuple[str, ...]:
        return self.playing[0].reset_info

    def upcoming(self, copy: int) -> Physics:
        """What the copy's next episode will be played by."""
        return self._waiting.get(copy) or self.playing[copy]

    def reset(
        self,
        chosen: Array,
        seeds: Sequence[int | None] = (),
        options: Mapping[str, Any] | None = None,
    ) -> None:
        """Start an episode in each chosen copy: the first of its seed, or else its next."""
        starts = self._read_starts(options or {}, chosen)
        keys = {i: seed_key(seed) for i, seed in enumerate(seeds) if seed is not None and chosen[i]}
        for i, key in keys.items():
            self.copies[i] = (key, 0, 0, 0.0)
        if changing := [i for i in self._waiting if chosen[i]]:
            for i in changing:
                self.playing[i] = self._waiting.pop(i)
            self._arrange()
        starts = self._starts if starts is None else np.tile(starts, (len(chosen), 1, 1))
        for physics, which in self._groups:
            if len(which := which[chosen[which]]):
                physics.begin(self.state, which, starts, self._destinations)

    def step(self, actions: Array) -> None:
        """Play one slot in each unfinished copy. `actions` comes from `Layout.read_actions`."""

        def play(part: slice) -> None:
            offset = 0
            for physics, members in self._groups:
                which = members[max(part.start - offset, 0) : max(part.stop - offset, 0)]
                if len(which):
                    physics.promise(self.state, which, actions)
                    physics.fly(self.state, which, actions)
                offset += len(members)

        threads.split(play, len(self.copies), self.threads)

    def require_started(self) -> None:
        if not self.copies["episode"].all():
            raise ResetNeeded("No episode has started. Call reset() first.")

    def observations(self) -> Array:
        return self.blocks.reshape(len(self.blocks), -1).copy()

    def rewards(self) -> Array:
        # The solver's last digit could lift a perfect slot over the ceiling.
        return np.minimum(self.copies["least_capacity"] / self.terms.ceilings, 1.0)

    def finished(self) -> Array:
        return self.copies["slots_left"] == 0

    def info(self, names: tuple[str, ...], index: int | slice = slice(None)) -> dict[str, Any]:
        uavs = self.uavs[index]
        return {name: uavs[name].copy() for name in names}

    def _arrange(self) -> None:
        """Lay out the scenarios that the copies play as the kernels take them."""
        places = {physics: place for place, physics in enumerate(dict.fromkeys(self.playing))}
        index = np.array([places[physics] for physics in self.playing])

        def gather(values: list[Any]) -> Array:
            return np.array(values)[index]

        constants = gather([physics.constants[0] for physics in places])
        self.state = State(constants, self.copies, self.uavs, self.blocks)
        self.terms = Terms(self.allocation, constants, gather([p.ceiling for p in places]))
        self._starts = gather([physics.starts for physics in places])
        self._destinations = gather([physics.destinations for physics in places])
        for name in self.playing[0].fleet:
            self.uavs[name] = gather([physics.fleet[name] for physics in places])
        # Copies with equal tables go through the kernels in one call.
        leaders = {physics.tables: physics for physics in places}
        led = gather([places[leaders[physics.tables]] for physics in places])
        self._groups = [(p, np.flatnonzero(led == places[p])) for p in leaders.values()]

    def _read_starts(self, options: Mapping[str, Any], chosen: Array) -> Array | None:
        for name in options:
            choose("reset option", name, ("positions",))
        if options.get("positions") is None:
            return None
        starts, shape = finite("positions", options["positions"]), self._starts.shape[1:]
        if starts.shape != shape:
            raise ValueError(
                f"positions has shape {starts.shape}, but must have {shape}: "
                f"one [{', '.join('xyz'[: shape[1]])}] for each UAV."
            )
        for physics in dict.fromkeys(self.upcoming(i) for i in np.flatnonzero(chosen).tolist()):
            physics.check_starts(starts)
        return starts
