"""What each of the paper's four schemes makes of a predicted position in the coming slot."""

from lawn_gym.city.model import propagation
from lawn_gym.city.model.belief import Belief, error_radius
from lawn_gym.city.model.ground import station_position
from lawn_gym.city.model.link import antenna, budget, interference, resources
from lawn_gym.city.model.link.antenna import NEAREST
from lawn_gym.city.model.link.beam import beam_toward, worst_loss
from lawn_gym.city.model.link.promise import (
    BEST_WIDTH,
    CandidateLink,
    handover_metric,
    promise,
    promised_gain,
    station_gain,
)
from lawn_gym.city.model.propagation import has_line_of_sight, locate
from lawn_gym.city.model.radar import cross_section, echoes, illumination, tracking
from lawn_gym.city.model.vectors import diagonal, inverse, minus, norm, summed, trace, with_outer
from lawn_gym.maths.compiled import Record, inner
from lawn_gym.support.checks import Array

IWS, CE, R_MAX, PCRB_MIN = range(4)
# Where a link promises nothing, a perfect beam's quality still shows the way.
_TIE_BREAK = 1e-9
# With fading, CE gives this share of ε to the fade, and the rest to its ellipsoid.
CE_FADE = 0.5


@inner
def ellipsoid_link(c: Record, station: int, belief: Belief) -> CandidateLink:
    """CE: the least quality within the confidence ellipsoid. Any shadow there blocks the link."""
    offset, width, best, most = minus(belief.centre, station_position(c, station)), 1, 1, 0.0
    while width <= c.widest:
        beam = beam_toward(c, offset, belief, width)
        quality = beam.peak * max(1 - worst_loss(beam, belief.confidence_radius), 0.0)
        if quality >= most:
            best, most = width, quality
        width *= 2
    clear, blocked = propagation.least_gains(c, station, belief)
    if most and propagation.is_clear_throughout(c, station, belief):
        return CandidateLink(station, best, most * clear * belief.fade.level)
    return CandidateLink(
        station, best, most * blocked * (CE_FADE * belief.epsilon if c.fading else 1.0)
    )


@inner
def best_link(c: Record, scheme: int, uav: Record, belief: Belief) -> tuple[int, CandidateLink]:
    """The rank among the UAV's `candidates` of the one that would serve it, and its link."""
    at = locate(c, belief.centre)
    best, threshold = (0, CandidateLink(uav.candidates[0], 1, 0.0)), 0.0
    for rank, station in enumerate(uav.candidates):
        gain = station_gain(c, station, at, threshold) if station >= 0 else 0.0
        if gain <= threshold:
            continue
        link = CandidateLink(station, 1, budget.signal_quality(c, 1.0, gain))
        if scheme == IWS:
            link = promise(c, station, BEST_WIDTH, belief)
        elif scheme == CE:
            link = ellipsoid_link(c, station, belief)
        metric = handover_metric(
            c, promised_gain(c, link.quality, belief), gain, has_line_of_sight(c, station, at)
        )
        if metric > threshold:
            quality = link.quality + budget.signal_quality(c, 1.0, _TIE_BREAK * gain)
            best = rank, CandidateLink(station, link.width, quality)
            threshold = metric * (1.0 if rank else c.hysteresis)
    return best


@inner
def noise_rise(c: Record, scheme: int, fleet: Array, k: int, station: int, belief: Belief) -> float:
    """1 + I from the other beams. Only IWS and CE allow for the tracking error."""
    ball = belief.centre, error_radius(belief) if scheme in (IWS, CE) else 0.0
    return 1 + interference.interference_bound(c, fleet, k, station, *ball)


@inner
def predicted_pcrb(
    c: Record, link: CandidateLink, share: float, tracking_share: float, belief: Belief
) -> tuple[float, float]:
    """The PCRB after the coming slot's echoes, in m², and the chance that none is detected.

    The PCRB is the trace of the position's covariance. Each echo counts by its chance.
    """
    point, sender = belief.centre, station_position(c, link.station)
    information = summed(inverse(belief.covariance), diagonal(c.navigation_weight), 1.0)
    outward, missed = norm(minus(point, sender)), 1.0
    across = 2 * trace(belief.covariance) / (3 * max(outward, NEAREST) ** 2)
    power = share * c.total_power * illumination.mean_share(c, link.width, across)
    power *= resources.echo_factor(c, tracking_share)
    least = c.detection_threshold / (cross_section.MOST if c.fluctuates else 1.0)
    sent = echoes.Transmission(link.station, point, power)
    listeners, snrs = found = echoes.Detections(echoes.listener_list(), echoes.snr_list())
    for rank in range(echoes.detect_echoes(c, sent, point, echoes.MEAN, least, found)):
        listener, chance = station_position(c, listeners[rank]), 1.0
        if c.fluctuates:
            chance = cross_section.chance_above(snrs[rank] / c.detection_threshold)
        snr, missed = max(snrs[rank], c.detection_threshold), missed * (1 - chance)
        variance = echoes.variances(c, snr, share * c.total_bandwidth)
        weights = tracking.echo_weights(variance, 0.0, outward, norm(minus(point, listener)))
        slopes = echoes.jacobian(antenna.facing(c, minus(point, listener)), sender, listener, point)
        for row in range(3):
            information = with_outer(information, slopes[row], chance * weights[row])
    return trace(inverse(information)), missed
