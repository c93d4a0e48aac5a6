"""How much of its airtime each station gives to the scan."""

import math

from lawn_gym.city.model import ground
from lawn_gym.city.model.link import budget
from lawn_gym.city.slot.state import coming_airtime
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array


@inner
def _grant(c: Record, fleet: Array, entries: Array, stations: Array) -> None:
    """The scenario's share, or else the mean of what a station's UAVs ask for."""
    loads, asked = ground.for_each_station(), ground.for_each_station()
    loads[: c.num_stations], asked[: c.num_stations] = 0.0, 0.0
    for k in range(len(fleet)):
        loads[fleet[k].station] += 1
        if len(entries):
            asked[fleet[k].station] += c.surveillance_share * 10 ** min(max(entries[k], -1.0), 1.0)
    for station in range(c.num_stations):
        share = c.surveillance_share
        if len(entries):
            share = asked[station] / loads[station] if loads[station] else 1.0
        stations[station].surveillance = min(share, c.max_surveillance_share)


@inner
def _add_spare(c: Record, fleet: Array, stations: Array) -> None:
    """Raise each share until its station's weakest UAV is down to the fleet's."""
    weakest, least = ground.for_each_station(), math.inf
    weakest[: c.num_stations] = math.inf
    for k in range(len(fleet)):
        uav = fleet[k]
        capacity = coming_airtime(c, uav) * budget.rate(c, uav.quality, uav.power, uav.bandwidth)
        weakest[uav.station], least = min(weakest[uav.station], capacity), min(least, capacity)
    for station in range(c.num_stations):
        state = stations[station]
        # The factor keeps rounding from making another station the weakest.
        needed = least * (1 + 1e-12) / weakest[station] if least else 0.0
        spare = min(1 - (1 - state.surveillance) * needed, c.max_surveillance_share)
        state.surveillance = max(state.surveillance, spare)


@kernel
def set_shares(
    constants: Array, indices: Array, copies: Array, uavs: Array, entries: Array, stations: Array
) -> None:
    """`entries` is (n, K), or (n, 0) if the agent does not choose."""
    for i in indices:
        if copies[i].slots_left:
            _grant(constants[i], uavs[i], entries[i], stations[i])
            if constants[i].spares_airtime:
                _add_spare(constants[i], uavs[i], stations[i])
