"""The step of `sca` that chooses stations.

The handover rule decides who serves a UAV, so to choose a station is to choose a place in its cell.
"""

import math
from typing import NamedTuple

import numpy as np

from lawn_gym.city.policies.sca.paths import (
    ACCELERATION,
    SHARPNESS,
    SPEED,
    SQUARINGS,
    ZONE_MARGIN,
    PathProblem,
)
from lawn_gym.maths.compiled import inner, kernel
from lawn_gym.support.checks import Array

# In ceilings: the cost of a step for each squared cell, and the most for one in a zone or
# beside another UAV.
_EFFORT, _ZONE, _CROWD = 0.004, 1.0, 0.2
_NEAR = 120.0  # m
_TRIALS, _MOVED = 7, 3  # the trials for each UAV, and the most UAVs that one moves


class _Costs(NamedTuple):
    """Each array is (x, y, z)."""

    station: Array  # that of a lone UAV
    cost: Array  # the share of that station's time which a ceiling's worth of capacity takes
    penalty: Array


@inner
def _open_span(x: int, depth: int, ends: Array, gone: float, left: float) -> tuple[int, int]:
    """The range of y within `gone` cells of the start, and within `left` of the goal."""
    (start, goal), south, north = ends, depth, 0
    for y in range(depth):
        if (x - start[0]) ** 2 + (y - start[1]) ** 2 <= gone**2 and _miss(goal, x, y) <= left:
            south, north = min(south, y), y + 1
    return south, north


@inner
def _miss(goal: Array, x: int, y: int) -> float:
    return math.sqrt((x - goal[0]) ** 2 + (y - goal[1]) ** 2) * (goal[0] >= 0)


@inner
def _keep_better(before: Array, effort: float, move: int, best: Array, moves: Array) -> None:
    for j in range(len(best)):
        better = before[j] - effort > best[j]
        best[j] = before[j] - effort if better else best[j]
        moves[j] = move if better else moves[j]


@kernel
def _best_cells(grid: _Costs, loads: Array, tolls: Array, ends: Array, reach: Array) -> Array:
    """One UAV's cells, by Viterbi's algorithm. Step t moves it by up to `reach[t]` cells.

    `loads`, (steps, stations), sums the others' costs, and `tolls` is (steps, x, y). `ends` holds
    the first cell and the last, or −1 if that is free.
    """
    (width, depth, levels), steps, (start, goal) = grid.cost.shape, len(loads), ends
    totals = np.full((steps + 1, width, depth, levels), -np.inf, np.float32)
    came = np.empty((steps + 1, width, depth, levels, 3), np.int8)
    totals[0, start[0], start[1], start[2]] = 0.0
    direct = math.hypot(start[0] - goal[0], start[1] - goal[1])
    # All cells with one x form a row, whose loops use SIMD.
    rows = totals.reshape(steps + 1, width, -1)
    bests, worths, moves = (
        np.empty(depth * levels),
        np.empty(depth * levels),
        np.empty(depth * levels, np.int64),
    )
    for t in range(steps):
        powers, gone, level_moves = loads[t] ** SHARPNESS, reach[: t + 1].sum(), _within(reach[t])
        left, everyone = max(reach[t + 1 :].sum(), direct - 0.7 * gone) + 2, powers.sum()
        for x in range(width):
            south, north = _open_span(x, depth, ends, gone, left)
            bests.fill(-np.inf)
            moves.fill(len(level_moves) // 2)
            for move, (dx, dy) in enumerate(level_moves):
                low, high = max(south, dy) * levels, min(north, depth + dy) * levels
                if 0 <= x - dx < width and low < high:
                    before = rows[t, x - dx, low - dy * levels : high - dy * levels]
                    effort = _EFFORT * (dx * dx + dy * dy)
                    _keep_better(before, effort, move, bests[low:high], moves[low:high])
            for y in range(south, north):
                for z in range(levels):
                    station = grid.station[x, y, z]
                    own = (loads[t, station] + grid.cost[x, y, z]) ** SHARPNESS
                    worths[y * levels + z] = max(everyone - powers[station], 0.0) + own
            _smooth_minima(worths[south * levels : north * levels])
            for y in range(south, north):
                for z in range(levels):
                    j = y * levels + z
                    best, (dx, dy), climb = bests[j], level_moves[moves[j]], 0
                    for dz in range(max(-1, z + 1 - levels), min(1, z) + 1):
                        total = totals[t, x - dx, y - dy, z - dz]
                        total -= _EFFORT * (dx * dx + dy * dy + dz * dz)
                        if total > best:
                            best, climb = total, dz
                    best += worths[j]
                    if t == steps - 1 and goal[0] >= 0:
                        best -= _miss(goal, x, y) + abs(z - goal[2])
                    totals[t + 1, x, y, z] = best - grid.penalty[x, y, z] - tolls[t, x, y]
                    came[t + 1, x, y, z] = dx, dy, climb
    cells, last = np.empty((steps + 1, 3), np.int64), totals[steps].argmax()
    if totals[steps].max() == -np.inf:
        return cells[:0]
    cells[steps] = last // (depth * levels), last // levels % depth, last % levels
    for t in range(steps, 0, -1):
        cells[t - 1] = cells[t] - came[t, cells[t, 0], cells[t, 1], cells[t, 2]]
    return cells


@kernel
def _within(reach: float) -> list[tuple[int, int]]:
    """The level moves of at most so many cells. The one in the middle stays."""
    span = range(-int(reach), int(reach) + 1)
    return [(dx, dy) for dx in span for dy in span if dx * dx + dy * dy <= reach**2]


@inner
def _smooth_minima(sums: Array) -> None:
    """Raise each to the power −1/SHARPNESS, by square roots, which use SIMD."""
    for _ in range(SQUARINGS):
        for j in range(len(sums)):
            sums[j] = math.sqrt(sums[j])
    for j in range(len(sums)):
        sums[j] = 1 / sums[j]


def choose_stations(problem: PathProblem, paths: Array, generator: np.random.Generator) -> Array:
    """Other places for the waypoints, each in the cell of its chosen station.

    Each trial takes a few UAVs out, and gives one after another its best stations.
    """
    grid, count, best, most = problem.grid, paths.shape[1], paths, -np.inf
    cost = 1 / np.maximum(grid.capacity / problem.model.physics.ceiling, 1e-3)
    costs = _Costs(grid.station, cost, _ZONE * (grid.room < ZONE_MARGIN))
    for _ in range(_TRIALS * count):
        moved = generator.permutation(count)[: generator.integers(1, _MOVED + 1)]
        tried, present = best.copy(), ~np.isin(range(count), moved)
        for k in moved:
            cells = _best_for(problem, costs, k, tried[1:, present], _CROWD * generator.random())
            if len(cells):
                tried[1:, k] = grid.points[*cells[1:].T]
            present[k] = True
        value = problem.worth(tried[None], 1)[0][0]
        value -= _EFFORT * np.sum(np.diff(tried[..., :2], axis=0) ** 2) / grid.cell**2
        if value > most:
            best, most = tried, value
    return best


def _best_for(problem: PathProblem, costs: _Costs, k: int, others: Array, crowd: float) -> Array:
    """The cells of UAV k, beside others whose waypoints are (steps, n, 3)."""
    grid, now, scenario, step = problem.grid, problem.now, problem.scenario, problem.step
    times, loads = np.arange(len(others)), np.zeros((len(others), problem.model.num_stations))
    served = grid.look_up(costs.station, others)
    np.add.at(loads, (times[:, None], served), grid.look_up(costs.cost, others))
    # The grid knows no beams, and UAVs that fly near each other catch each other's.
    x, y = (np.exp(-(((others[..., i, None] - grid.axes[i]) / _NEAR) ** 2)) for i in (0, 1))
    speeds = ACCELERATION * scenario.max_acceleration * step * (times + 0.5)
    reach = np.minimum(speeds, SPEED * scenario.max_speed) * step / grid.cell + 1e-9
    ends = np.array([grid.nearest(now.position[k]), [-1, -1, -1]])
    if scenario.destinations is not None:
        ends[1], reach = grid.nearest(now.destination[k]), np.minimum(reach, reach[::-1])
    return _best_cells(costs, loads, crowd * x.swapaxes(1, 2) @ y, ends, reach)
