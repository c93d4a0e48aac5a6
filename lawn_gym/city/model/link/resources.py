"""A station's means: its airtime, and its power and bandwidth.

Each of its n UAVs gets `least_share`/n of the last two, or more.
"""

from typing import NamedTuple

import numpy as np

from lawn_gym.city.model import ground
from lawn_gym.maths.compiled import Record, inlined, inner
from lawn_gym.maths.memory import table
from lawn_gym.support.checks import Array

_USUAL_TRACKING = 0.1
STATION = np.dtype(
    [
        ("share", "f8"),  # a: what it has for this network, which is 0 when it is down
        ("surveillance", "f8"),  # s: the share of that in which it scans for intruders
    ]
)
station_states = table("station_states", STATION, 1)


def neutral_stations(count: int) -> Array:
    return np.array([(1.0, 0.0)] * count, STATION)


@inlined
def is_up(c: Record, station: int) -> bool:
    return station_states(c)[station].share > 0


@inner
def airtime(c: Record, station: int, tracking: float, handover: float, searching: float) -> float:
    """The share of a slot that carries a UAV's data: a·(1 − s)·(1 − τ)·(1 − h)·(1 − cost·search).

    `handover` and `searching` are the shares of the slot that it spends so.
    """
    state = station_states(c)[station]
    sensing = (1 - state.surveillance) * (1 - tracking)
    return state.share * sensing * ((1 - handover) * (1 - c.search_cost * searching))


@inner
def echo_factor(c: Record, tracking: float) -> float:
    """What a tracking share makes of an echo's SNR. The radar's constants are those at a tenth."""
    return tracking / _USUAL_TRACKING if c.has_tracking_share else 1.0


class Budget(NamedTuple):
    """What the max-min solver reads."""

    total_power: float
    total_bandwidth: float
    min_power_share: float
    max_power_share: float
    min_bandwidth_share: float
    max_bandwidth_share: float


@inner
def budget_for(c: Record, load: int) -> Budget:
    least = c.least_share / load
    return Budget(c.total_power, c.total_bandwidth, least, 1.0, least, 1.0)


@inner
def station_members(stations: Array, first: int, members: Array) -> int:
    """List the UAVs on the station of UAV `first`. Returns their number; 0 if it is not first."""
    load = 0
    for k in range(len(stations)):
        if stations[k] == stations[first]:
            if k < first:
                return 0
            members[load] = k
            load += 1
    return load


@inner
def even_powers(c: Record, fleet: Array) -> None:
    loads = ground.for_each_station()
    for k in range(len(fleet)):
        loads[fleet[k].station] = 0
    for k in range(len(fleet)):
        loads[fleet[k].station] += 1
    for k in range(len(fleet)):
        fleet[k].power = c.total_power / loads[fleet[k].station]


@inner
def stations_down(c: Record) -> int:
    down = 0
    for station in range(c.num_stations):
        down += not is_up(c, station)
    return down
