"""One UAV's block of the observation: its fields, and the scales that write and read them.

Every vector is in the map's axes. docs/city.md gives the table.
"""

import math
from typing import Any

from lawn_gym.city.model.vectors import (
    Matrix,
    Vector,
    load,
    load_matrix,
    minus,
    moved,
    store,
    trace,
)
from lawn_gym.maths.compiled import Record, inner
from lawn_gym.maths.memory import record_at
from lawn_gym.support.checks import Array
from lawn_gym.world.layout import Layout, group

STATIONS, NEIGHBOURS, BEARINGS = 3, 3, 8
RADII = (16.0, 48.0, 128.0)  # of the rings, in m
COMPASS = tuple(
    (math.cos(2 * math.pi * j / BEARINGS), math.sin(2 * math.pi * j / BEARINGS))
    for j in range(BEARINGS)
)
BOUND = 20.0
# In m: the scales of horizontal ways, of heights, and of nearness.
LONG, TALL, NEAR = 200.0, 40.0, 30.0
DOUBLINGS = 3  # of a beam's width, in a unit of its feature

_FIELDS: dict[str, Any] = {
    "position": 2,
    "altitude": (),
    "velocity": 2,
    "climb": (),
    "way": 2,
    "rise": (),
    "time_left": (),
    "slack": (),
    "deviation": (),
    "ellipse": 2,
    "lean": 2,
    "vertical_share": (),
    "epsilon": (),
    "promised": (),
    "busiest": (),
    "station_way": (STATIONS, 2),
    "station_rise": STATIONS,
    "station_quality": STATIONS,
    "station_clearance": STATIONS,
    "station_miss": STATIONS,
    "station_load": STATIONS,
    "station_coming_load": STATIONS,
    "neighbour_way": (NEIGHBOURS, 2),
    "neighbour_rise": NEIGHBOURS,
    "neighbour_velocity": (NEIGHBOURS, 2),
    "neighbour_nearness": NEIGHBOURS,
    "neighbour_shares": NEIGHBOURS,
    "encounter_way": 2,
    "encounter_rise": (),
    "encounter_nearness": (),
    "obstacle_way": 2,
    "obstacle_nearness": (),
    "obstacle_ahead": (),
    "zone_way": 2,
    "zone_nearness": (),
    "ring_quality": (len(RADII), BEARINGS),
    "ring_load": (len(RADII), BEARINGS),
    "ring_coming_load": BEARINGS,
    "column_quality": 2,
    "column_load": 2,
}
# What follows them in a city with interference, a choice of width or a radar that can miss.
_RADIO_FIELDS: dict[str, Any] = {
    "interference": (),
    "ring_interference": BEARINGS,
    "column_interference": 2,
    "echo_margin": (),
    "silence": (),
    "beam_width": (),
}
COMMON = group(
    "common",
    _FIELDS,
    vectors=(
        *("position", "velocity", "way", "lean", "station_way", "neighbour_way"),
        *("neighbour_velocity", "encounter_way", "obstacle_way", "zone_way"),
    ),
    rings=("ring_quality", "ring_load", "ring_coming_load"),
)
RADIO = group("radio", _RADIO_FIELDS, rings=("ring_interference",))
BLOCK = COMMON.dtype
# These take a block of any size, so that one compiled kernel serves all.
common_part, radio_part = record_at(BLOCK, 0), record_at(RADIO.dtype, COMMON.size)


def make_layout(radio: bool, widths: bool) -> Layout:
    allocates = ("power", "bandwidth", "station", *["width"] * widths)
    groups = (COMMON, RADIO) if radio else (COMMON,)
    return Layout(sum(group.size for group in groups), BOUND, 3, allocates, observes=groups)


@inner
def squash(length: float, scale: float) -> float:
    """About length/scale when that is small, and slowly growing beyond. `stretch` undoes it."""
    ratio = length / scale
    return math.copysign(min(2 * (math.sqrt(1 + abs(ratio)) - 1), BOUND), ratio)


@inner
def load_feature(c: Record, others: int) -> float:
    """0 if joining so many others makes an even load, and about 1 more for each UAV beyond it."""
    return squash(float(others + 1 - c.even_load), 1.0)


@inner
def stretch(value: float, scale: float) -> float:
    return scale * value * (1 + 0.25 * abs(value))


@inner
def write_way(out: Array, x: float, y: float, scale: float) -> None:
    length = max(math.sqrt(x * x + y * y), 1e-6)
    factor = squash(length, scale) / length
    out[0], out[1] = x * factor, y * factor


@inner
def read_way(way: Array, rise: float, scale: float, height: float) -> Vector:
    x, y = float(way[0]), float(way[1])
    factor = scale * (1 + 0.25 * math.sqrt(x * x + y * y))
    return x * factor, y * factor, stretch(float(rise), height)


@inner
def write_position(c: Record, block: Record, position: Vector) -> None:
    write_way(block.position, position[0], position[1], max(c.half_width, c.half_depth))
    block.altitude = squash(position[2] - 0.5 * (c.floor + c.top), 0.5 * TALL)


@inner
def read_position(c: Record, block: Record) -> Vector:
    x, y, z = read_way(block.position, block.altitude, max(c.half_width, c.half_depth), 0.5 * TALL)
    return x, y, z + 0.5 * (c.floor + c.top)


@inner
def write_covariance(block: Record, matrix: Matrix) -> None:
    """Its size, and its shape in parts that turn with the map."""
    total = trace(matrix)
    block.deviation = min(max(0.5 * math.log10(total), -BOUND), BOUND)
    block.ellipse[0] = (matrix[0][0] - matrix[1][1]) / total
    block.ellipse[1] = 2 * matrix[0][1] / total
    block.lean[0], block.lean[1] = 2 * matrix[0][2] / total, 2 * matrix[1][2] / total
    block.vertical_share = matrix[2][2] / total


@inner
def read_covariance(block: Record) -> Matrix:
    half = 0.5 * 100.0 ** float(block.deviation)
    # The small floor keeps the matrix positive definite after rounding to float32.
    flat, floor = 1 - float(block.vertical_share), 1e-6 * half
    xx, yy = half * (flat + block.ellipse[0]), half * (flat - block.ellipse[0])
    xy, xz, yz = half * block.ellipse[1], half * block.lean[0], half * block.lean[1]
    zz = 2 * half * block.vertical_share
    return (xx + floor, xy, xz), (xy, yy + floor, yz), (xz, yz, zz + floor)


@inner
def write_flight(c: Record, uav: Record, slots_left: int, block: Record) -> Vector:
    """Where a UAV is and where it is bound. Returns the way there."""
    position, velocity = load(uav.estimated_position), load(uav.velocity)
    way = minus(load(uav.destination), position) if c.has_destinations else (0.0, 0.0, 0.0)
    write_position(c, block, position)
    block.velocity[0], block.velocity[1] = velocity[0] / c.max_speed, velocity[1] / c.max_speed
    block.climb = velocity[2] / c.max_climb
    write_way(block.way, way[0], way[1], LONG)
    block.rise = squash(way[2], TALL)
    block.time_left = slots_left / c.num_slots
    write_covariance(block, load_matrix(uav.covariance))
    return way


@inner
def read_flight(c: Record, block: Record, uav: Record) -> Matrix:
    """Undoes `write_flight`, for a record of SITUATION. Returns the covariance."""
    position, covariance = read_position(c, block), read_covariance(block)
    store(uav.estimated_position, position)
    x, y = block.velocity[0] * c.max_speed, block.velocity[1] * c.max_speed
    store(uav.velocity, (x, y, block.climb * c.max_climb))
    store(uav.destination, moved(position, read_way(block.way, block.rise, LONG, TALL), 1.0))
    uav.deviation = math.sqrt(max(trace(covariance), 0.0))
    uav.slots_left = min(max(round(block.time_left * c.num_slots), 1), c.num_slots)
    return covariance
