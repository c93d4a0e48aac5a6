"""Aircraft that the fleet must avoid and cannot steer, as far as the network has tracked them."""

import math

import numpy as np

from lawn_gym.city.model.flight import motion
from lawn_gym.city.model.vectors import Vector, load, minus, moved, norm
from lawn_gym.maths.compiled import Record, inner
from lawn_gym.maths.memory import table

TRACK = np.dtype(
    [
        ("position", "f8", 3),
        ("velocity", "f8", 3),
        ("deviation", "f8"),  # of the position, on three axes
        ("velocity_deviation", "f8"),
        ("separation", "f8"),  # the distance to keep from it; 0 marks the end of the list
    ]
)
NO_TRACKS = np.zeros(1, TRACK)
tracks = table("tracks", TRACK, 1)
# A margin is this, in m, and so many deviations of the position up to a limit.
_MARGIN, _DEVIATIONS, _WIDEST = 3.0, 2.0, 30.0
WIDEST_MARGIN = _MARGIN + _WIDEST


@inner
def margin_for(deviation: float) -> float:
    return _MARGIN + min(_DEVIATIONS * deviation, _WIDEST)


@inner
def any_tracks(c: Record) -> bool:
    return tracks(c)[0].separation > 0


@inner
def intrusion(
    c: Record, start: Vector, end: Vector, seconds: tuple[float, float], deviation: float
) -> float:
    """How far a straight leg comes within the margin of any track, in m, or less than 0.

    The leg is flown between these `seconds` from now, while each track holds its velocity.
    """
    deepest = -math.inf
    for track in tracks(c):
        if not track.separation:
            break
        position, velocity = load(track.position), load(track.velocity)
        first = minus(moved(position, velocity, seconds[0]), start)
        last = minus(moved(position, velocity, seconds[1]), end)
        drift = track.velocity_deviation * seconds[1]
        spread = math.sqrt(deviation**2 + track.deviation**2 + drift**2)
        miss = norm(motion.closest_pass(first, last))
        deepest = max(deepest, track.separation + margin_for(spread) - miss)
    return deepest
