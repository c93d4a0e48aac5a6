"""Intruders: drones that tell nobody where they are. The network must find and track them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lawn_gym.city.effects.effect import Effect, stream
from lawn_gym.city.effects.intruders import block, flight, outlook, shares, tracker
from lawn_gym.city.effects.intruders.state import INTRUDER, PAY
from lawn_gym.city.model import ground
from lawn_gym.city.model.link.resources import station_states
from lawn_gym.city.model.vectors import load, minus, moved, norm, store
from lawn_gym.city.navigation.tracks import TRACK
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.maths.noise import derive
from lawn_gym.support.checks import Array
from lawn_gym.world.layout import Actions
from lawn_gym.world.physics import State

_STREAM, _SENSED = stream("intruders"), "surveillance share"
_ASKED = np.dtype([("entry", "f8")])


def count_of(scenario: Any) -> int:
    return max(scenario.num_intruders, len(scenario.intruders or ()))


class Intruders(Effect):
    observed = block.GROUP
    senses = (_SENSED,)
    info = {  # noqa: RUF012
        "surveillance_share": ("station_states", "surveillance"),
        "intruder_position": ("intruders", "true_position"),
        **{name: ("intruders", name) for name in ("track_position", "confirmed", "tracked")},
    }
    reset_info = tuple(info)

    def __init__(self, scenario: Any) -> None:
        self._scenario, count = scenario, count_of(scenario)
        self._given = np.array(scenario.intruders or (), np.float64).reshape(-1, 6)
        self._chosen = scenario.num_uavs if scenario.sensing == "agent" else 0
        self._margins = np.empty((0, 0))  # Only a model needs them.
        self.settings = count, self._given.tobytes()
        self.records = {
            # The tracks of those that have left coast on, or their end would give the truth away.
            **{name: np.zeros(count, INTRUDER) for name in ("intruders", "departed")},
            "pay": np.zeros(1, PAY),
            "asked": np.zeros(scenario.num_uavs, _ASKED),
        }

    @staticmethod
    def is_on(scenario: Any) -> bool:
        return count_of(scenario) > 0

    def begin(self, state: State, indices: Array) -> None:
        _place(state.constants, indices, state.copies, self._given, state.records["intruders"])

    def prepare(self, state: State, indices: Array, actions: Actions) -> None:
        if _SENSED in actions.sensing:
            state.records["asked"]["entry"][indices] = actions.sensing[_SENSED][indices]

    def share(self, state: State, indices: Array) -> None:
        entries = state.records["asked"]["entry"][:, : self._chosen]
        shares.set_shares(
            state.constants,
            indices,
            state.copies,
            state.uavs,
            entries,
            state.records["station_states"],
        )

    def fly(self, state: State, indices: Array) -> None:
        c, copies, uavs, _, records = state
        intruders, pay = records["intruders"], records["pay"]
        if pay["forecast"][0, 0]:
            _forecast(c, indices, copies, uavs, intruders, pay, self._margins)
        else:
            _fly(c, indices, copies, uavs, intruders, records["departed"], pay)

    def observe(self, state: State, indices: Array, start: int) -> None:
        numbers, records = state.blocks[..., start : start + block.GROUP.size], state.records
        numbers[indices] = 0
        parts = numbers.view(block.GROUP.dtype)[..., 0]
        tracks = records["intruders"], records["departed"]
        block.observe(state.constants, indices, state.uavs, *tracks, parts)

    @staticmethod
    def read(constants: Array, part: Array, fleets: Array, records: dict[str, Array]) -> None:
        """Forecasts take the scenario's share and not the last, which follows from the flight."""
        records["tracks"] = np.zeros((len(fleets), block.SHOWN * fleets.shape[1] + 1), TRACK)
        block.read(constants, part, fleets, records["tracks"])

    def restore(self, state: State, fleets: Array, records: Mapping[str, Array]) -> None:
        """A track that no block shows is absent. If too many show, the least sure go."""
        if not len(self._margins):
            self._margins = outlook.even_margins(state.constants[:1], self._scenario.site)
        intruders, tracks = state.records["intruders"], records["tracks"]
        doubts = np.where(tracks["velocity_deviation"] > 0, tracks["deviation"], np.inf)
        kept = np.take_along_axis(tracks, doubts.argsort(1)[:, : intruders.shape[1]], 1)
        own = intruders[:, : kept.shape[1]]
        own["true_position"] = own["track_position"] = kept["position"]
        own["velocity"], own["confirmed"] = kept["velocity"], kept["velocity_deviation"] > 0
        own["tracked"], state.records["pay"]["forecast"] = own["confirmed"], True


@inner
def _slot_key(c: Record, copy: Record, number: int, slot: int) -> np.uint64:
    return derive(derive(derive(derive(copy.key, copy.episode - 1), _STREAM), number), slot)


@kernel
def _place(constants: Array, indices: Array, copies: Array, given: Array, intruders: Array) -> None:
    for i in indices:
        for n in range(intruders.shape[1]):
            c, one = constants[i], intruders[i, n]
            if n < len(given):
                store(one.true_position, load(given[n]))
                store(one.velocity, load(given[n, 3:]))
            else:
                flight.enter(c, one, derive(_slot_key(c, copies[i], n, 0), 0), True)


@inner
def _find_breaches(c: Record, copy: Record, fleet: Array, intruders: Array, pay: Record) -> None:
    pay.breaches = 0
    for k in range(len(fleet)):
        uav, nearest = fleet[k], math.inf
        for one in intruders:
            if one.confirmed or not pay.forecast:
                nearest = min(
                    nearest, norm(minus(load(one.true_position), load(uav.true_position)))
                )
        uav.clearance = min(uav.clearance, nearest - c.intruder_separation)
        if nearest < c.intruder_separation:
            uav.breach, copy.least_capacity = True, 0.0
            pay.breaches += 1


@kernel
def _fly(
    constants: Array,
    indices: Array,
    copies: Array,
    uavs: Array,
    intruders: Array,
    departed: Array,
    pay: Array,
) -> None:
    count = intruders.shape[1]
    for i in indices:
        c, copy, tracked = constants[i], copies[i], 0
        if not copy.slots_left:
            continue
        for n in range(count):
            one, key = intruders[i, n], _slot_key(c, copy, n, c.num_slots - copy.slots_left + 1)
            flight.move(c, one, derive(key, 0))
            one.age += 1
            if not flight.is_inside(c, load(one.true_position)):
                if one.confirmed:
                    departed[i, n] = one
                tracker.forget(one)
                flight.enter(c, one, derive(key, 0), False)
                one.age = 0
            if departed[i, n].confirmed:
                tracker.coast(c, departed[i, n])
            tracker.follow(c, one, derive(key, 1))
            tracked += one.tracked
        pay[i, 0].share = tracked / count
        _find_breaches(c, copy, uavs[i], intruders[i], pay[i, 0])


@kernel
def _forecast(
    constants: Array,
    indices: Array,
    copies: Array,
    uavs: Array,
    intruders: Array,
    pay: Array,
    margins: Array,
) -> None:
    """A model's slot: the tracks fly straight on, and the pay is what the shares let one expect."""
    for i in indices:
        c, scanning = constants[i], ground.for_each_station()
        if not copies[i].slots_left:
            continue
        for one in intruders[i]:
            position = moved(load(one.true_position), load(one.velocity), c.slot_duration)
            store(one.true_position, position)
            one.tracked = one.confirmed = one.confirmed and flight.is_inside(c, position)
            store(one.track_position, position if one.confirmed else (0.0, 0.0, 0.0))
        for station in range(c.num_stations):
            scanning[station] = (
                station_states(c)[station].share * station_states(c)[station].surveillance
            )
        pay[i, 0].share = outlook.expected_share(c, margins, scanning)
        _find_breaches(c, copies[i], uavs[i], intruders[i], pay[i, 0])
