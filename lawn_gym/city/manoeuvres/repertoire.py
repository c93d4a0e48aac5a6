"""The manoeuvres, and the velocity of each."""

import math

import numpy as np

from lawn_gym.city.model.flight.motion import Flat
from lawn_gym.city.model.vectors import Vector, load, store
from lawn_gym.city.navigation import routes
from lawn_gym.city.navigation.script import full_velocity, round_zones
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array

# Each is a share of the top speed, and a heading in degrees to the left of the route.
MANOEUVRES = (
    *((1.0, turn) for turn in (0, 18, -18, 38, -38, 62, -62, 90, -90)),
    *((0.7, turn) for turn in (135, -135, 180)),
    *((0.5, turn) for turn in (0, 55, -55)),
    (0.0, 0),
)
# The same as velocities along the route and to its left.
ALONG = np.array([pace * math.cos(math.radians(turn)) for pace, turn in MANOEUVRES])
LEFT = np.array([pace * math.sin(math.radians(turn)) for pace, turn in MANOEUVRES])
# What a UAV holds: a manoeuvre, and a height that it stays above.
HELD = np.dtype([("manoeuvre", "i8"), ("lowest", "f8")])


@inner
def is_direct(manoeuvre: int) -> bool:
    """Whether it follows the route, and so stops at the destination."""
    return LEFT[manoeuvre] == 0 and ALONG[manoeuvre] > 0


@inner
def level_velocity(
    c: Record, manoeuvre: int, position: Vector, way: Flat, deviation: float
) -> Flat:
    move = ALONG[manoeuvre], LEFT[manoeuvre]
    return round_zones(c, move, is_direct(manoeuvre), position, way, deviation)


@kernel
def steer(constants: Array, fleets: Array, held: Array, out: Array) -> None:
    """The velocities, (n, K, 3), of the `held` manoeuvres under the deadline rule."""
    for i in range(len(fleets)):
        c = constants[i]
        for k in range(fleets.shape[1]):
            uav = fleets[i, k]
            position = load(uav.estimated_position)
            way = routes.route_vector(c, uav, position)
            level = level_velocity(c, held[i, k].manoeuvre, position, way, uav.deviation)
            store(out[i, k], full_velocity(c, uav, way, level, held[i, k].lowest))
