"""The interference at many probe balls at once, in loops that use SIMD."""

from typing import NamedTuple

import numpy as np

from lawn_gym.city.model.ground import station_position
from lawn_gym.city.model.link import interference
from lawn_gym.city.model.link.interference import Source, View
from lawn_gym.city.model.vectors import Vector
from lawn_gym.maths.compiled import Record, inlined, inner, kernel
from lawn_gym.support.checks import Array

# The rows of `Probes.balls`: each ball, and its view from the station of the last `look_from`.
_X, _Y, _Z, _RADIUS, _TOWARD_X, _TOWARD_Y, _TOWARD_Z, _SPREAD, _GAIN, _ROWS = range(10)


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
def add_beam(c: Record, source: Source, watts: float, balls: Array, inrs: Array) -> None:
    for j in range(len(inrs)):
        inrs[j] += watts * interference.beam_inr(c, source, _view(balls, j))


@inner
def add_ground_users(c: Record, balls: Array, inrs: Array) -> None:
    for j in range(len(inrs)):
        inrs[j] += interference.ground_inr(c, _view(balls, j))
