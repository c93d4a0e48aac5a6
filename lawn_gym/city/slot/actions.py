"""The groups in which an agent allocates. One copy's `entries` are (groups, K), or empty."""

import math

from lawn_gym.maths.compiled import Record, inner
from lawn_gym.support.checks import Array

POWER, BANDWIDTH, STATION, WIDTH = range(4)
# The station entries that pick the first, second and third station of a block.
PICKS = (0.0, 1.0, -1.0)


@inner
def picked(station_entry: float) -> int:
    """The place in the block whose pick is nearest, with a third of the range for each."""
    return 1 if station_entry > 1 / 3 else 2 if station_entry < -1 / 3 else 0


@inner
def width_of(c: Record, entries: Array, k: int) -> int:
    """An entry of 0 or less takes the narrowest beam, 1 the widest, and the rest lie evenly."""
    if c.widest == 1:
        return 1
    part = min(max(entries[WIDTH, k], 0.0), 1.0)
    return 1 << int(part * math.log2(c.widest) + 0.5)


@inner
def width_entry(c: Record, width: int) -> float:
    return math.log2(width) / max(math.log2(c.widest), 1.0)
