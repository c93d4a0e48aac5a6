"""Keeping clear of zones, of other UAVs and of tracks.

A velocity is safe if a UAV can hold it for a moment and then brake to rest, while the others do
the same with theirs. An unsafe one gives way to the nearest that is safe, or else the least unsafe.
"""

import math

import numpy as np

from lawn_gym.city.model.flight import autopilot, motion
from lawn_gym.city.model.ground import nearest_zone
from lawn_gym.city.model.vectors import Vector, load, minus, norm, store
from lawn_gym.city.navigation import tracks
from lawn_gym.city.navigation.tracks import margin_for
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array

_HOLD = 1.2  # s
_HOLDING_STEPS, _STEPS = 3, 11
# A track does not brake, so a UAV looks so many seconds ahead for it, in legs of this length.
_FORESIGHT, _LEG = 6.0, 1.0
_HEADINGS = 12
_STEEPEST = 1.5  # A raster's distance from a zone changes by at most √2 m in a metre.


@inner
def pair_margin(c: Record, first: float, second: float) -> float:
    return c.separation + margin_for(math.sqrt(first * first + second * second))


@inner
def _trace(c: Record, uav: Record, wanted: Vector, path: Array) -> None:
    x, y, z = load(uav.estimated_position)
    velocity, goal, climb = (uav.velocity[0], uav.velocity[1]), (wanted[0], wanted[1]), wanted[2]
    step = max(_HOLD, 2 * c.slot_duration) / _HOLDING_STEPS
    store(path[0], (x, y, z))
    for j in range(_STEPS):
        if j == _HOLDING_STEPS:
            speed = math.sqrt(velocity[0] ** 2 + velocity[1] ** 2)
            goal, step = (0.0, 0.0), c.max_speed / c.max_acceleration / (_STEPS - _HOLDING_STEPS)
            climb *= speed / c.max_speed  # It goes on climbing only for as long as it brakes.
        after = motion.accelerate(c, velocity, goal, step)
        east, north = motion.midway(velocity, after)
        x, y, height = motion.advance(c, (x, y, z), (east, north, climb), step)
        z, velocity = min(max(height, min(c.floor, z)), max(c.top, z)), after
        store(path[j + 1], (x, y, z))


@inner
def _intrusion(c: Record, fleet: Array, k: int, near: Array, paths: Array, enough: float) -> float:
    """The squared intrusions into the margins along the path, in m². It may stop at `enough`."""
    intrusion, margin = 0.0, margin_for(fleet[k].deviation)
    x, y, spare = 0.0, 0.0, 0.0  # No zone's margin lies within `spare` of that point.
    for j in range(1, _STEPS + 1):
        if (paths[k, j, 0] - x) ** 2 + (paths[k, j, 1] - y) ** 2 < spare * spare:
            continue
        x, y = paths[k, j, 0], paths[k, j, 1]
        room = nearest_zone(c, x, y)[0]
        intrusion += max(margin - room, 0.0) ** 2
        spare = max(room - margin, 0.0) / _STEEPEST
    for other in near:
        if intrusion >= enough:
            break
        margin = pair_margin(c, fleet[k].deviation, fleet[other].deviation)
        start = minus(load(paths[k, 0]), load(paths[other, 0]))
        for j in range(1, _STEPS + 1):
            end = minus(load(paths[k, j]), load(paths[other, j]))
            miss = motion.closest_pass(start, end)
            intrusion += max(margin - norm(miss), 0.0) ** 2
            start = end
    return intrusion


@inner
def _overruled(
    c: Record, way: Vector, velocity: motion.Flat, wanted: Vector, allowed: float
) -> Vector:
    """What the autopilot makes of a wanted velocity. A late UAV may still be free to climb."""
    level, climb = (wanted[0], wanted[1]), wanted[2]
    if c.has_destinations and autopilot.level_time(c, (way[0], way[1]), velocity) > allowed:
        level = autopilot.homing(c, (way[0], way[1]))
    if c.has_destinations and autopilot.climb_time(c, way[2]) > allowed:
        climb = min(max(way[2] / _LEG, -c.max_climb), c.max_climb)
    return level[0], level[1], climb


@inner
def _into_tracks(c: Record, uav: Record, wanted: Vector) -> float:
    """The squared intrusions into the tracks' margins, in m², if the UAV holds this velocity."""
    start, velocity = load(uav.estimated_position), (uav.velocity[0], uav.velocity[1])
    low, high = min(c.floor, start[2]), max(c.top, start[2])
    intrusion, allowed = 0.0, autopilot.time_allowed(c, uav.slots_left, uav.deviation)
    for leg in range(round(_FORESIGHT / _LEG) if tracks.any_tracks(c) else 0):
        way = minus(load(uav.destination), start)
        flown = _overruled(c, way, velocity, wanted, allowed - leg * _LEG)
        after = motion.accelerate(c, velocity, (flown[0], flown[1]), _LEG)
        east, north = motion.midway(velocity, after)
        x, y, z = motion.advance(c, start, (east, north, flown[2]), _LEG)
        end, seconds = (x, y, min(max(z, low), high)), (leg * _LEG, (leg + 1) * _LEG)
        intrusion += max(tracks.intrusion(c, start, end, seconds, uav.deviation), 0.0) ** 2
        start, velocity = end, after
    return intrusion


@inner
def _nearest_safe(
    c: Record, fleet: Array, k: int, wanted: Vector, near: Array, paths: Array
) -> Vector:
    least = _intrusion(c, fleet, k, near, paths, math.inf) + _into_tracks(c, fleet[k], wanted)
    best = wanted
    if least == 0:
        return wanted
    heading, speed = math.atan2(wanted[1], wanted[0]), math.sqrt(wanted[0] ** 2 + wanted[1] ** 2)
    for choice in range(2 * _HEADINGS + 2):
        turn = (choice % _HEADINGS + 1) // 2 * (-1 if choice % 2 else 1) * 2 * math.pi / _HEADINGS
        pace = max(speed, 0.5 * c.max_speed) * (1.0 if choice < _HEADINGS else 0.4)
        x, y = pace * math.cos(heading + turn), pace * math.sin(heading + turn)
        if choice >= 2 * _HEADINGS:
            x, y = (wanted[0], wanted[1]) if choice % 2 else (0.0, 0.0)
        for way in range(3 if len(near) or tracks.any_tracks(c) else 1):
            climb = wanted[2] if way == 0 else c.max_climb * (3 - 2 * way)
            change = ((x - wanted[0]) ** 2 + (y - wanted[1]) ** 2) / c.max_speed**2
            change += 0.05 * ((climb - wanted[2]) / c.max_climb) ** 2
            if change < least:
                _trace(c, fleet[k], (x, y, climb), paths[k])
                cost = change + _intrusion(c, fleet, k, near, paths, least)
                if cost < least:
                    cost += _into_tracks(c, fleet[k], (x, y, climb))
                if cost < least:
                    best, least = (x, y, climb), cost
    _trace(c, fleet[k], best, paths[k])
    return best


@kernel
def keep_clear(constants: Array, fleets: Array, velocities: Array) -> None:
    """Change the wanted `velocities`, (n, K, 3), one UAV after another."""
    count = fleets.shape[1]
    paths, near = np.empty((count, _STEPS + 1, 3)), np.empty(count, np.int64)
    traced = np.empty(count, np.bool_)
    for i in range(len(fleets)):
        c, fleet = constants[i], fleets[i]
        hold = max(_HOLD, 2 * c.slot_duration)
        # Two UAVs that are farther apart than twice this cannot meet.
        run = c.max_speed * (hold + 0.5 * c.max_speed / c.max_acceleration)
        traced.fill(False)
        for k in range(count):
            found, position = 0, load(fleet[k].estimated_position)
            for other in range(count):
                margin = pair_margin(c, fleet[k].deviation, fleet[other].deviation)
                apart = norm(minus(position, load(fleet[other].estimated_position)))
                if other != k and apart < 2 * run + margin:
                    near[found] = other
                    found += 1
                    if other > k and not traced[other]:  # Until its turn it holds its velocity.
                        _trace(c, fleet[other], load(fleet[other].velocity), paths[other])
                        traced[other] = True
            wanted = load(velocities[i, k])
            _trace(c, fleet[k], wanted, paths[k])
            store(velocities[i, k], _nearest_safe(c, fleet, k, wanted, near[:found], paths))
