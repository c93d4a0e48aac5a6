"""Rician fading of the serving link, and the quality that a fading beam keeps within a probability.

With F the fade's distribution, a link of quality B·peak fails at q with probability E[F(q/B)].
F(q/B) is at most F(q)·B^(−s), where s is the steepest slope of ln F over ln q, and for a Gaussian
error E[B^(−s)] has a bound in closed form. See docs/city-model.md.
"""

import functools
import math
from typing import Any

import numpy as np
from scipy import special

from lawn_gym.city.model.belief import Fade
from lawn_gym.city.model.link.beam import Beam, beam_quality, worst_loss
from lawn_gym.maths.compiled import Record, inner
from lawn_gym.support.checks import Array

# A `Fade` holds down to this share of its probability.
_LEAST_SHARE = 0.02
# If the beam can lose more than this, an even split of the probability may promise more.
_MILD = 0.4


@inner
def power(c: Record, scatter: Array, line_of_sight: bool) -> float:
    """A fade of mean 1, from two standard normal draws. A blocked link has no direct part."""
    direct = c.direct_share if line_of_sight else 0.0
    spread = math.sqrt(0.5 * (1 - direct))
    return (math.sqrt(direct) + spread * scatter[0]) ** 2 + (spread * scatter[1]) ** 2


def _noncentral_chi_square() -> tuple[Any, Any]:
    """The `ppf` and `pdf` of `scipy.stats.ncx2`, whose import would be a third of a warm start."""
    own = vars(getattr(special, "_ufuncs", special))
    if "_ncx2_pdf" in own:
        return own.get("_ncx2_ppf", special.chndtrix), own["_ncx2_pdf"]
    from scipy.stats import ncx2

    return ncx2.ppf, ncx2.pdf


@functools.lru_cache(maxsize=4096)
def rician(decibels: float | None, probability: float) -> Fade:
    if decibels is None:
        return Fade(1.0, 1.0, 1.0)
    quantile, density = _noncentral_chi_square()
    direct = 2 * 10 ** (decibels / 10)
    below = np.geomspace(_LEAST_SHARE * probability, probability, 16)
    chances = np.append(below, np.geomspace(probability, 0.99, 128))
    levels = quantile(chances, 2, direct)
    slopes = levels * density(levels, 2, direct) / chances
    # The slope is smooth and has one peak, so these margins cover what lies between the samples.
    return Fade(levels[15] / (direct + 2), 0.999 * slopes[:16].min(), 1.005 * slopes.max())


@functools.cache
def _distribution(decibels: float) -> tuple[Array, Array]:
    """ln F over the logarithm of the level, for interpolation."""
    from scipy.stats import ncx2

    direct, levels = 2 * 10 ** (decibels / 10), np.geomspace(1e-30, 1e-2, 200, endpoint=False)
    levels = np.append(levels, np.geomspace(1e-2, 30, 20_000))
    return np.log(levels), np.log(np.maximum(ncx2.cdf(levels * (direct + 2), 2, direct), 1e-300))


def chance_below(decibels: float | None, levels: Array, line_of_sight: Array) -> Array:
    """The probability of a fade under each level. Without fading it is 0 or 1."""
    if decibels is None:
        return (levels > 1).astype(float)
    logs = np.interp(np.log(np.maximum(levels, 1e-300)), *_distribution(decibels), left=-np.inf)
    return np.where(line_of_sight, np.exp(logs), -np.expm1(-levels))


@inner
def rayleigh(probability: float) -> Fade:
    """F(x) ≤ x. That holds for every Rician fade too, so it also covers a link that is clear."""
    return Fade(probability, 1.0, 1.0)


@inner
def _moment(beam: Beam, t: float) -> float:
    """A bound on the mean of exp(t·loss), where a negative loss counts as 0."""
    major, minor = 1 - 2 * t * beam.major, 1 - 2 * t * beam.minor
    if not major > 0:
        return math.inf
    shift = 0.5 * t * t * (beam.along**2 / major + beam.across**2 / minor)
    gains = t * math.sqrt((beam.along**2 + beam.across**2) / (2 * math.pi))
    return math.exp(min(shift, 100.0)) / math.sqrt(major * minor) + gains


@inner
def faded_quality(
    c: Record, beam: Beam, fade: Fade, whole: float, probability: float, confidence_radius: float
) -> float:
    """The quality that fails with `probability` at most, of the `whole` that `fade` is for."""
    share, worst, quality = probability / whole, worst_loss(beam, confidence_radius), 0.0
    if worst < 1:
        # −ln(1 − loss) is convex, so it lies under its chord up to the worst loss.
        chord = -math.log1p(-worst) / worst if worst > 0 else 1.0
        left = share / _moment(beam, fade.steepest * chord)
        if left >= _LEAST_SHARE:
            quality = beam.peak * fade.level * left ** (1 / fade.flattest)
    if worst > _MILD or not quality:
        deepest = fade.level * (0.5 * share) ** (1 / fade.flattest)
        quality = max(quality, deepest * beam_quality(c, beam, 0.5 * probability))
    return quality
