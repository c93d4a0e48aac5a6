"""Bistatic echoes: which stations detect one, what it measures, and how well.

An echo is (u, v, r): the direction cosines at the listening panel, and the two-leg range in m. Its
SNR is `echo_gain`·p·σ·(G·g/d²)ₜ·(G·g/d²)ᵣ, with σ the cross-section over its mean.
"""

import math
from typing import NamedTuple

import numpy as np

from lawn_gym.city.model import propagation
from lawn_gym.city.model.draws import LISTENERS
from lawn_gym.city.model.ground import station_position
from lawn_gym.city.model.link import antenna
from lawn_gym.city.model.link.antenna import NEAREST
from lawn_gym.city.model.link.resources import is_up
from lawn_gym.city.model.propagation import Location, has_line_of_sight, locate
from lawn_gym.city.model.radar import cross_section
from lawn_gym.city.model.vectors import (
    ZERO,
    Matrix,
    Vector,
    dot,
    load,
    minus,
    moved,
    norm,
    store,
    times,
)
from lawn_gym.maths.compiled import Record, inner
from lawn_gym.maths.memory import on_stack
from lawn_gym.maths.noise import normal_pair
from lawn_gym.support.checks import Array

# Only so many of the strongest echoes count, which gives `info` one shape in every city.
MAX_LISTENERS = 12
# In place of a slot's key, this asks for each cross-section's mean.
MEAN = np.uint64(0)
# The fields of any record that the radar measures and the filter tracks.
TARGET = [
    ("true_position", "f8", 3),
    ("predicted_position", "f8", 3),
    ("covariance", "f8", (6, 6)),  # the coming slot's Mᵖ
    ("correction", "f8", 6),  # the estimate less the prediction
    ("station", "i8"),  # which illuminates it; −1 if each listener hears its own echo
    ("navigation", "f8", 3),  # its own report, if it gives one
    ("strongest_snr", "f8"),  # of the strongest echo, or 0
    ("listeners", "i8", MAX_LISTENERS),  # −1 after the last
    ("echoes", "f8", (MAX_LISTENERS, 3)),
    ("echo_variances", "f8", (MAX_LISTENERS, 3)),
]
listener_list, snr_list = on_stack(MAX_LISTENERS, np.int64), on_stack(MAX_LISTENERS)


class Transmission(NamedTuple):
    station: int
    aim: Vector
    power: float  # in W: what a perfect, narrowest beam would need to illuminate the target as well


class Detections(NamedTuple):
    """Lists of MAX_LISTENERS entries."""

    listeners: Array
    snrs: Array


@inner
def _leg_gain(c: Record, station: int, aim: Vector, at: Location, least: float) -> float:
    """G·g/d² of a leg in line of sight, on the panel that faces `aim`.

    Unless `least` is negative, it is 0 behind the panel and where it is sure to be under that.
    """
    site = station_position(c, station)
    offset, toward = minus(at.point, site), antenna.local(c, site, aim, at.point)
    most = antenna.element_at_most(c, toward) / max(dot(offset, offset), NEAREST**2)
    if least >= 0 and not (toward[0] > 0 and most >= least):
        return 0.0
    return antenna.path_gain(c, toward, offset) * propagation.excess_gain(c, station, at, True)


@inner
def draws(key: np.uint64, station: int, pair: int) -> tuple[float, float]:
    """A listener has two pairs in a slot: the noises of u, v and r, and then its cross-section."""
    return normal_pair(key, LISTENERS + 2 * station + pair)


@inner
def add_listener(listeners: Array, snrs: Array, count: int, station: int, snr: float) -> int:
    """Add a listener, in place of the weakest if the list is full. Returns their number."""
    place = count if count < MAX_LISTENERS else weakest(snrs)
    listeners[place], snrs[place] = station, snr
    return min(count + 1, MAX_LISTENERS)


@inner
def weakest(snrs: Array) -> int:
    found = 0
    for place in range(MAX_LISTENERS):
        found = place if snrs[place] < snrs[found] else found
    return found


@inner
def detect_echoes(
    c: Record, sent: Transmission, position: Vector, key: np.uint64, least: float, out: Detections
) -> int:
    """List a target's echoes at `position`, with SNRs from `least` up. Returns their number."""
    (serving, aim, power), (listeners, snrs), at = sent, out, locate(c, position)
    if not (c.radar and is_up(c, serving) and has_line_of_sight(c, serving, at)):
        return 0
    outward = minus(position, station_position(c, serving))
    illumination = c.echo_gain * power * _leg_gain(c, serving, aim, at, -1.0)
    most, count = illumination * (cross_section.MOST if c.fluctuates and key != MEAN else 1.0), 0
    first, last = (0, c.num_stations) if c.cooperative else (serving, serving + 1)
    for station in range(first, last):
        offset = minus(position, station_position(c, station))
        if most < least * dot(offset, offset) or not has_line_of_sight(c, station, at):
            continue
        if not is_up(c, station):
            continue
        snr = illumination * _leg_gain(c, station, aim, at, least / most)
        if c.fluctuates and snr:
            snr *= cross_section.bistatic(outward, offset)
            if key != MEAN:
                snr *= cross_section.fluctuation(draws(key, station, 1)[1])
        if snr > least or (snr == least and count < MAX_LISTENERS):
            count = add_listener(listeners, snrs, count, station, snr)
            least = snrs[weakest(snrs)] if count == MAX_LISTENERS else least
    return count


@inner
def record_echoes(c: Record, uav: Record, power: float, key: np.uint64) -> int:
    """Take the echoes of a UAV's own beam. Returns their number."""
    sent = Transmission(uav.station, load(uav.predicted_position), power)
    found = Detections(listener_list(), snr_list())
    count = detect_echoes(c, sent, load(uav.true_position), key, c.detection_threshold, found)
    write_echoes(c, uav, found, count, uav.bandwidth, key)
    uav.echo_snr = 0.0
    for j in range(count):
        if found.listeners[j] == uav.station:
            uav.echo_snr = found.snrs[j]
    return count


@inner
def sender_of(c: Record, target: Record, listener: int) -> Vector:
    return station_position(c, target.station if target.station >= 0 else listener)


@inner
def write_echoes(
    c: Record, target: Record, found: Detections, count: int, bandwidth: float, key: np.uint64
) -> None:
    """Measure a target at its first `count` detections, without noise for the key MEAN."""
    aim, position = load(target.predicted_position), load(target.true_position)
    target.strongest_snr = 0.0
    for j in range(MAX_LISTENERS):
        station, echo, variance = found.listeners[j] if j < count else -1, ZERO, ZERO
        if j < count:
            sender, listener = sender_of(c, target, station), station_position(c, station)
            echo = measure(antenna.facing(c, minus(aim, listener)), sender, listener, position)
            variance = variances(c, found.snrs[j], bandwidth)
            target.strongest_snr = max(target.strongest_snr, found.snrs[j])
        if j < count and key != MEAN:
            (u, v), (r, _) = draws(key, station, 0), draws(key, station, 1)
            angle, distance = math.sqrt(variance[0]), math.sqrt(variance[2])
            echo = echo[0] + angle * u, echo[1] + angle * v, echo[2] + distance * r
        target.listeners[j] = station
        store(target.echoes[j], echo)
        store(target.echo_variances[j], variance)


@inner
def variances(c: Record, snr: float, bandwidth: float) -> Vector:
    """The Cramér–Rao bounds of an echo, and the floors that no SNR lowers."""
    angle = c.angle_variance / snr + c.angle_floor_variance
    return angle, angle, c.range_variance / (bandwidth**2 * snr) + c.range_floor_variance


@inner
def measure(panel: Matrix, sender: Vector, listener: Vector, position: Vector) -> Vector:
    offset = minus(position, listener)
    toward = antenna.direction(panel, offset)
    return toward[1], toward[2], norm(minus(position, sender)) + norm(offset)


@inner
def jacobian(panel: Matrix, sender: Vector, listener: Vector, position: Vector) -> Matrix:
    """The slopes of `measure` in position."""
    outward, back = minus(position, sender), minus(position, listener)
    scale = 1 / norm(back)
    back = times(back, scale)
    return (
        times(moved(panel[1], back, -dot(panel[1], back)), scale),
        times(moved(panel[2], back, -dot(panel[2], back)), scale),
        moved(back, outward, 1 / norm(outward)),
    )


@inner
def position_fix(
    panel: Matrix, station: Vector, echo: Vector, variance: Vector
) -> tuple[Vector, float]:
    """The position that a station's own echo gives, and its variance summed over the axes."""
    forward = math.sqrt(max(1 - echo[0] ** 2 - echo[1] ** 2, 1e-12))
    toward = moved(moved(times(panel[0], forward), panel[1], echo[0]), panel[2], echo[1])
    distance = 0.5 * echo[2]
    across = distance**2 * variance[0] * (1 + 1 / forward**2)
    return moved(station, toward, distance), across + 0.25 * variance[2]
