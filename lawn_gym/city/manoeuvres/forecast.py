"""Where a manoeuvre leads, on the planner's model of the link and the filter."""

import math
from typing import NamedTuple

import numpy as np

from lawn_gym import moved
from lawn_gym.city.manoeuvres import repertoire
from lawn_gym.city.model.flight import autopilot, motion
from lawn_gym.city.model.flight.motion import Flat
from lawn_gym.city.model.vectors import load, store
from lawn_gym.city.navigation import routes, script
from lawn_gym.city.navigation.survey import survey_at
from lawn_gym.city.policies import rollout
from lawn_gym.city.policies.rollout import PlanningModel
from lawn_gym.maths.compiled import Record, inner
from lawn_gym.support.checks import Array

# A forecast takes some short steps of about 1.2 s, then long ones of three times that.
SHORT_SECONDS, LONGER, _SHORT_STEPS, STEPS = 1.2, 3, 4, 10
# When each step ends, in short steps. Step 0 is the present.
TIMES = np.array([j + (LONGER - 1) * max(j - _SHORT_STEPS, 0) for j in range(STEPS + 1)])


__getattr__ = moved.dropped(__name__, "Outlook")


class Models(NamedTuple):
    """The planner's model, for each length of step."""

    short: PlanningModel
    long: PlanningModel


@inner
def steps_left(models: Models, uav: Record) -> int:
    """Those of a forecast that begin before the episode ends."""
    steps = 1
    while steps < STEPS and TIMES[steps] * models.short.stride < uav.slots_left:
        steps += 1
    return steps


@inner
def slack_of(c: Record, way: Flat, velocity: Flat, allowed: float) -> float:
    """The seconds until the deadline rule takes over."""
    return allowed - routes.SPARE - autopilot.level_time(c, way, velocity) * c.has_destinations


@inner
def _flown(c: Record, velocity: Flat, wanted: Flat, seconds: float) -> tuple[Flat, Flat]:
    """The move and the last velocity."""
    x, y = motion.accelerate(c, velocity, wanted, seconds)
    east, north = x - velocity[0], y - velocity[1]
    lag = 0.5 * math.sqrt(east * east + north * north) / c.max_acceleration
    move = motion.displacement(c, (x, y), seconds)
    return (move[0] - east * lag, move[1] - north * lag), (x, y)


@inner
def _trace(
    c: Record, models: Models, uav: Record, manoeuvre: int, path: Array, slacks: Array
) -> None:
    """The level flight. Each position gets the height that the survey asks for."""
    position, goal = load(uav.estimated_position), load(uav.destination)
    velocity = uav.velocity[0], uav.velocity[1]
    allowed = script.time_allowed(c, uav)
    way = routes.route_vector(c, uav, position)
    slacks[0] = slack_of(c, way, velocity, allowed)
    for j in range(1, len(path)):
        seconds = (TIMES[j] - TIMES[j - 1]) * models.short.stride * c.slot_duration
        allowed -= seconds
        wanted = repertoire.level_velocity(c, manoeuvre, position, way, uav.deviation)
        move, after = _flown(c, velocity, wanted, seconds)
        slack = slack_of(c, (way[0] - move[0], way[1] - move[1]), after, allowed)
        if c.has_destinations and slack < 0:  # The deadline rule has the rest of the step.
            kept, home = max(slacks[j - 1], 0.0), autopilot.homing(c, way)
            kept /= kept - slack
            x, y = kept * wanted[0] + (1 - kept) * home[0], kept * wanted[1] + (1 - kept) * home[1]
            move, after = _flown(c, velocity, (x, y), seconds)
        arrives = move[0] * way[0] + move[1] * way[1] >= way[0] ** 2 + way[1] ** 2
        if c.has_destinations and arrives and (slack < 0 or repertoire.is_direct(manoeuvre)):
            move, after = (goal[0] - position[0], goal[1] - position[1]), (0.0, 0.0)
        x = min(max(position[0] + move[0], -c.half_width), c.half_width)
        y = min(max(position[1] + move[1], -c.half_depth), c.half_depth)
        position, velocity = (x, y, survey_at(c, x, y).height), after
        way = routes.route_vector(c, uav, position)
        slacks[j] = slack_of(c, way, velocity, allowed)
        store(path[j].position, position)
        path[j].velocity[0], path[j].velocity[1] = velocity


@inner
def _climb(c: Record, models: Models, uav: Record, lowest: float, path: Array) -> None:
    """Turn the heights that are asked for into those that are flown."""
    tick = models.short.stride * c.slot_duration
    for j in range(len(path) - 2, 0, -1):
        spare = script.CLIMB * c.max_climb * tick * (TIMES[j + 1] - TIMES[j])
        path[j].position[2] = max(path[j].position[2], path[j + 1].position[2] - spare)
    allowed = script.time_allowed(c, uav) - routes.SPARE
    for j in range(1, len(path)):
        height, last = max(path[j].position[2], lowest), path[j - 1].position[2]
        goal = uav.destination[2]
        if c.has_destinations:
            reach = autopilot.CRUISE * c.max_climb * max(allowed - tick * TIMES[j], 0.0)
            height = min(max(height, goal - reach), goal + reach)
        reach = c.max_climb * tick * (TIMES[j] - TIMES[j - 1])
        path[j].position[2] = min(max(height, last - reach), last + reach)


@inner
def forecast(
    c: Record, models: Models, uav: Record, held: Record, path: Array, slacks: Array
) -> None:
    """Fill `path`, of `rollout.STEP`, and the `slacks`, for each of TIMES."""
    rollout.begin(c, models.short, uav, path[0])
    steps = steps_left(models, uav)
    _trace(c, models, uav, held.manoeuvre, path[: steps + 1], slacks)
    _climb(c, models, uav, held.lowest, path[: steps + 1])
    for j in range(1, steps + 1):
        model = models.short if j <= _SHORT_STEPS else models.long
        rollout.serve(c, model, uav, path[j - 1], path[j])
    for j in range(steps + 1, STEPS + 1):
        path[j] = path[steps]
