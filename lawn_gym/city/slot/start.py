"""The kernel that starts an episode."""

import math

import numpy as np

from lawn_gym.city.model.radar import tracking
from lawn_gym.city.model.vectors import ZERO, Vector, load, store
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.maths.memory import table
from lawn_gym.maths.noise import derive, normal_pair, uniform
from lawn_gym.support.checks import Array

# A start strays from its even place by this part of the way to the next, and a destination from
# the opposite point by this part of a turn.
_START_JITTER, _TURN_JITTER = 0.25, 1 / 12
# The circle on which starts and destinations lie.
_points, _is_free = table("start_points", np.float64, 2), table("start_is_free", np.bool_, 1)


@inner
def _free_point(c: Record, turns: float, taken: Array) -> tuple[float, float]:
    """The free point nearest to this part of a turn that keeps the gap from those `taken`."""
    points, free, gap = _points(c), _is_free(c), c.start_gap
    count = len(points)
    wanted, x, y = math.floor(turns * count + 0.5), 0.0, 0.0
    for attempt in range(count + 1):
        index = (wanted + (attempt + 1) // 2 * (1 if attempt % 2 else -1)) % count
        x, y, fits = points[index, 0], points[index, 1], free[index]
        for other in range(len(taken) if fits else 0):
            fits &= (taken[other, 0] - x) ** 2 + (taken[other, 1] - y) ** 2 >= gap * gap
        if fits:
            break
    return x, y


@inner
def _begin(c: Record, uav: Record, key: np.uint64, start: Vector, destination: Vector) -> None:
    store(uav.true_position, start)
    store(uav.destination, destination)
    store(uav.velocity, ZERO)
    for axis in range(3):
        position, velocity = normal_pair(key, 4 + axis)
        uav.error[axis] = math.sqrt(c.initial_position_variance) * position
        uav.error[3 + axis] = math.sqrt(c.initial_velocity_variance) * velocity
        uav.estimated_position[axis] = uav.predicted_position[axis] = start[axis] - uav.error[axis]
        uav.correction[axis] = uav.correction[3 + axis] = 0.0
    tracking.initialise(c, uav.covariance)
    uav.interruption, uav.breach = 0.0, False
    uav.silence, uav.strongest_snr = 0, c.detection_threshold
    uav.interference_bound = uav.interference = 0.0
    uav.interfering_station = uav.interfering_uav = -1


@kernel
def place(
    constants: Array, indices: Array, starts: Array, destinations: Array, copies: Array, uavs: Array
) -> None:
    """Place the UAVs of the next episode, with no stations yet. NaN asks for a random place."""
    count = uavs.shape[1]
    firsts, lasts = np.empty((count, 3)), np.empty((count, 3))
    for i in indices:
        c, copy = constants[i], copies[i]
        episode = derive(copy.key, copy.episode)
        copy.episode += 1
        copy.slots_left = c.num_slots
        phase = uniform(derive(derive(episode, 0), 0), 7)
        for k in range(count):
            uav = uavs[i, k]
            uav.key = derive(episode, k)
            key, start, end = derive(uav.key, 0), load(starts[i, k]), ZERO
            if math.isnan(start[0]):
                turns = phase + (k + _START_JITTER * (2 * uniform(key, 0) - 1)) / count
                x, y = _free_point(c, turns, firsts[:k])
                start = x, y, c.floor + (c.top - c.floor) * uniform(key, 1)
            if c.has_destinations:
                end = load(destinations[i, k])
            if math.isnan(end[0]):
                turns = math.atan2(-start[1], -start[0]) / (2 * math.pi)
                turns += _TURN_JITTER * (2 * uniform(key, 2) - 1)
                x, y = _free_point(c, turns, lasts[:k])
                end = x, y, c.floor + (c.top - c.floor) * uniform(key, 3)
            store(firsts[k], start)
            store(lasts[k], end)
            _begin(c, uav, key, start, end)
            uav.station = -1
