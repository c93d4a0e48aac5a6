"""The kernels of a shared band: the promise's bound on the interference, and the true one.

Each UAV is a probe.
The sources are each UAV's beam at one watt, then each station's ground users.
"""

import numpy as np

from lawn_gym.city.model import ground, propagation
from lawn_gym.city.model.belief import error_radius
from lawn_gym.city.model.ground import station_position
from lawn_gym.city.model.link import antenna, budget, interference, probes
from lawn_gym.city.model.link.interference import FAINT
from lawn_gym.city.model.link.probes import Probes
from lawn_gym.city.model.link.resources import even_powers
from lawn_gym.city.model.vectors import load, minus
from lawn_gym.city.slot.allocation import allocate_stations, make_share_scratch
from lawn_gym.city.slot.state import belief_at, prefetch_links, realise
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array

# The powers that a promise is made for.
AS_THEY_ARE, EVEN, ALLOCATED = range(3)


@inner
def _fill_inrs(c: Record, fleet: Array, at_truth: bool, uav_probes: Probes) -> None:
    """At the true positions, or else over the promises' ellipsoids."""
    (balls, gains, inrs), count, greatest = uav_probes, len(fleet), ground.for_each_station()
    for k in range(count):
        centre, radius = load(fleet[k].true_position), 0.0
        if not at_truth:
            centre = load(fleet[k].predicted_position)
            radius = error_radius(belief_at(fleet[k], centre))
            prefetch_links(c, fleet[min(k + 1, count - 1)])
        probes.place(balls, k, centre, radius)
        propagation.greatest_gains(c, centre, radius, greatest)
        greatest[fleet[k].station] = 0.0  # A station's own UAVs are orthogonal.
        for station in range(c.num_stations):
            gains[station, k] = greatest[station]
    inrs.fill(0.0)
    for station in range(c.num_stations):
        probes.look_from(c, station, gains[station], balls)
        probes.add_ground_users(c, balls, inrs[count + station])
        for k in range(count):
            if fleet[k].station == station:
                probes.add_beam(c, interference.source_of(c, fleet[k]), 1.0, balls, inrs[k])


@inner
def _lower_promises(c: Record, fleet: Array, inrs: Array, totals: Array) -> None:
    for j in range(len(fleet)):
        totals[j] = 0.0
    for row in range(len(inrs)):
        watts = fleet[row].power if row < len(fleet) else 1.0
        for j in range(len(fleet)):
            totals[j] += watts * inrs[row, j]
    for j in range(len(fleet)):
        fleet[j].interference_bound = totals[j]
        fleet[j].quality = budget.channel_quality(c, fleet[j].signal, 1 + totals[j])


@kernel
def bound_interference(
    constants: Array, indices: Array, copies: Array, uavs: Array, entries: Array, powers: int
) -> None:
    """Lower each promise by a bound on the interference within its ellipsoid.

    For ALLOCATED powers it allocates first, on the interference of even ones.
    """
    count, stations = uavs.shape[1], constants[indices[0]].num_stations
    uav_probes = probes.make_probes(count, stations, count + stations)
    inrs, totals, scratch = uav_probes.inrs, np.empty(count), make_share_scratch(count)
    for i in indices:
        c, fleet = constants[i], uavs[i]
        if not copies[i].slots_left:
            continue
        _fill_inrs(c, fleet, False, uav_probes)
        if powers != AS_THEY_ARE:
            even_powers(c, fleet)
        _lower_promises(c, fleet, inrs, totals)
        if powers == ALLOCATED:
            allocate_stations(c, fleet, entries[i], scratch)
            _lower_promises(c, fleet, inrs, totals)


@inner
def _sum_true_inrs(c: Record, fleet: Array, inrs: Array, strongest: Array, factors: Array) -> None:
    """Set each UAV's `interference`, and note its strongest source.

    A panel's sources share its element's gain toward a UAV, which `factors` keeps.
    """
    count = len(fleet)
    factors.fill(0.0)
    for j in range(count):
        fleet[j].interference, strongest[j] = 0.0, FAINT
        fleet[j].interfering_station = fleet[j].interfering_uav = -1
    for row in range(len(inrs)):
        beam = row < count
        station, watts = (fleet[row].station, fleet[row].power) if beam else (row - count, 1.0)
        source = station_position(c, station)
        aim = load(fleet[row].predicted_position) if beam else source
        sector = antenna.sector(c, minus(aim, source))
        for j in range(count):
            inr = watts * inrs[row, j]
            if inr > FAINT:
                uav = fleet[j]
                position = load(uav.true_position)
                if not beam:
                    aim, sector = position, antenna.sector(c, minus(position, source))
                panel = station, sector, j
                if not factors[panel]:
                    toward = antenna.local(c, source, aim, position)
                    factors[panel] = interference.element_correction(c, toward)
                inr *= factors[panel]
                if inr > strongest[j]:
                    strongest[j], uav.interfering_station = inr, station
                    uav.interfering_uav = row if beam else -1
            fleet[j].interference += inr


@kernel
def apply_interference(constants: Array, indices: Array, copies: Array, uavs: Array) -> None:
    """Lower each realised rate by the interference at the true position."""
    count, stations = uavs.shape[1], constants[indices[0]].num_stations
    uav_probes = probes.make_probes(count, stations, count + stations)
    strongest, factors = np.empty(count), np.empty((stations, 3, count))
    for i in indices:
        c, fleet = constants[i], uavs[i]
        if not copies[i].slots_left:
            continue
        _fill_inrs(c, fleet, True, uav_probes)
        _sum_true_inrs(c, fleet, uav_probes.inrs, strongest, factors)
        for k in range(count):
            realise(c, fleet[k])
