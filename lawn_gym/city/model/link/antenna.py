"""A station's three panels: which one faces a point, and its gain there.

An element's gain is G = max(exp(−k·(φ² + θ²)), floor), and along each axis an array of n has
δ(κ) = (sin(nπκ/2) / (n·sin(πκ/2)))². An `offset` is a position less the station's, in m. A panel's
rows are its normal and its array axes, so it turns a unit vector into (forward, u, v).
"""

import math

from lawn_gym.city.model.vectors import Matrix, Vector, apply, dot, minus, times
from lawn_gym.maths.compiled import Record, inlined, inner

# The path loss stays as at this distance for anything nearer, in m.
NEAREST = 10.0
_SIN_THIRD = math.sqrt(0.75)


@inlined
def sector(c: Record, offset: Vector) -> int:
    """Which panel's bearing is nearest to that of `offset`: 0, 1 to its left, or 2."""
    x, y = c.bearing_cos, c.bearing_sin
    along, left = x * offset[0] + y * offset[1], x * offset[1] - y * offset[0]
    return (1 if left >= 0 else 2) if 1.5 * along < _SIN_THIRD * abs(left) else 0


@inlined
def facing(c: Record, offset: Vector) -> Matrix:
    """The panel of that sector."""
    x, y, turned = c.bearing_cos, c.bearing_sin, sector(c, offset)
    if turned:
        sin = _SIN_THIRD if turned == 1 else -_SIN_THIRD
        x, y = -0.5 * x - sin * y, sin * x - 0.5 * y
    cos, sin = c.tilt_cos, c.tilt_sin
    return (cos * x, cos * y, sin), (-y, x, 0.0), (-sin * x, -sin * y, cos)


@inner
def direction(panel: Matrix, offset: Vector) -> Vector:
    """(forward, u, v) of a unit vector toward `offset`."""
    square = dot(offset, offset)
    return times(apply(panel, offset), 1 / math.sqrt(square)) if square > 0 else (1.0, 0.0, 0.0)


@inner
def angles(toward: Vector) -> tuple[float, float]:
    """Azimuth and elevation from the panel's normal, in radians."""
    return math.atan2(toward[1], toward[0]), math.asin(min(max(toward[2], -1.0), 1.0))


@inner
def element(c: Record, azimuth: float, elevation: float) -> float:
    """An element's gain over its peak."""
    return max(math.exp(-c.element_curvature * (azimuth**2 + elevation**2)), c.element_floor)


@inner
def element_at_most(c: Record, toward: Vector) -> float:
    """A bound on `element` that needs no angles: each exceeds its sine, and eˣ its series."""
    x = c.element_curvature * (toward[1] ** 2 + toward[2] ** 2)
    return max(1 / (1 + x * (1 + 0.5 * x)), c.element_floor)


@inner
def path_gain(c: Record, toward: Vector, offset: Vector) -> float:
    """The element's gain over its peak, over the squared distance."""
    azimuth, elevation = angles(toward)
    return element(c, azimuth, elevation) / max(dot(offset, offset), NEAREST**2)


@inner
def aimed_gain(c: Record, offset: Vector) -> float:
    """`path_gain` of the panel that faces `offset`."""
    return path_gain(c, direction(facing(c, offset), offset), offset)


@inner
def beam_side(c: Record, width: int) -> float:
    """The elements along each side of a beam that is `width` times as wide as the narrowest."""
    return float(int(c.antennas) // width)


@inner
def array_gain(c: Record, side: float) -> float:
    """That beam's gain over the whole panel's."""
    return (side / c.antennas) ** 2


@inner
def curvature(side: float) -> float:
    """δ_A: along one axis, the pattern at a miss κ is at least 1 − δ_A·κ²."""
    return math.pi**2 * (side**2 - 1) / 12


@inner
def _line(side: float, miss: float) -> float:
    phase = 0.5 * math.pi * miss
    denominator = side * math.sin(phase)
    return 1.0 if abs(denominator) < 1e-9 else (math.sin(side * phase) / denominator) ** 2


@inner
def array_pattern(side: float, steering: Vector, toward: Vector) -> float:
    """The share of its peak gain that a beam along `steering` has in the direction `toward`."""
    miss = minus(toward, steering)
    return _line(side, miss[1]) * _line(side, miss[2])


@inner
def local(c: Record, station: Vector, aim: Vector, position: Vector) -> Vector:
    """The direction of `position` at the station's panel that faces `aim`."""
    return direction(facing(c, minus(aim, station)), minus(position, station))
