"""The paper's four schemes: each UAV wants the move that is best for the coming slot alone."""

import math

import numpy as np
from scipy.special import chdtri

from lawn_gym.city.model import autopilot
from lawn_gym.city.model.ground import Chart
from lawn_gym.city.model.promise import make_scratch
from lawn_gym.city.model.radar import MAX_LISTENERS
from lawn_gym.city.model.vectors import Vector, load, moved, store
from lawn_gym.city.policies import objectives, routes
from lawn_gym.city.policies.base import CityPolicy
from lawn_gym.maths import shannon
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array

_HEADINGS = 8
# The share of the top speed at which a UAV follows its objective. It cannot stop in one slot, so
# at full speed it overshoots into shadows.
PACE = 0.5

Scratch = tuple[Array, Array, Array]


@inner
def _worth(
    c: Record,
    chart: Chart,
    spokes: Array,
    scheme: int,
    uav: Record,
    velocity: Vector,
    loads: Array,
    scratch: Scratch,
) -> float:
    """The scheme's objective after one slot at `velocity`, at an even share of its station."""
    x, y, z = moved(load(uav.estimated_position), velocity, c.slot_duration)
    point = x, y, min(max(z, c.floor), c.top)
    place, quality = objectives.best_link(c, chart, spokes, scheme, uav, point, scratch[0])
    station = uav.offers[place]
    share = 1 / (loads[station] + 1)
    rate = shannon.rate(quality, share * c.total_power, share * c.total_bandwidth)
    if scheme != objectives.PCRB_MIN:
        return rate
    bound = objectives.error_bound(c, chart, station, share, uav, point, scratch[1], scratch[2])
    return 1 / bound + 1e-12 * rate / c.total_bandwidth  # Without echoes, the rate shows the way.


@kernel
def best_velocities(
    constants: Array,
    chart: Chart,
    spokes: Array,
    scheme: int,
    pace: float,
    fleets: Array,
    detours: Array,
    out: Array,
) -> None:
    """Try each heading and hovering, then climbing and sinking with the best of them."""
    c, loads = constants[0], np.zeros(len(chart.stations), np.int64)
    scratch = make_scratch(), np.empty(MAX_LISTENERS, np.int64), np.empty(MAX_LISTENERS)
    for i in range(len(fleets)):
        loads[:] = 0
        for k in range(fleets.shape[1]):
            loads[fleets[i, k].offers[0]] += 1
        for k in range(fleets.shape[1]):
            uav = fleets[i, k]
            position, goal = load(uav.estimated_position), load(uav.destination)
            way = routes.way_round(c, detours[uav.route], position, goal)
            course = math.atan2(way[1], way[0])
            loads[uav.offers[0]] -= 1
            best, most = (0.0, 0.0, 0.0), -math.inf
            for choice in range(_HEADINGS + 3):
                heading = course + 2 * math.pi * choice / _HEADINGS
                trial = c.max_speed * math.cos(heading), c.max_speed * math.sin(heading), 0.0
                if choice == _HEADINGS:
                    trial = 0.0, 0.0, 0.0
                elif choice > _HEADINGS:
                    trial = best[0], best[1], c.max_climb * (1 if choice % 2 else -1)
                worth = _worth(c, chart, spokes, scheme, uav, trial, loads, scratch)
                if worth > most:
                    best, most = trial, worth
            loads[uav.offers[0]] += 1
            allowed = autopilot.time_allowed(c, uav.slots_left, uav.deviation)
            now, wanted = (
                (uav.velocity[0], uav.velocity[1]),
                (pace * best[0], pace * best[1], best[2]),
            )
            rise = goal[2] - position[2]
            store(out[i, k], routes.in_time(c, way, rise, now, wanted, allowed, c.slot_duration))


class Iws(CityPolicy):
    def _velocities(self, fleets: Array) -> Array:
        out, detours = np.empty((*fleets.shape, 3)), self._detours(fleets)
        tables = self._constants, self._chart, self._spokes
        best_velocities(*tables, self.scheme, PACE, fleets, detours, out)
        return self._cleared(fleets, out)


class Ce(Iws):
    scheme = objectives.CE

    def _prepare(self) -> None:
        super()._prepare()
        # The ellipsoid that holds 1 − ε.
        self._fleet = self._fleet | {"reach": np.sqrt(chdtri(3, self._fleet["epsilon"]))}


class RMax(Iws):
    scheme = objectives.R_MAX


class PcrbMin(Iws):
    scheme = objectives.PCRB_MIN
