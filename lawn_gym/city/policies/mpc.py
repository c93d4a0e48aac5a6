"""A planner for the whole fleet's paths, which plans again as it flies."""

import math
from typing import Any

import numpy as np

from lawn_gym.city.effects.tracking_share import TrackingShare
from lawn_gym.city.observation.block import COMMON
from lawn_gym.city.policies import annealing, rollout, sensing
from lawn_gym.city.policies.base import CityPolicy
from lawn_gym.city.scenario import CityScenario
from lawn_gym.support.checks import Array, switch, whole

ROLLOUTS = 3000
_STEP_SECONDS, _MOST_STEPS = 0.6, 200
_SPAN, _REPLAN = 7, 4  # steps between waypoints, and between plans
# The first plan takes this share of the effort. It starts at this temperature, in seconds at the
# ceiling, so that it can leave a poor division of the fleet among the stations.
_FIRST_SHARE, _TEMPERATURE = 0.6, 0.3
_SENSING_SECONDS = 6.0  # how far ahead a tracking share is judged


class Mpc(CityPolicy):
    """It keeps its plans between slots, so give it the slots of an episode in their order.

    `rollouts` is the effort for each UAV in an episode. Without `tracking` it plans as if every
    position were known, without `together` as if each UAV had its station to itself, and without
    `interference` as if each station had a band of its own. Without `replan` it spends all its
    effort at take-off.
    """

    interference = replan = True  # for a planner that was stored without these settings

    def __init__(
        self,
        scenario: CityScenario,
        allocation: str,
        rollouts: int = ROLLOUTS,
        tracking: bool = True,
        together: bool = True,
        interference: bool = True,
        replan: bool = True,
    ) -> None:
        self.rollouts = whole("rollouts", rollouts, 1, 10**9)
        self.tracking, self.together = switch("tracking", tracking), switch("together", together)
        self.interference = switch("interference", interference)
        self.replan = switch("replan", replan)
        super().__init__(scenario, allocation)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset()
        self._plans, self._last = np.zeros(0), np.zeros(0)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_situation": None}

    def sense(self, blocks: Array) -> list[Array]:
        entries, usual = super().sense(blocks), self._fleet["tracking_share"]
        for i in range(len(blocks) if self._chooses_shares else 0):
            model, fleets = self._situation
            stations = fleets["station"][i]
            promised = self.layout.part(blocks[i], COMMON)["promised"]
            best = sensing.best_choices(self._costs(model, fleets, i, _SENSING_SECONDS), stations)
            shares = sensing.candidates(usual)[np.arange(len(best)), best]
            shares = sensing.with_time_to_spare(
                self._constants[0], shares, stations, promised.astype(float)
            )
            factors = np.divide(shares, usual, out=np.ones_like(shares), where=usual > 0)
            entries[0][i] = np.log10(factors).clip(-1, 1)
        return entries

    @property
    def _chooses_shares(self) -> bool:
        return TrackingShare.senses[0] in self.layout.senses

    def _planning_shares(self, model: rollout.PlanningModel, fleets: Array, i: int) -> Array:
        """Paths are planned at the one entry that is best for all UAVs and the whole flight."""
        costs = self._costs(model, fleets, i, self.scenario.duration)
        choice = sensing.best_choices(costs, np.zeros(len(costs)))[0]
        return sensing.candidates(self._fleet["tracking_share"])[:, choice]

    def _costs(self, model: rollout.PlanningModel, fleets: Array, i: int, seconds: float) -> Array:
        slots = min(seconds / self.scenario.slot_duration, fleets["slots_left"][i, 0])
        shares = sensing.candidates(self._fleet["tracking_share"])
        constants, steps = self._known.constants[i : i + 1], math.ceil(slots / model.stride)
        return sensing.costs(constants, model, fleets[i], self._plans[i], shares, steps)

    def _prepare(self) -> None:
        super()._prepare()
        scenario = self.scenario
        stride = max(round(_STEP_SECONDS / scenario.slot_duration), 1)
        stride = max(stride, math.ceil(scenario.num_slots / _MOST_STEPS))
        self._model = rollout.make_model(self._tables, stride, _SPAN, self.tracking)

    def _velocities(self, fleets: Array) -> Array:
        c, slots = self._known.constants, self.scenario.num_slots
        model = self._model._replace(together=self.together, interference=self.interference)
        self._route(fleets)
        leg, period = model.stride * _SPAN, model.stride * _REPLAN
        left = fleets["slots_left"][:, 0]
        if len(self._last) != len(fleets):
            self._plans = np.zeros((*fleets.shape, math.ceil(slots / leg) + 1, 3))
            self._last = np.zeros(len(fleets), int)
        fresh = (left > self._last) | (left == slots)
        due = ((slots - left) % period == 0) & (left < self._last) & self.replan
        changed = self._network_changed(self._known.records, len(fleets)) & self.replan
        for i in np.flatnonzero(fresh | due | changed):
            # Later plans share the rest of the effort by the time that they have left to shape.
            share, temperature = (1 - _FIRST_SHARE) * 2 * period * left[i] / slots**2, 0.0
            if changed[i]:
                share, temperature = _FIRST_SHARE * left[i] / slots, _TEMPERATURE
            if fresh[i]:
                share, temperature = _FIRST_SHARE if self.replan else 1.0, _TEMPERATURE
                now = int(slots - left[i]) // leg
                annealing.first_plans(c[i : i + 1], fleets[i], now, self._plans[i])
            if self._chooses_shares:
                fleets["tracking_share"][i] = self._planning_shares(model, fleets, int(i))
            effort = round(share * self.rollouts)
            annealing.improve(c[i : i + 1], model, fleets[i], self._plans[i], effort, temperature)
        self._last, out = left.copy(), np.empty((*fleets.shape, 3))
        annealing.follow(c, model, fleets, self._plans, out)
        self._situation = model, fleets
        return self._cleared(fleets, out)
