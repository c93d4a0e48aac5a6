"""Stations that fail, at random or by a schedule. Either lowers a station's share a."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from lawn_gym.city.effects.effect import Effect, stream
from lawn_gym.city.model.ground import nearest_station, station_position
from lawn_gym.city.model.link.resources import neutral_stations
from lawn_gym.city.model.vectors import dot, load, minus, moved
from lawn_gym.city.observation.block import LONG, STATIONS, TALL, read_way, squash, write_way
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.maths.noise import derive, uniform
from lawn_gym.support.checks import Array
from lawn_gym.world.layout import Actions, group
from lawn_gym.world.physics import State, tile

# It holds from the slot `start` until before the slot `end`, which count from 0.
EVENT = np.dtype([("station", "i8"), ("start", "i8"), ("end", "i8"), ("share", "f8")])
EARLIEST, LATEST = 0.1, 0.5  # of an episode, for a random failure
_SHOWN = 2  # stations whose share is under 1
_FOR_GOOD, _STREAM = 1 << 40, stream("failures")
_GROUP = group(
    "failures",
    {
        "station_share": STATIONS,
        "failed_way": (_SHOWN, 2),
        "failed_rise": _SHOWN,
        "failed_share": _SHOWN,
    },
    vectors=("failed_way",),
)
_PART = _GROUP.dtype


def _slots(scenario: Any, seconds: float) -> int:
    return min(math.floor(seconds / scenario.slot_duration + 0.5 + 1e-9), _FOR_GOOD)


def schedule_of(scenario: Any) -> Array:
    """As records of EVENT."""
    events = [
        (round(station), _slots(scenario, start), _slots(scenario, end), share)
        for station, start, end, share in scenario.station_schedule or ()
    ]
    return np.array(events, EVENT)


class Failures(Effect):
    """Its record has an event for each station, which is empty unless that one fails."""

    observed = _GROUP
    info = {"station_share": ("station_states", "share")}  # noqa: RUF012
    reset_info = ("station_share",)

    def __init__(self, scenario: Any) -> None:
        self._schedule = events = schedule_of(scenario)
        for row in np.flatnonzero(events["start"] >= events["end"].clip(0, scenario.num_slots)):
            warnings.warn(
                f"station_schedule: {list(scenario.station_schedule[row])} holds in no slot. Its "
                f"times are in seconds, and the episode lasts {scenario.duration:g} s.",
                stacklevel=2,
            )
        lasting = scenario.failure_duration
        slots = _FOR_GOOD if lasting is None else max(_slots(scenario, lasting), 1)
        self._random = scenario.num_failures, slots, scenario.failure_share
        self.settings = self._random, events.tobytes()
        self.records = {"failures": np.zeros(len(scenario.site.stations), EVENT)}

    @staticmethod
    def is_on(scenario: Any) -> bool:
        return bool(scenario.num_failures or scenario.station_schedule)

    def begin(self, state: State, indices: Array) -> None:
        self.reseed(state, indices)
        self._apply(state, indices)

    def reseed(self, state: State, indices: Array) -> None:
        _draw(state.constants, indices, state.copies, state.records["failures"], *self._random)

    def prepare(self, state: State, indices: Array, actions: Actions) -> None:
        self._apply(state, indices)

    def _apply(self, state: State, indices: Array) -> None:
        failures, stations = state.records["failures"], state.records["station_states"]
        _set_shares(state.constants, indices, state.copies, failures, self._schedule, stations)

    def observe(self, state: State, indices: Array, start: int) -> None:
        parts = state.blocks[..., start : start + _GROUP.size].view(_PART)[..., 0]
        _observe(state.constants, indices, state.uavs, state.records["station_states"], parts)

    @staticmethod
    def read(constants: Array, part: Array, fleets: Array, records: dict[str, Array]) -> None:
        """A station that no block shows counts as up."""
        neutral = tile(neutral_stations(constants["num_stations"].max()), len(fleets))
        neutral["surveillance"] = constants["surveillance_share"][:, None]
        _read(constants, part, fleets, records.setdefault("station_states", neutral))

    def restore(self, state: State, fleets: Array, records: Mapping[str, Array]) -> None:
        """What the schedule does not explain is a failure, of which no block shows the end."""
        seen, scheduled = records["station_states"]["share"], state.records["station_states"]
        state.copies["slots_left"] += (
            played := state.copies["slots_left"] < state.constants["num_slots"]
        )
        self._apply(state, np.arange(len(fleets)))
        state.copies["slots_left"] -= played
        failures = state.records["failures"]
        failures["share"] = seen
        failures["end"] = np.where(seen < scheduled["share"] * (1 - 1e-6), _FOR_GOOD, 0)
        scheduled["share"] = np.minimum(scheduled["share"], seen)


@kernel
def _draw(
    constants: Array,
    indices: Array,
    copies: Array,
    failures: Array,
    count: int,
    slots: int,
    share: float,
) -> None:
    """Draw the failures that have not begun. Each station has draws of its own."""
    for i in indices:
        c, own, missing = constants[i], failures[i], count
        key = derive(derive(copies[i].key, copies[i].episode - 1), _STREAM)
        now = c.num_slots - copies[i].slots_left
        for station in range(c.num_stations):
            if own[station].start >= now:
                own[station].start = own[station].end = 0
            missing -= own[station].end > 0
        earliest, latest = max(EARLIEST * c.num_slots, now - 0.5), LATEST * c.num_slots
        for _ in range(missing):
            chosen, lowest = 0, math.inf
            for station in range(c.num_stations):
                lot = uniform(derive(key, station), 0)
                if lot < lowest and not own[station].end:
                    chosen, lowest = station, lot
            time = earliest + (latest - earliest) * uniform(derive(key, chosen), 1)
            event = own[chosen]
            # The first observation shows slot 0, so a failure in it would be seen ahead.
            event.start = max(math.floor(time + 0.5), now, 1)
            event.station, event.end, event.share = chosen, event.start + slots, share


@kernel
def _set_shares(
    constants: Array,
    indices: Array,
    copies: Array,
    failures: Array,
    schedule: Array,
    stations: Array,
) -> None:
    for i in indices:
        if not copies[i].slots_left:
            continue
        now = constants[i].num_slots - copies[i].slots_left
        for station in range(constants[i].num_stations):
            event = failures[i, station]
            stations[i, station].share = event.share if event.start <= now < event.end else 1.0
        for event in schedule:
            if event.start <= now < event.end:
                stations[i, event.station].share = min(
                    stations[i, event.station].share, event.share
                )


@inner
def _write_failed(c: Record, uav: Record, stations: Array, part: Record) -> None:
    """The nearest first. An empty place has no way, and a share of 1."""
    position, first, second = load(uav.estimated_position), (-1, math.inf), (-1, math.inf)
    for station in range(c.num_stations):
        way = minus(station_position(c, station), position)
        if stations[station].share < 1 and dot(way, way) < second[1]:
            second = station, dot(way, way)
            if second[1] < first[1]:
                first, second = second, first
    for rank in range(_SHOWN):
        station, way, share = second[0] if rank else first[0], (0.0, 0.0, 0.0), 1.0
        if station >= 0:
            way, share = minus(station_position(c, station), position), stations[station].share
        write_way(part.failed_way[rank], way[0], way[1], LONG)
        part.failed_rise[rank], part.failed_share[rank] = squash(way[2], TALL), share


@kernel
def _observe(constants: Array, indices: Array, uavs: Array, stations: Array, parts: Array) -> None:
    for i in indices:
        for k in range(uavs.shape[1]):
            uav, part = uavs[i, k], parts[i, k]
            for rank in range(STATIONS):
                station = uav.candidates[rank]
                part.station_share[rank] = stations[i, station].share if station >= 0 else 0.0
            _write_failed(constants[i], uav, stations[i], part)


@kernel
def _read(constants: Array, parts: Array, fleets: Array, stations: Array) -> None:
    for i in range(len(fleets)):
        c = constants[i]
        for k in range(fleets.shape[1]):
            uav, part = fleets[i, k], parts[i, k]
            for rank in range(STATIONS):
                if uav.candidates[rank] >= 0:
                    stations[i, uav.candidates[rank]].share = min(
                        max(part.station_share[rank], 0.0), 1.0
                    )
            for rank in range(_SHOWN):
                if part.failed_share[rank] < 1:
                    way = read_way(part.failed_way[rank], part.failed_rise[rank], LONG, TALL)
                    station = nearest_station(c, moved(load(uav.estimated_position), way, 1.0))[0]
                    stations[i, station].share = max(part.failed_share[rank], 0.0)
