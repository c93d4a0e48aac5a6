"""The quality that a beam keeps with a given probability, by IWS across the beam.

Within the confidence ellipsoid the true quality is at least peak·(1 − loss), where the loss is a
convex quadratic of the whitened error across the beam. See docs/city-model.md.
"""

import math
from typing import NamedTuple

import numpy as np

from lawn_gym.city.model.belief import Belief
from lawn_gym.city.model.link import antenna, budget
from lawn_gym.city.model.link.antenna import NEAREST
from lawn_gym.city.model.vectors import ZERO, Vector, apply, dot, moved, norm, times
from lawn_gym.maths.compiled import Record, inner
from lawn_gym.maths.memory import table

# Above this probability the loss would lie below that of the centre, which is not worth finding.
_MOST = 0.4
# Newton's last step goes unchecked. It errs by far less than this share of the probability.
_SPARE = 1e-3
_spokes = table("spokes", np.float64, 2)  # unit vectors, (I, 2)


class Beam(NamedTuple):
    """loss(w) = major·w₀² + minor·w₁² + along·w₀ + across·w₁, for a standard normal w."""

    peak: float  # in Hz/W
    major: float
    minor: float
    along: float
    across: float


@inner
def _element(
    c: Record, azimuth: float, elevation: float, level: float, extent: float
) -> tuple[float, float, float, float]:
    """The element's gain, its loss's slopes sideways and upward, and a bound on its curvature.

    `level` is the cosine of the elevation, and no error exceeds the angle `extent`.
    """
    gain, least = antenna.element(c, azimuth, elevation), level - extent
    if gain <= c.element_floor or least < 0.02:  # At the panel's pole the azimuth has no slope.
        return c.element_floor, 0.0, 0.0, 0.0
    widest = min(abs(azimuth) + extent / least, math.pi)
    curvature = c.element_curvature
    bend = curvature * (1 + widest) / least**2
    return gain, 2 * curvature * azimuth / level, 2 * curvature * elevation, bend


@inner
def beam_toward(c: Record, offset: Vector, belief: Belief, width: int) -> Beam:
    """A beam of this width, aimed at `offset`, for the position error of `belief`."""
    covariance, radius = belief.covariance, belief.confidence_radius
    side = antenna.beam_side(c, width)
    distance, panel = norm(offset), antenna.facing(c, offset)
    stretch = radius * math.sqrt(max(dot(offset, apply(covariance, offset)), 0.0)) / distance**2
    if not stretch < 0.5:  # The ellipsoid reaches half way to the station.
        return Beam(0.0, 1.0, 1.0, 0.0, 0.0)
    toward = antenna.direction(panel, offset)
    azimuth, elevation = antenna.angles(toward)
    level = math.sqrt(toward[0] ** 2 + toward[1] ** 2)
    cos, sin = (toward[0] / level, toward[1] / level) if level > 1e-9 else (1.0, 0.0)
    sideways = moved(times(panel[1], cos), panel[0], -sin)
    upward = moved(times(panel[2], level), moved(times(panel[0], cos), panel[1], sin), -toward[2])

    # The Cholesky factor [[a, 0], [b, d]] of the angular error, as seen from the nearest point.
    scale, spread = 1 / (distance * (1 - stretch)) ** 2, apply(covariance, sideways)
    a = math.sqrt(max(scale * dot(sideways, spread), 1e-60))
    b = scale * dot(upward, spread) / a
    d = math.sqrt(max(scale * dot(upward, apply(covariance, upward)) - b * b, 1e-60))
    total = a * a + b * b + d * d
    extent = radius * math.sqrt(total)

    # The arrays are blind to the part of an error that lies along the panel's normal.
    first, second = a * sin + b * toward[2] * cos, d * toward[2] * cos
    skew = math.sqrt(max(1 - toward[0] ** 2, 0.0))
    miss = radius * math.sqrt(max(total - first**2 - second**2, 0.0))
    gain, aside, up, bend = _element(c, azimuth, elevation, level, extent)
    swing = math.sqrt(aside * aside + up * up) * extent
    sharp = antenna.curvature(side) * (1 + swing)
    even = sharp * (1 + skew * miss + (skew * extent) ** 2 / 4) + 1 + 4 * swing / 3 + bend
    xx, yy = even * (a * a + b * b) - sharp * first**2, even * d * d - sharp * second**2
    xy = even * b * d - sharp * first * second

    half = 0.5 * (xx - yy)
    gap = math.sqrt(half * half + xy * xy)
    x, y = (half + gap, xy) if half >= 0 else (xy, gap - half)  # along the major axis
    length = math.sqrt(x * x + y * y)
    x, y = (x / length, y / length) if length > 0 else (1.0, 0.0)
    slope = a * aside + b * up, d * up
    major = 0.5 * (xx + yy) + gap
    return Beam(
        budget.signal_quality(c, antenna.array_gain(c, side), gain)
        / max(distance * (1 + stretch), NEAREST) ** 2,
        major,
        max(major - 2 * gap, 1e-12 * major),
        abs(x * slope[0] + y * slope[1]),
        abs(x * slope[1] - y * slope[0]),
    )


@inner
def beam_over_ball(c: Record, offset: Vector, radius: float, side: float) -> Beam:
    """A beam without loss, whose peak is the least quality in a ball.

    It takes the true main lobe, so it still promises something where the quadratic has reached 0.
    """
    distance = norm(offset)
    angle = math.asin(min(radius / max(distance, 1e-9), 1.0))
    azimuth, elevation = antenna.angles(antenna.direction(antenna.facing(c, offset), offset))
    steepest, gain = abs(elevation) + angle, c.element_floor
    if steepest < 0.5 * math.pi:
        gain = antenna.element(c, abs(azimuth) + angle / math.cos(steepest), steepest)
    # The logarithm of the pattern is concave in the squared miss, so an axis is the worst way.
    gain *= antenna.array_pattern(side, ZERO, (0.0, angle, 0.0)) * (side * angle < 2)
    peak = (
        budget.signal_quality(c, antenna.array_gain(c, side), gain)
        / max(distance + radius, NEAREST) ** 2
    )
    return Beam(peak, 1e-30, 1e-30, 0.0, 0.0)


@inner
def _mass(c: Record, beam: Beam, loss: float) -> tuple[float, float]:
    """A bound on the probability of a greater loss, and how fast it falls with the loss.

    The region within the loss is convex, so it holds the chord between two spokes' crossings.
    """
    spokes = _spokes(c)
    count = len(spokes)
    chord = 0.5 * (1 + spokes[1, 0])  # cos² of half the angle between spokes
    mass = fall = 0.0
    first = last = (0.0, 0.0)
    for j in range(count):
        x, y = spokes[j, 0], spokes[j, 1]
        square, slope = beam.major * x * x + beam.minor * y * y, beam.along * x + beam.across * y
        root = math.sqrt(slope * slope + 4 * square * loss)
        radius = 2 * loss / (slope + root) if slope > 0 else (root - slope) / (2 * square)
        tail = math.exp(-min(0.5 * chord * radius * radius, 200.0))
        here = tail, chord * radius / root * tail
        if j:
            worse = here if here[0] > last[0] else last
            mass, fall = mass + worse[0], fall + worse[1]
        else:
            first = here
        last = here
    worse = first if first[0] > last[0] else last
    return (mass + worse[0]) / count, (fall + worse[1]) / count


@inner
def worst_loss(beam: Beam, radius: float) -> float:
    """A bound on the loss within `radius` deviations."""
    return (beam.major * radius + math.sqrt(beam.along**2 + beam.across**2)) * radius


@inner
def beam_quality(c: Record, beam: Beam, probability: float) -> float:
    """The quality that fails with this probability at most."""
    depth = -math.log(min(probability, _MOST) * (1 - _SPARE))
    loss = worst_loss(beam, math.sqrt(max(2 * depth - 2, 0.5)))
    if not (beam.peak > 0 and loss < 100):
        return 0.0
    # Newton's method. ln(−ln mass) is nearly a straight line in ln loss.
    for _ in range(30):
        mass, fall = _mass(c, beam, loss)
        reached = -math.log(mass)
        step = math.log(depth / reached) * reached * mass / (fall * loss)
        loss *= math.exp(min(max(step, -1.0), 1.0))
        if abs(reached - depth) < 0.01:
            return beam.peak * max(1 - loss, 0.0)
    # The whole disc that holds the probability is a bound too.
    return beam.peak * max(1 - worst_loss(beam, math.sqrt(2 * depth)), 0.0)
