"""The promise, which is the α in Hz/W with P(true α < α) ≤ ε, and the choice of a station.

ε is split among the outside of the confidence ellipsoid, blockage, and the beam with its fade.
"""

from typing import NamedTuple

from lawn_gym.city.model import propagation
from lawn_gym.city.model.belief import OUTSIDE, Belief, Fade, error_radius
from lawn_gym.city.model.ground import station_position
from lawn_gym.city.model.link import antenna, budget, fading, resources
from lawn_gym.city.model.link.beam import (
    Beam,
    beam_over_ball,
    beam_quality,
    beam_toward,
    worst_loss,
)
from lawn_gym.city.model.propagation import Location, has_line_of_sight, locate, out_of_range
from lawn_gym.city.model.vectors import dot, minus
from lawn_gym.maths.compiled import Record, inner

# Blockage may take this much of what is left.
_BLOCKAGE = 0.9
# Among links that promise nothing, the one with the best perfect beam is still the best.
_TIE_BREAK = 1e-9
# In place of a width, this asks for the one that promises most.
BEST_WIDTH = 0


class CandidateLink(NamedTuple):
    """What a station promises a UAV, before any interference."""

    station: int
    width: int  # of the beam, over the narrowest
    quality: float  # α in Hz/W


@inner
def _beam_quantile(c: Record, beam: Beam, belief: Belief, fade: Fade, spent: float) -> float:
    """The quality that the beam and the fade keep, once blockage has `spent` its part of ε."""
    whole = (1 - OUTSIDE) * belief.epsilon
    if c.fading:
        return fading.faded_quality(c, beam, fade, whole, whole - spent, belief.confidence_radius)
    return beam_quality(c, beam, whole - spent)


@inner
def _outage_quality(
    c: Record, beam: Beam, belief: Belief, shadow: float, factors: tuple[float, float]
) -> tuple[float, float]:
    """The quality with blockage paid for out of ε, or as if blocked, whichever is more.

    Also returns what this beam would promise without any error, which bounds the first.
    """
    allowed = (1 - OUTSIDE) * belief.epsilon
    hidden = fading.rayleigh(allowed) if c.fading else belief.fade
    (clear, blocked), most = factors, _BLOCKAGE * allowed
    quality, perfect = 0.0, clear * beam.peak * belief.fade.level
    if shadow < most:
        quality = clear * _beam_quantile(c, beam, belief, belief.fade, shadow)
    elif c.fading and shadow < _BLOCKAGE:
        # A blocked link fails only in a deep fade, so it takes only that part of its probability.
        least = (
            blocked * beam.peak * (1 - worst_loss(beam, belief.confidence_radius)) * most / shadow
        )
        quality = min(least, clear * _beam_quantile(c, beam, belief, belief.fade, most))
        perfect = blocked * beam.peak * most / shadow
    else:
        perfect = blocked * beam.peak * hidden.level
    if quality < blocked * beam.peak * hidden.level:
        quality = max(quality, blocked * _beam_quantile(c, beam, belief, hidden, 0.0))
    return quality, perfect


@inner
def promise(c: Record, station: int, width: int, belief: Belief) -> CandidateLink:
    """At this width, or else at the BEST_WIDTH, which on a tie is the wider."""
    if not resources.is_up(c, station):
        return CandidateLink(station, max(width, 1), 0.0)
    offset, shadow = minus(belief.centre, station_position(c, station)), 1.0
    width, widest = (1, c.widest) if width == BEST_WIDTH else (width, width)
    beam = beam_toward(c, offset, belief, width)
    if beam.peak > 0:
        most = _BLOCKAGE * (1.0 if c.fading else (1 - OUTSIDE) * belief.epsilon)
        shadow = propagation.blockage_probability(c, station, belief, most)
    factors, best = propagation.least_gains(c, station, belief), CandidateLink(station, width, 0.0)
    while True:
        quality, perfect = _outage_quality(c, beam, belief, shadow, factors)
        if c.widest > 1 and worst_loss(beam, belief.confidence_radius) > 1:
            ball = beam_over_ball(c, offset, error_radius(belief), antenna.beam_side(c, width))
            quality = max(quality, _outage_quality(c, ball, belief, shadow, factors)[0])
        best = CandidateLink(station, width, quality) if quality >= best.quality else best
        # A beam of twice the width has a quarter of the gain at most.
        if width >= widest or best.quality > perfect / 4:
            return best
        width *= 2
        beam = beam_toward(c, offset, belief, width)


@inner
def station_gain(c: Record, station: int, at: Location, threshold: float) -> float:
    """G·g/d² of a perfectly aimed beam, in 1/m². It may be 0 if it is under `threshold`.

    A station that is down has none, so whatever looks for a station passes over it.
    """
    if not resources.is_up(c, station):
        return 0.0
    offset = minus(at.point, station_position(c, station))
    excess = propagation.excess_gain(c, station, at, has_line_of_sight(c, station, at))
    square = dot(offset, offset)
    if not excess > threshold * square:
        return 0.0
    toward = antenna.direction(antenna.facing(c, offset), offset)
    if 1.001 * excess * antenna.element_at_most(c, toward) < threshold * square:
        return 0.0
    return excess * antenna.path_gain(c, toward, offset)


@inner
def handover_metric(c: Record, promised: float, perfect: float, line_of_sight: bool) -> float:
    """What a link counts for in a handover, from its promised gain and a perfect beam's.

    A near station promises a lost UAV nothing, but its echo would find it. By the promise alone the
    UAV would stay on a far, blocked link for good, so such a station counts as if it were blocked.
    """
    echo = c.echo_gain * c.total_power * perfect**2
    echo *= resources.echo_factor(c, c.median_tracking_share)
    finds = line_of_sight and c.radar and echo >= c.even_load * c.detection_threshold
    return max(promised, perfect * (c.blocked_gain if finds else _TIE_BREAK))


@inner
def promised_gain(c: Record, quality: float, belief: Belief) -> float:
    """A promised quality on the scale of `station_gain`, with the fade in sight taken out."""
    return quality / budget.signal_quality(c, belief.fade.level, 1.0)


@inner
def associate(c: Record, serving: int, belief: Belief) -> CandidateLink:
    """The strongest station. `serving`, unless it is −1, stays within the hysteresis."""
    at, count = locate(c, belief.centre), c.num_stations
    best, threshold = CandidateLink(max(serving, 0), 1, 0.0), 0.0
    station = max(serving, 0) - 1
    for _ in range(count):
        station = station + 1 if station + 1 < count else 0
        if out_of_range(c, station, belief.centre, threshold):
            continue
        gain = station_gain(c, station, at, threshold)
        if gain > threshold:
            link = promise(c, station, BEST_WIDTH, belief)
            line_of_sight = has_line_of_sight(c, station, at)
            metric = handover_metric(c, promised_gain(c, link.quality, belief), gain, line_of_sight)
            metric *= c.hysteresis if station == serving else 1.0
            if metric > threshold:
                best, threshold = link, metric
    return best
