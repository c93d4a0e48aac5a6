"""The IWS grid, and the pass over all of its sectors that is right for any spread."""

import math

import numpy as np

from lawn_gym.cell.outage.spread import Spread, offset, quality_off
from lawn_gym.cell.scenario import Scenario
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array

# Rows of the grid table. TAIL[i] is the probability beyond ring i between two adjacent spokes.
COS, SIN, TAIL = range(3)
# Rows of the scratch array. DX and DY step one ring along each spoke. The searches use
# the rows up to FIRST_RING; from there on, row FIRST_RING + i holds ring i.
DX, DY, _VALUES, _MASSES = range(4)
FIRST_RING = 8


def make_grid(scenario: Scenario) -> Array:
    rings, spokes = scenario.rings, scenario.spokes
    grid = np.zeros((3, max(rings, spokes) + 1))
    angles = 2 * np.pi * (np.arange(spokes + 1) % spokes) / spokes
    grid[COS, : spokes + 1], grid[SIN, : spokes + 1] = np.cos(angles), np.sin(angles)
    grid[TAIL, : rings + 1] = scenario.truncation ** ((np.arange(rings + 1) / rings) ** 2) / spokes
    return grid


@kernel
def make_scratch(c: Record) -> Array:
    # The last column repeats spoke 0, which spares the loops a wrap-around.
    return np.empty((FIRST_RING + c.rings + 1, c.spokes + 1))


@inner
def lay_spokes(c: Record, grid: Array, spread: Spread, scratch: Array) -> None:
    width = c.ring_width
    for j in range(c.spokes + 1):
        scratch[DX, j], scratch[DY, j] = offset(spread, width * grid[COS, j], width * grid[SIN, j])


@inner
def evaluate_ring(c: Record, spread: Spread, scratch: Array, ring: float, out: Array) -> None:
    """The quality where each spoke meets `ring`."""
    dx, dy = scratch[DX], scratch[DY]
    for j in range(len(out)):
        out[j] = quality_off(c, spread, ring * dx[j], ring * dy[j])


@inner
def _count(values: Array, level: float) -> int:
    count = 0
    for j in range(len(values) - 1):
        count += values[j] <= level
    return count


@inner
def fill_sectors(
    c: Record, grid: Array, spread: Spread, scratch: Array, level: float, enough: float
) -> float:
    """Store each sector's worst corner, and return the truncation plus the probability of the
    sectors at or below `level`. Stops once that reaches `enough`. The spokes must be laid.
    """
    mass = grid[TAIL, c.rings] * c.spokes
    evaluate_ring(c, spread, scratch, 0.0, scratch[FIRST_RING])
    for i in range(c.rings):
        inside, outside = scratch[FIRST_RING + i], scratch[FIRST_RING + i + 1]
        evaluate_ring(c, spread, scratch, i + 1.0, outside)
        for j in range(len(inside) - 1):
            inside[j] = min(min(inside[j], inside[j + 1]), min(outside[j], outside[j + 1]))
        mass += _count(inside, level) * (grid[TAIL, i] - grid[TAIL, i + 1])
        if mass >= enough:
            break
    return mass


@inner
def full_quantile(
    c: Record, grid: Array, spread: Spread, epsilon: float, floor: float, scratch: Array
) -> float:
    """max(IWS quality, floor), from every sector. The spokes must be laid."""
    mass_low = fill_sectors(c, grid, spread, scratch, floor, epsilon)
    if mass_low >= epsilon:
        return floor
    low, high, count_low = math.inf, -math.inf, 0
    for i in range(c.rings):
        count_low += _count(scratch[FIRST_RING + i], floor)
        for j in range(c.spokes):
            low = min(low, scratch[FIRST_RING + i, j])
            high = max(high, scratch[FIRST_RING + i, j])
    # Counting passes narrow the answer to (low, high], until few sectors are left there.
    low, count_high = max(floor, low - abs(low) - 1), c.rings * c.spokes
    while count_high - count_low > c.spokes:
        level = 0.5 * (low + high)
        if not low < level < high:
            return high
        mass, found = grid[TAIL, c.rings] * c.spokes, 0
        for i in range(c.rings - 1, -1, -1):
            count = _count(scratch[FIRST_RING + i], level)
            mass += count * (grid[TAIL, i] - grid[TAIL, i + 1])
            found += count
        if mass >= epsilon:
            high, count_high = level, found
        else:
            low, count_low, mass_low = level, found, mass
    return _select(c, grid, scratch, low, high, epsilon - mass_low)


@inner
def _select(c: Record, grid: Array, scratch: Array, low: float, high: float, need: float) -> float:
    """Of the sectors in (low, high], the quality at which their sorted mass reaches `need`."""
    values, masses, count = scratch[_VALUES], scratch[_MASSES], 0
    for i in range(c.rings):
        for j in range(c.spokes):
            value = scratch[FIRST_RING + i, j]
            if low < value <= high:
                at = count
                while at > 0 and values[at - 1] > value:
                    values[at], masses[at] = values[at - 1], masses[at - 1]
                    at -= 1
                values[at], masses[at] = value, grid[TAIL, i] - grid[TAIL, i + 1]
                count += 1
    for at in range(count):
        need -= masses[at]
        if need <= 0 or at == count - 1:
            return values[at]
    return high
