"""The state of a UAV. Its fields include those of `info`."""

import numpy as np

from lawn_gym.city.model import propagation
from lawn_gym.city.model.belief import Belief, Fade
from lawn_gym.city.model.link import budget, resources
from lawn_gym.city.model.link.promise import CandidateLink
from lawn_gym.city.model.radar.echoes import TARGET
from lawn_gym.city.model.vectors import Vector, load, load_matrix
from lawn_gym.maths.compiled import Record, inner
from lawn_gym.support.checks import Array

UAV = np.dtype(
    [
        ("key", "u8"),
        ("epsilon", "f8"),
        ("confidence_radius", "f8"),
        ("fade", "f8", 3),  # a Fade
        ("destination", "f8", 3),
        ("estimated_position", "f8", 3),
        ("velocity", "f8", 3),  # as the autopilot last set it
        # The truth less the estimate. The estimated velocity cancels out, so it is not kept.
        ("error", "f8", 6),
        ("position_covariance", "f8", (3, 3)),
        ("candidates", "i8", 3),  # the stations in the observation, or −1
        ("interruption", "f8"),  # the seconds that a handover has still to cost
        ("airtime", "f8"),  # the share of the slot that carried data
        ("data_share", "f8"),  # the airtime before handovers and searches
        ("tracking_share", "f8"),  # τ: the share of its airtime in which its beam is a radar
        ("usual_share", "f8"),  # the scenario's τ
        ("echo_snr", "f8"),  # at the serving station, or 0 if that heard none
        ("beam_width", "i8"),  # over the narrowest
        ("signal", "f8"),  # the promised quality before interference
        ("quality", "f8"),
        ("interference_bound", "f8"),  # the promise's bound on it, over the noise
        ("scatter", "f8", 2),  # the standard normal draws of the fade
        ("true_quality", "f8"),
        ("interference", "f8"),
        ("interfering_station", "i8"),  # that of the strongest interferer, or −1
        ("interfering_uav", "i8"),  # whose beam that is, or −1 for ground users
        ("sinr", "f8"),
        ("silence", "i8"),  # the slots since the last echo
        ("power", "f8"),
        ("bandwidth", "f8"),
        ("outage_capacity", "f8"),
        ("rate", "f8"),
        ("nees", "f8"),
        ("energy", "f8"),
        ("clearance", "f8"),  # how far the truth is from a zone's edge or a lost separation
        ("outage", "?"),
        ("line_of_sight", "?"),
        ("handover", "?"),
        ("breach", "?"),
        ("searching", "?"),
        ("overruled", "?"),
        *TARGET,
    ],
    align=True,
)


@inner
def belief_at(uav: Record, centre: Vector) -> Belief:
    fade = Fade(uav.fade[0], uav.fade[1], uav.fade[2])
    return Belief(centre, load_matrix(uav.covariance), uav.epsilon, uav.confidence_radius, fade)


@inner
def uav_after(indices: Array, count: int, row: int, k: int) -> tuple[int, int]:
    """The copy and the UAV that come k after the first of `indices[row]`, if any do."""
    return indices[min(row + k // count, len(indices) - 1)], k % count


@inner
def prefetch_links(c: Record, uav: Record) -> None:
    """Send for the cells that its promise will read, since a batch's maps outgrow the cache."""
    propagation.prefetch_ball(c, belief_at(uav, load(uav.predicted_position)))


@inner
def set_link(c: Record, uav: Record, link: CandidateLink) -> None:
    uav.station, uav.beam_width, uav.signal = link
    uav.quality = budget.channel_quality(c, link.quality, 1.0)


@inner
def is_searching(c: Record, uav: Record) -> bool:
    return c.search_side > 0 and uav.silence * c.slot_duration >= c.search_after - 1e-9


@inner
def coming_airtime(c: Record, uav: Record) -> float:
    """That of the slot which a UAV is about to fly."""
    handover = min(uav.interruption, c.slot_duration) / c.slot_duration
    searching = 1.0 * is_searching(c, uav)
    return resources.airtime(c, uav.station, uav.tracking_share, handover, searching)


@inner
def realise(c: Record, uav: Record) -> None:
    """Carry data under the true `interference`. `true_quality` comes in as the signal's alone."""
    uav.true_quality = budget.channel_quality(c, uav.true_quality, 1 + uav.interference)
    carry(c, uav, uav.true_quality)


@inner
def carry(c: Record, uav: Record, quality: float) -> None:
    """Score the link at its true quality."""
    uav.sinr = quality * uav.power / uav.bandwidth
    uav.rate = uav.airtime * budget.rate(c, quality, uav.power, uav.bandwidth)
    uav.outage = uav.rate < uav.outage_capacity
