"""The downlink: beam alignment and channel quality."""

import math

from lawn_gym.maths.compiled import Record, inner

# Within 1 µm of the point above the base station there is no bearing.
OVERHEAD_SQUARED = 1e-12


@inner
def bearing_cosine(x: float, y: float) -> float:
    """cos θ, or 0 overhead."""
    square = x * x + y * y
    return x / math.sqrt(square) if square > OVERHEAD_SQUARED else 0.0


@inner
def array_pattern(c: Record, misalignment: float) -> float:
    """δ(κ): the share of the array gain that is left at κ, a difference of bearing cosines."""
    phase = 0.5 * math.pi * misalignment
    denominator = c.antennas * math.sin(phase)
    if abs(denominator) < 1e-9:
        return 1.0
    return (math.sin(c.antennas * phase) / denominator) ** 2


@inner
def true_quality(c: Record, beam: float, x: float, y: float, altitude: float) -> float:
    """α in Hz/W at (x, y) under the true pattern. `beam` is the cosine that the array aims at."""
    pattern = array_pattern(c, beam - bearing_cosine(x, y))
    return c.link_gain * pattern / (x * x + y * y + altitude * altitude)


@inner
def taylor_quality(c: Record, beam: float, x: float, y: float, altitude: float) -> float:
    """α with the pattern taken as 1 − δ_A κ², which turns negative outside the main lobe.

    Written with one root, one division and no branch, so that loops over it vectorise.
    """
    square = x * x + y * y
    along = x if square > OVERHEAD_SQUARED else 0.0
    square = max(square, OVERHEAD_SQUARED)
    miss = beam * math.sqrt(square) - along
    spreading = square * (square + altitude * altitude)
    return c.link_gain * (square - c.beam_curvature * miss * miss) / spreading
