"""Look-ups in the map. Rasters are centred on the origin, and their edge cells extend outward."""

import math

import numpy as np

from lawn_gym.city.model.vectors import Vector
from lawn_gym.maths.compiled import Record, inlined, inner
from lawn_gym.maths.memory import on_stack, prefetch, table
from lawn_gym.support.checks import Array

LEVELS, MAX_STATIONS = 5, 250
# The distance from a no-fly zone where there is none, in m.
FAR = 1e5


# Rows run north and columns east.
stations = table("stations", np.float64, 2)  # (S, 3)
_heights = table("heights", np.float32, 2)
_discs = table("discs", np.float64, 2)  # (Z, 3): x, y and radius of the round no-fly zones
_margins = table("margins", np.float32, 2)  # the distance from any other zone, negative inside
for_each_station = on_stack(MAX_STATIONS)


@inner
def station_position(c: Record, station: int) -> Vector:
    positions = stations(c)
    return positions[station, 0], positions[station, 1], positions[station, 2]


@inner
def index(c: Record, coordinate: float, count: int) -> int:
    return int(min(max(coordinate / c.cell + 0.5 * count, 0.0), count - 1.0))


@inner
def cell_under(c: Record, position: Vector) -> tuple[int, int]:
    """The row and the column under a point."""
    return index(c, position[1], c.rows), index(c, position[0], c.columns)


@inner
def level_of(c: Record, height: float) -> int:
    """The nearest of the evenly spaced levels of the corridor."""
    part = (height - c.floor) / max(c.top - c.floor, 1e-9)
    return int(min(max(part, 0.0), 1.0) * (LEVELS - 1) + 0.5)


@inner
def height_of(c: Record, level: int) -> float:
    return c.floor + (c.top - c.floor) * level / (LEVELS - 1)


@inlined
def _among_nodes(raster: Array, cell: float, x: float, y: float) -> tuple[float, float]:
    rows, columns = raster.shape
    x = min(max(x / cell + 0.5 * (columns - 1), 0.0), columns - 1.000001)
    return x, min(max(y / cell + 0.5 * (rows - 1), 0.0), rows - 1.000001)


@inner
def prefetch_nodes(raster: Array, cell: float, x: float, y: float) -> None:
    """Send for what `interpolate` will read."""
    x, y = _among_nodes(raster, cell, x, y)
    prefetch(raster[int(y), int(x) :], 0)
    prefetch(raster[int(y) + 1, int(x) :], 0)


@inner
def interpolate(raster: Array, cell: float, x: float, y: float) -> Vector:
    """A raster's bilinear value, and its slopes to the east and to the north."""
    x, y = _among_nodes(raster, cell, x, y)
    column, row = int(x), int(y)
    x, y = x - column, y - row
    south_west, north_west = float(raster[row, column]), float(raster[row + 1, column])
    south, north = raster[row, column + 1] - south_west, raster[row + 1, column + 1] - north_west
    rise = north_west + x * north - south_west - x * south
    return south_west + x * south + y * rise, (south + y * (north - south)) / cell, rise / cell


@inner
def nearest_zone(c: Record, x: float, y: float) -> Vector:
    """The distance from the nearest no-fly edge, negative inside, and the way that it grows."""
    distance, east, north, discs = FAR, 0.0, 0.0, _discs(c)
    if c.has_margins:
        distance, east, north = interpolate(_margins(c), c.cell, x, y)
    for disc in range(len(discs)):
        dx, dy = x - discs[disc, 0], y - discs[disc, 1]
        square = dx * dx + dy * dy
        if square <= (distance + discs[disc, 2]) ** 2:  # Most discs need no root.
            here = math.sqrt(square) - discs[disc, 2]
            if here < distance:
                distance, east, north = here, dx, dy
    length = max(math.sqrt(east * east + north * north), 1e-12)
    return distance, east / length, north / length


@inner
def prefetch_obstacles(c: Record, position: Vector) -> None:
    row, column = cell_under(c, position)
    prefetch(_heights(c)[row, column:], 0)


@inner
def in_obstacle(c: Record, position: Vector) -> bool:
    """Whether a point lies in a building, under the ground or in a no-fly zone."""
    (row, column), discs = cell_under(c, position), _discs(c)
    if position[2] < _heights(c)[row, column] or (c.has_margins and _margins(c)[row, column] < 0):
        return True
    for disc in range(len(discs)):
        x, y, radius = discs[disc, 0], discs[disc, 1], discs[disc, 2]
        if (position[0] - x) ** 2 + (position[1] - y) ** 2 < radius**2:
            return True
    return False


@inner
def nearest_station(c: Record, point: Vector) -> tuple[int, float]:
    """Its number, and its squared distance."""
    nearest, least = 0, math.inf
    for station in range(c.num_stations):
        x, y, z = station_position(c, station)
        square = (x - point[0]) ** 2 + (y - point[1]) ** 2 + (z - point[2]) ** 2
        if square < least:
            nearest, least = station, square
    return nearest, least


@inner
def surface_height(c: Record, point: Vector) -> float:
    """That of the roof or the ground under a point."""
    row, column = cell_under(c, point)
    return 1.0 * _heights(c)[row, column]
