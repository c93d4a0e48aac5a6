"""What the policies of the city share."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from lawn_gym.city.effects.tracking_share import usual_shares
from lawn_gym.city.navigation.guard import keep_clear
from lawn_gym.city.navigation.routes import Routes, assign_no_routes
from lawn_gym.city.navigation.situation import SITUATION, Known, know, read_fleets
from lawn_gym.city.observation.block import COMMON, DOUBLINGS, RADIO
from lawn_gym.city.policies.objectives import IWS
from lawn_gym.city.policies.sharing import allocation_entries
from lawn_gym.city.slot import constants
from lawn_gym.support.checks import Array
from lawn_gym.world.physics import tile
from lawn_gym.world.policy import Policy

# In m. Within this range of the origin, an observation places a station more exactly than that.
_READABLE, _SAME_STATION = 4000.0, 1.0


def warn_of_map(miss: float, fleets: Array) -> None:
    """`miss` is what `read_fleets` returned."""
    if miss > _SAME_STATION and abs(fleets["estimated_position"]).max() < _READABLE:
        warnings.warn(
            "The observation shows stations that the scenario of this policy or model lacks. If a "
            "wrapper has scaled or folded it, pass the plain one from beneath that wrapper. "
            "Otherwise this has the wrong map, so make it from the environment that it acts in.",
            stacklevel=2,
        )


class CityPolicy(Policy):
    """A subclass gives `_velocities`. If asked to allocate, it does so by its `scheme`."""

    scheme = IWS
    _known: Known  # of the slot that is being decided
    _shares: Array | None = None

    def __getstate__(self) -> dict[str, Any]:
        derived = "_tables", "_routes", "_known"
        return {name: kept for name, kept in vars(self).items() if name not in derived}

    def allocate(self, blocks: Array, moves: Array) -> list[Array]:
        out = np.zeros((len(self.layout.allocates), *blocks.shape[:2]))
        moves = np.ascontiguousarray(moves, np.float64)
        fleets, known = self._read(blocks)
        allocation_entries(known.constants, self.scheme, fleets, moves, out)
        return list(out)

    def _prepare(self) -> None:
        self._tables = constants.make_tables(self.scenario)
        self._constants = self._tables.constants
        self._fleet = fleet = np.zeros(self.scenario.num_uavs, SITUATION)
        for name, values in constants.make_fleet(self.scenario).items():
            fleet[name] = values
        fleet["tracking_share"] = usual_shares(self.scenario)
        fleet["quantile"] = np.sqrt(-2 * np.log(fleet["epsilon"].copy()) / 3)
        self._routes: Routes | None = None

    def _moves(self, blocks: Array) -> Array:
        fleets, self._known = self._read(blocks)
        return self._as_moves(self._velocities(fleets))

    def _as_moves(self, velocities: Array) -> Array:
        limits = self.scenario.max_speed, self.scenario.max_speed, self.scenario.max_climb
        return velocities / limits

    def _velocities(self, fleets: Array) -> Array:
        """Wanted velocities (n, K, 3) in m/s, for records (n, K) of SITUATION."""
        raise NotImplementedError

    def _read(self, blocks: Array) -> tuple[Array, Known]:
        fleets = tile(self._fleet, len(blocks))
        common = self.layout.part(blocks, COMMON)
        warn_of_map(read_fleets(self._constants, common, fleets), fleets)
        if self.scenario.num_widths > 1:
            doublings = np.rint(DOUBLINGS * self.layout.part(blocks, RADIO)["beam_width"])
            fleets["beam_width"] = 2 ** doublings.clip(0, self.scenario.num_widths - 1)
        constants = self._constants.repeat(len(blocks))
        return fleets, know(constants, self.layout, blocks, fleets)

    def _network_changed(self, records: Mapping[str, Array], copies: int) -> Array:
        """For each copy, whether the stations' shares differ from those at the last call."""
        states, before = records.get("station_states"), self._shares
        self._shares = np.ones((copies, 1)) if states is None else states["share"]
        if before is None or before.shape != self._shares.shape:
            return np.zeros(len(self._shares), bool)
        return (before != self._shares).any(1)

    def _route(self, fleets: Array) -> None:
        """Give each UAV its table of detours, which `routes.route_vector` reads."""
        if self.scenario.destinations is not None:
            self._routes = self._routes or Routes(self._tables)
            self._routes.assign(fleets)
        else:
            assign_no_routes(fleets)

    def _cleared(self, fleets: Array, velocities: Array) -> Array:
        keep_clear(self._known.constants, fleets, velocities)
        return velocities
