"""The CE channel quality: the worst case over the confidence ellipse."""

import math

from lawn_gym.cell.model.motion import Point
from lawn_gym.cell.outage.spread import Spread, offset, quality_off
from lawn_gym.maths.compiled import Record, inner, kernel

_SAMPLES = 64
_STEP_COS, _STEP_SIN = math.cos(2 * math.pi / _SAMPLES), math.sin(2 * math.pi / _SAMPLES)
_GOLDEN = (math.sqrt(5) - 1) / 2


@inner
def _rim(c: Record, spread: Spread, u: float, v: float, turn: float) -> tuple[float, Point]:
    """The quality and the offset at the whitened point (u, v), turned by atan(turn)."""
    scale = 1 / math.sqrt(1 + turn * turn)
    dx, dy = offset(spread, (u - turn * v) * scale, (v + turn * u) * scale)
    return quality_off(c, spread, dx, dy), (dx, dy)


@inner
def _refine(c: Record, spread: Spread, u: float, v: float) -> tuple[float, Point]:
    """Golden-section search between the samples on either side of (u, v)."""
    far = _STEP_SIN / _STEP_COS
    near = -far
    turn = near + _GOLDEN * (far - near)
    worst = _rim(c, spread, u, v, turn)
    for _ in range(24):
        other = far + _GOLDEN * (near - far)
        trial = _rim(c, spread, u, v, other)
        if trial[0] < worst[0]:
            far, turn, worst = turn, other, trial
        else:
            near, far = far, other
    return worst


@inner
def ellipse_worst(c: Record, spread: Spread, epsilon: float) -> tuple[float, Point]:
    """The least quality on the ellipse that holds 1 − ε, and the offset at which it occurs.

    A positive quality falls with distance along each bearing, so the rim is enough. The rim has
    several local minima; each is refined.
    """
    u, v = math.sqrt(-2 * math.log(epsilon)), 0.0
    before = _rim(c, spread, u * _STEP_COS, -u * _STEP_SIN, 0.0)[0]
    worst = _rim(c, spread, u, v, 0.0)
    here = worst[0]
    for _ in range(_SAMPLES):
        next_u, next_v = u * _STEP_COS - v * _STEP_SIN, v * _STEP_COS + u * _STEP_SIN
        after = _rim(c, spread, next_u, next_v, 0.0)[0]
        if before >= here <= after:
            trial = _refine(c, spread, u, v)
            if trial[0] < worst[0]:
                worst = trial
        u, v, before, here = next_u, next_v, here, after
    return worst


@kernel
def ellipse_probability(c: Record, spread: Spread, level: float) -> float:
    """The least ε whose ellipse keeps the quality at `level` or above."""
    fits, fails = 0.0, 700.0
    for _ in range(60):
        middle = 0.5 * (fits + fails)
        if ellipse_worst(c, spread, math.exp(-middle))[0] >= level:
            fits = middle
        else:
            fails = middle
    return math.exp(-fits)
