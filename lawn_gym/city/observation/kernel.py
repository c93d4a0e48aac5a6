"""The kernel that writes the observation, from the estimates and the map alone."""

import math
from typing import NamedTuple

import numpy as np

from lawn_gym.city.maps.best_server import (
    NO_FLY,
    best_in_cell,
    decibels,
    prefetch_cell,
)
from lawn_gym.city.model import ground, propagation
from lawn_gym.city.model.flight import autopilot, motion
from lawn_gym.city.model.ground import LEVELS, MAX_STATIONS, station_position
from lawn_gym.city.model.link.promise import station_gain
from lawn_gym.city.model.link.resources import stations_down
from lawn_gym.city.model.propagation import Location, locate, out_of_range
from lawn_gym.city.model.vectors import (
    Vector,
    apply,
    dot,
    load,
    load_column,
    load_matrix,
    minus,
    norm,
    store_column,
    times,
    trace,
)
from lawn_gym.city.observation import block as blocks
from lawn_gym.city.observation.block import (
    BEARINGS,
    BOUND,
    COMPASS,
    LONG,
    NEAR,
    NEIGHBOURS,
    RADII,
    STATIONS,
    TALL,
    load_feature,
    squash,
    write_way,
)
from lawn_gym.maths.compiled import Record, inlined, inner, kernel
from lawn_gym.maths.memory import on_stack
from lawn_gym.support.checks import Array

# The quality where there is no link, or no flying.
_NOTHING = -1.0
# How far ahead an encounter and the stations' loads are foreseen, in s.
_FORESIGHT, _COMING = 4.0, 6.0
# With fewer stations, it is quicker to work out all gains than to bound them first.
_MANY = 12


@inner
def _level(decibels: float) -> float:
    """1 at the best point of the corridor, and 1 less for each 30 dB."""
    return min(max(1 + decibels / 30, 0.75 * _NOTHING), BOUND)


# The quality of each code of the best servers, and the probes: the rings, then the column's ends.
_QUALITIES = np.array([_level(decibels(code)) for code in range(256)])
_RING_POINTS = len(RADII) * BEARINGS
_EAST, _NORTH = np.array(
    [(r * x, r * y) for r in RADII for x, y in COMPASS] + [(0, 0)] * 2
).T.copy()
_for_each_probe = on_stack(_RING_POINTS + 2, np.int64)


class Loads(NamedTuple):
    """Each station's UAVs, without the one that observes."""

    now: Array
    coming: Array
    features: Array  # `load_feature` of each number of UAVs


@inner
def _gain_level(c: Record, gain: float) -> float:
    return _level(10 * math.log10(gain / c.peak_gain)) if gain > 0 else _NOTHING


@inner
def _write_self(c: Record, uav: Record, slots_left: int, block: Record) -> None:
    way = blocks.write_flight(c, uav, slots_left, block)
    velocity, covariance = load(uav.velocity), load_matrix(uav.covariance)
    needed = autopilot.level_time(c, (way[0], way[1]), (velocity[0], velocity[1]))
    slack = autopilot.time_allowed(c, slots_left, math.sqrt(trace(covariance))) - needed
    block.slack = squash(slack, 5.0)
    block.epsilon = -math.log10(uav.epsilon) / 6
    block.promised = _gain_level(c, uav.quality / c.link_gain)


@inner
def _third_gain_bound(c: Record, uav: Record, at: Location) -> float:
    """A gain that two other stations pass, from the last candidates.

    It rules out the far ones, which saves a tenth of a step among 90 stations.
    """
    left, one, other = uav.candidates[0], uav.candidates[1], uav.candidates[2]
    # After a handover, the station that was left takes the place of the new one.
    one, other = (left if one == uav.station else one), (left if other == uav.station else other)
    if c.num_stations < _MANY or one == uav.station or other == uav.station:
        return 0.0
    if not 0 <= min(one, other) < max(one, other) < c.num_stations:
        return 0.0
    gain = station_gain(c, one, at, 0.0)
    return 0.999 * min(gain, station_gain(c, other, at, 0.0))


@inner
def _write_stations(c: Record, uav: Record, loads: Loads, block: Record) -> None:
    """The serving station, then the best two others."""
    position, covariance = load(uav.estimated_position), load_matrix(uav.covariance)
    at = locate(c, position)
    own = uav.station, station_gain(c, uav.station, at, 0.0)
    second = third = (-1, 0.0)
    threshold = _third_gain_bound(c, uav, at)
    for station in range(c.num_stations):
        if not out_of_range(c, station, position, threshold) and station != uav.station:
            gain = station_gain(c, station, at, threshold)
            if gain > second[1]:
                second, third = (station, gain), second
            elif gain > third[1]:
                third = station, gain
            threshold = max(threshold, third[1])
    for rank in range(STATIONS):
        station, gain = own if rank == 0 else second if rank == 1 else third
        uav.candidates[rank] = station
        way, clearance, miss, load_level = (0.0, 0.0, 0.0), 0.0, 0.0, 0.0
        if station >= 0:
            way = minus(station_position(c, station), position)
            clearance = position[2] - propagation.shadow_height(c, station, at)
            square = max(dot(way, way), 1e-6)
            across = max(trace(covariance) - dot(way, apply(covariance, way)) / square, 0.0)
            miss = uav.confidence_radius * math.sqrt(c.beam_curvature * across / square)
            load_level = loads.features[loads.now[station]]
        write_way(block.station_way[rank], way[0], way[1], LONG)
        block.station_rise[rank] = squash(way[2], TALL)
        block.station_quality[rank] = _gain_level(c, gain)
        block.station_clearance[rank] = 2 * clearance / (abs(clearance) + 0.5 * TALL)
        block.station_miss[rank] = 2 * miss / (1 + miss)
        block.station_load[rank] = load_level
        block.station_coming_load[rank] = loads.features[loads.coming[station]] * (station >= 0)


@inner
def _write_neighbours(c: Record, uavs: Array, k: int, squares: Array, block: Record) -> None:
    """The nearest first. `squares` holds each UAV's squared distance."""
    uav = uavs[k]
    first = second = third = (-1, math.inf)
    for j in range(len(uavs)):
        if squares[j] < third[1] and j != k:
            third = j, squares[j]
            if third[1] < second[1]:
                second, third = third, second
            if second[1] < first[1]:
                first, second = second, first
    for rank in range(NEIGHBOURS):
        j, square = first if rank == 0 else second if rank == 1 else third
        other, distance = uavs[j if j >= 0 else k], math.sqrt(square)
        way = minus(load(other.estimated_position), load(uav.estimated_position))
        nearness = 2 * NEAR / (NEAR + distance)
        scale = nearness / max(distance, 1e-6)
        for axis in range(2):
            block.neighbour_way[rank, axis] = way[axis] * scale
            closing = other.velocity[axis] - uav.velocity[axis]
            block.neighbour_velocity[rank, axis] = 0.5 * nearness * closing / c.max_speed
        block.neighbour_rise[rank] = way[2] * scale
        block.neighbour_nearness[rank] = nearness
        block.neighbour_shares[rank] = 1.0 if j >= 0 and other.station == uav.station else 0.0


@inlined
def _closest_pass(position: Vector, velocity: Vector, motions: Array, j: int) -> Vector:
    """The way from one UAV to UAV j when they are nearest, if both hold their velocities."""
    way = minus(load_column(motions[0], j), position)
    closing = minus(load_column(motions[1], j), velocity)
    return motion.closest_approach(way, closing, _FORESIGHT)


@inner
def _write_encounter(c: Record, motions: Array, k: int, squares: Array, block: Record) -> None:
    """The closest pass of any UAV. It overwrites the `squares` of their distances."""
    miss, least = (0.0, 0.0, 0.0), NEAR + c.separation
    reach = (least + 2 * c.max_speed * _FORESIGHT) ** 2
    position, velocity = load_column(motions[0], k), load_column(motions[1], k)
    for j in range(len(squares)):
        way = _closest_pass(position, velocity, motions, j)
        squares[j] = dot(way, way) + (0.0 if squares[j] < reach else math.inf)
    for j in range(len(squares)):
        if squares[j] < least * least and j != k:
            miss = _closest_pass(position, velocity, motions, j)
            least = norm(miss)
    block.encounter_nearness = nearness = 2 - 2 * least / (NEAR + c.separation)
    x, y, z = times(miss, nearness / max(least, 1e-6))
    block.encounter_way[0], block.encounter_way[1], block.encounter_rise = x, y, z


@inner
def _write_obstacle(c: Record, uav: Record, block: Record) -> None:
    """Where the straight line to the destination first comes closest to a zone."""
    x, y = uav.estimated_position[0], uav.estimated_position[1]
    east, north = uav.destination[0] - x, uav.destination[1] - y
    length = math.sqrt(east * east + north * north) * c.has_destinations
    worst, ahead, done = (NEAR, 0.0, 0.0), 0.0, 0.0
    while done < length:
        here = x + east * done / length, y + north * done / length
        zone = ground.nearest_zone(c, here[0], here[1])
        if zone[0] < worst[0]:
            worst, ahead = zone, done
        elif worst[0] < 0.5 * NEAR:
            break
        done += max(zone[0] - worst[0], 2 * c.cell)
    block.obstacle_nearness = nearness = squash(NEAR - worst[0], NEAR)
    block.obstacle_way[0], block.obstacle_way[1] = -worst[1] * nearness, -worst[2] * nearness
    block.obstacle_ahead = nearness * 0.5 * LONG / (0.5 * LONG + ahead)


@inner
def _find_probes(c: Record, at: Vector, any_down: bool, rows: Array, columns: Array) -> None:
    """The probes' cells, with a row of −1 outside the area.

    A batch's maps outgrow the processor's cache, so the cells are sent for well before their use.
    """
    for j in range(len(_EAST)):
        point = at[0] + _EAST[j], at[1] + _NORTH[j], at[2]
        row, columns[j] = ground.cell_under(c, point)
        outside = (abs(point[0]) > c.half_width) | (abs(point[1]) > c.half_depth)
        rows[j] = -1 if outside else row
    level = ground.level_of(c, at[2])
    for j in range(_RING_POINTS + 1):
        prefetch_cell(c, max(rows[j], 0), columns[j], level, any_down)


@inner
def _write_surroundings(
    c: Record, at: Vector, rows: Array, columns: Array, loads: Loads, block: Record
) -> None:
    distance, east, north = ground.nearest_zone(c, at[0], at[1])
    nearness = 2 * NEAR / (NEAR + distance) if distance > 0 else 2 - squash(distance, NEAR)
    block.zone_nearness = nearness = min(nearness, BOUND)
    block.zone_way[0], block.zone_way[1] = -east * nearness, -north * nearness
    own_level = ground.level_of(c, at[2])
    for j in range(_RING_POINTS + 2):
        level = own_level if j < _RING_POINTS else (j - _RING_POINTS) * (LEVELS - 1)
        station, code = best_in_cell(c, max(rows[j], 0), columns[j], level)
        flown = (code != NO_FLY) & (rows[j] >= 0)
        ring, bearing = divmod(j, BEARINGS)
        quality = _QUALITIES[code] if flown else _NOTHING
        load_level = loads.features[loads.now[station]] if flown else 0.0
        if j < _RING_POINTS:
            block.ring_quality[ring, bearing], block.ring_load[ring, bearing] = quality, load_level
        else:
            block.column_quality[bearing], block.column_load[bearing] = quality, load_level
        if ring == len(RADII) - 1:
            coming = loads.features[loads.coming[station]]
            block.ring_coming_load[bearing] = coming if flown else 0.0


@inner
def _coming_cell(c: Record, uav: Record) -> tuple[int, int, int]:
    """The row, the column and the level that the UAV's horizontal velocity leads to."""
    point = motion.advance(
        c, load(uav.estimated_position), (uav.velocity[0], uav.velocity[1], 0.0), _COMING
    )
    row, column = ground.cell_under(c, point)
    return row, column, ground.level_of(c, point[2])


@inner
def _prefetch_coming(c: Record, fleet: Array) -> None:
    any_down = stations_down(c) > 0
    for k in range(len(fleet)):
        row, column, level = _coming_cell(c, fleet[k])
        prefetch_cell(c, row, column, level, any_down)


@kernel
def observe(constants: Array, indices: Array, copies: Array, uavs: Array, out: Array) -> None:
    """Write the part that every block has. `out` is (copies, K, features)."""
    count = uavs.shape[1]
    now, coming = np.zeros(MAX_STATIONS, np.int64), np.zeros(MAX_STATIONS, np.int64)
    loads, nexts = Loads(now, coming, np.empty(count)), np.empty(count, np.int64)
    # The positions and the velocities lie side by side, for SIMD.
    motions, squares = np.empty((2, 3, count)), np.empty(count)
    positions, velocities = motions[0], motions[1]
    for i in indices:
        _prefetch_coming(constants[i], uavs[i])
    for i in indices:
        c, busiest = constants[i], 0
        any_down = stations_down(c) > 0
        for k in range(count):
            uav = uavs[i, k]
            store_column(positions, k, load(uav.estimated_position))
            store_column(velocities, k, load(uav.velocity))
            now[uav.station] += 1
            row, column, level = _coming_cell(c, uav)
            nexts[k] = best_in_cell(c, row, column, level)[0]
            coming[nexts[k]] += 1
            loads.features[k] = load_feature(c, k)
            busiest = max(busiest, now[uav.station])
        for k in range(count):
            uav, block = uavs[i, k], blocks.common_part(out[i, k])
            x, y, z = load(uav.estimated_position)
            for j in range(count):
                apart = minus(load_column(positions, j), (x, y, z))
                squares[j] = dot(apart, apart)
            now[uav.station] -= 1
            coming[nexts[k]] -= 1
            rows, columns = _for_each_probe(), _for_each_probe()
            _find_probes(c, (x, y, z), any_down, rows, columns)
            _write_self(c, uav, copies[i].slots_left, block)
            _write_stations(c, uav, loads, block)
            _write_neighbours(c, uavs[i], k, squares, block)
            _write_encounter(c, motions, k, squares, block)
            _write_obstacle(c, uav, block)
            _write_surroundings(c, (x, y, z), rows, columns, loads, block)
            block.busiest = loads.features[busiest - 1]
            now[uav.station] += 1
            coming[nexts[k]] += 1
        for k in range(count):
            now[uavs[i, k].station] = coming[nexts[k]] = 0
