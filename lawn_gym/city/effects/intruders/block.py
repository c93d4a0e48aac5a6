"""The group of a block that shows the nearest confirmed tracks, and the way back from it."""

import math

import numpy as np

from lawn_gym.city.model.link.resources import station_states
from lawn_gym.city.model.vectors import load, minus, moved, norm, store
from lawn_gym.city.observation.block import LONG, TALL, read_way, squash, stretch, write_way
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array
from lawn_gym.world.layout import group

SHOWN = 3
_SPEED, _DEVIATION = 20.0, 10.0  # the scales, in m/s and in m or m/s
# Two blocks show the same track if its position and its velocity differ by less than this.
_SAME = 0.1
GROUP = group(
    "intruders",
    {
        "surveillance_share": (),
        "track_present": SHOWN,
        "track_way": (SHOWN, 2),
        "track_rise": SHOWN,
        "track_velocity": (SHOWN, 2),
        "track_climb": SHOWN,
        "track_deviations": (SHOWN, 2),
    },
    vectors=("track_way", "track_velocity"),
)


@inner
def _write_track(one: Record, uav: Record, rank: int, part: Record) -> None:
    way, velocity = minus(load(one.estimate), load(uav.estimated_position)), load(one.estimate[3:])
    write_way(part.track_way[rank], way[0], way[1], LONG)
    write_way(part.track_velocity[rank], velocity[0], velocity[1], _SPEED)
    part.track_rise[rank], part.track_climb[rank] = (
        squash(way[2], TALL),
        squash(velocity[2], _SPEED),
    )
    part.track_present[rank] = 1.0
    for j in range(2):
        part.track_deviations[rank, j] = squash(one.deviations[j], _DEVIATION)


@kernel
def observe(
    constants: Array, indices: Array, uavs: Array, intruders: Array, departed: Array, parts: Array
) -> None:
    """Fill `parts`, which must be 0."""
    count = intruders.shape[1]
    distances = np.empty(2 * count)
    for i in indices:
        for k in range(uavs.shape[1]):
            uav, part = uavs[i, k], parts[i, k]
            part.surveillance_share = station_states(constants[i])[uav.station].surveillance
            for n in range(2 * count):
                one = intruders[i, n] if n < count else departed[i, n - count]
                way = minus(load(one.estimate), load(uav.estimated_position))
                distances[n] = norm(way) if one.confirmed else math.inf
            for rank in range(SHOWN):
                n = int(distances.argmin())
                if distances[n] < math.inf:
                    one = intruders[i, n] if n < count else departed[i, n - count]
                    _write_track(one, uav, rank, part)
                    distances[n] = math.inf


@kernel
def read(constants: Array, parts: Array, fleets: Array, tracks: Array) -> None:
    """List in `tracks`, of TRACK, each that any block of a copy shows."""
    for i in range(len(fleets)):
        count = 0
        for k in range(fleets.shape[1]):
            part, here = parts[i, k], load(fleets[i, k].estimated_position)
            for rank in range(SHOWN):
                way = read_way(part.track_way[rank], part.track_rise[rank], LONG, TALL)
                velocity = read_way(
                    part.track_velocity[rank], part.track_climb[rank], _SPEED, _SPEED
                )
                position, new = moved(here, way, 1.0), part.track_present[rank] > 0.5
                for known in tracks[i, :count]:
                    apart = norm(minus(load(known.position), position))
                    new &= apart + norm(minus(load(known.velocity), velocity)) > _SAME
                if new:
                    track, count = tracks[i, count], count + 1
                    store(track.position, position)
                    store(track.velocity, velocity)
                    track.deviation = stretch(part.track_deviations[rank, 0], _DEVIATION)
                    track.velocity_deviation = stretch(part.track_deviations[rank, 1], _DEVIATION)
                    track.separation = constants[i].intruder_separation
