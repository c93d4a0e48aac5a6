"""The script that turns a move along the route into a velocity, round zones and over shadows."""

import math

from lawn_gym.city.model.flight import autopilot, motion
from lawn_gym.city.model.flight.motion import Flat
from lawn_gym.city.model.ground import nearest_zone
from lawn_gym.city.model.vectors import Vector, load
from lawn_gym.city.navigation import routes, tracks
from lawn_gym.city.navigation.survey import survey_at
from lawn_gym.maths.compiled import Record, inner

# How far ahead the script looks for zones and for shadows, in s.
_ZONES, SHADOWS = 3.5, 7.5
_SHADOW_SAMPLES = 16
# It climbs as if it had only this share of its rate, so that it is up in good time.
CLIMB = 0.8
# The seconds that it keeps for giving way. An agent spends all its slack, and the autopilot that
# then takes over avoids nothing.
_GIVING_WAY = 0.5
# A heading swerves round a zone in steps of 10°, by a right angle or a little more.
_SWERVE, _SWERVES = (math.cos(math.radians(10)), math.sin(math.radians(10))), 12


@inner
def time_allowed(c: Record, uav: Record) -> float:
    return autopilot.time_allowed(c, uav.slots_left, uav.deviation) - _GIVING_WAY


@inner
def turned(vector: Flat, by: Flat) -> Flat:
    return vector[0] * by[0] - vector[1] * by[1], vector[0] * by[1] + vector[1] * by[0]


@inner
def course(way: Flat) -> Flat:
    """The route's direction, or east for a UAV with nowhere to go."""
    length = math.sqrt(way[0] ** 2 + way[1] ** 2)
    return (way[0] / length, way[1] / length) if length > 1e-3 else (1.0, 0.0)


@inner
def _side_to_pass(
    c: Record, position: Vector, heading: Flat, done: float, run: float, clearance: float
) -> float:
    """1 to pass on its left a zone that lies from `done` to `run` ahead, −1 on its right, or 0."""
    while done < run:
        x, y = position[0] + done * heading[0], position[1] + done * heading[1]
        room, east, north = nearest_zone(c, x, y)
        if room < clearance:
            return 1.0 if heading[0] * north >= heading[1] * east else -1.0
        done += max(room - clearance, run / 8)
    return 0.0


@inner
def round_zones(
    c: Record, move: Flat, direct: bool, position: Vector, way: Flat, deviation: float
) -> Flat:
    """The velocity of a move, turned to the tangent of a zone that it would soon meet.

    A move is along the route and to its left, in top speeds. A `direct` one stops at the end.
    """
    along, left = move
    speed = c.max_speed * math.sqrt(along * along + left * left)
    heading, run = turned(course(way), course((along, left))), speed * _ZONES
    if c.has_destinations and direct:
        distance = math.sqrt(way[0] ** 2 + way[1] ** 2)
        braking = autopilot.BRAKING * c.max_acceleration
        speed, run = min(speed, autopilot.stopping_speed(c, distance, braking)), min(run, distance)
    room = nearest_zone(c, position[0], position[1])[0]
    # One that is too close already need only come no nearer.
    clearance = min(tracks.margin_for(deviation) + 2, room)
    free = max(room - clearance, run / 8)
    side = _side_to_pass(c, position, heading, free, run, clearance)
    for _ in range(_SWERVES if side else 0):
        heading = turned(heading, (_SWERVE[0], side * _SWERVE[1]))
        if not _side_to_pass(c, position, heading, free, run, clearance):
            break
    return speed * heading[0], speed * heading[1]


@inner
def _height(c: Record, position: Vector, velocity: Flat, wanted: Flat) -> float:
    """The lowest from which the UAV can climb above each shadow ahead before it gets there."""
    x, y, step = position[0], position[1], SHADOWS / _SHADOW_SAMPLES
    height = c.floor
    for j in range(_SHADOW_SAMPLES):
        spare = CLIMB * c.max_climb * step * max(j - 1, 0)
        height = max(height, survey_at(c, x, y).height - spare)
        velocity = motion.accelerate(c, velocity, wanted, step)
        x, y, _ = motion.advance(c, (x, y, 0.0), (velocity[0], velocity[1], 0.0), step)
    return height


@inner
def full_velocity(c: Record, uav: Record, way: Flat, level: Flat, lowest: float) -> Vector:
    """A `level` velocity with its climb, to `lowest` or above, under the deadline rule."""
    position, (x, y) = load(uav.estimated_position), level
    now, slot = (uav.velocity[0], uav.velocity[1]), c.slot_duration
    allowed, rise = time_allowed(c, uav), uav.destination[2] - position[2]
    # The shadows that count are those on the way that the deadline leaves it.
    ahead = routes.deadline_rule(c, way, rise, now, (x, y, 0.0), allowed, max(1.0, slot))
    height = _height(c, position, now, (ahead[0], ahead[1]))
    climb = (max(height, lowest) - position[2]) / slot
    wanted = x, y, min(max(climb, -c.max_climb), c.max_climb)
    return routes.deadline_rule(c, way, rise, now, wanted, allowed, slot)
