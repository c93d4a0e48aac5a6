"""How intruders fly. Their paths depend on nothing but the seed and the map."""

import math

import numpy as np

from lawn_gym.city.model.ground import surface_height
from lawn_gym.city.model.radar.tracking import gust
from lawn_gym.city.model.vectors import Vector, load, moved, store
from lawn_gym.maths.compiled import Record, inner
from lawn_gym.maths.noise import normal_pair, uniform

GUSTS = 0.2  # m²/s³, on each level axis
# It stays this far above the roofs, in m, looks so many seconds ahead for them, and climbs so fast.
_HEADROOM, _LOOKAHEAD, _CLIMB = 5.0, 4.0, 5.0


@inner
def is_inside(c: Record, position: Vector) -> bool:
    return abs(position[0]) <= c.half_width and abs(position[1]) <= c.half_depth


@inner
def _safe_height(c: Record, start: Vector, velocity: Vector, seconds: float) -> float:
    """The least that clears a straight flight."""
    way = min(math.hypot(velocity[0], velocity[1]) * seconds, 3 * (c.half_width + c.half_depth))
    steps, highest = math.ceil(way / c.cell), surface_height(c, start)
    for step in range(1, steps + 1):
        highest = max(highest, surface_height(c, moved(start, velocity, seconds * step / steps)))
    return highest + _HEADROOM


@inner
def enter(c: Record, one: Record, key: np.uint64, under_way: bool) -> None:
    """Start at the area's edge, or anywhere on the path from there."""
    width, depth = c.half_width, c.half_depth
    side, along = math.copysign(1.0, uniform(key, 0) - 0.5), 2 * uniform(key, 1) - 1
    x, y = side * width, along * depth
    if uniform(key, 2) * (width + depth) < width:
        x, y = along * width, side * depth
    east, north = (uniform(key, 3) - 0.5) * width - x, (uniform(key, 4) - 0.5) * depth - y
    speed = c.least_intruder_speed + c.intruder_speed_span * uniform(key, 5)
    scale = speed / math.hypot(east, north)
    velocity = east * scale, north * scale, 0.0
    seconds = min(
        (math.copysign(width, east) - x) / velocity[0] if east else math.inf,
        (math.copysign(depth, north) - y) / velocity[1] if north else math.inf,
    )
    height = c.least_intruder_altitude + c.intruder_altitude_span * uniform(key, 6)
    start = x, y, max(height, _safe_height(c, (x, y, 0.0), velocity, seconds))
    store(one.true_position, moved(start, velocity, seconds * uniform(key, 7) * under_way))
    store(one.velocity, velocity)


@inner
def move(c: Record, one: Record, key: np.uint64) -> None:
    slot = c.slot_duration
    for axis in range(2):
        mean, last = gust(c, GUSTS, normal_pair(key, 8 + axis))
        one.true_position[axis] += slot * (one.velocity[axis] + mean)
        one.velocity[axis] += last
    position = load(one.true_position)
    ahead = _safe_height(c, position, load(one.velocity), _LOOKAHEAD)
    height = max(position[2] + slot * one.velocity[2], min(ahead, position[2] + slot * _CLIMB))
    one.true_position[2] = max(height, surface_height(c, position) + 1.0)
