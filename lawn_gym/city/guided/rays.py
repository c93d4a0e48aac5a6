"""Where a held move leads, and how exposed a UAV would be there to the others' beams."""

import math

import numpy as np

from lawn_gym.city.guided.steering import way_of
from lawn_gym.city.model import propagation
from lawn_gym.city.model.flight import autopilot, motion
from lawn_gym.city.model.flight.motion import Flat
from lawn_gym.city.model.ground import station_position
from lawn_gym.city.model.link.promise import station_gain
from lawn_gym.city.model.propagation import locate
from lawn_gym.city.model.vectors import dot, load, minus, store, times
from lawn_gym.city.navigation import routes, script
from lawn_gym.city.navigation.survey import survey_at
from lawn_gym.maths.compiled import Record, inlined, inner
from lawn_gym.maths.memory import on_stack
from lawn_gym.support.checks import Array

# Each is a move along the route and to its left, in top speeds. The last one hovers.
_HEADINGS = np.radians([0, 30, -30, 65, -65, 110, -110, 180])
RAYS = np.array([*zip(np.cos(_HEADINGS), np.sin(_HEADINGS), strict=True), (0, 0)])
TIMES = np.array([0.0, 3.0, 7.0, 13.0])  # in s: the present, and then each point of a ray
POINTS = len(TIMES) - 1
POINT = np.dtype(
    [
        ("position", "f8", 3),
        ("row", "i8"),
        ("column", "i8"),
        ("needed", "f8"),  # the height that sees the best station
        ("slack", "f8"),
        ("station", "i8"),
        ("gain", "f8"),
        ("steering", "f8", 3),  # the unit vector from that station
        ("strength", "f8"),  # the gain times the squared distance
    ]
)
_LANES = 4 * math.ceil((len(RAYS) + 1) / 4)  # the rays and the held move, in whole SIMD registers
_lanes = on_stack(_LANES)
# A beam counts as this many radians wide, over the elements of a panel's side. Sideways it is
# also blurred by so many radians, since the others' paths are guessed.
_WIDTH, _BLUR = 0.8, 0.1
# A gain counts as at least this share of the peak.
_FAINTEST = 1e-5


@inlined
def slack_of(c: Record, way: Flat, velocity: Flat, allowed: float) -> float:
    """The seconds until the deadline rule takes over, or 0 without destinations."""
    return (allowed - routes.SPARE - autopilot.level_time(c, way, velocity)) * c.has_destinations


@inlined
def _flown(c: Record, way: Flat, velocity: Flat, move: Flat, seconds: float) -> tuple[Flat, Flat]:
    """The mean and the last velocity. It does not pass the end of the route."""
    along = move[0] * c.max_speed
    if c.has_destinations:
        along = min(along, math.sqrt(way[0] ** 2 + way[1] ** 2) / (seconds + 1))
    wanted = script.turned(script.course(way), (along, move[1] * c.max_speed))
    after = motion.accelerate(c, velocity, wanted, seconds)
    return motion.midway(velocity, after), after


@inlined
def _half_step(
    c: Record, way: Flat, velocity: Flat, move: Flat, slack: float, allowed: float, seconds: float
) -> tuple[Flat, Flat, float]:
    """As `_flown`, and the slack after it. The UAV turns for home once its slack is spent."""
    mean, after = _flown(c, way, velocity, move, seconds)
    then = slack_of(c, motion.remaining(c, way, mean, seconds), after, allowed)
    if then < 0:
        kept = max(slack, 0.0) / (max(slack, 0.0) - then)
        homeward = kept * move[0] + 1 - kept, kept * move[1]
        mean, after = _flown(c, way, velocity, homeward, seconds)
    return mean, after, max(then, 0.0)


@inner
def trace_rays(c: Record, uav: Record, held: Flat, points: Array) -> None:
    """Fill the `points`, (len(RAYS) + 1, POINTS), of each ray and then of the `held` move.

    The rays advance side by side, so that their roots and divisions use SIMD.
    """
    position, velocity = load(uav.estimated_position), (uav.velocity[0], uav.velocity[1])
    way, allowed = way_of(c, uav, position), script.time_allowed(c, uav)
    along, left, slack = _lanes(), _lanes(), _lanes()
    x, y, east, north, way_x, way_y = _lanes(), _lanes(), _lanes(), _lanes(), _lanes(), _lanes()
    for n in range(_LANES):
        along[n], left[n] = (RAYS[n, 0], RAYS[n, 1]) if n < len(RAYS) else held
        x[n], y[n] = position[0], position[1]
        east[n], north[n] = velocity
        way_x[n], way_y[n] = way
        slack[n] = slack_of(c, way, velocity, allowed)
    for j in range(POINTS):
        seconds = (TIMES[j + 1] - TIMES[j]) / 2
        for _ in range(2):
            allowed -= seconds
            for n in range(_LANES):
                way, velocity, move = (way_x[n], way_y[n]), (east[n], north[n]), (along[n], left[n])
                mean, after, slack[n] = _half_step(
                    c, way, velocity, move, slack[n], allowed, seconds
                )
                moved = motion.advance(c, (x[n], y[n], 0.0), (mean[0], mean[1], 0.0), seconds)
                x[n] = min(max(moved[0], -c.half_width), c.half_width)
                y[n] = min(max(moved[1], -c.half_depth), c.half_depth)
                east[n], north[n] = after
            for n in range(len(points)):
                routes.prefetch_route(c, uav, x[n], y[n])
            for n in range(len(points)):
                way_x[n], way_y[n] = way_of(c, uav, (x[n], y[n], position[2]))
        for n in range(len(points)):
            point, surveyed = points[n, j], survey_at(c, x[n], y[n])
            station = points[n, j - 1].station if j else uav.station
            if station != surveyed.runner_up or 10 ** (surveyed.lead / 10) > c.hysteresis:
                station = surveyed.best
            point.station, point.needed, point.slack = station, surveyed.height, slack[n]
            store(point.position, (x[n], y[n], position[2]))
            lift(c, point, position[2])


@inner
def lift(c: Record, point: Record, height: float) -> None:
    """Put a point at this height, or at the one that it needs, and aim its station's beam."""
    position = point.position[0], point.position[1], max(height, point.needed)
    at, offset = locate(c, position), minus(position, station_position(c, point.station))
    point.position[2], point.row, point.column = position[2], at.row, at.column
    point.gain = max(station_gain(c, point.station, at, 0.0), _FAINTEST * c.peak_gain)
    square = max(dot(offset, offset), 1.0)
    point.strength = point.gain * square
    store(point.steering, times(offset, 1 / math.sqrt(square)))


@inlined
def exposure(c: Record, source: Record, victim: Record) -> float:
    """About the power of the beam to one point at another, over that of the other's own beam.

    The beam falls as 1/(1 + θ²/w²) in each of its two angles, and with the cosine between them.
    """
    position = load(victim.position)
    offset = minus(position, station_position(c, source.station))
    along = dot(offset, load(source.steering))
    if along <= 0:
        return 0.0
    inverse = 1 / math.sqrt(max(dot(offset, offset), 1.0))
    cosine, up = along * inverse, (offset[2] * inverse - source.steering[2]) ** 2
    aside, narrow = max(2 - 2 * cosine - up, 0.0), (_WIDTH / c.antennas) ** 2
    wide, at = narrow + _BLUR**2, propagation.in_cell(c, position, victim.row, victim.column)
    excess = propagation.approximate_greatest_gain(c, source.station, at, 0.0)
    power = source.strength * excess * inverse * inverse * cosine * narrow * wide
    return power / ((narrow + up) * (wide + aside) * victim.gain)
