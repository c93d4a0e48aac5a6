"""The kernel that writes a block's radio group: interference, echoes and the beam's width."""

import math

import numpy as np

from lawn_gym.city.model import propagation
from lawn_gym.city.model.link import interference, probes
from lawn_gym.city.model.link.probes import Probes
from lawn_gym.city.model.propagation import locate
from lawn_gym.city.model.vectors import load, store
from lawn_gym.city.observation.block import (
    BEARINGS,
    BOUND,
    COMPASS,
    DOUBLINGS,
    RADII,
    STATIONS,
    radio_part,
    squash,
)
from lawn_gym.city.slot.state import uav_after
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array

# The middle ring, and then the corridor's floor and top.
_POINTS, _RING = BEARINGS + 2, RADII[1] * np.array(COMPASS)
_LEAD = 6  # UAVs, by which the fetching of cells runs ahead
_PROBE = np.dtype([("point", "f8", 3), ("excess", "f8", STATIONS), ("inr", "f8")])


@inner
def _level(ratio: float) -> float:
    """1 for each 30 dB."""
    return min(math.log(ratio) / math.log(1000.0), BOUND)


@inner
def _prefetch_ring(c: Record, uav: Record) -> None:
    x, y, z = load(uav.estimated_position)
    for j in range(BEARINGS):
        at = locate(c, (x + _RING[j, 0], y + _RING[j, 1], z))
        propagation.prefetch_cell(c, at.row, at.column)


@inner
def _surround(c: Record, uav: Record, around: Array) -> None:
    """Write a UAV's probe points, each with the excess gains of its other candidates."""
    x, y, z = load(uav.estimated_position)
    for j in range(_POINTS):
        point = x, y, c.floor if j == BEARINGS else c.top
        if j < BEARINGS:
            point = x + _RING[j, 0], y + _RING[j, 1], z
        at, probe = locate(c, point), around[j]
        store(probe.point, point)
        probe.inr = 0.0
        for rank in range(1, min(STATIONS, c.num_stations)):
            station = max(uav.candidates[rank], 0)  # An empty place is never summed.
            probe.excess[rank] = propagation.approximate_greatest_gain(c, station, at, 0.0)


@inner
def _add_station(
    c: Record, fleet: Array, serving: Array, station: int, used: int, points: Probes
) -> None:
    """Add a station's ground users and beams to the sums of the first `used` probes."""
    balls, sums = points.balls, points.inrs[0, : probes.padded(used)]
    probes.look_from(c, station, points.gains[0, : len(sums)], balls)
    probes.add_ground_users(c, balls, sums)
    for k in range(len(fleet)):
        if serving[k] == station:
            probes.add_beam(c, interference.source_of(c, fleet[k]), fleet[k].power, balls, sums)


@inner
def _sum_inrs(c: Record, fleet: Array, points: Probes, around: Array, lists: Array) -> None:
    """Sum the interference of each UAV's other two candidates at the points `around` it.

    UAVs with the same candidate are probed in one `group`, which fills the SIMD registers.
    """
    balls, gains, sums = points.balls, points.gains[0], points.inrs[0]
    group, serving, candidates = lists[0], lists[1], lists[2]  # quicker to scan than the records
    for k in range(len(fleet)):
        serving[k] = fleet[k].station
    for rank in range(1, min(STATIONS, c.num_stations)):
        for k in range(len(fleet)):
            candidates[k] = fleet[k].candidates[rank]
        for station in range(c.num_stations):
            size = 0
            for k in range(len(fleet)):
                if candidates[k] == station:
                    group[size] = k
                    size += 1
            for member in range(size):
                for j in range(_POINTS):
                    probe, column = around[group[member], j], member * _POINTS + j
                    probes.place(balls, column, load(probe.point), 0.0)
                    gains[column], sums[column] = probe.excess[rank], probe.inr
            if size:
                _add_station(c, fleet, serving, station, size * _POINTS, points)
            for member in range(size):
                for j in range(_POINTS):
                    around[group[member], j].inr = sums[member * _POINTS + j]


@kernel
def observe_radio(constants: Array, indices: Array, uavs: Array, out: Array) -> None:
    """`out` is (copies, K, features). `observe` has set the `candidates`."""
    count = uavs.shape[1]
    points = probes.make_probes(count * _POINTS, 1, 1)
    around, lists = np.empty((count, _POINTS), _PROBE), np.empty((3, count), np.int64)
    for row, i in enumerate(indices):
        c = constants[i]
        if c.shared_band:
            for k in range(count):
                later, coming = uav_after(indices, count, row, k + _LEAD)
                _prefetch_ring(constants[later], uavs[later, coming])
                _surround(c, uavs[i, k], around[k])
            _sum_inrs(c, uavs[i], points, around, lists)
        for k in range(count):
            uav, block = uavs[i, k], radio_part(out[i, k])
            for j in range(_POINTS):
                level = _level(1 + around[k, j].inr) if c.shared_band else 0.0
                if j < BEARINGS:
                    block.ring_interference[j] = level
                else:
                    block.column_interference[j - BEARINGS] = level
            block.interference = _level(1 + uav.interference_bound)
            block.echo_margin = (
                _level(uav.strongest_snr / c.detection_threshold) if uav.strongest_snr else -1.0
            )
            block.silence = squash(uav.silence * c.slot_duration, 1.0)
            block.beam_width = math.log2(uav.beam_width) / DOUBLINGS
