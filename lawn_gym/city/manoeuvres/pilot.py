"""The city's pilot: it keeps what each UAV holds, and calls the kernels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lawn_gym.city.manoeuvres import features, forecast, repertoire
from lawn_gym.city.manoeuvres.credit import fill_without, without_beam
from lawn_gym.city.navigation.situation import SITUATION
from lawn_gym.city.navigation.survey import attach_survey
from lawn_gym.city.policies import rollout
from lawn_gym.city.policies.base import CityPolicy
from lawn_gym.support.checks import Array
from lawn_gym.world.physics import migrated
from lawn_gym.world.pilot import Pilot

# On a shared band the script tries this many heights, since a beam is dodged fastest by climbing.
_HEIGHTS = 5


def _weights(stretches: tuple[float, ...], slack: float) -> Array:
    """Those of a rule that values the fleet's capacity, and a little the UAV's own."""
    weights = np.zeros(1, features.EACH)
    ahead = weights["ahead"][0]
    ahead["fleet"], ahead["slack"][1] = stretches, slack
    ahead["share"], ahead["interference_caused"] = 0.3 * ahead["fleet"], -0.3 * ahead["fleet"]
    return weights.view(np.float32)


# A height is judged by the near future alone, since it can soon be changed.
_OF_HEIGHTS = _weights((1, 1, 1.5, 0, 0), 0)


class CityPilot(Pilot, CityPolicy):
    manoeuvres = len(repertoire.MANOEUVRES)
    own, each = features.OWN.itemsize // 4, features.EACH.itemsize // 4
    rule = _weights((1, 1, 1.5, 2, 2), 1)
    _fleets: Array
    _paths: Array
    _options: Array

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_fleets" in state:
            self._fleets = migrated(self._fleets, SITUATION)
            self._paths = migrated(self._paths, rollout.STEP)
            self._options = migrated(self._options, rollout.STEP)
            self._route(self._fleets)
            self._known = self._read(self._blocks)[1]

    def look(self, indices: Array) -> Array:
        uavs = self.uavs(indices)
        lowest = self._held["lowest"][indices, uavs, None]
        return self._try(indices, uavs, np.arange(self.manoeuvres), lowest)

    @staticmethod
    def without(info: Mapping[str, Array]) -> Array:
        out = np.empty(info["station"].shape)
        fill_without(info["station"], info["outage_capacity"], info["bandwidth"], out)
        return out

    @staticmethod
    def credit(info: Mapping[str, Array], ceilings: Array) -> Array:
        kept = (
            np.minimum(info["outage_capacity"].min(1, keepdims=True) / ceilings, 1)
            * ~info["breach"]
        )
        tracked = info["tracked"].mean(1, keepdims=True) if "tracked" in info else 1
        return tracked * (kept - np.minimum(without_beam(info) / ceilings, 1))

    def _prepare(self) -> None:
        super()._prepare()
        stride = max(round(forecast.SHORT_SECONDS / self.scenario.slot_duration), 1)
        short = rollout.make_model(self._tables, stride, 1, tracking=True)
        attach_survey(self._tables)
        floor, top = self.scenario.corridor
        self._heights = np.linspace(floor, top, _HEIGHTS)
        self._models = forecast.Models(short, short._replace(stride=forecast.LONGER * stride))

    def _situate(self, blocks: Array) -> Array:
        (fleets, self._known), shape = self._read(blocks), blocks.shape[:2]
        if len(blocks) != len(self._slots):
            self._held, self._made = np.zeros(shape, repertoire.HELD), np.zeros(shape, np.int64)
            self._paths = np.zeros((*shape, forecast.STEPS + 1), rollout.STEP)
            self._options = np.zeros((shape[0], self.manoeuvres, forecast.STEPS + 1), rollout.STEP)
        else:
            fleets["detours"] = self._fleets["detours"]
        self._fleets = fleets
        return self.scenario.num_slots - self._fleets["slots_left"][:, 0]

    def _begin(self, indices: Array) -> None:
        self._route(self._fleets)
        self._held[indices] = 0, self.scenario.corridor[0]
        self._made[indices] = self._fleets["slots_left"][indices]
        for k in range(self.scenario.num_uavs):
            self._try(
                indices, np.full(len(indices), k), np.zeros(1, int), self.scenario.corridor[0]
            )
            self._paths[indices, k] = self._options[indices, 0]

    def _hold(self, indices: Array, choices: Array) -> None:
        uavs, places = self.uavs(indices), choices
        turn = indices, uavs
        if self.scenario.shared_band:
            views = self._try(indices, uavs, choices[:, None], self._heights)
            each = views[:, self.own :].reshape(len(indices), -1, self.each)[:, :_HEIGHTS]
            places = (each @ _OF_HEIGHTS).argmax(1)
            self._held["lowest"][turn] = self._heights[places]
        self._held["manoeuvre"][turn], self._made[turn] = choices, self._fleets["slots_left"][turn]
        self._paths[turn] = self._options[indices, places]

    def _try(self, indices: Array, uavs: Array, manoeuvres: Array, lowest: Array | float) -> Array:
        """Views of these manoeuvres and heights, which broadcast to a row for each copy."""
        trials = np.empty(np.broadcast(indices[:, None], manoeuvres, lowest).shape, repertoire.HELD)
        numbers = np.zeros((len(indices), self.own + self.manoeuvres * self.each), np.float32)
        views = np.ndarray(len(indices), features.VIEW, numbers)
        trials["manoeuvre"], trials["lowest"] = manoeuvres, lowest
        ages, turns = self._made - self._fleets["slots_left"], features.Turns(indices, uavs, trials)
        forecasts = features.Forecasts(self._paths, ages, self._options)
        features.look(self._known.constants, self._models, self._fleets, turns, forecasts, views)
        return numbers

    def _moves(self, blocks: Array) -> Array:
        fleets, out = self._fleets, np.empty((*self._fleets.shape, 3))
        repertoire.steer(self._known.constants, fleets, self._held, out)
        return self._as_moves(self._cleared(fleets, out))
