"""The share of intruders that a network can expect to track, if they are spread evenly."""

import math

import numpy as np

from lawn_gym.city.effects.intruders.tracker import HITS, PATIENCE, WINDOW
from lawn_gym.city.maps.site import Site
from lawn_gym.city.model.link.resources import station_states
from lawn_gym.city.model.radar import scan
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.maths.memory import table
from lawn_gym.support.checks import Array

_SIDE, _HEIGHTS = 16, 2  # points along the area, and along the intruders' altitudes
_CHANCES, _LEVELS = np.linspace(0, 1, 101), 16
# For planners: a row for each station and one more, as `planning_table` describes.
_planning = table("watch", np.float64, 2)


def _confirmed_share(chance: float) -> float:
    """In the long run, if each slot has an echo with this chance."""
    if not 0 < chance < 1:
        return chance
    size = 2 ** (WINDOW - 1)
    steps = np.zeros((size, size))  # among the last slots' echoes, while no track is confirmed
    for hits in range(2 * size):
        if hits.bit_count() < HITS:
            steps[hits // 2, hits % size] += chance if hits % 2 else 1 - chance
    waiting = np.linalg.solve(np.eye(size) - steps, np.ones(size))[0]
    held = ((1 - chance) ** -PATIENCE - 1) / chance
    return float(held / (held + waiting))


_CONFIRMED = np.array([_confirmed_share(chance) for chance in _CHANCES])


def margins_at(constants: Array, points: Array) -> Array:
    """Each station's `scan.full_margin` at these points, (n, S)."""
    margins = np.empty((len(points), constants["num_stations"][0]))
    scan.fill_margins(constants, np.ascontiguousarray(points, np.float64), margins)
    return margins


def even_margins(constants: Array, site: Site) -> Array:
    """Those of points that fill the intruders' airspace."""
    c, across = constants[0], (np.arange(_SIDE) + 0.5) / _SIDE - 0.5
    levels = (np.arange(_HEIGHTS) + 0.5) / _HEIGHTS
    heights = c["least_intruder_altitude"] + c["intruder_altitude_span"] * levels
    grid = np.meshgrid(across * site.size[0], across * site.size[1], heights)
    points = np.stack(grid, -1).reshape(-1, 3)
    points[:, 2] = np.maximum(points[:, 2], site.under(site.heights, points) + 5)
    return margins_at(constants, points)


@inner
def _between(values: Array, place: float) -> float:
    low = min(int(place), len(values) - 2)
    return values[low] + (place - low) * (values[low + 1] - values[low])


@inner
def expected_share(c: Record, margins: Array, scanning: Array) -> float:
    total = 0.0
    for row in margins:
        total += _between(_CONFIRMED, scan.detection_chance(c, row, scanning) * (len(_CHANCES) - 1))
    return total / len(margins)


@kernel
def planning_table(constants: Array, margins: Array) -> Array:
    """What `planned_share` reads. The last row has the most that is tracked, and the usual lack.

    A station's row tells what its share alone leaves of that lack, at even steps of its root.
    """
    c, stations = constants[0], margins.shape[1]
    out, scanning = np.zeros((stations + 1, _LEVELS)), np.full(stations, c.max_surveillance_share)
    most = expected_share(c, margins, scanning)
    scanning[:] = c.surveillance_share
    lack = max(most - expected_share(c, margins, scanning), 1e-9)
    for station in range(stations):
        for level in range(_LEVELS):
            scanning[station] = c.max_surveillance_share * (level / (_LEVELS - 1)) ** 2
            out[station, level] = (most - expected_share(c, margins, scanning)) / lack
        scanning[station] = c.surveillance_share
    out[stations, 0], out[stations, 1] = most, lack
    return out


@inner
def planned_share(c: Record, costs: Array) -> float:
    """A quick `expected_share` under the spare rule, from the stations' costs in a plan."""
    rows, highest = _planning(c), 0.0
    for cost in costs:
        highest = max(highest, cost)
    lack = rows[c.num_stations, 1]
    for station in range(c.num_stations):
        spare = 1 - (1 - c.surveillance_share) * costs[station] / highest
        part = station_states(c)[station].share * min(spare / c.max_surveillance_share, 1.0)
        lack *= _between(rows[station], math.sqrt(max(part, 0.0)) * (_LEVELS - 1))
    return max(rows[c.num_stations, 0] - lack, 0.01)
