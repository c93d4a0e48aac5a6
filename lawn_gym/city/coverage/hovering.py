"""The kernel of coverage: one UAV, alone, that hovers until its filter has settled."""

import math

import numpy as np

from lawn_gym.city.model import propagation
from lawn_gym.city.model.belief import error_radius
from lawn_gym.city.model.ground import station_position
from lawn_gym.city.model.link import antenna, budget, interference, resources
from lawn_gym.city.model.link.promise import CandidateLink, associate, station_gain
from lawn_gym.city.model.propagation import has_line_of_sight, locate
from lawn_gym.city.model.radar import echoes, tracking
from lawn_gym.city.model.vectors import Vector, load, load_matrix, minus, store, trace
from lawn_gym.city.slot.state import belief_at, set_link
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array

# Capacities are in bit/s. `unblocked` has only the distance and the fade against it, `aimed` the
# buildings too, and `interfered` also the ground users of other stations. None has a
# tracking error.
HOVER = np.dtype(
    [("station", "i8"), ("line_of_sight", "?")]
    + [(name, "f8") for name in ("capacity", "tracking_error", "unblocked", "aimed", "interfered")],
    align=True,
)
_SETTLED = 1e-7  # the relative change of a variance in one slot
_LOST = 1e10  # m²
_MOST_SLOTS, _MOST_HANDOVERS = 100_000, 4


@inner
def _settle(c: Record, uav: Record) -> float:
    """Run the filter to its fixed point. Returns the summed variance; infinite if there is none."""
    position = velocity = 0.0
    for _ in range(_MOST_SLOTS):
        tracking.update(c, uav, c.navigation_weight)
        tracking.predict(c, uav.covariance, c.process_noise)
        before = position, velocity
        position = trace(load_matrix(uav.covariance))
        velocity = trace(load_matrix(uav.covariance[3:, 3:]))
        if not position < _LOST:
            break
        if max(abs(before[0] / position - 1), abs(before[1] / velocity - 1)) < _SETTLED:
            return position
    return math.inf


@inner
def _without_error(c: Record, uavs: Array, point: Vector, result: Record) -> None:
    at = locate(c, point)
    unblocked, aimed, best = 0.0, 0.0, 0
    for station in range(c.num_stations):
        offset = minus(point, station_position(c, station))
        clear = propagation.unobstructed_gain(c, station, at)
        unblocked = max(unblocked, clear * antenna.aimed_gain(c, offset))
        gain = station_gain(c, station, at, aimed)
        if gain > aimed:
            aimed, best = gain, station
    fade = belief_at(uavs[0], point).fade.level
    noise = 1 + interference.interference_bound(c, uavs, 0, best, point, 0.0)
    airtime = resources.airtime(c, best, uavs[0].tracking_share, 0.0, 0.0)
    result.unblocked = airtime * budget.full_rate(c, budget.signal_quality(c, fade, unblocked), 1.0)
    result.aimed = airtime * budget.full_rate(c, budget.signal_quality(c, fade, aimed), 1.0)
    result.interfered = airtime * budget.full_rate(c, budget.signal_quality(c, fade, aimed), noise)


@kernel
def hover(constants: Array, uavs: Array, points: Array, results: Array) -> None:
    """Fill `results`, of HOVER. `uavs` is one record to work in, with what follows from ε set."""
    c, uav = constants[0], uavs[0]
    for i in range(len(points)):
        point, result, uav.station = load(points[i]), results[i], 0
        _without_error(c, uavs, point, result)
        store(uav.predicted_position, point)
        store(uav.navigation, point)
        store(uav.true_position, point)
        uav.bandwidth = c.total_bandwidth
        tracking.initialise(c, uav.covariance)
        uav.station = -1
        set_link(c, uav, associate(c, uav.station, belief_at(uav, point)))
        # Should the UAV change stations or widths for ever, the worst of them counts.
        result.capacity = math.inf
        for _ in range(_MOST_HANDOVERS):
            variance = math.inf
            capacity = 0.0
            link = CandidateLink(uav.station, uav.beam_width, 0.0)
            power = c.total_power * antenna.array_gain(c, antenna.beam_side(c, uav.beam_width))
            power *= resources.echo_factor(c, uav.tracking_share)
            detected = echoes.record_echoes(c, uav, power, echoes.MEAN)
            if detected or c.navigation_weight:
                variance = _settle(c, uav)
            if variance < math.inf:
                belief = belief_at(uav, point)
                link = associate(c, uav.station, belief)
                ball = link.station, point, error_radius(belief)
                noise = 1 + interference.interference_bound(c, uavs, 0, *ball)
                searching = 1.0 * (c.search_side > 0 and not detected)
                airtime = resources.airtime(c, link.station, uav.tracking_share, 0.0, searching)
                capacity = airtime * budget.full_rate(c, link.quality, noise)
            settled = link.station == uav.station and link.width == uav.beam_width
            if settled or capacity < result.capacity:
                result.station, result.capacity = link.station, capacity
                result.tracking_error = math.sqrt(variance)
            if settled:
                break
            set_link(c, uav, link)
        result.line_of_sight = has_line_of_sight(c, result.station, locate(c, point))


@kernel
def fill_line_of_sight(constants: Array, points: Array, out: Array) -> None:
    for i in range(len(points)):
        at = locate(constants[0], load(points[i]))
        for station in range(out.shape[1]):
            out[i, station] = has_line_of_sight(constants[0], station, at)
