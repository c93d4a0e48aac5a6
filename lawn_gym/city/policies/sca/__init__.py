"""The usual baseline: stations and paths are optimised in turn at take-off, and then flown.

It plans anew only when a station's share changes. It knows the radio only by what users have
too: the calls of `lawn_gym.Model`, and `coverage`.
"""

import warnings
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from lawn_gym.city.forward import CityModel
from lawn_gym.city.policies.base import CityPolicy
from lawn_gym.city.policies.sca.grid import Grid
from lawn_gym.city.policies.sca.paths import SPEED, PathProblem, along
from lawn_gym.city.policies.sca.stations import choose_stations
from lawn_gym.city.scenario import CityScenario
from lawn_gym.city.scenario.flyable import reserve
from lawn_gym.city.slot.physics import CityPhysics
from lawn_gym.support.checks import Array, whole
from lawn_gym.world.forward import FleetBelief

ROUNDS = 3
_STEP_SECONDS, _MOST_STEPS = 2.0, 36  # between waypoints
# In s: how far ahead on its path a UAV aims, and how long before the autopilot's deadline it ends.
_LOOKAHEAD, _SPARE = 1.0, 1.0
# A UAV that is farther than this from its path, in m, is left to the deadline rule.
_ASTRAY = 20.0


class Sca(CityPolicy):
    """It keeps its paths between slots, so give it the slots of an episode in their order.

    Each of its `rounds` chooses stations, and then improves the paths by convex problems.
    """

    def __init__(self, scenario: CityScenario, allocation: str, rounds: int = ROUNDS) -> None:
        self.rounds = whole("rounds", rounds, 1, 10**6)
        super().__init__(scenario, allocation)
        self.reset()

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_model": None, "_grid": None}

    def reset(self, seed: int | None = None) -> None:
        super().reset()
        # For each copy: its waypoints with the time left at the first, and that at the last call.
        self._plans: list[tuple[Array, float]] = []
        self._last = np.zeros(0)

    def _prepare(self) -> None:
        super()._prepare()
        scenario = self.scenario
        self._model = CityModel(CityPhysics(scenario, "iws"))
        self._grid: Grid | None = None
        self._spare = 0.0 if scenario.destinations is None else reserve(scenario) + _SPARE
        seconds = max(scenario.duration - self._spare, scenario.slot_duration)
        self._step = seconds / np.clip(round(seconds / _STEP_SECONDS), 2, _MOST_STEPS)

    def _moves(self, blocks: Array) -> Array:
        now, scenario = self._model.belief(blocks), self.scenario
        if len(self._last) != len(blocks):
            self._plans, self._last = [(np.zeros(0), 0.0)] * len(blocks), np.full(len(blocks), -1.0)
        take_off = now.time_left > (scenario.num_slots - 0.5) * scenario.slot_duration
        network = self._model.network(blocks)
        # With less than two steps to go, there is nothing left to plan.
        changed = self._network_changed(network, len(blocks))
        changed &= now.time_left - self._spare >= 2 * self._step
        for i in np.flatnonzero(take_off | changed | (now.time_left > self._last)).tolist():
            own = {name: rows[i : i + 1] for name, rows in network.items()}
            paths = self._plan(FleetBelief(*(part[i] for part in now)), own)
            self._plans[i] = paths, now.time_left[i]
        self._last, ahead = now.time_left, max(_LOOKAHEAD, 2 * scenario.slot_duration)
        places, targets, ends = np.empty((3, *now.position.shape))
        for i, (paths, start) in enumerate(self._plans):
            seconds = start - now.time_left[i] + np.array([0, ahead])
            (places[i], targets[i]), ends[i] = along(paths, seconds / self._step), paths[-1]
        misses = np.linalg.norm([places - now.position, ends - now.destination], axis=-1)
        moves = self._as_moves((targets - now.position) / ahead)
        return self._model.guard(blocks, moves, (misses > _ASTRAY).any(0))

    def _plan(self, now: FleetBelief, network: Mapping[str, Array] = MappingProxyType({})) -> Array:
        """Waypoints (steps + 1, K, 3)."""
        steps = max(round((now.time_left - self._spare) / self._step), 2)
        stride, model = SPEED * self.scenario.max_speed * self._step, self._model.under(network)
        if any((rows != model.physics.records[name]).any() for name, rows in network.items()):
            grid = Grid(model, stride)
        else:
            grid = self._grid = self._grid or Grid(model, stride)
        problem = PathProblem(model, grid, now, self._step, self._spare)
        generator = np.random.default_rng(0)
        ends = np.where(np.isnan(now.destination), now.position, now.destination)
        best, most = np.linspace(now.position, ends, steps + 1), -np.inf
        for _ in range(self.rounds):
            anchors = choose_stations(problem, best, generator)
            paths, value = problem.improve(anchors)
            if value > most:
                best, most = paths, value
        if most == -np.inf:
            warnings.warn(
                "sca solved none of its convex problems, so it flies straight, with the guard.",
                stacklevel=2,
            )
        return best
