"""The kernels of one slot, in their order. Each leaves finished copies alone."""

import math

import numpy as np

from lawn_gym.city.model import propagation
from lawn_gym.city.model.draws import FADE, GUSTS, NAVIGATION
from lawn_gym.city.model.flight import autopilot, motion
from lawn_gym.city.model.flight.energy import propulsion_power
from lawn_gym.city.model.ground import (
    in_obstacle,
    nearest_zone,
    prefetch_obstacles,
    station_position,
)
from lawn_gym.city.model.link import antenna, budget, fading, resources
from lawn_gym.city.model.link.promise import CandidateLink, associate, promise
from lawn_gym.city.model.propagation import has_line_of_sight, locate
from lawn_gym.city.model.radar import echoes, illumination, tracking
from lawn_gym.city.model.vectors import (
    ZERO,
    apply,
    dot,
    inverse,
    load,
    load_column,
    load_matrix,
    minus,
    moved,
    store,
    store_matrix,
    trace,
)
from lawn_gym.city.slot.actions import STATION, picked, width_of
from lawn_gym.city.slot.state import (
    belief_at,
    coming_airtime,
    is_searching,
    prefetch_links,
    realise,
    set_link,
    uav_after,
)
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.maths.noise import derive, normal_pair
from lawn_gym.support.checks import Array


@inner
def _slot_key(c: Record, copy: Record, uav: Record) -> np.uint64:
    return derive(uav.key, c.num_slots - copy.slots_left + 1)


@kernel
def aim(constants: Array, indices: Array, copies: Array, uavs: Array, moves: Array) -> None:
    """Turn moves into predicted positions."""
    for i in indices:
        c = constants[i]
        for k in range(uavs.shape[1] if copies[i].slots_left else 0):
            uav = uavs[i, k]
            covariance, position = load_matrix(uav.covariance), load(uav.estimated_position)
            velocity, uav.overruled = autopilot.steer_and_tell(
                c,
                position,
                (uav.velocity[0], uav.velocity[1]),
                autopilot.wanted_velocity(c, load(moves[i, k])),
                load(uav.destination),
                autopilot.time_allowed(c, copies[i].slots_left - 1, math.sqrt(trace(covariance))),
            )
            store(uav.velocity, velocity)
            store(uav.predicted_position, motion.advance(c, position, velocity, c.slot_duration))
            store_matrix(uav.position_covariance, covariance)
            speed = math.sqrt(velocity[0] ** 2 + velocity[1] ** 2)
            uav.energy = propulsion_power(speed) * c.slot_duration


@inner
def hand_over(c: Record, uav: Record, link: CandidateLink) -> None:
    uav.handover = link.station != uav.station and uav.station >= 0
    if uav.handover:
        uav.interruption = c.handover_time
    set_link(c, uav, link)


@kernel
def choose_links(
    constants: Array, indices: Array, copies: Array, uavs: Array, entries: Array
) -> None:
    """Choose each UAV's station and width, unless `entries` do, and promise a quality."""
    count = uavs.shape[1]
    for row, i in enumerate(indices):
        c = constants[i]
        for k in range(count if copies[i].slots_left else 0):
            later, next_one = uav_after(indices, count, row, k + 1)
            prefetch_links(constants[later], uavs[later, next_one])
            uav = uavs[i, k]
            belief = belief_at(uav, load(uav.predicted_position))
            if entries.shape[1]:
                station = uav.candidates[picked(entries[i, STATION, k])]
                station = station if station >= 0 and resources.is_up(c, station) else uav.station
                if not resources.is_up(c, station):
                    station = associate(c, station, belief).station
                width = width_of(c, entries[i], k)
                link = promise(c, station, width, belief)
            else:
                link = associate(c, uav.station, belief)
            hand_over(c, uav, link)


@inner
def true_signal(c: Record, uav: Record) -> float:
    """α in Hz/W at the true position, before interference. It also sets `line_of_sight`."""
    aim, position = load(uav.predicted_position), load(uav.true_position)
    station, side = station_position(c, uav.station), antenna.beam_side(c, uav.beam_width)
    panel, offset = antenna.facing(c, minus(aim, station)), minus(position, station)
    toward = antenna.direction(panel, offset)
    at = locate(c, position)
    uav.line_of_sight = line_of_sight = has_line_of_sight(c, uav.station, at)
    quality = budget.signal_quality(
        c, antenna.array_gain(c, side), antenna.path_gain(c, toward, offset)
    )
    quality *= antenna.array_pattern(side, antenna.direction(panel, minus(aim, station)), toward)
    quality *= propagation.excess_gain(c, uav.station, at, line_of_sight)
    quality *= resources.is_up(c, uav.station)
    return quality * fading.power(c, uav.scatter, line_of_sight) if c.fading else quality


@inner
def _score_link(c: Record, uav: Record, key: np.uint64) -> None:
    uav.airtime = coming_airtime(c, uav)
    uav.data_share = resources.airtime(c, uav.station, uav.tracking_share, 0.0, 0.0)
    uav.searching = is_searching(c, uav)
    uav.interruption -= min(uav.interruption, c.slot_duration)
    uav.outage_capacity = uav.airtime * budget.rate(c, uav.quality, uav.power, uav.bandwidth)
    if c.fading:
        uav.scatter[0], uav.scatter[1] = normal_pair(key, FADE)
    uav.true_quality = true_signal(c, uav)
    if not c.shared_band:  # Otherwise it waits for the interference.
        realise(c, uav)
    error = load(uav.error)
    uav.nees = dot(error, apply(inverse(load_matrix(uav.position_covariance)), error))


@inner
def _measure(c: Record, uav: Record, key: np.uint64) -> None:
    aim, position = load(uav.predicted_position), load(uav.true_position)
    store(uav.navigation, ZERO)
    if c.navigation_weight:
        noise = normal_pair(key, NAVIGATION), normal_pair(key, NAVIGATION + 1)
        draws = noise[0][0], noise[0][1], noise[1][0]
        store(uav.navigation, moved(position, draws, c.navigation_error))
    sender = station_position(c, uav.station)
    power = uav.power * illumination.share(c, sender, aim, position, uav)
    power *= resources.echo_factor(c, uav.tracking_share)
    uav.silence = 0 if echoes.record_echoes(c, uav, power, key) else uav.silence + 1


@kernel
def fly(constants: Array, indices: Array, copies: Array, uavs: Array) -> None:
    """Move the truth, score the links, find the breaches, and take the echoes."""
    count = uavs.shape[1]
    positions = np.empty((3, count))
    for i in indices:
        c, copy = constants[i], copies[i]
        if not copy.slots_left:
            continue
        for k in range(count):
            uav = uavs[i, k]
            key = _slot_key(c, copy, uav)
            for axis in range(3):
                tracking.propagate_error(c, uav.error, axis, normal_pair(key, GUSTS + axis))
                positions[axis, k] = uav.predicted_position[axis] + uav.error[axis]
                uav.true_position[axis] = positions[axis, k]
            prefetch_obstacles(c, load(uav.true_position))
            _score_link(c, uav, key)
            _measure(c, uav, key)
        copy.least_capacity = math.inf
        for k in range(count):
            uav = uavs[i, k]
            x, y, z = load(uav.true_position)
            nearest = np.float64(math.inf).view(np.int64)
            for j in range(count):
                apart = minus(load_column(positions, j), (x, y, z))
                square = np.float64(dot(apart, apart) if j != k else math.inf)
                # Squares' bits have their order, and a minimum of whole numbers uses SIMD.
                nearest = min(nearest, square.view(np.int64))
            spare = math.sqrt(np.int64(nearest).view(np.float64)) - c.separation
            uav.breach = in_obstacle(c, (x, y, z)) or spare < 0
            uav.clearance = min(spare, nearest_zone(c, x, y)[0])
            copy.least_capacity = min(copy.least_capacity, 0 if uav.breach else uav.outage_capacity)


@kernel
def track(constants: Array, indices: Array, copies: Array, uavs: Array) -> None:
    for i in indices:
        for k in range(uavs.shape[1] if copies[i].slots_left else 0):
            tracking.update(constants[i], uavs[i, k], constants[i].navigation_weight)


@kernel
def advance(constants: Array, indices: Array, copies: Array, uavs: Array) -> None:
    """Take in the filter's correction, predict the next covariance, and end the slot."""
    for i in indices:
        if not copies[i].slots_left:
            continue
        copies[i].slots_left -= 1
        for k in range(uavs.shape[1]):
            uav = uavs[i, k]
            for axis in range(6):
                uav.error[axis] -= uav.correction[axis]
            estimate = moved(load(uav.predicted_position), load(uav.correction), 1.0)
            store(uav.estimated_position, estimate)
            tracking.predict(constants[i], uav.covariance, constants[i].process_noise)


@kernel
def promise_links(constants: Array, uavs: Array) -> None:
    """Promise a quality at the station and the width that each UAV has, outside any slot."""
    for i in range(uavs.shape[0]):
        for k in range(uavs.shape[1]):
            c, uav = constants[i], uavs[i, k]
            belief = belief_at(uav, load(uav.predicted_position))
            set_link(c, uav, promise(c, uav.station, uav.beam_width, belief))
