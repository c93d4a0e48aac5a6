"""The view of the UAV whose turn it is. docs/manoeuvres.md gives the table."""

import math
from typing import Any, NamedTuple

import numpy as np

from lawn_gym.city.manoeuvres import repertoire
from lawn_gym.city.manoeuvres.forecast import STEPS, TIMES, Models, forecast, steps_left
from lawn_gym.city.manoeuvres.traffic import Traffic, closest_pass, gather, join, make_traffic
from lawn_gym.city.model.vectors import load
from lawn_gym.city.navigation import routes, script
from lawn_gym.city.navigation.survey import survey_at
from lawn_gym.city.observation.block import LONG, NEAR, TALL, load_feature, squash
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array

# The stretch of time that each step of a forecast counts in, and its share of that stretch.
_STRETCH = np.array([-1, 0, 0, 1, 1, 2, 3, 3, 4, 4, 4])
_SHARE = np.array([1 / (stretch == _STRETCH).sum() for stretch in _STRETCH])


def _floats(*names: str) -> list[Any]:
    return [(name, "f4") for name in names]


OWN = np.dtype(
    _floats(
        *("time_left", "slack", "way", "centre_along", "centre_left", "altitude", "rise"),
        *("velocity_along", "velocity_left", "deviation", "load", "margin", "even_share"),
        *("ending_here", "ending_there", "at_home"),
    )
)
AHEAD = np.dtype(
    _floats(
        *("rate", "changed", "load", "share", "fleet", "at_home", "slack", "margin"),
        *(
            "rival_load",
            "climb",
            "interference_received",
            "interference_caused",
            "echo_margin",
            "deviation",
            "encounter",
        ),
    )
)
EACH = np.dtype([("ahead", AHEAD, _STRETCH.max() + 1), *_floats("along", "left")])
VIEW = np.dtype([("own", OWN), ("each", EACH, len(repertoire.MANOEUVRES))])
# Capacities count from this many ceilings, and up to that many.
_USUAL, _PLENTY = 0.7, 1.2


class Turns(NamedTuple):
    """Each array has a row for each turn."""

    copies: Array
    uavs: Array
    trials: Array  # of HELD


class Forecasts(NamedTuple):
    """Each array has a row for each copy."""

    held: Array  # the path of what each UAV holds
    ages: Array  # the slots since each was made
    tried: Array  # the path of each trial


@inner
def _capacity(cost: float) -> float:
    return 4 * (min(1 / cost, _PLENTY) - _USUAL)


@inner
def _decades(ratio: float) -> float:
    """In units of 20 dB, from −1 to 3."""
    return 0.5 * math.log10(min(max(ratio, 1e-2), 1e6))


@inner
def _deviation(metres: float) -> float:
    return 4 * metres / (metres + 4)


@inner
def _margin(surveyed: Record, station: int) -> tuple[float, int]:
    """How far a station leads its rival, in units of 6 dB, and that rival."""
    lead = squash(surveyed.lead, 6.0)
    return (lead, surveyed.runner_up) if station == surveyed.best else (-lead, surveyed.best)


@inner
def _home(c: Record, uav: Record) -> int:
    """The best station at the destination."""
    return survey_at(c, uav.destination[0], uav.destination[1]).best


@inner
def _write_own(c: Record, fleet: Array, k: int, slack: float, own: Record) -> None:
    uav = fleet[k]
    position, station = load(uav.estimated_position), uav.candidates[0]
    way, home = (routes.route_vector(c, uav, position), _home(c, uav))
    east, north = script.course(way)
    own.time_left, own.slack = squash(uav.slots_left * c.slot_duration, 25.0), squash(slack, 5.0)
    own.way = squash(math.sqrt(way[0] ** 2 + way[1] ** 2), LONG)
    along, left = script.turned((-position[0], -position[1]), (east, -north))
    own.centre_along, own.centre_left = squash(along, LONG), squash(left, LONG)
    own.altitude = squash(position[2] - c.floor, TALL)
    own.rise = squash(uav.destination[2] - position[2], TALL)
    along, left = script.turned((uav.velocity[0], uav.velocity[1]), (east, -north))
    own.velocity_along, own.velocity_left = along / c.max_speed, left / c.max_speed
    own.deviation = _deviation(uav.deviation)
    own.margin = _margin(survey_at(c, position[0], position[1]), station)[0]
    own.even_share, own.at_home = 1 / c.even_load, station == home
    sharing = ending_here = ending_there = 0
    for other in range(len(fleet)):
        if other != k:
            theirs = _home(c, fleet[other])
            sharing += fleet[other].candidates[0] == station
            ending_here += theirs == station
            ending_there += theirs == home
    own.load = load_feature(c, sharing)
    own.ending_here, own.ending_there = load_feature(c, ending_here), load_feature(c, ending_there)


@inner
def _write_ahead(
    c: Record,
    models: Models,
    uav: Record,
    path: Array,
    slacks: Array,
    traffic: Traffic,
    each: Record,
) -> None:
    """Add each step to its stretch. Time after the episode's end adds nothing."""
    home, stride = _home(c, uav), models.short.stride
    for j in range(1, steps_left(models, uav) + 1):
        left = (uav.slots_left / stride - TIMES[j - 1]) / (TIMES[j] - TIMES[j - 1])
        step, out, share = path[j], each.ahead[_STRETCH[j]], _SHARE[j] * min(left, 1.0)
        station, (x, y, z) = step.station, load(step.position)
        highest_cost, added = join(c, models.short, traffic, j, step)
        margin, rival = _margin(survey_at(c, x, y), station)
        out.rate += share * _capacity(step.cost * c.even_load)
        out.changed += share * (station != path[0].station)
        out.load += share * load_feature(c, traffic.loads[j, station])
        out.share += share * _capacity(traffic.costs[j, station] + step.cost)
        out.fleet += share * _capacity(highest_cost)
        out.at_home += share * (station == home)
        out.slack += share * squash(slacks[j] - slacks[0], 5.0) * c.has_destinations
        out.margin += share * margin
        out.rival_load += share * load_feature(c, traffic.loads[j, rival])
        out.climb += share * squash(z - path[0].position[2], TALL / 2)
        out.interference_received += share * _decades(step.noise)
        out.interference_caused += share * 4 * added / (1 + added)
        out.echo_margin += share * _decades(step.echo_margin)
        out.deviation += share * _deviation(step.deviation)
        out.encounter += share * max(
            2 - 2 * closest_pass(traffic, path, j) / (NEAR + c.separation), 0
        )


@kernel
def look(
    constants: Array,
    models: Models,
    fleets: Array,
    turns: Turns,
    forecasts: Forecasts,
    views: Array,
) -> None:
    """Add to the zeroed `views` of these turns, and keep the forecast of each trial."""
    (indices, uavs, trials), (paths, ages, options) = turns, forecasts
    c, slacks = constants[0], np.empty(STEPS + 1)
    traffic = make_traffic(c, fleets.shape[1] - 1)
    for row, i in enumerate(indices):
        k, view = uavs[row], views[row]
        uav = fleets[i, k]
        steps = steps_left(models, uav)
        gather(c, models.short, k, paths[i], ages[i], steps, traffic)
        for place in range(trials.shape[1]):
            path, each, held = options[i, place], view.each[place], trials[row, place]
            forecast(c, models, uav, held, path, slacks)
            _write_ahead(c, models, uav, path, slacks, traffic, each)
            each.along, each.left = (
                repertoire.ALONG[held.manoeuvre],
                repertoire.LEFT[held.manoeuvre],
            )
        _write_own(c, fleets[i], k, slacks[0], view.own)
