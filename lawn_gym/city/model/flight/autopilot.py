"""From a wanted velocity to one within the drone's limits that still meets the deadline."""

import math

from lawn_gym.city.model.flight import motion
from lawn_gym.city.model.flight.motion import Flat, within
from lawn_gym.city.model.vectors import Vector, minus
from lawn_gym.maths.compiled import Record, inlined, inner

# The deadline is reckoned with these shares of the limits, so that lost time can be made up.
CRUISE, BRAKING = 0.95, 0.8


@inner
def wanted_velocity(c: Record, action: Vector) -> Vector:
    scale = c.max_speed / max(abs(action[0]), abs(action[1]), 1.0)  # so that no square overflows
    x, y = within(action[0] * scale, action[1] * scale, c.max_speed)
    return x, y, min(max(action[2], -1.0), 1.0) * c.max_climb


@inlined
def level_time(c: Record, way: Flat, velocity: Flat) -> float:
    """The seconds to come to rest at the end of `way`. It is exact for a flight along one line."""
    braking, cruise = BRAKING * c.max_acceleration, CRUISE * c.max_speed
    speed = math.sqrt(velocity[0] ** 2 + velocity[1] ** 2)
    x = way[0] - velocity[0] * speed / (2 * braking)
    y = way[1] - velocity[1] * speed / (2 * braking)
    rest = math.sqrt(x * x + y * y)
    # The part of the velocity that points the right way need not be braked and gained again.
    useful = min(max((velocity[0] * x + velocity[1] * y) / max(rest, 1e-12), 0.0), cruise)
    run = rest + useful**2 / braking
    full = run > cruise**2 / braking
    from_rest = run / cruise + cruise / braking if full else 2 * math.sqrt(run / braking)
    return from_rest + (speed - 2 * useful) / braking


@inner
def climb_time(c: Record, rise: float) -> float:
    return abs(rise) / (CRUISE * c.max_climb)


@inner
def time_allowed(c: Record, slots_left: int, deviation: float) -> float:
    """The seconds that the way may take. An uncertain position may yet prove farther off."""
    return slots_left * c.slot_duration - c.reserve - 3 * deviation / c.max_speed


@inner
def stopping_speed(c: Record, distance: float, braking: float) -> float:
    """The speed for this slot from which a UAV stops within `distance`."""
    half = 0.5 * c.slot_duration
    speed = braking * (math.sqrt(half * half + 2 * distance / braking) - half)
    return min(speed, distance / c.slot_duration, c.max_speed)


@inner
def homing(c: Record, way: Flat) -> Flat:
    distance = max(math.sqrt(way[0] ** 2 + way[1] ** 2), 1e-12)
    scale = stopping_speed(c, distance, BRAKING * c.max_acceleration) / distance
    return way[0] * scale, way[1] * scale


@inner
def _inside(c: Record, speed: float, position: float, half: float) -> float:
    """One axis of a wanted velocity, slowed so that the UAV slides along the area's edge."""
    braking = 0.5 * c.max_acceleration
    ahead, behind = half - position, half + position
    most = math.copysign(stopping_speed(c, abs(ahead), braking), ahead)
    least = -math.copysign(stopping_speed(c, abs(behind), braking), behind)
    return min(max(speed, least), most)


@inner
def _overrun(c: Record, position: Vector, velocity: Flat) -> float:
    """How far outside the area a UAV stops, if it flies this slot and then brakes in full."""
    speed = math.sqrt(velocity[0] ** 2 + velocity[1] ** 2)
    step = c.max_acceleration * c.slot_duration
    slots = math.floor(speed / step)
    seconds = c.slot_duration * (slots + 1) * (1 - 0.5 * slots * step / max(speed, 1e-12))
    x, y, _ = motion.advance(c, position, (velocity[0], velocity[1], 0.0), seconds)
    return max(abs(x) - c.half_width, 0.0) + max(abs(y) - c.half_depth, 0.0)


@inner
def _level_flight(c: Record, position: Vector, velocity: Flat, wanted: Flat) -> Flat:
    chosen = motion.accelerate(c, velocity, wanted, c.slot_duration)
    if _overrun(c, position, chosen) > 0:
        braked = motion.accelerate(c, velocity, (0.0, 0.0), c.slot_duration)
        if _overrun(c, position, braked) < _overrun(c, position, chosen):
            return braked
    return chosen


@inner
def steer(
    c: Record, position: Vector, velocity: Flat, wanted: Vector, destination: Vector, allowed: float
) -> Vector:
    """This slot's velocity. After it, the way that is left may take `allowed` seconds."""
    return steer_and_tell(c, position, velocity, wanted, destination, allowed)[0]


@inner
def steer_and_tell(
    c: Record, position: Vector, velocity: Flat, wanted: Vector, destination: Vector, allowed: float
) -> tuple[Vector, bool]:
    """As `steer`, and whether the deadline overruled any part of the wanted velocity."""
    slot, way = c.slot_duration, minus(destination, position)
    x = _inside(c, wanted[0], position[0], c.half_width)
    y = _inside(c, wanted[1], position[1], c.half_depth)
    x, y = _level_flight(c, position, velocity, within(x, y, c.max_speed))
    climb = min(max(wanted[2], (c.floor - position[2]) / slot), (c.top - position[2]) / slot)
    late = late_climb = False
    if c.has_destinations:
        late = level_time(c, motion.remaining(c, (way[0], way[1]), (x, y), slot), (x, y)) > allowed
        late_climb = climb_time(c, way[2] - climb * slot) > allowed
    if late:
        x, y = _level_flight(c, position, velocity, homing(c, (way[0], way[1])))
    climb = way[2] / slot if late_climb else climb
    return (x, y, min(max(climb, -c.max_climb), c.max_climb)), late or late_climb
