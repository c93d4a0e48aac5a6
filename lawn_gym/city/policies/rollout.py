"""The planner's approximation of a flight: coarse steps, and one variance for the tracking error.

A plan is a row of waypoints at even times. A UAV pursues a point a little ahead on it, so every
plan can be flown. tests/city/test_planner_model.py holds the link and filter to the simulator's.
"""

import math
from typing import NamedTuple

import numpy as np

from lawn_gym import moved as moved_names
from lawn_gym.city.effects.intruders import outlook
from lawn_gym.city.maps.best_server import best_server_at, decibels
from lawn_gym.city.maps.tables import MapTables
from lawn_gym.city.model import ground, propagation
from lawn_gym.city.model.flight import autopilot, motion
from lawn_gym.city.model.ground import LEVELS, cell_under, station_position
from lawn_gym.city.model.link import antenna, budget, resources
from lawn_gym.city.model.link.promise import handover_metric, station_gain
from lawn_gym.city.model.propagation import has_line_of_sight, locate
from lawn_gym.city.model.radar import cross_section, illumination
from lawn_gym.city.model.vectors import Vector, dot, load, minus, moved, store, times
from lawn_gym.city.navigation import routes, tracks
from lawn_gym.city.slot.constants import ceiling
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.maths.memory import table
from lawn_gym.support.checks import Array

STEP = np.dtype(
    [
        ("position", "f8", 3),
        ("velocity", "f8", 2),
        ("variances", "f8", 3),  # on one axis: of position, between the two, and of velocity
        ("deviation", "f8"),  # of the position on three axes
        ("station", "i8"),
        ("width", "i8"),
        ("quality", "f8"),  # before interference
        ("noise", "f8"),  # with interference, over that without
        ("surcharge", "f8"),  # on the cost, for the airtime that carries no data
        ("echo_margin", "f8"),  # its strongest mean echo over the threshold
        ("cost", "f8"),  # the share of its station that it needs to carry the ceiling
        ("penalty", "f8"),  # for nearing a zone, in ceilings
    ]
)
LOOKAHEAD = 2.0  # s
# How far the flight may lie from the model's, in m.
_PATH_ERROR = 1.5
# A link's cost is capped at this many even shares, so that a lost one still has a finite score.
_MAX_COST = 40.0
# The penalty for each metre inside a margin.
STEEPNESS = 0.15
# The same for a track's margin, and the seconds after which a track says too little to count.
_TRACK_STEEPNESS, _TRACK_SECONDS = 0.03, 12.0
# The entries of `_listening`: the sum of gain/d², and the greatest gain.
_INFORMATION, _STRONGEST = range(2)


code_gains = table("code_gains", np.float64, 1)  # for each code of the best servers, its gain
_listening = table("listening", np.float32, 4)  # (rows, columns, LEVELS, 2), over stations in sight
__getattr__ = moved_names.dropped(__name__, "Model")


class PlanningModel(NamedTuple):
    """The planner's clock and assumptions."""

    stride: int  # slots in a step
    span: int  # steps between waypoints
    ceiling: float
    tracking: bool  # Without it, every position counts as known.
    together: bool = True  # Without it, each UAV has its station to itself.
    interference: bool = True


def make_model(tables: MapTables, stride: int, span: int, tracking: bool) -> PlanningModel:
    """It adds the planner's own to `tables`."""
    gains, listening = np.empty(256), np.empty((*routes.shape_of(tables), LEVELS, 2), np.float32)
    _fill_tables(tables.constants, gains, listening)
    watch = np.zeros((1, 1))
    if tables.constants["spares_airtime"][0]:
        margins = outlook.even_margins(tables.constants, tables.site)
        watch = outlook.planning_table(tables.constants, margins)
    tables.attach(code_gains=gains, listening=listening, watch=watch)
    return PlanningModel(stride, span, ceiling(tables.constants), tracking)


@inner
def _listen(c: Record, row: int, column: int, level: int) -> tuple[float, float]:
    """The entries of `_listening` for a coarse cell, from the stations that are up."""
    x, y = routes.coarse_centre(c, row, column)
    point = x, y, ground.height_of(c, level)
    at, total, strongest = locate(c, point), 0.0, 0.0
    for station in range(c.num_stations):
        if has_line_of_sight(c, station, at):
            offset = minus(point, station_position(c, station))
            gain = station_gain(c, station, at, 0.0)
            total += gain / max(dot(offset, offset), 1.0)
            strongest = max(strongest, gain)
    return total, strongest


@inner
def _listening_at(c: Record, position: Vector, level: int) -> tuple[float, float]:
    row, column = cell_under(c, position)
    row, column = row // routes.COARSER, column // routes.COARSER
    if resources.stations_down(c):
        return _listen(c, row, column, level)
    listening = _listening(c)[row, column, level]
    return 1.0 * listening[_INFORMATION], 1.0 * listening[_STRONGEST]


@kernel
def _fill_tables(constants: Array, gains: Array, listening: Array) -> None:
    c = constants[0]
    for code in range(len(gains)):
        gains[code] = c.peak_gain * 10 ** (decibels(code) / 10)
    for row in range(listening.shape[0]):
        for column in range(listening.shape[1]):
            for level in range(LEVELS):
                entries = listening[row, column, level]
                entries[_INFORMATION], entries[_STRONGEST] = _listen(c, row, column, level)


@inner
def begin(c: Record, model: PlanningModel, uav: Record, start: Record) -> None:
    """Make `start` the step that the UAV has just taken."""
    store(start.position, load(uav.estimated_position))
    start.velocity[0], start.velocity[1] = uav.velocity[0], uav.velocity[1]
    # A steady filter's velocity variance follows from its position variance and the gusts.
    variance = uav.deviation**2 / 3
    velocity_variance = (2 * variance * c.process_noise**2) ** (1 / 3)
    cross = math.sqrt(0.5 * variance * velocity_variance)
    store(start.variances, (variance, cross, velocity_variance))
    start.deviation, start.station = uav.deviation * model.tracking, uav.candidates[0]


@inner
def pursuit_velocity(
    c: Record, model: PlanningModel, plan: Array, slot: float, position: Vector
) -> Vector:
    """The velocity that follows a plan, at the start of this slot."""
    ahead = max(LOOKAHEAD, 2 * model.stride * c.slot_duration)
    place = min(
        (slot + ahead / c.slot_duration) / (model.stride * model.span), len(plan) - 1.000001
    )
    first = load(plan[int(place)])
    target = moved(first, minus(load(plan[int(place) + 1]), first), place - int(place))
    x, y, z = times(minus(target, position), 1 / ahead)
    x, y = motion.within(x, y, c.max_speed)
    return x, y, min(max(z, -c.max_climb), c.max_climb)


@inner
def _link(
    c: Record, uav: Record, station: int, position: Vector, error: float
) -> tuple[float, float, int]:
    """The gain promised against an `error` in m, a perfect beam's in sight, and the width."""
    offset = minus(position, station_position(c, station))
    gain, square = antenna.aimed_gain(c, offset) * resources.is_up(c, station), dot(offset, offset)
    best, kept, width = 1, 0.0, 1
    while width <= c.widest and kept * width**2 < 1:
        side = antenna.beam_side(c, width)
        here = antenna.array_gain(c, side) * max(
            1 - antenna.curvature(side) * error**2 / square, 1e-9
        )
        best, kept = (width, here) if here > kept else (best, kept)
        width *= 2
    at = locate(c, position)
    excess, clear = propagation.approximate_least_gain(c, station, at, error + _PATH_ERROR)
    kept = gain * kept * excess
    if c.fading and not clear:
        kept *= uav.epsilon / uav.fade[0]
    in_sight = has_line_of_sight(c, station, at) * gain
    return kept, in_sight * propagation.excess_gain(c, station, at, True), best


@inner
def _propagate_filter(
    c: Record, model: PlanningModel, echo: float, chance: float, before: Record, after: Record
) -> None:
    """`echo` is the information of a slot's echoes, which come with this chance."""
    slot, gust = c.slot_duration, c.process_noise * c.slot_duration
    variance, cross, velocity_variance = load(before.variances)
    for _ in range(model.stride):
        information = c.navigation_weight + echo
        if chance < 1:  # Match the mean of the variances with an echo and without one.
            missed = (1 - chance) / (1 + c.navigation_weight * variance)
            kept = chance / (1 + information * variance) + missed
            information = (1 / kept - 1) / max(variance, 1e-12)
        kept = 1 / (1 + information * variance)
        velocity_variance -= cross * cross * information * kept
        variance, cross = variance * kept, cross * kept
        variance += slot * (2 * cross + slot * (velocity_variance + gust / 3))
        cross += slot * (velocity_variance + gust / 2)
        velocity_variance += gust
    store(after.variances, (variance, cross, velocity_variance))
    after.deviation = math.sqrt(3 * variance) if model.tracking else 0.0


@inner
def _detection(c: Record, margin: float, share: float) -> tuple[float, float]:
    """The chance of an echo in a slot, and the share of slots that search.

    `margin` is a perfect beam's mean echo over the threshold, of which the beam keeps `share`.
    """
    own, found = 1.0 * (margin * share >= 1), 1.0 * (margin >= 1)
    if c.fluctuates:
        own, found = cross_section.chance_above(margin * share), cross_section.chance_above(margin)
    if not c.search_side:
        return own, 0.0
    waiting = c.search_after / c.slot_duration
    silent = (1 - own) ** waiting
    # The slots from one echo to the next, before a search and within it.
    before, within = (1 - silent) / own if own > 1e-6 else waiting, silent / max(found, 1e-6)
    return min(1 / (before + within), 1.0), within / (before + within)


@inner
def cost_at(c: Record, model: PlanningModel, step: Record, noise: float) -> float:
    rate = budget.full_rate(c, step.quality, noise)
    return min(model.ceiling / max(rate, 1.0) * step.surcharge, _MAX_COST / c.even_load)


@inner
def serve(c: Record, model: PlanningModel, uav: Record, before: Record, after: Record) -> None:
    """Choose the station, estimate its promise without interference, and update the filter."""
    position, station = load(after.position), before.station
    error, level = uav.quantile * before.deviation, ground.level_of(c, position[2])
    gain, perfect_gain, width = _link(c, uav, station, position, error)
    rival, code = best_server_at(c, position, level)
    threshold = c.hysteresis * handover_metric(c, gain, perfect_gain, perfect_gain > 0)
    if rival != station and code_gains(c)[code] > threshold:
        link = _link(c, uav, rival, position, error)
        if handover_metric(c, link[0], link[1], link[1] > 0) > threshold:
            station, (gain, perfect_gain, width) = rival, link
    after.station, after.width = station, width
    after.quality = budget.signal_quality(c, 1.0, gain) * uav.fade[0]
    after.surcharge = 1.0
    if station != before.station:
        after.surcharge += c.even_load * c.handover_time / (model.stride * c.slot_duration)

    offset = minus(position, station_position(c, station))
    square = dot(offset, offset)
    echo_gain_sum, strongest, chance = perfect_gain / square, perfect_gain, 1.0
    if c.cooperative:
        heard = _listening_at(c, position, level)
        echo_gain_sum = max(echo_gain_sum, heard[_INFORMATION])
        strongest = max(strongest, heard[_STRONGEST])
    strength = c.radar * c.echo_gain * c.total_power / c.even_load * perfect_gain
    strength *= resources.echo_factor(c, uav.tracking_share)
    share = illumination.mean_share(c, width, 2 * before.deviation**2 / (3 * square))
    echo = strength * share * echo_gain_sum / c.angle_variance
    after.echo_margin = strength * share * strongest / c.detection_threshold
    searching = 0.0
    if c.can_miss:
        chance, searching = _detection(c, strength * strongest / c.detection_threshold, share)
        echo = max(echo, c.detection_threshold / (c.angle_variance * square))
    echo /= 1 + echo * 0.5 * (c.angle_floor_variance * square + c.range_floor_variance / 4)
    airtime = resources.airtime(c, station, uav.tracking_share, 0.0, searching)
    after.surcharge /= max(airtime, 1e-3)
    after.cost = cost_at(c, model, after, 1.0)
    _propagate_filter(c, model, echo, chance, before, after)


@inner
def take_step(
    c: Record,
    model: PlanningModel,
    uav: Record,
    plan: Array,
    step: int,
    before: Record,
    after: Record,
) -> None:
    slot, seconds = step * model.stride, model.stride * c.slot_duration
    position, goal = load(before.position), load(uav.destination)
    velocity = before.velocity[0], before.velocity[1]
    wanted = routes.deadline_rule(
        c,
        routes.route_vector(c, uav, position),
        goal[2] - position[2],
        velocity,
        pursuit_velocity(c, model, plan, slot + 0.0, position),
        autopilot.time_allowed(c, c.num_slots - slot, before.deviation),
        seconds,
    )
    x, y = motion.accelerate(c, velocity, (wanted[0], wanted[1]), seconds)
    after.velocity[0], after.velocity[1] = x, y
    late = 0.5 + 0.5 / model.stride  # Each slot flies at the velocity that it ends with.
    x, y = velocity[0] + late * (x - velocity[0]), velocity[1] + late * (y - velocity[1])
    x, y, z = motion.advance(c, position, (x, y, wanted[2]), seconds)
    store(after.position, (x, y, min(max(z, c.floor), c.top)))
    serve(c, model, uav, before, after)
    room = ground.nearest_zone(c, x, y)[0]
    inside = max(tracks.margin_for(after.deviation) + _PATH_ERROR - room, 0.0)
    after.penalty = STEEPNESS * (inside + max(abs(x) - c.half_width, abs(y) - c.half_depth, 0.0))
    start = (slot + uav.slots_left - c.num_slots) * c.slot_duration
    if tracks.any_tracks(c) and start < _TRACK_SECONDS:
        leg = start, start + seconds
        inside = tracks.intrusion(c, position, load(after.position), leg, after.deviation)
        after.penalty += _TRACK_STEEPNESS * max(inside, 0.0)
