"""The planner's search: change one UAV's plan, roll it out, and keep it if the fleet gains."""

import math

import numpy as np

from lawn_gym.city.effects.intruders.outlook import planned_share
from lawn_gym.city.maps.best_server import best_server_at
from lawn_gym.city.model import ground
from lawn_gym.city.model.flight import autopilot
from lawn_gym.city.model.vectors import dot, load, minus, moved, store
from lawn_gym.city.navigation import guard, routes, tracks
from lawn_gym.city.policies import crosstalk, rollout
from lawn_gym.city.policies.crosstalk import Snapshot
from lawn_gym.city.policies.rollout import (
    LOOKAHEAD,
    STEEPNESS,
    STEP,
    PlanningModel,
    pursuit_velocity,
    take_step,
)
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.maths.noise import derive, normal_pair, uniform
from lawn_gym.support.checks import Array

# A UAV tries this many changes before the next one has its turn.
_TURN = 25


@inner
def _power_16(cost: float) -> float:
    """The 16th power, which makes a sum over stations nearly their maximum, but not flat."""
    cost *= cost
    cost *= cost
    cost *= cost
    return cost * cost


@inner
def _cost_with_interference(
    c: Record, model: PlanningModel, fleet: Snapshot, k: int, step: Record, others: Array
) -> float:
    """As `_cost_without_interference`, with the interference that the step gets and gives."""
    costs = ground.for_each_station()[: c.num_stations]
    crosstalk.sum_received(c, model, fleet, k, step)
    for station in range(len(costs)):
        costs[station] = others[station] + step.cost * (station == step.station)
    if model.together:
        crosstalk.add_caused_costs(c, model, fleet, k, step, costs)
    total = 0.0
    for cost in costs:
        total += _power_16(cost)
    return total / _power_16(planned_share(c, costs)) if c.spares_airtime else total


@inner
def _cost_without_interference(c: Record, step: Record, others: Array) -> float:
    """The sum of the powers of the stations' costs, if a UAV takes `step`.

    `others` holds each station's cost without that UAV, and then their sum of powers. Where the
    flight decides how many intruders are tracked, the costs are divided by that share.
    """
    cost = others[step.station]
    total = others[-1] - _power_16(cost) + _power_16(cost + step.cost)
    if c.spares_airtime:
        others[step.station] += step.cost
        total /= _power_16(planned_share(c, others[:-1]))
        others[step.station] = cost
    return total


@inner
def _step_value(c: Record, steps: Array, k: int, step: Record, total: float) -> float:
    """The fleet's score in these `steps`, less the penalties of UAV k, which takes `step` there."""
    value = 1 / math.sqrt(math.sqrt(math.sqrt(math.sqrt(total)))) - step.penalty
    position = load(step.position)
    for other in range(len(steps)):
        apart = minus(load(steps[other].position), position)
        if dot(apart, apart) < (c.separation + tracks.WIDEST_MARGIN) ** 2 and other != k:
            margin = guard.pair_margin(c, step.deviation, steps[other].deviation)
            value -= STEEPNESS * max(margin + 2 - math.sqrt(dot(apart, apart)), 0.0)
    return value


@inner
def _mutate(c: Record, key: np.uint64, plan: Array, first: int, last: int, leg: float) -> None:
    """Change the waypoints from `first` to `last`. At top speed they lie `leg` apart."""
    kind, (east, north) = uniform(key, 2), normal_pair(key, 3)
    size = 0.05 * 30 ** uniform(key, 4)
    if kind < 0.5:  # a bulge
        for j in range(first, last + 1):
            weight = size * leg * math.sin(math.pi * (j - first + 1) / (last - first + 2))
            plan[j, 0], plan[j, 1] = plan[j, 0] + weight * east, plan[j, 1] + weight * north
    elif kind < 0.65:  # another altitude
        for j in range(first, last + 1):
            plan[j, 2] += size * (c.top - c.floor) * east
    elif kind < 0.82:  # sooner or later
        for j in range(last - first + 1):
            own, other = (first + j, first + j + 1) if east > 0 else (last - j, last - j - 1)
            way = minus(load(plan[min(max(other, 0), len(plan) - 1)]), load(plan[own]))
            store(plan[own], moved(load(plan[own]), way, min(2 * size, 1.0)))
    else:  # a stay at the best of a few points nearby
        centre = best = load(plan[(first + last) // 2])
        most = -1
        for attempt in range(5, 9):
            east, north = normal_pair(key, attempt)
            point = moved(centre, (east, north, 0.0), 1.5 * leg)
            _, code = best_server_at(c, point, ground.level_of(c, point[2]))
            if code > most:
                best, most = point, code
        for j in range(first, last + 1):
            store(plan[j], best)
    for j in range(first, last + 1):
        plan[j, 0] = min(max(plan[j, 0], -c.half_width), c.half_width)
        plan[j, 1] = min(max(plan[j, 1], -c.half_depth), c.half_depth)
        plan[j, 2] = min(max(plan[j, 2], c.floor), c.top)


@inner
def _rejoined(one: Record, other: Record) -> bool:
    apart = minus(load(one.position), load(other.position))
    drift = abs(one.velocity[0] - other.velocity[0]) + abs(one.velocity[1] - other.velocity[1])
    alike = abs(one.deviation - other.deviation) <= 0.05 * other.deviation
    return one.station == other.station and alike and dot(apart, apart) + drift * drift < 0.25


@kernel
def first_plans(constants: Array, fleet: Array, now: int, plans: Array) -> None:
    """Each UAV's route at an even speed, from waypoint `now` on."""
    c = constants[0]
    for k in range(len(fleet)):
        uav, count = fleet[k], 8 * max(plans.shape[1] - 2 - now, 1)
        position, goal = load(uav.estimated_position), load(uav.destination)
        for j in range(plans.shape[1]):
            store(plans[k, j], position)
            for _ in range(8 if j >= now and count else 0):
                x, y = routes.route_vector(c, uav, position)
                position = moved(position, (x, y, goal[2] - position[2]), 1 / count)
                count = count - 1


@kernel
def improve(
    constants: Array,
    model: PlanningModel,
    fleet: Array,
    plans: Array,
    rollouts: int,
    temperature: float,
) -> None:
    """Spend `rollouts` on each UAV's plan, while the temperature falls to 0.

    On a shared band, a UAV's beam is taken out of the others' costs during its turn.
    """
    c, count, knots = constants[0], len(fleet), plans.shape[1]
    shared_band = model.interference and c.shared_band > 0
    steps = -(-c.num_slots // model.stride)
    now = (c.num_slots - fleet[0].slots_left) // model.stride
    paths, trial = np.zeros((steps + 1, count), STEP), np.zeros(steps + 1, STEP)
    others, plan = np.zeros((steps + 1, c.num_stations + 1)), np.empty((knots, 3))
    lanes = crosstalk.make_lanes(c, (steps + 1) * shared_band, count)
    values, tried = np.empty(steps + 1), np.empty(steps + 1)
    for k in range(count):
        uav = fleet[k]
        rollout.begin(c, model, uav, paths[now, k])
        for t in range(now, steps):
            take_step(c, model, uav, plans[k], t, paths[t, k], paths[t + 1, k])
    for t in range(now + 1, steps + 1 if shared_band else 0):
        for k in range(count):
            crosstalk.place(c, Snapshot(paths[t], lanes[t]), k)
        for k in range(count):
            crosstalk.sum_received(c, model, Snapshot(paths[t], lanes[t]), k, paths[t, k])
    seconds = model.stride * c.slot_duration
    leg, lead = c.max_speed * seconds * model.span, math.ceil(max(LOOKAHEAD / seconds, 2))
    earliest, stream = min((now + lead) // model.span, knots - 1), derive(np.uint64(0), now)
    for turn in range(-(-rollouts // _TURN) * count):
        k, done = turn % count, turn // count * _TURN
        uav, path = fleet[k], paths[:, k]
        for t in range(now + 1, steps + 1):
            if shared_band:
                crosstalk.toggle_beam(c, model, Snapshot(paths[t], lanes[t]), k, -1.0)
            others[t] = 0.0
            for other in range(count if model.together else 0):
                others[t, paths[t, other].station] += paths[t, other].cost * (other != k)
            for station in range(c.num_stations):
                others[t, -1] += _power_16(others[t, station])
            total = _cost_without_interference(c, path[t], others[t])
            if shared_band:
                total = _cost_with_interference(
                    c, model, Snapshot(paths[t], lanes[t]), k, path[t], others[t]
                )
            values[t] = _step_value(c, paths[t], k, path[t], total)
        for attempt in range(min(_TURN, rollouts - done)):
            key = derive(derive(stream, turn), attempt)
            width = int((knots + 1) ** uniform(key, 0))
            first = earliest - width + 1 + int((knots - earliest + width - 1) * uniform(key, 1))
            first, last = max(first, earliest), min(first + width, knots) - 1
            for j in range(knots):
                store(plan[j], load(plans[k, j]))
            _mutate(c, key, plan, first, last, leg)
            begin = end = min(max((first - 1) * model.span - lead, now), steps - 1)
            trial[begin], gain = path[begin], 0.0
            while end < steps:
                take_step(c, model, uav, plan, end, trial[end], trial[end + 1])
                end += 1
                total = _cost_without_interference(c, trial[end], others[end])
                if shared_band:
                    total = _cost_with_interference(
                        c, model, Snapshot(paths[end], lanes[end]), k, trial[end], others[end]
                    )
                tried[end] = _step_value(c, paths[end], k, trial[end], total)
                gain += tried[end] - values[end]
                if end > (last + 1) * model.span and _rejoined(trial[end], path[end]):
                    break
            cooled = temperature * (1 - done / rollouts) ** 2
            if gain * seconds > cooled * math.log(uniform(key, 9)):
                for j in range(first, last + 1):
                    store(plans[k, j], load(plan[j]))
                for t in range(begin + 1, end + 1):
                    path[t], values[t] = trial[t], tried[t]
        for t in range(now + 1, steps + 1 if shared_band else 0):
            crosstalk.place(c, Snapshot(paths[t], lanes[t]), k)
            crosstalk.toggle_beam(c, model, Snapshot(paths[t], lanes[t]), k, 1.0)


@kernel
def follow(constants: Array, model: PlanningModel, fleets: Array, plans: Array, out: Array) -> None:
    """The velocities that the plans ask for in this slot."""
    c = constants[0]
    for i in range(len(fleets)):
        for k in range(fleets.shape[1]):
            uav = fleets[i, k]
            position, goal = load(uav.estimated_position), load(uav.destination)
            wanted = routes.deadline_rule(
                c,
                routes.route_vector(c, uav, position),
                goal[2] - position[2],
                (uav.velocity[0], uav.velocity[1]),
                pursuit_velocity(
                    c, model, plans[i, k], c.num_slots - uav.slots_left + 0.0, position
                ),
                autopilot.time_allowed(c, uav.slots_left, uav.deviation),
                model.stride * c.slot_duration,
            )
            store(out[i, k], wanted)
