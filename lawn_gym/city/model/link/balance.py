"""Balanced handover: UAVs move, one at a time, to even out the stations' work.

A UAV's cost at a station is 1 over its rate with all that the station has for this network.
"""

from lawn_gym.city.model.belief import Belief
from lawn_gym.city.model.link import budget, resources
from lawn_gym.city.model.link.promise import (
    BEST_WIDTH,
    CandidateLink,
    handover_metric,
    promise,
    promised_gain,
    station_gain,
)
from lawn_gym.city.model.propagation import has_line_of_sight, locate
from lawn_gym.maths.compiled import Record, inner
from lawn_gym.support.checks import Array

# A move must lower the 4-norm of its two stations' costs by 3%, which pays for the handover.
_MIN_IMPROVEMENT = 0.97**4
# In seconds for each bit/Hz. A link that promises nothing must not overflow the fourth power.
_MAX_COST = 1e30


@inner
def _cost(c: Record, station: int, gain: float, belief: Belief) -> float:
    rate = budget.full_rate(c, budget.signal_quality(c, 1.0, gain) * belief.fade.level, 1.0)
    rate *= resources.station_states(c)[station].share
    return 1 / max(rate / c.total_bandwidth, 1 / _MAX_COST)


@inner
def cost_of(c: Record, link: CandidateLink, belief: Belief) -> float:
    """It uses the handover metric, so that a station that would find a lost UAV can take it."""
    at = locate(c, belief.centre)
    gain = station_gain(c, link.station, at, 0.0)
    line_of_sight = has_line_of_sight(c, link.station, at)
    metric = handover_metric(c, promised_gain(c, link.quality, belief), gain, line_of_sight)
    return _cost(c, link.station, metric, belief)


@inner
def best_move(
    c: Record, now: CandidateLink, cost: float, belief: Belief, others: Array
) -> tuple[CandidateLink, float]:
    """The link to take, and its cost. `others` holds each station's costs without this UAV."""
    at = locate(c, belief.centre)
    best, threshold = (now, cost), _MIN_IMPROVEMENT
    left, with_it = others[now.station] ** 4, (others[now.station] + cost) ** 4
    for station in range(len(others)):
        before, load = with_it + others[station] ** 4, others[station]
        gain = station_gain(c, station, at, 0.0)
        if (
            station != now.station
            and resources.is_up(c, station)
            and left + (load + _cost(c, station, gain, belief)) ** 4 < threshold * before
        ):
            link = promise(c, station, BEST_WIDTH, belief)
            there = cost_of(c, link, belief)
            if left + (load + there) ** 4 < threshold * before:
                best, threshold = (link, there), (left + (load + there) ** 4) / before
    return best
