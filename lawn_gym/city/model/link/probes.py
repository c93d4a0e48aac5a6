"""The interference at many probe balls at once, in loops that use SIMD."""

from typing import NamedTuple

import numpy as np

from lawn_gym.city.model.ground import station_position
from lawn_gym.city.model.link import antenna, interference
from lawn_gym.city.model.link.interference import Source, View
from lawn_gym.city.model.vectors import Vector
from lawn_gym.maths.compiled import Record, inlined, inner, kernel
from lawn_gym.support.checks import Array

# The rows of `Probes.balls`: each ball, and its view from the station of the last `look_from`.
_X, _Y, _Z, _RADIUS, _TOWARD_X, _TOWARD_Y, _TOWARD_Z, _SPREAD, _GAIN = range(9)
# A source's work goes through these in short loops, of which a processor overlaps more rounds.
_ACROSS, _UP, _FORWARD, _ROWS = range(9, 13)


class Probes(NamedTuple):
    """Each array has a column for each ball."""

    balls: Array
    gains: Array  # a row for each station: its greatest excess gain within the ball
    inrs: Array  # a row for each source


@inner
def padded(count: int) -> int:
    """Spare columns fill a SIMD register."""
    return -(-count // 8) * 8


@kernel
def make_probes(count: int, stations: int, sources: int) -> Probes:
    rows = np.zeros((_ROWS + stations + sources, padded(count)))
    return Probes(rows[:_ROWS], rows[_ROWS : _ROWS + stations], rows[_ROWS + stations :])


@inner
def place(balls: Array, j: int, centre: Vector, radius: float) -> None:
    balls[_X, j], balls[_Y, j], balls[_Z, j] = centre
    balls[_RADIUS, j] = radius


@inner
def look_from(c: Record, station: int, gains: Array, balls: Array) -> None:
    site = station_position(c, station)
    for j in range(len(gains)):
        centre = balls[_X, j], balls[_Y, j], balls[_Z, j]
        toward, spread, gain = interference.view_of(c, site, centre, balls[_RADIUS, j], gains[j])
        balls[_TOWARD_X, j], balls[_TOWARD_Y, j], balls[_TOWARD_Z, j] = toward
        balls[_SPREAD, j], balls[_GAIN, j] = spread, gain


@inlined
def _view(balls: Array, j: int) -> View:
    toward = balls[_TOWARD_X, j], balls[_TOWARD_Y, j], balls[_TOWARD_Z, j]
    return View(toward, balls[_SPREAD, j], balls[_GAIN, j])


@inner
def _turn_into_lobes(side: float, phases: Array, count: int) -> None:
    for j in range(count):
        phases[j] = interference.lobe_at(side, phases[j])


@inner
def add_beam(c: Record, source: Source, watts: float, balls: Array, inrs: Array) -> None:
    across, up, forward, gains = balls[_ACROSS], balls[_UP], balls[_FORWARD], balls[_GAIN]
    for j in range(len(inrs)):
        across[j], up[j], forward[j] = interference.beam_angles(source, _view(balls, j))
    _turn_into_lobes(source.side, across, len(inrs))
    _turn_into_lobes(source.side, up, len(inrs))
    array = antenna.array_gain(c, source.side)
    for j in range(len(inrs)):
        inrs[j] += watts * interference.radiated(c, gains[j] * array, across[j] * up[j], forward[j])


@inner
def add_ground_users(c: Record, balls: Array, inrs: Array) -> None:
    up, forward, gains = balls[_UP], balls[_FORWARD], balls[_GAIN]
    for j in range(len(inrs)):
        up[j], forward[j] = interference.ground_angles(c, _view(balls, j))
    power, side = c.ground_power, c.antennas
    _turn_into_lobes(side, up, len(inrs))
    for j in range(len(inrs)):
        inrs[j] += interference.radiated(c, gains[j] * power / side, up[j], forward[j])
