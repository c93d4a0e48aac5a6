"""From echoes to tracks: when one begins, is confirmed and is dropped."""

import math

import numpy as np

from lawn_gym.city.model.ground import station_position
from lawn_gym.city.model.link import antenna
from lawn_gym.city.model.radar import echoes, scan, tracking
from lawn_gym.city.model.vectors import (
    apply,
    dot,
    inverse,
    load,
    load_matrix,
    minus,
    moved,
    norm,
    store,
    trace,
)
from lawn_gym.maths.compiled import Record, inner

# Echoes in so many of so many slots confirm a track, and so many slots without one drop it.
HITS, WINDOW, PATIENCE = 3, 4, 10
TOLERANCE = 10.0  # m, within which an intruder counts as tracked
# In m²/s³. The filter does not know how an intruder flies, so it allows for more than the gusts.
_PROCESS_NOISE = 2.0
_FIRST_CLIMB_VARIANCE = 9.0  # m²/s²


@inner
def forget(one: Record) -> None:
    one.has_track = one.confirmed = one.tracked = False
    one.hits = one.silence = 0
    one.track_position[:] = 0.0


@inner
def _begin(c: Record, one: Record) -> None:
    """From the most exact of its first echoes."""
    least = math.inf
    for place in range(echoes.MAX_LISTENERS):
        if one.listeners[place] < 0:
            break
        site = station_position(c, one.listeners[place])
        panel = antenna.facing(c, minus(load(one.predicted_position), site))
        echo, variance = load(one.echoes[place]), load(one.echo_variances[place])
        fix, spread = echoes.position_fix(panel, site, echo, variance)
        if spread < least:
            least = spread
            store(one.estimate, fix)
    fastest = c.least_intruder_speed + c.intruder_speed_span
    one.covariance[:], one.estimate[3:] = 0.0, 0.0
    for axis in range(3):
        one.covariance[axis, axis] = least
        one.covariance[3 + axis, 3 + axis] = _FIRST_CLIMB_VARIANCE + fastest**2 / 2 * (axis < 2)


@inner
def _conclude(one: Record, heard: bool) -> None:
    one.hits = (2 * one.hits + heard) % 2**WINDOW
    one.silence = 0 if heard else one.silence + 1
    hits = 0
    for slot in range(WINDOW):
        hits += one.hits >> slot & 1
    one.confirmed |= hits >= HITS
    for part in range(2):
        one.deviations[part] = math.sqrt(trace(load_matrix(one.covariance[3 * part :, 3 * part :])))
    if one.silence >= PATIENCE:
        forget(one)


@inner
def _predict(c: Record, one: Record) -> None:
    store(one.estimate, moved(load(one.estimate), load(one.estimate[3:]), c.slot_duration))
    tracking.predict(c, one.covariance, _PROCESS_NOISE)


@inner
def coast(c: Record, one: Record) -> None:
    """A slot of a track whose intruder has left the area, which the network cannot know."""
    _predict(c, one)
    _conclude(one, False)


@inner
def follow(c: Record, one: Record, key: np.uint64) -> None:
    """Scan for an intruder, and update its track."""
    truth, found = (
        load(one.true_position),
        echoes.Detections(echoes.listener_list(), echoes.snr_list()),
    )
    count = scan.scan(c, truth, key, found)
    if one.has_track:
        _predict(c, one)
    # Without a track this only picks the panel that hears the echo, which a station knows.
    store(one.predicted_position, load(one.estimate) if one.has_track else truth)
    one.station = -1
    echoes.write_echoes(c, one, found, count, c.total_bandwidth, key)
    if one.has_track and count:
        tracking.update(c, one, 0.0)
        for axis in range(6):
            one.estimate[axis] += one.correction[axis]
    elif count:
        _begin(c, one)
        one.has_track = True
    if one.has_track:
        _conclude(one, count > 0)
    if one.confirmed:
        error = minus(truth, load(one.estimate))
        one.tracked = norm(error) <= TOLERANCE
        one.nees = dot(error, apply(inverse(load_matrix(one.covariance)), error))
        store(one.track_position, load(one.estimate))
