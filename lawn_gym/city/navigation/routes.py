"""The way to a destination round the no-fly zones, as a table of detours."""

import math
from typing import Any

import numpy as np

from lawn_gym.city.maps.site import cells_of
from lawn_gym.city.maps.tables import MapTables
from lawn_gym.city.model.flight import autopilot, motion
from lawn_gym.city.model.flight.motion import Flat
from lawn_gym.city.model.ground import interpolate, nearest_zone, prefetch_nodes
from lawn_gym.city.model.vectors import Vector
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.maths.memory import pointer, table
from lawn_gym.support.checks import Array

# A table's cell is this many of the map's.
COARSER = 2
# A route keeps this far from zones where it can, in m.
_CLEARANCE = 13.0
# A policy turns for its destination this many seconds before the autopilot would take over.
SPARE = 1.5
_POOL_BYTES = 1 << 28


_detours = table("detours", np.float32, 2)  # a UAV's own: the route's length less the distance
_NO_DETOURS = np.zeros((2, 2), np.float32)


def shape_of(tables: MapTables) -> tuple[int, int]:
    """The rows and columns of a coarse table."""
    rows, columns = tables.arrays["heights"].shape
    return -(-rows // COARSER), -(-columns // COARSER)


@inner
def coarse_centre(c: Record, row: int, column: int) -> Flat:
    rows, columns = -(-c.rows // COARSER), -(-c.columns // COARSER)
    x, y = column + 0.5 - 0.5 * columns, row + 0.5 - 0.5 * rows
    return x * COARSER * c.cell, y * COARSER * c.cell


def assign_no_routes(fleets: Array) -> None:
    """For UAVs without destinations, whose `detours` no kernel reads."""
    fleets["detours"] = pointer("detours", _NO_DETOURS)


def later_kernels(constants: Array) -> dict[Any, tuple[Any, ...]]:
    """Those that `Routes` calls, with arguments of the right types."""
    room = np.zeros((2, 2))
    return {_fill_room: (constants, room), _fill_detours: (room, 1.0, 0, 0, _NO_DETOURS)}


class Routes:
    """The tables of detours that were needed lately, one for each cell that held a destination."""

    def __init__(self, tables: MapTables) -> None:
        self._cell = tables.constants[0]["cell"] * COARSER
        self._room = np.empty(np.maximum(shape_of(tables), 2))
        _fill_room(tables.constants, self._room)
        self._known: dict[tuple[int, int], tuple[Array, tuple[int, ...]]] = {}

    def assign(self, fleets: Array) -> None:
        """Point each UAV to its `detours`, which last until the next call."""
        rows, columns = cells_of(self._room.shape, self._cell, fleets["destination"].reshape(-1, 3))
        wanted = list(zip(rows.tolist(), columns.tolist(), strict=True))
        if missing := set(wanted) - self._known.keys():
            if len(self._known) * self._room.size * 4 > _POOL_BYTES:
                self._known = {cell: self._known[cell] for cell in set(wanted) - missing}
            for cell in missing:
                detours = np.empty(self._room.shape, np.float32)
                _fill_detours(self._room, self._cell, *cell, detours)
                self._known[cell] = detours, pointer("detours", detours)
        pointers = [self._known[cell][1] for cell in wanted]
        fleets["detours"] = np.reshape(pointers, fleets["detours"].shape)


@kernel
def _fill_room(constants: Array, room: Array) -> None:
    """Each cell's distance from the nearest zone."""
    c, (rows, columns) = constants[0], room.shape
    cell = COARSER * c.cell
    for row in range(rows):
        for column in range(columns):
            x, y = (column + 0.5 - 0.5 * columns) * cell, (row + 0.5 - 0.5 * rows) * cell
            room[row, column] = nearest_zone(c, x, y)[0]


@inner
def _in_sight(room: Array, cell: float, row: int, column: int, down: int, across: int) -> bool:
    """Whether a straight line over so many cells keeps its clearance from the zones."""
    length, done = math.sqrt(down * down + across * across), 0.0
    while done < length - 1.5:
        part = done / length
        spare = room[int(row + part * down + 0.5), int(column + part * across + 0.5)] - _CLEARANCE
        if spare < 0:
            return False
        done += max(spare / cell - 1, 0.7)
    return True


@kernel
def _fill_detours(room: Array, cell: float, goal_row: int, goal_column: int, out: Array) -> None:
    """How much longer than the straight line the way is, by sweeps of the eikonal equation."""
    rows, columns = room.shape
    length, known = np.full((rows + 2, columns + 2), 1e12), np.empty((rows, columns), np.bool_)
    for row in range(rows):
        for column in range(columns):
            down, across = goal_row - row, goal_column - column
            out[row, column] = cell * math.sqrt(down * down + across * across)
            known[row, column] = _in_sight(room, cell, row, column, down, across)
            if known[row, column]:
                length[row + 1, column + 1] = out[row, column]
    calm, sweep = 0, 0
    while calm < 4:
        calm, sweep = calm + 1, sweep + 1
        for i in range(rows):
            row = i if sweep % 4 < 2 else rows - 1 - i
            for j in range(columns):
                column = j if sweep % 2 else columns - 1 - j
                if known[row, column]:
                    continue
                # Near a zone the way counts longer, so that it leads outward.
                step = cell * (1 + 10 * min(max(1 - room[row, column] / _CLEARANCE, 0.0), 2.0) ** 2)
                a = min(length[row, column + 1], length[row + 2, column + 1])
                b = min(length[row + 1, column], length[row + 1, column + 2])
                new = min(a, b) + step
                if abs(a - b) < step:
                    new = 0.5 * (a + b + math.sqrt(2 * step * step - (a - b) ** 2))
                if new < length[row + 1, column + 1] - 0.05:
                    length[row + 1, column + 1], calm = new, 0
    for row in range(rows):
        for column in range(columns):
            out[row, column] = max(length[row + 1, column + 1] - out[row, column], 0.0)


@inner
def prefetch_route(c: Record, uav: Record, x: float, y: float) -> None:
    """Send for what `route_vector` will read. A batch has too many tables for the cache."""
    if c.has_destinations:
        prefetch_nodes(_detours(uav), COARSER * c.cell, x, y)


@inner
def route_vector(c: Record, uav: Record, position: Vector) -> Flat:
    """A vector as long as the route, in the direction in which it starts."""
    x, y = uav.destination[0] - position[0], uav.destination[1] - position[1]
    distance, cell = math.sqrt(x * x + y * y), COARSER * c.cell
    if distance < 2.5 * cell:
        return x, y
    detour = east = north = 0.0
    if c.has_destinations:
        detour, east, north = interpolate(_detours(uav), cell, position[0], position[1])
    x, y = x / distance - east, y / distance - north
    # Turns cost time too: a little for any detour, and up to a reversal for a long one.
    turns = min(6 * detour, 3 * c.max_speed) + min(detour, 2 * c.max_speed**2 / c.max_acceleration)
    scale = (distance + detour + turns) / max(math.sqrt(x * x + y * y), 1e-9)
    return x * scale, y * scale


@inner
def deadline_rule(
    c: Record, way: Flat, rise: float, velocity: Flat, wanted: Vector, allowed: float, step: float
) -> Vector:
    """`wanted`, or the velocity along the route once a `step` of it would leave too little time."""
    if not c.has_destinations:
        return wanted
    x, y = motion.accelerate(c, velocity, (wanted[0], wanted[1]), step)
    level, climb = (wanted[0], wanted[1]), wanted[2]
    allowed -= SPARE + step
    if autopilot.level_time(c, motion.remaining(c, way, (x, y), step), (x, y)) > allowed:
        level = autopilot.homing(c, way)
    if autopilot.climb_time(c, rise - climb * step) > allowed:
        climb = min(max(rise / step, -c.max_climb), c.max_climb)
    return level[0], level[1], climb
