"""The numbers on a UAV itself that the views of guided flight and of the manoeuvres both hold."""

import math
from typing import Any

from lawn_gym.city.model.flight.motion import Flat
from lawn_gym.city.model.vectors import load
from lawn_gym.city.navigation import script
from lawn_gym.city.navigation.survey import survey_at
from lawn_gym.city.observation.block import LONG, TALL, load_feature, squash
from lawn_gym.maths.compiled import Record, inner
from lawn_gym.support.checks import Array


def floats(names: str) -> list[Any]:
    return [(name, "f4") for name in names.split()]


@inner
def home_of(c: Record, uav: Record) -> int:
    """The best station at the destination."""
    return survey_at(c, uav.destination[0], uav.destination[1]).best


@inner
def in_route_frame(way: Flat, x: float, y: float) -> Flat:
    """Along the route, and to its left."""
    east, north = script.course(way)
    return script.turned((x, y), (east, -north))


@inner
def deviation_feature(metres: float) -> float:
    return 4 * metres / (metres + 4)


@inner
def write_flight(c: Record, uav: Record, way: Flat, slack: float, own: Record) -> None:
    x, y, z = load(uav.estimated_position)
    own.time_left = squash(uav.slots_left * c.slot_duration, 25.0)
    own.slack = squash(slack, 5.0)
    own.way = squash(math.sqrt(way[0] ** 2 + way[1] ** 2), LONG)
    own.rise = squash(uav.destination[2] - z, TALL)
    own.altitude = squash(z - c.floor, TALL)
    own.deviation = deviation_feature(uav.deviation)
    along, left = in_route_frame(way, -x, -y)
    own.centre_along, own.centre_left = squash(along, LONG), squash(left, LONG)


@inner
def write_company(c: Record, fleet: Array, k: int, homes: Array, own: Record) -> None:
    """How many others share its station, or will end there or at its own `home_of`."""
    station, sharing, ending_here, ending_there = fleet[k].station, 0, 0, 0
    for other in range(len(fleet)):
        if other != k:
            sharing += fleet[other].station == station
            ending_here += homes[other] == station
            ending_there += homes[other] == homes[k]
    own.load = load_feature(c, sharing)
    own.at_home = station == homes[k]
    own.ending_here = load_feature(c, ending_here)
    own.ending_there = load_feature(c, ending_there)
    own.even_share = 1 / c.even_load
