"""Propagation from a station to a point. No other physics reads the shadows or the laws.

The path gain at a distance d is g·g₀·(λ/4π)²/max(d, 10 m)². The functions here give the *excess
gain* g over free space, as a ratio of powers. The constant g₀ is the greatest that a scenario has,
and is built into its link budget, so g never exceeds 1. It comes from a radio map if there is one,
and otherwise from a law and the shadows.
"""

import math
from typing import NamedTuple

from lawn_gym.city.model.belief import Belief, error_radius, half_widths
from lawn_gym.city.model.ground import cell_under, for_each_station, station_position
from lawn_gym.city.model.link.antenna import NEAREST
from lawn_gym.city.model.link.resources import is_up, station_states
from lawn_gym.city.model.propagation import blockage, laws, tabulated
from lawn_gym.city.model.vectors import ZERO, Vector, dot, minus, norm
from lawn_gym.maths.compiled import Record, inlined, inner
from lawn_gym.support.checks import Array


class Location(NamedTuple):
    """A point with its cell, which all stations share."""

    point: Vector
    row: int
    column: int
    nodes: Vector  # on the radio map's grid


@inlined
def locate(c: Record, point: Vector) -> Location:
    row, column = cell_under(c, point)
    return in_cell(c, point, row, column)


@inlined
def in_cell(c: Record, point: Vector, row: int, column: int) -> Location:
    """As `locate`, for a point whose cell is known."""
    return Location(point, row, column, tabulated.on_grid(c, point) if c.has_radio_map else ZERO)


@inlined
def shadow_height(c: Record, station: int, at: Location) -> float:
    """The least z, in m, from which the station is in line of sight over this cell."""
    return blockage.height(c, station, at.row, at.column)


@inlined
def prefetch_cell(c: Record, row: int, column: int) -> None:
    """Send for what the gains over a cell will read."""
    blockage.prefetch_cell(c, row, column)


@inner
def prefetch_ball(c: Record, belief: Belief) -> None:
    """Send for what the bounds over the confidence ellipsoid will read."""
    blockage.prefetch_ball(c, belief.centre, error_radius(belief))


@inner
def highest_shadow(c: Record, station: int, at: Location, cells: int) -> float:
    """The same over the square of twice so many cells round it."""
    rows = max(at.row - cells, 0), min(at.row + cells, c.rows)
    columns = max(at.column - cells, 0), min(at.column + cells, c.columns)
    return blockage.highest(c, station, rows, columns)


@inlined
def has_line_of_sight(c: Record, station: int, at: Location) -> bool:
    if c.sight_by_gain:
        return _level(c, station, at) >= c.sight_level
    return at.point[2] >= shadow_height(c, station, at)


@inlined
def excess_gain(c: Record, station: int, at: Location, line_of_sight: bool) -> float:
    """At a point, for a link that is clear or blocked. A radio map holds the blockage itself."""
    if c.has_radio_map:
        return math.exp(_level(c, station, at))
    if c.path_loss == laws.FREE_SPACE:
        return laws.free_space(c, line_of_sight)
    offset = minus(at.point, station_position(c, station))
    return laws.factor(c, dot(offset, offset), at.point[2], line_of_sight)


@inner
def unobstructed_gain(c: Record, station: int, at: Location) -> float:
    """As if nothing stood in the way. On a radio map it is at least that of free space."""
    gain = excess_gain(c, station, at, True)
    return max(gain, 10 ** (c.least_extra_loss / 10)) if c.has_radio_map else gain


@inlined
def out_of_range(c: Record, station: int, point: Vector, threshold: float) -> bool:
    """Whether g/d² is sure to stay under `threshold`, by the horizontal distance alone."""
    east, north, _ = minus(point, station_position(c, station))
    return threshold * (east * east + north * north) >= 1


@inner
def least_gains(c: Record, station: int, belief: Belief) -> tuple[float, float]:
    """Those that hold throughout the confidence ellipsoid: in line of sight, and blocked."""
    if c.has_radio_map:
        least = math.exp(_least_level(c, station, belief.centre, half_widths(belief)))
        return least, least
    if c.path_loss == laws.FREE_SPACE:
        return 1.0, c.blocked_gain
    radius, offset = error_radius(belief), minus(belief.centre, station_position(c, station))
    square, low = (norm(offset) + radius) ** 2, belief.centre[2] - radius
    return laws.factor(c, square, low, True), laws.factor(c, square, low, False)


@inner
def blockage_probability(c: Record, station: int, belief: Belief, enough: float) -> float:
    """A bound on the probability of no line of sight within the ellipsoid. It stops at `enough`."""
    if c.sight_by_gain:
        return 0.0 if is_clear_throughout(c, station, belief) else 1.0
    if not has_line_of_sight(c, station, locate(c, belief.centre)):
        return 1.0
    return blockage.probability(c, station, belief, enough)


@inner
def is_clear_throughout(c: Record, station: int, belief: Belief) -> bool:
    if c.sight_by_gain:
        return _least_level(c, station, belief.centre, half_widths(belief)) >= c.sight_level
    return blockage.is_clear(c, station, belief)


@inner
def greatest_gains(c: Record, centre: Vector, radius: float, out: Array) -> None:
    """Each station's greatest within a ball. For a radius of 0 they are those at its centre.

    These are the gains of interference, so a station that is down has none.
    """
    if c.has_radio_map:
        box = radius, radius, radius
        tabulated.bound(c, (0, c.num_stations), centre, box, tabulated.GREATEST, out)
        for station in range(c.num_stations):
            out[station] = math.exp(out[station]) * is_up(c, station)
        return
    blockage.lowest(c, centre, radius, out)
    if c.path_loss == laws.FREE_SPACE:  # With nothing to read from `c`, this loop can use SIMD.
        states, blocked = station_states(c), laws.free_space(c, False)
        for station in range(len(states)):
            gain = 1.0 if centre[2] + radius >= out[station] else blocked
            out[station] = gain * (states[station].share > 0)
        return
    for station in range(c.num_stations):
        out[station] = _over_ball(c, station, centre, radius, centre[2] + radius >= out[station])
        out[station] *= is_up(c, station)


@inlined
def approximate_greatest_gain(c: Record, station: int, at: Location, radius: float) -> float:
    """A quick `greatest_gains` for one station. It reads one cell, so it is exact at a point."""
    if c.has_radio_map:
        return math.exp(_level(c, station, at)) * is_up(c, station)
    line_of_sight = at.point[2] + radius >= shadow_height(c, station, at)
    return _over_ball(c, station, at.point, radius, line_of_sight) * is_up(c, station)


@inner
def approximate_least_gain(
    c: Record, station: int, at: Location, radius: float
) -> tuple[float, bool]:
    """A quick `least_gains` within a ball, from five cells, and whether all of them are clear."""
    (x, y, z), aside = at.point, 0.8 * radius
    clear = z - radius >= shadow_height(c, station, at)
    if clear:
        south, west = cell_under(c, (x - aside, y - aside, z))
        north, east = cell_under(c, (x + aside, y + aside, z))
        for row, column in ((south, west), (south, east), (north, west), (north, east)):
            clear &= z >= blockage.height(c, station, row, column)
    if c.has_radio_map:
        least = _least_level(c, station, at.point, (aside, aside, aside))
        return math.exp(least), least >= c.sight_level if c.sight_by_gain else clear
    return excess_gain(c, station, at, clear), clear


@inlined
def _over_ball(c: Record, station: int, centre: Vector, radius: float, in_sight: bool) -> float:
    if c.path_loss == laws.FREE_SPACE:
        return laws.free_space(c, in_sight)
    nearest = max(norm(minus(centre, station_position(c, station))) - radius, NEAREST)
    square = c.inr_gain / (c.inr_gain / nearest**2)  # This rounding keeps episodes bit for bit.
    return laws.factor(c, square, centre[2] + radius, in_sight)


@inner
def _level(c: Record, station: int, at: Location) -> float:
    return tabulated.level(c, station, at.nodes)


@inner
def _least_level(c: Record, station: int, centre: Vector, half: Vector) -> float:
    levels = for_each_station()
    tabulated.bound(c, (station, station + 1), centre, half, tabulated.LEAST, levels)
    return levels[station]
