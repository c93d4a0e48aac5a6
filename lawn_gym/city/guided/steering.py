"""The kernels of each slot. One call serves copies with different maps."""

import numpy as np

from lawn_gym.city.model.flight import motion
from lawn_gym.city.model.flight.motion import Flat
from lawn_gym.city.model.vectors import Vector, load, store
from lawn_gym.city.navigation import routes, script
from lawn_gym.city.navigation.guard import keep_clear
from lawn_gym.city.navigation.situation import read_fleets
from lawn_gym.city.observation.block import BLOCK, read_flight, write_flight
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array

# An action of zero flies the route at this share of the top speed.
PACE = 0.8


@inner
def way_of(c: Record, uav: Record, position: Vector) -> Flat:
    return routes.route_vector(c, uav, position) if c.has_destinations else (0.0, 0.0)


@kernel
def read(constants: Array, records: Array, fleets: Array) -> float:
    """`read_fleets` with each copy's own constants."""
    worst = 0.0
    for i in range(len(fleets)):
        one = slice(i, i + 1)
        worst = max(worst, read_fleets(constants[one], records[one], fleets[one]))
    return worst


@kernel
def follow(constants: Array, indices: Array, copies: Array, uavs: Array, fleets: Array) -> None:
    """Take from the simulator what `steer` would otherwise read in the observation.

    It goes through a block, since the guard would magnify any other rounding to metres.
    """
    block = np.empty(1, BLOCK)
    for i in indices:
        for k in range(fleets.shape[1]):
            write_flight(constants[i], uavs[i, k], copies[i].slots_left, block[0])
            read_flight(constants[i], block[0], fleets[i, k])


@inner
def _entry(move: float) -> float:
    """As an action in single precision holds it."""
    return float(np.float32(min(max(move, -1.0), 1.0)))


@kernel
def steer(constants: Array, indices: Array, fleets: Array, actions: Array, out: Array) -> None:
    """Write the plain moves for guided `actions`, both (n, K, 3)."""
    for i in indices:
        for k in range(fleets.shape[1]):
            x, y, _ = load(fleets[i, k].estimated_position)
            routes.prefetch_route(constants[i], fleets[i, k], x, y)
    for i in indices:
        c = constants[i]
        for k in range(fleets.shape[1]):
            uav, (along, left, up) = fleets[i, k], load(actions[i, k])
            position, move = load(uav.estimated_position), motion.within(PACE + along, left, 1.0)
            way, direct = way_of(c, uav, position), move[0] > abs(move[1])
            level = script.round_zones(c, move, direct, position, way, uav.deviation)
            lowest = c.floor + max(up, 0.0) * (c.top - c.floor)
            store(out[i, k], script.full_velocity(c, uav, way, level, lowest))
        keep_clear(constants[i : i + 1], fleets[i : i + 1], out[i : i + 1])
        for k in range(fleets.shape[1]):
            x, y, climb = load(out[i, k])
            store(
                out[i, k],
                (_entry(x / c.max_speed), _entry(y / c.max_speed), _entry(climb / c.max_climb)),
            )
