"""The kernels that share out stations, power and bandwidth."""

from typing import NamedTuple

import numpy as np

from lawn_gym.city.model import ground
from lawn_gym.city.model.link import balance
from lawn_gym.city.model.link.promise import BEST_WIDTH, CandidateLink, associate, promise
from lawn_gym.city.model.link.resources import budget_for, is_up, station_members
from lawn_gym.city.model.vectors import load
from lawn_gym.city.slot.actions import BANDWIDTH, POWER
from lawn_gym.city.slot.kernels import hand_over
from lawn_gym.city.slot.state import belief_at, set_link
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.maths.maxmin import make_workspace, max_min_shares
from lawn_gym.maths.shares import from_action
from lawn_gym.support.checks import Array


class ShareScratch(NamedTuple):
    workspace: Array  # the max-min solver's
    rows: Array  # one station's qualities or entries, and its shares of power and of bandwidth
    stations: Array  # each UAV's
    members: Array  # one station's UAVs


@kernel
def rebalance(constants: Array, indices: Array, copies: Array, uavs: Array, free: bool) -> None:
    """`choose_links` under balanced handover. Before an episode, handovers are `free`."""
    count = uavs.shape[1]
    costs, left = np.empty(count), np.empty(count, np.int64)
    for i in indices:
        c, fleet, moving = constants[i], uavs[i], copies[i].slots_left > 0
        others = ground.for_each_station()[: c.num_stations]
        for k in range(count if moving else 0):
            belief = belief_at(fleet[k], load(fleet[k].predicted_position))
            left[k] = fleet[k].station
            if is_up(c, left[k]):
                link = promise(c, left[k], BEST_WIDTH, belief)
            else:
                link = associate(c, left[k], belief)
            set_link(c, fleet[k], link)
            costs[k] = balance.cost_of(c, link, belief)
        # Each move lowers the sum of the stations' fourth powers, so this ends.
        while moving:
            moving = False
            for k in range(count):
                uav, others[:] = fleet[k], 0.0
                for j in range(count):
                    others[fleet[j].station] += costs[j] * (j != k)
                now, belief = _serving_link(uav), belief_at(uav, load(uav.predicted_position))
                link, costs[k] = balance.best_move(c, now, costs[k], belief, others)
                moving |= link.station != now.station
                set_link(c, uav, link)
        for k in range(count if copies[i].slots_left and not free else 0):
            link, fleet[k].station = _serving_link(fleet[k]), left[k]
            hand_over(c, fleet[k], link)


@inner
def _serving_link(uav: Record) -> CandidateLink:
    return CandidateLink(uav.station, uav.beam_width, uav.signal)


@kernel
def make_share_scratch(count: int) -> ShareScratch:
    stations, members = np.empty(count, np.int64), np.empty(count, np.int64)
    return ShareScratch(make_workspace(count), make_workspace(count), stations, members)


@inner
def allocate_stations(c: Record, fleet: Array, entries: Array, scratch: ShareScratch) -> None:
    """Each station's power and bandwidth: max-min, unless there are `entries`."""
    (workspace, rows, stations, members), count = scratch, len(fleet)
    for k in range(count):
        stations[k] = fleet[k].station
    for k in range(count):
        load = station_members(stations, k, members)
        if not load:
            continue
        given, power, bandwidth = rows[0, :load], rows[1, :load], rows[2, :load]
        limits = budget_for(c, load)
        if len(entries):
            for j in range(load):
                given[j] = entries[POWER, members[j]]
            from_action(given, limits.min_power_share, limits.max_power_share, power)
            for j in range(load):
                given[j] = entries[BANDWIDTH, members[j]]
            from_action(given, limits.min_bandwidth_share, limits.max_bandwidth_share, bandwidth)
        else:
            for j in range(load):
                given[j] = fleet[members[j]].quality
            max_min_shares(limits, given, power, bandwidth, workspace)
        for j in range(load):
            uav = fleet[members[j]]
            uav.power, uav.bandwidth = power[j] * c.total_power, bandwidth[j] * c.total_bandwidth


@kernel
def allocate(constants: Array, indices: Array, copies: Array, uavs: Array, entries: Array) -> None:
    scratch = make_share_scratch(uavs.shape[1])
    for i in indices:
        if copies[i].slots_left:
            allocate_stations(constants[i], uavs[i], entries[i], scratch)
