"""Cheap scripts that try to win a city without planning, under the planner's deadline and guard."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lawn_gym.city.policies import annealing
from lawn_gym.city.policies.greedy import Iws
from lawn_gym.city.policies.mpc import Mpc
from lawn_gym.city.slot.actions import STATION, WIDTH
from lawn_gym.support.checks import Array

# A panel's gain over the distance is best about this far ahead of it, in m.
_AHEAD = 70.0


class Chasing(Mpc):
    """Each UAV heads for a point at one altitude, until it must leave for its destination."""

    def __init__(self, scenario: Any, allocation: str, target: Callable, level: float) -> None:
        super().__init__(scenario, allocation)
        self.target, self.altitude = target, np.interp(level, (0, 1), scenario.corridor)

    def _velocities(self, fleets: Array) -> Array:
        here, goal = (fleets[name] @ [1, 1j, 0] for name in ("estimated_position", "destination"))
        points = self.target(self.scenario, here, goal, fleets["slots_left"])
        plan = np.stack([points.real, points.imag, np.full(points.shape, self.altitude)], -1)
        plans, out = np.repeat(plan[:, :, None], 2, 2), np.empty_like(plan)
        self._route(fleets)
        annealing.follow(self._constants, self._model, fleets, plans, out)
        return self._cleared(fleets, out)


def _beside_station(scenario: Any, points: Array) -> Array:
    panels = np.exp(1j * np.radians(scenario.panel_bearing + np.array([0, 120, 240])))
    spots = (scenario.site.stations @ [1, 1j, 0])[:, None] + _AHEAD * panels
    return spots.ravel()[abs(points[..., None] - spots.ravel()).argmin(-1)]


def straight(scenario: Any, here: Array, goal: Array, left: Array) -> Array:
    return goal


def wait_here(scenario: Any, here: Array, goal: Array, left: Array) -> Array:
    return _beside_station(scenario, here)


def wait_there(scenario: Any, here: Array, goal: Array, left: Array) -> Array:
    return _beside_station(scenario, goal)


def midpoint(scenario: Any, here: Array, goal: Array, left: Array) -> Array:
    """Between the two nearest stations, so that one is left if the other fails."""
    sites = scenario.site.stations @ [1, 1j, 0]
    return sites[abs(here[..., None] - sites).argsort(-1)[..., :2]].mean(-1)


def roundabout(scenario: Any, here: Array, goal: Array, left: Array) -> Array:
    """Anticlockwise at half the starts' radius, until the destination lies outward."""
    ahead = 0.5 * abs(goal) * np.exp(1j * (np.angle(here) + 0.5))
    return np.where(abs(np.angle(goal / here)) < 0.9, goal, ahead)


class Stubborn(Iws):
    """It flies and allocates as `iws`, but one kind of entry is fixed."""

    def __init__(self, scenario: Any, allocation: str, part: int, entry: float) -> None:
        super().__init__(scenario, allocation)
        self.part, self.entry = part, entry

    def allocate(self, blocks: Array, moves: Array) -> list[Array]:
        entries = super().allocate(blocks, moves)
        entries[self.part][:] = self.entry
        return entries


# By name: what makes it from a scenario and an allocation, and that allocation.
SCRIPTS: dict[str, tuple[Callable, str]] = {
    **{
        f"{what}, at the corridor's {where}": (
            partial(Chasing, target=target, level=level),
            "max-min",
        )
        for what, target in (
            ("Straight across", straight),
            ("Wait beside the nearest station", wait_here),
            ("Wait beside the destination's station", wait_there),
            ("A roundabout", roundabout),
        )
        for where, level in (("floor", 0), ("middle", 0.5), ("top", 1))
    },
    "`iws` with the narrowest beam": (partial(Stubborn, part=WIDTH, entry=0), "agent"),
    "`iws` with the next wider beam": (partial(Stubborn, part=WIDTH, entry=0.4), "agent"),
    "`iws` without handovers": (partial(Stubborn, part=STATION, entry=0), "agent"),
}
