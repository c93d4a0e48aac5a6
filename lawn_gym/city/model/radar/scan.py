"""The scan for intruders: each station's own echo of a target that no beam follows.

Its SNR is `detection_threshold`·a·s·(`surveillance_range`²·G·g/d²)²·σ, in line of sight.
"""

import numpy as np

from lawn_gym.city.model.link.promise import station_gain
from lawn_gym.city.model.link.resources import station_states
from lawn_gym.city.model.propagation import Location, has_line_of_sight, locate
from lawn_gym.city.model.radar import cross_section, echoes
from lawn_gym.city.model.radar.echoes import MAX_LISTENERS, Detections
from lawn_gym.city.model.vectors import Vector, load
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array


@inner
def full_margin(c: Record, station: int, at: Location) -> float:
    """The mean echo over the threshold, if the station did nothing but scan."""
    if not has_line_of_sight(c, station, at):
        return 0.0
    return c.scan_gain * station_gain(c, station, at, 0.0) ** 2


@inner
def echo_chance(c: Record, margin: float) -> float:
    return cross_section.chance_above(margin) if c.fluctuates else 1.0 * (margin >= 1)


@inner
def scan(c: Record, position: Vector, key: np.uint64, out: Detections) -> int:
    """List the strongest echoes above the threshold. Returns their number."""
    at, count, least = locate(c, position), 0, c.detection_threshold
    for station in range(c.num_stations):
        state = station_states(c)[station]
        snr = c.detection_threshold * state.share * state.surveillance * full_margin(c, station, at)
        if c.fluctuates and snr:
            snr *= cross_section.fluctuation(echoes.draws(key, station, 1)[1])
        if snr >= least:
            count = echoes.add_listener(out.listeners, out.snrs, count, station, snr)
            least = out.snrs[echoes.weakest(out.snrs)] if count == MAX_LISTENERS else least
    return count


@kernel
def fill_margins(constants: Array, points: Array, out: Array) -> None:
    """`full_margin` of each point and station, (n, S)."""
    c = constants[0]
    for j in range(len(points)):
        at = locate(c, load(points[j]))
        for station in range(c.num_stations):
            out[j, station] = full_margin(c, station, at)


@inner
def detection_chance(c: Record, margins: Array, scanning: Array) -> float:
    """That some station detects a target in one slot. `scanning` is each one's a·s."""
    missed = 1.0
    for station in range(len(margins)):
        if margins[station]:
            missed *= 1 - echo_chance(c, margins[station] * scanning[station])
    return 1 - missed


@kernel
def fill_chances(constants: Array, margins: Array, scanning: Array, out: Array) -> None:
    """`detection_chance` for each row of both."""
    for j in range(len(out)):
        out[j] = detection_chance(constants[0], margins[j], scanning[j])
