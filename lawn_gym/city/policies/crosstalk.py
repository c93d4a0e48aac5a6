"""The planner's approximation of a shared band: the INRs among the UAVs at one step.

Every beam has the power of an even load, and its back lobe is left out. Stations and UAVs lie in
records of eight lanes, so that a loop over one record uses SIMD.
"""

from typing import NamedTuple

import numpy as np

from lawn_gym.city.model import ground, propagation
from lawn_gym.city.model.ground import station_position
from lawn_gym.city.model.link import interference
from lawn_gym.city.model.link.interference import Source, view_of
from lawn_gym.city.model.propagation import Location, locate
from lawn_gym.city.model.vectors import Vector, dot, load, load_column, minus, store_column
from lawn_gym.city.policies.rollout import PlanningModel, cost_at
from lawn_gym.maths.compiled import Record, inlined, inner, kernel
from lawn_gym.maths.memory import on_stack
from lawn_gym.support.checks import Array

# A step stands for a ball of this many deviations and these metres, since no plan is flown exactly.
_DEVIATIONS, _PATH_ERROR = 2.5, 2.0
# A change of the noise by less than this share is not worth a logarithm.
_SLIGHT = 0.02
_WIDTH = 8
_one_record = on_stack(_WIDTH)  # Results go here, which no input can overlap.
_LANES = np.dtype(
    [(name, "f8", (3, _WIDTH)) for name in ("site", "normal", "across", "up", "steering")]
    + [(name, "f8", (3, _WIDTH)) for name in ("centre", "nodes")]
    + [(name, "f8", _WIDTH) for name in ("side", "radius", "excess", "inr")]
    + [(name, "i8", _WIDTH) for name in ("station", "row", "column")]
)


class Snapshot(NamedTuple):
    """The fleet at one step."""

    steps: Array  # each UAV's
    lanes: Array  # a row of `make_lanes`: the stations, and then each UAV's beam and ball


@inlined
def _records(count: int) -> int:
    return (count + _WIDTH - 1) // _WIDTH


@kernel
def make_lanes(c: Record, steps: int, uavs: int) -> Array:
    lanes = np.zeros((steps, _records(c.num_stations) + _records(uavs)), _LANES)
    for t in range(steps):
        for station in range(c.num_stations):
            store_column(
                lanes[t, station // _WIDTH].site, station % _WIDTH, station_position(c, station)
            )
    return lanes


@inlined
def _lanes_of(c: Record, fleet: Snapshot, k: int) -> Record:
    return fleet.lanes[_records(c.num_stations) + k // _WIDTH]


@inlined
def _ball(c: Record, step: Record) -> tuple[Location, float]:
    return locate(c, load(step.position)), _DEVIATIONS * step.deviation + _PATH_ERROR


@inlined
def _beam(c: Record, step: Record) -> tuple[Vector, Source]:
    site = station_position(c, step.station)
    return site, interference.source_at(c, minus(load(step.position), site), step.width)


@inlined
def _inr(
    c: Record, site: Vector, source: Source, centre: Vector, radius: float, excess: float
) -> float:
    inr = interference.beam_inr(c, source, view_of(c, site, centre, radius, excess))
    in_front = dot(source.panel[0], minus(centre, site)) >= 0
    return c.total_power / c.even_load * inr * in_front


@inner
def place(c: Record, fleet: Snapshot, k: int) -> None:
    """Take in the step of UAV k."""
    step, lanes, j = fleet.steps[k], _lanes_of(c, fleet, k), k % _WIDTH
    (at, radius), (site, (panel, steering, side)) = _ball(c, step), _beam(c, step)
    store_column(lanes.site, j, site)
    store_column(lanes.normal, j, panel[0])
    store_column(lanes.across, j, panel[1])
    store_column(lanes.up, j, panel[2])
    store_column(lanes.steering, j, steering)
    store_column(lanes.centre, j, at.point)
    store_column(lanes.nodes, j, at.nodes)
    lanes.side[j], lanes.radius[j], lanes.station[j] = side, radius, step.station
    lanes.row[j], lanes.column[j] = at.row, at.column


@inner
def sum_received(c: Record, model: PlanningModel, fleet: Snapshot, k: int, step: Record) -> None:
    """Set the noise and the cost of `step`, which UAV k takes."""
    (at, radius), gains, noise = _ball(c, step), ground.for_each_station(), 1.0
    for station in range(c.num_stations):
        gains[station] = propagation.approximate_greatest_gain(c, station, at, radius)
    gains[step.station] = 0.0  # A station's own UAVs are orthogonal.
    inrs = _one_record()
    for first in range(0, c.num_stations, _WIDTH):
        lanes, used = fleet.lanes[first // _WIDTH], min(c.num_stations - first, _WIDTH)
        for j in range(used):
            lanes.excess[j] = gains[first + j]
        for j in range(_WIDTH):
            view = view_of(c, load_column(lanes.site, j), at.point, radius, lanes.excess[j])
            inrs[j] = interference.ground_inr(c, view)
        for j in range(used):
            noise += inrs[j]
    for first in range(0, len(fleet.steps), _WIDTH):
        lanes, used = _lanes_of(c, fleet, first), min(len(fleet.steps) - first, _WIDTH)
        for j in range(used):
            lanes.excess[j] = gains[lanes.station[j]] * (first + j != k)
        for j in range(_WIDTH):
            panel = (
                load_column(lanes.normal, j),
                load_column(lanes.across, j),
                load_column(lanes.up, j),
            )
            source = Source(panel, load_column(lanes.steering, j), lanes.side[j])
            inrs[j] = _inr(c, load_column(lanes.site, j), source, at.point, radius, lanes.excess[j])
        for j in range(used):
            noise += inrs[j]
    step.noise, step.cost = noise, cost_at(c, model, step, noise)


@inner
def _fill_caused(c: Record, fleet: Snapshot, step: Record) -> None:
    """Write the INR of the beam of `step` into each UAV's lane."""
    (site, source), station, inrs = _beam(c, step), step.station, _one_record()
    for first in range(0, len(fleet.steps), _WIDTH):
        lanes = _lanes_of(c, fleet, first)
        for j in range(min(len(fleet.steps) - first, _WIDTH)):
            at = Location(
                load_column(lanes.centre, j),
                lanes.row[j],
                lanes.column[j],
                load_column(lanes.nodes, j),
            )
            excess = propagation.approximate_greatest_gain(c, station, at, lanes.radius[j])
            lanes.excess[j] = excess * (lanes.station[j] != station)
        for j in range(_WIDTH):
            centre = load_column(lanes.centre, j)
            inrs[j] = _inr(c, site, source, centre, lanes.radius[j], lanes.excess[j])
        for j in range(_WIDTH):
            lanes.inr[j] = inrs[j]


@inner
def toggle_beam(c: Record, model: PlanningModel, fleet: Snapshot, k: int, sign: float) -> None:
    """Add the beam of UAV k to the others' noise and cost, or with a sign of −1 take it out."""
    _fill_caused(c, fleet, fleet.steps[k])
    for other in range(len(fleet.steps)):
        victim, lanes, j = fleet.steps[other], _lanes_of(c, fleet, other), other % _WIDTH
        if lanes.inr[j]:
            victim.noise = max(victim.noise + sign * lanes.inr[j], 1.0)
            victim.cost = cost_at(c, model, victim, victim.noise)


@inner
def add_caused_costs(
    c: Record, model: PlanningModel, fleet: Snapshot, k: int, step: Record, costs: Array
) -> None:
    """Add to the stations' `costs` what the beam of `step`, which UAV k takes, costs the others."""
    _fill_caused(c, fleet, step)
    for other in range(len(fleet.steps)):
        victim, lanes, j = fleet.steps[other], _lanes_of(c, fleet, other), other % _WIDTH
        if lanes.inr[j] > _SLIGHT * victim.noise and other != k:
            raised = cost_at(c, model, victim, victim.noise + lanes.inr[j])
            costs[victim.station] += raised - victim.cost
