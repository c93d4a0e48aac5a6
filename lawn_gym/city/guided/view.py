"""What each UAV sees in guided flight. docs/guided.md gives the table."""

import math

import numpy as np

from lawn_gym.city.guided.rays import (
    POINT,
    POINTS,
    RAYS,
    TIMES,
    exposure,
    lift,
    slack_of,
    trace_rays,
)
from lawn_gym.city.guided.steering import way_of
from lawn_gym.city.model.flight.motion import Flat
from lawn_gym.city.model.ground import MAX_STATIONS, station_position
from lawn_gym.city.model.link import budget, resources
from lawn_gym.city.model.vectors import load
from lawn_gym.city.navigation import script
from lawn_gym.city.navigation.features import (
    floats,
    home_of,
    in_route_frame,
    write_company,
    write_flight,
)
from lawn_gym.city.navigation.survey import survey_at
from lawn_gym.city.observation.block import LONG, TALL, load_feature, squash
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array

# Those that are copied from the plain observation, where it has them.
COPIED = ("interference", "echo_margin", "silence")
_HEIGHTS = 3


OWN = np.dtype(
    floats("time_left slack way rise altitude deviation velocity_along velocity_left")
    + floats("station_along station_left centre_along centre_left")
    + floats("load ending_here ending_there at_home lead even_share capacity least_capacity")
    + floats(" ".join(COPIED))
)
LINK = np.dtype(floats("gain received caused"))
AHEAD = np.dtype([("link", LINK), *floats("load changed climb slack")])
RAY = np.dtype([("ahead", AHEAD, POINTS), ("turn", "f4")])
VIEW = np.dtype([("own", OWN), ("heights", LINK, (_HEIGHTS, POINTS)), ("rays", RAY, len(RAYS))])
# An exposure below this counts as none.
_SLIGHT = 1e-3


@inner
def _present_move(c: Record, uav: Record) -> Flat:
    way = way_of(c, uav, load(uav.estimated_position))
    return in_route_frame(way, uav.velocity[0] / c.max_speed, uav.velocity[1] / c.max_speed)


@inner
def _write_own(c: Record, uav: Record, own: Record) -> None:
    x, y, _ = position = load(uav.estimated_position)
    way, site = way_of(c, uav, position), station_position(c, uav.station)
    slack = slack_of(c, way, (uav.velocity[0], uav.velocity[1]), script.time_allowed(c, uav))
    write_flight(c, uav, way, slack, own)
    own.velocity_along, own.velocity_left = _present_move(c, uav)
    along, left = in_route_frame(way, site[0] - x, site[1] - y)
    own.station_along, own.station_left = squash(along, LONG), squash(left, LONG)
    surveyed = survey_at(c, x, y)
    own.lead = squash(surveyed.lead if surveyed.best == uav.station else -surveyed.lead, 6.0)


@inner
def _write_capacities(c: Record, fleet: Array, promised: Array, costs: Array, views: Array) -> None:
    """About what the last promises carry, if each station shares itself out fairly."""
    ceiling = budget.full_rate(c, budget.signal_quality(c, 1.0, c.peak_gain), 1.0) / c.even_load
    costs[: c.num_stations], highest = 0.0, 0.0
    for k in range(len(fleet)):
        quality = budget.signal_quality(c, 1.0, c.peak_gain * 1000.0 ** (promised[k] - 1.0))
        rate = budget.rate(c, quality, c.total_power, c.total_bandwidth)
        rate *= resources.airtime(c, fleet[k].station, fleet[k].tracking_share, 0.0, 0.0)
        costs[fleet[k].station] += ceiling / max(rate, 1.0)
        highest = max(highest, costs[fleet[k].station])
    for k in range(len(fleet)):
        views[k].own.capacity = 4 * min(1 / costs[fleet[k].station], 1.25) - 2
        views[k].own.least_capacity = 4 * min(1 / highest, 1.25) - 2


@inner
def _share_within(c: Record, uav: Record, j: int) -> float:
    """How much of the time before point j lies within the episode."""
    left = uav.slots_left * c.slot_duration - TIMES[j]
    return min(max(left / (TIMES[j + 1] - TIMES[j]), 0.0), 1.0)


@inner
def _write_link(c: Record, point: Record, fleet: Array, k: int, share: float, out: Record) -> int:
    """Returns how many of the others' points, in `fleet`, have the same station."""
    sharing, received, caused = 0, 0.0, 0.0
    for other in range(len(fleet)):
        if other != k and fleet[other].station == point.station:
            sharing += 1
        elif other != k and c.shared_band:
            received += exposure(c, fleet[other], point)
            caused += exposure(c, point, fleet[other])
    out.gain = share * min(1 + math.log10(point.gain / c.peak_gain), 2.0)
    out.received = share * min(math.log10(1 + received / _SLIGHT), 5.0)
    out.caused = share * min(math.log10(1 + caused / _SLIGHT), 5.0)
    return sharing


@inner
def _write_ahead(c: Record, uav: Record, k: int, held: Array, points: Array, view: Record) -> None:
    """`held` is (POINTS, K): where the fleet's present moves lead. `points` are the UAV's own."""
    height, (along, left) = uav.estimated_position[2], _present_move(c, uav)
    for number in range(len(RAYS)):
        move, ray = (RAYS[number, 0], RAYS[number, 1]), view.rays[number]
        ray.turn = math.sqrt((move[0] - along) ** 2 + (move[1] - left) ** 2) - 1
        for j in range(POINTS):
            point, out, share = points[number, j], ray.ahead[j], _share_within(c, uav, j)
            out.load = share * load_feature(c, _write_link(c, point, held[j], k, share, out.link))
            out.changed = share * (point.station != uav.station)
            out.climb = share * squash(point.needed - height, TALL)
            out.slack = share * squash(point.slack, 5.0)
    for j in range(POINTS):
        point, reach = points[len(RAYS), j], c.max_climb * TIMES[j + 1]
        for level in range(_HEIGHTS):
            asked = c.floor + (c.top - c.floor) * level / (_HEIGHTS - 1)
            lift(c, point, min(max(asked, height - reach), height + reach))
            _write_link(c, point, held[j], k, _share_within(c, uav, j), view.heights[level, j])


@kernel
def look(constants: Array, indices: Array, fleets: Array, promised: Array, views: Array) -> None:
    """Fill `views`, (n, K), but for COPIED. `promised` is the plain observation's."""
    count = fleets.shape[1]
    held, points = np.empty((POINTS, count), POINT), np.empty((count, len(RAYS) + 1, POINTS), POINT)
    homes, costs = np.empty(count, np.int64), np.empty(MAX_STATIONS)
    for i in indices:
        c, fleet = constants[i], fleets[i]
        for k in range(count):
            homes[k] = home_of(c, fleet[k])
            trace_rays(c, fleet[k], _present_move(c, fleet[k]), points[k])
            for j in range(POINTS):
                held[j, k] = points[k, len(RAYS), j]
        _write_capacities(c, fleet, promised[i], costs, views[i])
        for k in range(count):
            _write_own(c, fleet[k], views[i, k].own)
            write_company(c, fleet, k, homes, views[i, k].own)
            _write_ahead(c, fleet[k], k, held, points[k], views[i, k])
