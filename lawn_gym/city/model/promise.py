"""The channel quality that holds with probability 1 − ε, and the station that serves a UAV."""

from typing import NamedTuple

import numpy as np

from lawn_gym.city.model import antenna
from lawn_gym.city.model.beam import beam_quality, beam_toward
from lawn_gym.city.model.blockage import WIDEST, shadow_bound
from lawn_gym.city.model.ground import Chart, sees, under
from lawn_gym.city.model.vectors import Matrix, Vector, dot, load, minus
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array

# The share of ε that lies outside the ellipsoid within which the bounds hold.
OUTSIDE = 0.02
# Blockage may take this much of what is left.
_BLOCKAGE = 0.9
# Among links that promise nothing, a UAV still needs the one whose echo will find it.
_TIE_BREAK = 1e-9


class Cloud(NamedTuple):
    """Where a UAV is believed to be in a slot, and how sure its link must be."""

    centre: Vector
    covariance: Matrix  # Λ
    epsilon: float
    reach: float  # the deviations of the ellipsoid that leaves out OUTSIDE·ε


@kernel
def make_scratch() -> Array:
    return np.empty(WIDEST)


@inner
def promised_quality(
    c: Record, chart: Chart, spokes: Array, station: int, cloud: Cloud, scratch: Array
) -> float:
    """α in Hz/W: with blockage paid for out of ε, or as if blocked, whichever is more."""
    centre, covariance, epsilon, reach = cloud
    beam = beam_toward(c, minus(centre, load(chart.stations[station])), covariance, reach)
    budget = (1 - OUTSIDE) * epsilon
    clear = beam_quality(beam, spokes, budget)
    if not (clear > 0 and sees(chart.shadows[under(c, chart.shadows, centre)][station], centre[2])):
        return clear * c.blocked_gain
    most = _BLOCKAGE * budget
    shadow = shadow_bound(c, chart.shadows, station, centre, covariance, reach, most, scratch)
    if shadow >= most:
        return clear * c.blocked_gain
    if shadow == 0:
        return clear
    return max(beam_quality(beam, spokes, budget - shadow), clear * c.blocked_gain)


@inner
def gain_above(
    c: Record, stations: Array, shadows: Array, station: int, position: Vector, bar: float
) -> float:
    """A perfect beam's gain with blockage, or 0 if distance alone keeps it from passing `bar`."""
    offset = minus(position, load(stations[station]))
    blocked = 1.0 if sees(shadows[station], position[2]) else c.blocked_gain
    if blocked <= bar * dot(offset, offset):
        return 0.0
    return blocked * antenna.aimed_gain(c, offset)


@inner
def associate(
    c: Record, chart: Chart, spokes: Array, serving: int, cloud: Cloud, scratch: Array
) -> tuple[int, float]:
    """The station and its quality. `serving`, unless it is −1, stays within the hysteresis."""
    shadows, count = chart.shadows[under(c, chart.shadows, cloud.centre)], len(chart.stations)
    best, quality, bar = serving, 0.0, 0.0
    station = max(serving, 0)
    for _ in range(count):
        gain = gain_above(c, chart.stations, shadows, station, cloud.centre, bar)
        if gain > bar:
            offer = promised_quality(c, chart, spokes, station, cloud, scratch)
            merit = (offer / c.link_gain + _TIE_BREAK * gain) / (1 + _TIE_BREAK)
            merit *= c.hysteresis if station == serving else 1.0
            if merit > bar:
                best, quality, bar = station, offer, merit
        station = station + 1 if station + 1 < count else 0
    return best, quality
