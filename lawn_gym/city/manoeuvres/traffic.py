"""The rest of the fleet at each step of a forecast, by the manoeuvres that it holds."""

import math
from typing import NamedTuple

import numpy as np

from lawn_gym.city.manoeuvres.forecast import STEPS, TIMES
from lawn_gym.city.model.flight import motion
from lawn_gym.city.model.vectors import dot, load, minus, moved, store
from lawn_gym.city.policies import crosstalk
from lawn_gym.city.policies.rollout import STEP, PlanningModel
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array


class Traffic(NamedTuple):
    steps: Array  # (STEPS + 1, K − 1) of STEP
    lanes: Array  # the same for `crosstalk`
    loads: Array  # (STEPS + 1, S)
    costs: Array  # likewise: the share of each station that they need to carry the ceiling
    joined: Array  # (S,): the costs of one step, once the UAV has joined


@kernel
def make_traffic(c: Record, others: int) -> Traffic:
    stations, lanes = c.num_stations, crosstalk.make_lanes(c, STEPS + 1, others)
    loads, costs = np.empty((STEPS + 1, stations), np.int64), np.empty((STEPS + 1, stations))
    return Traffic(np.zeros((STEPS + 1, others), STEP), lanes, loads, costs, np.empty(stations))


@inner
def _catch_up(path: Array, age: float, steps: Array) -> None:
    """A forecast that is `age` short steps old, as of now: nearest links, and positions between."""
    later = 1
    for j in range(len(steps)):
        while later < STEPS and TIMES[later] < TIMES[j] + age:
            later += 1
        part = min((TIMES[j] + age - TIMES[later - 1]) / (TIMES[later] - TIMES[later - 1]), 1.0)
        steps[j] = path[later - 1 if part < 0.5 else later]
        start = load(path[later - 1].position)
        store(steps[j].position, moved(start, minus(load(path[later].position), start), part))


@inner
def gather(
    c: Record, model: PlanningModel, k: int, paths: Array, ages: Array, last: int, traffic: Traffic
) -> None:
    """Fill `traffic` up to step `last`, from the others' `paths`, which are `ages` slots old."""
    for place in range(len(paths) - 1):
        other = place + (place >= k)
        _catch_up(paths[other], ages[other] / model.stride, traffic.steps[: last + 1, place])
    for j in range(1, last + 1):
        steps = traffic.steps[j]
        fleet = crosstalk.Snapshot(steps, traffic.lanes[j])
        for station in range(c.num_stations):
            traffic.loads[j, station], traffic.costs[j, station] = 0, 0.0
        for place in range(len(steps) if c.shared_band else 0):
            crosstalk.place(c, fleet, place)
        for place in range(len(steps)):
            if c.shared_band:
                crosstalk.sum_received(c, model, fleet, place, steps[place])
            traffic.loads[j, steps[place].station] += 1
            traffic.costs[j, steps[place].station] += steps[place].cost


@inner
def join(
    c: Record, model: PlanningModel, traffic: Traffic, j: int, step: Record
) -> tuple[float, float]:
    """Let a UAV take `step`. Returns the highest cost of a station, and what its beam adds."""
    steps, costs, step.noise = traffic.steps[j], traffic.joined, 1.0
    for station in range(len(costs)):
        costs[station] = traffic.costs[j, station]
    if c.shared_band:
        fleet = crosstalk.Snapshot(steps, traffic.lanes[j])
        crosstalk.sum_received(c, model, fleet, len(steps), step)
        crosstalk.add_caused_costs(c, model, fleet, len(steps), step, costs)
    highest_cost, added = costs[step.station] + step.cost, 0.0
    for station in range(len(costs)):
        highest_cost = max(highest_cost, costs[station])
        added += costs[station] - traffic.costs[j, station]
    return highest_cost, added


@inner
def closest_pass(traffic: Traffic, path: Array, j: int) -> float:
    """The least distance from another UAV during step j of `path`."""
    least = math.inf
    for place in range(traffic.steps.shape[1]):
        start = minus(load(traffic.steps[j - 1, place].position), load(path[j - 1].position))
        end = minus(load(traffic.steps[j, place].position), load(path[j].position))
        miss = motion.closest_pass(start, end)
        least = min(least, dot(miss, miss))
    return math.sqrt(least)
