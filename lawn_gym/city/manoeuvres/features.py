"""The view of the UAV whose turn it is. docs/guided.md gives the table."""

import math
from typing import NamedTuple

import numpy as np

from lawn_gym.city.manoeuvres import repertoire
from lawn_gym.city.manoeuvres.forecast import STEPS, TIMES, Models, forecast, steps_left
from lawn_gym.city.manoeuvres.traffic import Traffic, closest_pass, gather, join, make_traffic
from lawn_gym.city.model.vectors import load
from lawn_gym.city.navigation import routes, tracks
from lawn_gym.city.navigation.features import (
    deviation_feature,
    floats,
    home_of,
    in_route_frame,
    write_company,
    write_flight,
)
from lawn_gym.city.navigation.survey import Surveyed, survey_at
from lawn_gym.city.observation.block import NEAR, TALL, load_feature, squash
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array

# The stretch of time that each step of a forecast counts in, and its share of that stretch.
_STRETCH = np.array([-1, 0, 0, 1, 1, 2, 3, 3, 4, 4, 4])
_SHARE = np.array([1 / (stretch == _STRETCH).sum() for stretch in _STRETCH])


OWN = np.dtype(
    floats("time_left slack way centre_along centre_left altitude rise velocity_along")
    + floats("velocity_left deviation load margin even_share ending_here ending_there at_home")
)
AHEAD = np.dtype(
    floats("rate changed load share fleet at_home slack margin rival_load climb")
    + floats("interference_received interference_caused echo_margin deviation encounter")
)
EACH = np.dtype([("ahead", AHEAD, _STRETCH.max() + 1), *floats("along left")])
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
def _margin(surveyed: Surveyed, station: int) -> tuple[float, int]:
    """How far a station leads its rival, in units of 6 dB, and that rival."""
    lead = squash(surveyed.lead, 6.0)
    return (lead, surveyed.runner_up) if station == surveyed.best else (-lead, surveyed.best)


@inner
def _write_own(c: Record, uav: Record, slack: float, own: Record) -> None:
    position = load(uav.estimated_position)
    way = routes.route_vector(c, uav, position)
    write_flight(c, uav, way, slack, own)
    along, left = in_route_frame(way, uav.velocity[0], uav.velocity[1])
    own.velocity_along, own.velocity_left = along / c.max_speed, left / c.max_speed
    own.margin = _margin(survey_at(c, position[0], position[1]), uav.station)[0]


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
    home, stride = home_of(c, uav), models.short.stride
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
        out.deviation += share * deviation_feature(step.deviation)
        nearest, tick = closest_pass(traffic, path, j), stride * c.slot_duration
        if tracks.any_tracks(c):  # The edge of a track's margin counts as that of the separation.
            leg = load(path[j - 1].position), (x, y, z), (tick * TIMES[j - 1], tick * TIMES[j])
            inside = tracks.intrusion(c, leg[0], leg[1], leg[2], step.deviation)
            nearest = min(nearest, max(c.separation - inside, 0.0))
        out.encounter += share * max(2 - 2 * nearest / (NEAR + c.separation), 0)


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
    slacks, homes = np.empty(STEPS + 1), np.empty(fleets.shape[1], np.int64)
    traffic = make_traffic(constants[0], fleets.shape[1] - 1)
    for row, i in enumerate(indices):
        c, k, view = constants[i], uavs[row], views[row]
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
        for other in range(len(homes)):
            homes[other] = home_of(c, fleets[i, other])
        _write_own(c, uav, slacks[0], view.own)
        write_company(c, fleets[i], k, homes, view.own)
