"""The paper's four schemes: each UAV wants the move that is best for the coming slot alone."""

import math
from typing import Any

import numpy as np
from scipy.special import chdtri

from lawn_gym.city.model import propagation
from lawn_gym.city.model.belief import Belief
from lawn_gym.city.model.flight import autopilot, motion
from lawn_gym.city.model.flight.motion import Flat
from lawn_gym.city.model.ground import MAX_STATIONS
from lawn_gym.city.model.link import budget, fading, resources
from lawn_gym.city.model.propagation import locate
from lawn_gym.city.model.vectors import Vector, diagonal, load, store, summed
from lawn_gym.city.navigation import routes
from lawn_gym.city.navigation.guard import keep_clear
from lawn_gym.city.navigation.situation import SITUATION, read_fleets
from lawn_gym.city.observation.block import BLOCK
from lawn_gym.city.policies import objectives
from lawn_gym.city.policies.base import CityPolicy
from lawn_gym.city.slot.state import belief_at
from lawn_gym.maths.ahead import compile_ahead
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array

# The headings that are tried, from that of the route.
_TURNS = tuple(math.radians(turn) for turn in (0, 15, -15, 35, -35, 70, -70, 120, -120, 180))
# Sinking always gains a little, but no single slot leads out of a shadow again. So a UAV climbs
# when its station's shadow is less than this far below it, in m.
_HEADROOM = 30.0


@inner
def _coasted(c: Record, belief: Belief) -> Belief:
    """After the gusts of the time that may pass without an echo before a search."""
    grown = summed(belief.covariance, diagonal(c.process_noise * c.search_after**3 / 3), 1.0)
    return Belief(belief.centre, grown, belief.epsilon, belief.confidence_radius, belief.fade)


@inner
def _objective(
    c: Record, scheme: int, fleet: Array, k: int, velocity: Vector, loads: Array
) -> float:
    """The scheme's objective after one slot at `velocity`, at an even share of its station.

    If no echo comes, the link counts as that of a UAV which has coasted and is searched for.
    """
    uav = fleet[k]
    x, y, z = motion.advance(c, load(uav.estimated_position), velocity, c.slot_duration)
    belief = belief_at(uav, (x, y, min(max(z, c.floor), c.top)))
    _, link = objectives.best_link(c, scheme, uav, belief)
    share = 1 / (loads[link.station] + 1)
    power, bandwidth = share * c.total_power, share * c.total_bandwidth
    noise = objectives.noise_rise(c, scheme, fleet, k, link.station, belief)
    airtime = resources.airtime(c, link.station, uav.tracking_share, 0.0, 0.0)
    quality = budget.channel_quality(c, link.quality, noise)
    rate = airtime * budget.rate(c, quality, power, bandwidth)
    if scheme != objectives.PCRB_MIN and not c.can_miss:
        return rate
    bound, missed = objectives.predicted_pcrb(c, link, share, uav.tracking_share, belief)
    if scheme == objectives.PCRB_MIN:
        # Without echoes, the rate shows the way.
        return 1 / bound + 1e-12 * rate / c.total_bandwidth
    if not missed:
        return rate
    _, lost = objectives.best_link(c, scheme, uav, _coasted(c, belief))
    airtime = resources.airtime(c, link.station, uav.tracking_share, 0.0, 1.0 * (c.search_side > 0))
    quality = budget.channel_quality(c, lost.quality * (link.quality / noise) / link.quality, 1.0)
    later = airtime * budget.rate(c, quality, power, bandwidth)
    return (1 - missed) * rate + missed * later


@inner
def _best_velocity(c: Record, scheme: int, fleet: Array, k: int, way: Flat, loads: Array) -> Vector:
    """Try each heading that leaves time to arrive, then climbing and sinking with the best."""
    uav = fleet[k]
    position, now = load(uav.estimated_position), (uav.velocity[0], uav.velocity[1])
    allowed = autopilot.time_allowed(c, uav.slots_left, uav.deviation)
    spare = allowed - routes.SPARE - 1
    course, (x, y) = math.atan2(way[1], way[0]), autopilot.homing(c, way)
    best, most = (x, y, 0.0), -math.inf
    for choice in range(len(_TURNS) + 1):
        x = y = 0.0
        if choice < len(_TURNS):
            x, y = math.cos(course + _TURNS[choice]), math.sin(course + _TURNS[choice])
            x, y = c.max_speed * x, c.max_speed * y
        after = motion.accelerate(c, now, (x, y), 1.0)
        rest = motion.remaining(c, way, motion.midway(now, after), 1.0)
        if not c.has_destinations or autopilot.level_time(c, rest, after) <= spare:
            value = _objective(c, scheme, fleet, k, (x, y, 0.0), loads)
            if value > most:
                best, most = (x, y, 0.0), value
    most = _objective(c, scheme, fleet, k, best, loads)
    for climb in (c.max_climb, -c.max_climb):
        value = _objective(c, scheme, fleet, k, (best[0], best[1], climb), loads)
        if value > most:
            best, most = (best[0], best[1], climb), value
    if position[2] - _HEADROOM < propagation.shadow_height(
        c, uav.candidates[0], locate(c, position)
    ):
        best = best[0], best[1], c.max_climb
    rise = uav.destination[2] - position[2]
    return routes.deadline_rule(c, way, rise, now, best, allowed, c.slot_duration)


@kernel
def best_velocities(constants: Array, scheme: int, fleets: Array, out: Array) -> None:
    loads = np.zeros(MAX_STATIONS, np.int64)
    for i in range(len(fleets)):
        c = constants[i]
        loads[:] = 0
        for k in range(fleets.shape[1]):
            loads[fleets[i, k].candidates[0]] += 1
        for k in range(fleets.shape[1]):
            uav = fleets[i, k]
            position = load(uav.estimated_position)
            way = routes.route_vector(c, uav, position)
            loads[uav.candidates[0]] -= 1
            store(out[i, k], _best_velocity(c, scheme, fleets[i], k, way, loads))
            loads[uav.candidates[0]] += 1


class Iws(CityPolicy):
    def _prepare(self) -> None:
        super()._prepare()
        c, fleets = self._constants, np.zeros((1, 1), SITUATION)
        calls: dict[Any, tuple[Any, ...]] = {read_fleets: (c, np.zeros((1, 1), BLOCK), fleets)}
        if self.scenario.destinations is not None:
            calls |= routes.later_kernels(c)
        compile_ahead(calls | {keep_clear: (c, fleets, np.zeros((1, 1, 3)))})

    def _velocities(self, fleets: Array) -> Array:
        out = np.empty((*fleets.shape, 3))
        self._route(fleets)
        best_velocities(self._known.constants, self.scheme, fleets, out)
        return self._cleared(fleets, out)


class Ce(Iws):
    scheme = objectives.CE

    def _prepare(self) -> None:
        super()._prepare()
        epsilon, factor = self._fleet["epsilon"], self.scenario.rician_factor
        faded = epsilon * objectives.CE_FADE * (factor is not None)
        self._fleet["confidence_radius"] = np.sqrt(chdtri(3, epsilon - faded))
        self._fleet["fade"] = np.array([fading.rician(factor, chance) for chance in faded])


class RMax(Iws):
    scheme = objectives.R_MAX

    def _prepare(self) -> None:
        super()._prepare()
        self._fleet["fade"] = np.ones(3)  # It goes by the mean.


class PcrbMin(RMax):
    scheme = objectives.PCRB_MIN
