"""A scheme's own choice of stations and shares, for environments in which the agent allocates."""

import math

import numpy as np

from lawn_gym.city.model.flight import autopilot, motion
from lawn_gym.city.model.link import budget
from lawn_gym.city.model.link.resources import budget_for, even_powers, station_members
from lawn_gym.city.model.vectors import load, store
from lawn_gym.city.policies.objectives import PCRB_MIN, best_link, noise_rise
from lawn_gym.city.slot.actions import BANDWIDTH, PICKS, POWER, STATION, WIDTH, width_entry
from lawn_gym.city.slot.state import belief_at
from lawn_gym.maths.compiled import kernel
from lawn_gym.maths.maxmin import make_workspace, max_min_shares
from lawn_gym.maths.shares import from_action, to_action
from lawn_gym.support.checks import Array


@kernel
def allocation_entries(
    constants: Array, scheme: int, fleets: Array, moves: Array, out: Array
) -> None:
    """Write the entries, (parts, n, K), that go with `moves`."""
    count = fleets.shape[1]
    workspace, rows, qualities = make_workspace(count), make_workspace(count), np.empty(count)
    stations, members = np.empty(count, np.int64), np.empty(count, np.int64)
    for i in range(len(fleets)):
        c = constants[i]
        for k in range(count):
            uav = fleets[i, k]
            position, now = load(uav.estimated_position), (uav.velocity[0], uav.velocity[1])
            wanted = autopilot.wanted_velocity(c, load(moves[i, k]))
            allowed = autopilot.time_allowed(c, uav.slots_left - 1, uav.deviation)
            velocity = autopilot.steer(c, position, now, wanted, load(uav.destination), allowed)
            point = motion.advance(c, position, velocity, c.slot_duration)
            rank, link = best_link(c, scheme, uav, belief_at(uav, point))
            store(uav.predicted_position, point)
            uav.station, uav.beam_width, qualities[k] = link
            stations[k], out[STATION, i, k] = link.station, PICKS[rank]
            if c.widest > 1:
                out[WIDTH, i, k] = width_entry(c, link.width)
        even_powers(c, fleets[i])
        for k in range(count if scheme != PCRB_MIN else 0):
            uav = fleets[i, k]
            belief = belief_at(uav, load(uav.predicted_position))
            noise = noise_rise(c, scheme, fleets[i], k, uav.station, belief)
            qualities[k] = budget.channel_quality(c, qualities[k], noise)
        for k in range(count):
            size = station_members(stations, k, members)
            if not size:
                continue
            given, entries, limits = rows[0, :size], rows[3, :size], budget_for(c, size)
            weakest = math.inf
            for j in range(size):
                given[j] = qualities[members[j]]
                weakest = min(weakest, given[j])
            if scheme == PCRB_MIN:  # An echo's SNR goes as the power times the squared quality.
                for j in range(size):
                    entries[j] = 2 * (weakest / given[j]) ** 2 - 1 if weakest > 0 else 1.0
                for row in range(1, 3):
                    from_action(entries, limits.min_power_share, 1.0, rows[row, :size])
            else:
                max_min_shares(limits, given, rows[1, :size], rows[2, :size], workspace)
            for part in (POWER, BANDWIDTH):
                to_action(rows[1 + part, :size], limits.min_power_share, entries)
                for j in range(size):
                    out[part, i, members[j]] = entries[j]
