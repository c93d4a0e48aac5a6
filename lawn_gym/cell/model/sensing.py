"""The radar: azimuth and range, their noise and their derivatives."""

import math

from lawn_gym.cell.model.channel import OVERHEAD_SQUARED
from lawn_gym.maths.compiled import Record, inner

# (azimuth in rad, range in m), or a quantity of each
Echo = tuple[float, float]
# A measurement's gradient and Hessian in position: (x, y, xx, xy, yy)
Derivatives = tuple[float, float, float, float, float]


@inner
def measure(x: float, y: float, altitude: float) -> Echo:
    return math.atan2(y, x), math.sqrt(x * x + y * y + altitude * altitude)


@inner
def variances(
    c: Record, x: float, y: float, altitude: float, power: float, bandwidth: float
) -> Echo:
    square = x * x + y * y
    loss = square + altitude * altitude
    if c.echo_exponent == 4:
        loss *= loss
    elif c.echo_exponent != 2:
        loss **= 0.5 * c.echo_exponent
    sine_squared = max(y * y / square, 1e-12) if square > OVERHEAD_SQUARED else 1.0
    return (
        c.azimuth_noise * loss / (power * sine_squared),
        c.range_noise * loss / (power * bandwidth),
    )


@inner
def position_fix(echo: Echo, variance: Echo, altitude: float) -> tuple[float, float, float]:
    """The position (x, y) that an echo gives alone, and a bound on its deviation along any axis."""
    square = max(echo[1] ** 2 - altitude**2, 0.0)
    blur = 2 * abs(echo[1]) * math.sqrt(variance[1]) + variance[1]  # the deviation of `square`
    # Azimuth noise pulls the mean toward overhead. Undone, the errors average out over slots.
    angular = min(variance[0], 100.0)
    radius = math.sqrt(square) * math.exp(0.5 * angular)
    total = (square + blur) * math.expm1(angular) + blur * blur / (square + blur)
    return radius * math.cos(echo[0]), radius * math.sin(echo[0]), math.sqrt(total)


@inner
def derivatives(x: float, y: float, altitude: float) -> tuple[Derivatives, Derivatives]:
    """Those of the azimuth and of the range, away from overhead."""
    square = x * x + y * y
    a, r = 1 / square, 1 / math.sqrt(square + altitude * altitude)
    u, v = x * a, y * a
    s, t = x * r, y * r
    return (
        (-v, u, 2 * u * v, v * v - u * u, -2 * u * v),
        (s, t, (1 - s * s) * r, -s * t * r, (1 - t * t) * r),
    )


@inner
def wrap(angle: float) -> float:
    """The same angle in (−π, π]."""
    return angle - 2 * math.pi * math.ceil(angle / (2 * math.pi) - 0.5)
