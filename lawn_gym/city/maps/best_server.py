"""The best station over each cell, at each level of the corridor: a table, and its one look-up."""

import math
from typing import Any

import numpy as np

from lawn_gym.city.model.ground import LEVELS, cell_under, height_of
from lawn_gym.city.model.link.promise import station_gain
from lawn_gym.city.model.link.resources import is_up, stations_down
from lawn_gym.city.model.propagation import locate
from lawn_gym.city.model.vectors import Vector
from lawn_gym.maths.compiled import Record, inlined, inner, kernel
from lawn_gym.maths.memory import prefetch, table
from lawn_gym.support.checks import Array

# A code counts half decibels down from the best gain in the corridor, which is 255.
NO_FLY = 0
_STATION, _CODE = range(2)
_best_servers = table("best_servers", np.uint8, 4)  # (rows, columns, LEVELS, 2), with all up
# What `_scan` has found while only the table's station was down: 256·station + code, or 0 as yet.
# Each entry follows from the map alone and is written at once, so all threads can share them.
_runners_up = table("runners_up", np.uint16, 3, readonly=False)


@inner
def decibels(code: int) -> float:
    return 0.5 * (code - 255.0)


@inner
def _scan(c: Record, row: int, column: int, level: int, first: int) -> tuple[int, int]:
    """The best of the stations that are up, and its code. A good `first` rules out the others."""
    x, y = (column + 0.5 - 0.5 * c.columns) * c.cell, (row + 0.5 - 0.5 * c.rows) * c.cell
    at, count = locate(c, (x, y, height_of(c, level))), c.num_stations
    best, most = first, 0.0
    for turn in range(count):
        station = first + turn - (count if first + turn >= count else 0)
        gain = station_gain(c, station, at, most)
        if gain > most:
            best, most = station, gain
    return best, int(min(max(255.5 + 20 * math.log10(most / c.peak_gain), 1.0), 255.0))


@inner
def _best_of_the_rest(c: Record, row: int, column: int, level: int, down: int) -> tuple[int, int]:
    known: Any = np.int64(_runners_up(c)[row, column, level])
    if known and is_up(c, known // 256):
        return known // 256, known % 256
    station, code = _scan(c, row, column, level, down)
    if stations_down(c) == 1:
        _runners_up(c)[row, column, level] = 256 * station + code
    return station, code


@inlined
def prefetch_cell(c: Record, row: int, column: int, level: int, any_down: bool) -> None:
    prefetch(_best_servers(c)[row, column, level], 0)
    if any_down:
        prefetch(_runners_up(c)[row, column, level:], 0)


@inlined
def best_in_cell(c: Record, row: int, column: int, level: int) -> tuple[int, int]:
    """The table's station and the code of its gain, or a scan's if that station is down."""
    station: Any = np.int64(_best_servers(c)[row, column, level, _STATION])
    code: Any = np.int64(_best_servers(c)[row, column, level, _CODE])
    if is_up(c, station):
        return station, code
    station, scanned = _best_of_the_rest(c, row, column, level, station)
    return station, scanned if code != NO_FLY else NO_FLY


@inner
def best_server_at(c: Record, point: Vector, level: int) -> tuple[int, int]:
    row, column = cell_under(c, point)
    return best_in_cell(c, row, column, level)


@kernel
def fill_best_server(constants: Array, forbidden: Array, table: Array) -> None:
    c, best = constants[0], 0
    for row in range(c.rows):
        for column in range(c.columns):
            for level in range(LEVELS):
                best, code = _scan(c, row, column, level, best)
                table[row, column, level, _STATION] = best
                table[row, column, level, _CODE] = NO_FLY if forbidden[row, column] else code
