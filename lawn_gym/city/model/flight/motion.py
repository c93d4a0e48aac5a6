"""The step of motion that the autopilot, the guard and the forecasts share.

The horizontal velocity moves toward the wanted one by at most a·t, and then p′ = p + v·t. A slot
flies at its new velocity. A forecast's longer step flies at a mean of the old and the new.
"""

import math

from lawn_gym.city.model.vectors import Vector, dot, minus, moved
from lawn_gym.maths.compiled import Record, inner

Flat = tuple[float, float]


@inner
def within(x: float, y: float, radius: float) -> Flat:
    length = math.sqrt(x * x + y * y)
    return (x, y) if length <= radius else (x * radius / length, y * radius / length)


@inner
def accelerate(c: Record, velocity: Flat, wanted: Flat, seconds: float) -> Flat:
    x, y = within(wanted[0] - velocity[0], wanted[1] - velocity[1], c.max_acceleration * seconds)
    return velocity[0] + x, velocity[1] + y


@inner
def advance(c: Record, position: Vector, velocity: Vector, seconds: float) -> Vector:
    return moved(position, velocity, seconds)


@inner
def displacement(c: Record, velocity: Flat, seconds: float) -> Flat:
    x, y, _ = advance(c, (0.0, 0.0, 0.0), (velocity[0], velocity[1], 0.0), seconds)
    return x, y


@inner
def midway(before: Flat, after: Flat) -> Flat:
    """The mean velocity under an even acceleration."""
    return (before[0] + after[0]) / 2, (before[1] + after[1]) / 2


@inner
def remaining(c: Record, way: Flat, velocity: Flat, seconds: float) -> Flat:
    """What is left of a way after flying so."""
    x, y = displacement(c, velocity, seconds)
    return way[0] - x, way[1] - y


@inner
def closest_approach(offset: Vector, change: Vector, most: float) -> Vector:
    """The shortest offset + s·change between two aircraft, for s from 0 to `most`."""
    part = -dot(offset, change) / max(dot(change, change), 1e-12)
    return moved(offset, change, min(max(part, 0.0), most))


@inner
def closest_pass(first: Vector, last: Vector) -> Vector:
    """The shortest offset between two aircraft, while it changes evenly from first to last."""
    return closest_approach(first, minus(last, first), 1.0)
