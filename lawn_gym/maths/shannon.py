"""The rate of a link, from its channel quality α in Hz/W."""

import math

from lawn_gym.maths.compiled import inner


@inner
def rate(quality: float, power: float, bandwidth: float) -> float:
    """b·log₂(1 + p·max(α, 0)/b), in bit/s."""
    return bandwidth * math.log1p(power * max(quality, 0.0) / bandwidth) / math.log(2.0)


@inner
def needed_quality(target: float, power: float, bandwidth: float) -> float:
    """The α at which `rate` equals `target`."""
    return math.expm1(target * math.log(2.0) / bandwidth) * bandwidth / power
