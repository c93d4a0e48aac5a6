"""Shadow heights: the least z over each cell from which each station is in line of sight."""

import math

import numpy as np

from lawn_gym.city.model.belief import Belief, half_widths
from lawn_gym.city.model.ground import MAX_STATIONS, index
from lawn_gym.city.model.vectors import Vector
from lawn_gym.maths.compiled import Record, inlined, inner
from lawn_gym.maths.memory import on_stack, prefetch, table
from lawn_gym.support.checks import Array

SHADOW_STEP = 0.1  # m
# Over more cells than these on either axis, an ellipsoid counts as blocked and a ball as in sight.
_WIDEST_ELLIPSOID, _WIDEST_BALL = 256, 32
_CACHE_LINE = 64  # bytes
_MOST_FETCHED = 4  # cells to each side
_shadows = table("shadows", np.uint16, 3)  # (rows, columns, S), in SHADOW_STEP
_row_of_cells = on_stack(_WIDEST_ELLIPSOID)
_steps_of_stations = on_stack(MAX_STATIONS, np.uint16)

Range = tuple[int, int]


@inlined
def height(c: Record, station: int, row: int, column: int) -> float:
    return _shadows(c)[row, column, station] * SHADOW_STEP


@inlined
def _prefetch_row(c: Record, row: int, west: int, east: int) -> None:
    cells = _shadows(c)[row, west : east + 1]
    for byte in range(0, cells.nbytes, _CACHE_LINE):
        prefetch(cells, byte)
    prefetch(cells, cells.nbytes - 1)


@inlined
def prefetch_cell(c: Record, row: int, column: int) -> None:
    _prefetch_row(c, row, column, column)


@inner
def prefetch_ball(c: Record, centre: Vector, radius: float) -> None:
    x, y, radius = centre[0], centre[1], min(radius, _MOST_FETCHED * c.cell)
    west, east = index(c, x - radius, c.columns), index(c, x + radius, c.columns)
    for row in range(index(c, y - radius, c.rows), index(c, y + radius, c.rows) + 1):
        _prefetch_row(c, row, west, east)


@inner
def highest(c: Record, station: int, rows: Range, columns: Range) -> float:
    found = 0.0
    for row in range(rows[0], rows[1]):
        for column in range(columns[0], columns[1]):
            found = max(found, height(c, station, row, column))
    return found


@inner
def lowest(c: Record, centre: Vector, radius: float, out: Array) -> None:
    """Each station's, under a ball: one that is hidden from its centre may still see a part."""
    south, north = index(c, centre[1] - radius, c.rows), index(c, centre[1] + radius, c.rows)
    west, east = index(c, centre[0] - radius, c.columns), index(c, centre[0] + radius, c.columns)
    narrow = max(north - south, east - west) <= _WIDEST_BALL
    steps = _steps_of_stations()  # Whole numbers let the loop use SIMD.
    for station in range(c.num_stations):
        steps[station] = _shadows(c)[south, west, station]
    for row in range(south, north + 1 if narrow else 0):
        for column in range(west + (row == south), east + 1):
            cell = _shadows(c)[row, column]
            for station in range(len(cell)):
                steps[station] = min(steps[station], cell[station])
    for station in range(c.num_stations):
        out[station] = steps[station] * SHADOW_STEP if narrow else 0.0


@inner
def _beyond(deviations: float) -> float:
    return 0.5 * math.erfc(deviations / math.sqrt(2.0))


@inner
def _strip(c: Record, cell: int, count: int, mean: float, deviation: float) -> float:
    """The probability of one row or column of cells."""
    low = ((cell - 0.5 * count) * c.cell - mean) / deviation
    high = low + c.cell / deviation
    low, high = (low if cell else -math.inf), (high if cell < count - 1 else math.inf)
    return _beyond(low) - _beyond(high) if low > 0 else _beyond(-high) - _beyond(-low)


@inner
def _window(c: Record, belief: Belief) -> tuple[Range, Range, float]:
    """The rows and the columns that the ellipsoid touches, and its lowest z."""
    (x, y, z), (wide, deep, tall) = belief.centre, half_widths(belief)
    rows = index(c, y - deep, c.rows), index(c, y + deep, c.rows) + 1
    columns = index(c, x - wide, c.columns), index(c, x + wide, c.columns) + 1
    return rows, columns, z - tall


@inner
def is_clear(c: Record, station: int, belief: Belief) -> bool:
    rows, columns, bottom = _window(c, belief)
    narrow = max(rows[1] - rows[0], columns[1] - columns[0]) <= _WIDEST_ELLIPSOID
    return narrow and bottom >= highest(c, station, rows, columns)


@inner
def probability(c: Record, station: int, belief: Belief, enough: float) -> float:
    """Σ min(P(row), P(column), P(z < shadow)) over the cells, since a shadow takes all three."""
    (south, north), (west, east), bottom = _window(c, belief)
    if max(north - south, east - west) > _WIDEST_ELLIPSOID:
        return 1.0
    (x, y, z), covariance, in_column, total = belief.centre, belief.covariance, _row_of_cells(), 0.0
    east_west, north_south = math.sqrt(covariance[0][0]), math.sqrt(covariance[1][1])
    vertical = math.sqrt(covariance[2][2])
    for column in range(east - west):
        in_column[column] = -1.0
    for row in range(south, north):
        in_row = -1.0
        for column in range(west, east):
            shadow = height(c, station, row, column)
            if shadow <= bottom:
                continue
            if in_row < 0:
                in_row = _strip(c, row, c.rows, y, north_south)
            if in_column[column - west] < 0:
                in_column[column - west] = _strip(c, column, c.columns, x, east_west)
            total += min(in_row, in_column[column - west], _beyond((z - shadow) / vertical))
            if total >= enough:
                return total
    return total
