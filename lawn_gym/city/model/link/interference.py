"""The interference-to-noise ratio (INR) from a station's beams and its ground users.

A beam of power p gives INR = p·A·δ(κᵤ)·δ(κᵥ)·G·g/d² · `inr_gain`, where κ is the miss in direction
cosines. Each INR here is a bound over a ball, and the inlined functions have no branch or library
call, so that loops use SIMD. At a point, `element_correction` turns the bound into the true INR.
"""

import math
from typing import NamedTuple

from lawn_gym.city.model import ground, propagation
from lawn_gym.city.model.ground import station_position
from lawn_gym.city.model.link import antenna
from lawn_gym.city.model.link.antenna import NEAREST
from lawn_gym.city.model.vectors import Matrix, Vector, apply, load, minus, norm, times
from lawn_gym.maths.compiled import Record, inlined, inner
from lawn_gym.support.checks import Array

# A source under this share of the noise counts at its bound, which saves computing its angles.
FAINT = 0.01


class Source(NamedTuple):
    """A beam."""

    panel: Matrix
    steering: Vector  # in the panel's axes
    side: float  # its elements along each side


class View(NamedTuple):
    """A ball's direction and path gain from a station."""

    toward: Vector  # the unit vector to its centre
    spread: float  # the most that this vector can change within it
    gain: float  # the greatest INR of one watt at the panel's peak


@inner
def source_at(c: Record, offset: Vector, width: int) -> Source:
    panel = antenna.facing(c, offset)
    return Source(panel, antenna.direction(panel, offset), antenna.beam_side(c, width))


@inner
def source_of(c: Record, uav: Record) -> Source:
    offset = minus(load(uav.predicted_position), station_position(c, uav.station))
    return source_at(c, offset, uav.beam_width)


@inlined
def view_of(c: Record, station: Vector, centre: Vector, radius: float, excess: float) -> View:
    """`excess` is the propagation's greatest gain within the ball."""
    offset = minus(centre, station)
    distance = max(norm(offset), 1e-9)
    near = max(distance - radius, 0.0)
    gain = c.inr_gain / max(near, NEAREST) ** 2 * excess
    # The spread is the inequality of Dunkl and Williams.
    return View(times(offset, 1 / distance), 2 * radius / (distance + near), gain)


@inlined
def _sine(x: float) -> float:
    """Taylor's series, within 3e-7 up to 3π/4."""
    s = x * x
    tail = 1 / 362_880 - s * (1 / 39_916_800 - s * (1 / 6_227_020_800))
    return x * (1 - s * (1 / 6 - s * (1 / 120 - s * (1 / 5040 - s * tail))))


@inlined
def least_phase(miss: float, spread: float) -> float:
    """Half the phase step between elements, from the nearest main or grating lobe."""
    return 0.5 * math.pi * max(min(abs(miss), 2 - abs(miss)) - spread, 1e-9)


@inlined
def lobe_at(side: float, phase: float) -> float:
    """Along one axis: the true pattern up to a miss of 1.5/side, and the side lobes' mean beyond.

    That falls steadily up to a miss of 1, and then rises again to the grating lobe at 2.
    """
    return (_sine(min(side * phase, 0.75 * math.pi)) / (side * _sine(phase))) ** 2


@inlined
def lobe(side: float, miss: float, spread: float) -> float:
    return lobe_at(side, least_phase(miss, spread))


@inlined
def _element(c: Record, forward: float) -> float:
    """A bound: azimuth² + elevation² exceeds the squared angle off the normal, eˣ its series."""
    t = max(1 - forward, 0.0)
    x = 0.125 * c.element_curvature * t * (2 + t * (1 / 3 + t * (4 / 45 + t * (1 / 35))))
    root = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24))))
    root *= root
    root *= root
    return max(1 / (root * root), c.element_floor)


@inlined
def beam_angles(source: Source, view: View) -> Vector:
    """The least phase along each axis of the panel, and the greatest cosine off its normal."""
    (panel, steering, _), spread = source, view.spread
    forward, u, v = apply(panel, view.toward)
    across, up = least_phase(u - steering[1], spread), least_phase(v - steering[2], spread)
    return across, up, forward + spread


@inlined
def radiated(c: Record, peak: float, pattern: float, forward: float) -> float:
    return peak * pattern * _element(c, forward)


@inlined
def beam_inr(c: Record, source: Source, view: View) -> float:
    """For each watt of the beam."""
    (across, up, forward), side = beam_angles(source, view), source.side
    peak = view.gain * antenna.array_gain(c, side)
    return radiated(c, peak, lobe_at(side, across) * lobe_at(side, up), forward)


@inlined
def ground_angles(c: Record, view: View) -> tuple[float, float]:
    """The last two of `beam_angles`. These beams point a little down, and at any bearing."""
    forward, _, v = apply(antenna.facing(c, view.toward), view.toward)
    return least_phase(v - c.ground_steering, view.spread), forward + view.spread


@inlined
def ground_inr(c: Record, view: View) -> float:
    """Of all the station's ground users."""
    up, forward = ground_angles(c, view)
    return radiated(c, view.gain * c.ground_power / c.antennas, lobe_at(c.antennas, up), forward)


@inner
def interference_bound(
    c: Record, fleet: Array, k: int, serving: int, centre: Vector, radius: float
) -> float:
    """The bound for one ball, from the ground users and the beams of all of `fleet` but UAV k.

    For a radius of 0 it is the true interference.
    """
    if not c.shared_band:
        return 0.0
    total, gains = 0.0, ground.for_each_station()
    propagation.greatest_gains(c, centre, radius, gains)
    for row in range(len(fleet) + c.num_stations):
        station = fleet[row].station if row < len(fleet) else row - len(fleet)
        if station == serving or (row == k and row < len(fleet)):
            continue
        view = view_of(c, station_position(c, station), centre, radius, gains[station])
        if row < len(fleet):
            source = source_of(c, fleet[row])
            panel, inr = source.panel, fleet[row].power * beam_inr(c, source, view)
        else:
            panel, inr = antenna.facing(c, view.toward), ground_inr(c, view)
        total += (
            inr * element_correction(c, apply(panel, view.toward))
            if not radius and inr > FAINT
            else inr
        )
    return total


@inner
def element_correction(c: Record, toward: Vector) -> float:
    """The true element gain over `_element`'s bound, for this direction at the panel."""
    azimuth, elevation = antenna.angles(toward)
    return antenna.element(c, azimuth, elevation) / _element(c, toward[0])
