"""A planner for the whole fleet's paths, which plans again as it flies."""

import math

import numpy as np

from lawn_gym.city.policies import annealing, rollout
from lawn_gym.city.policies.base import CityPolicy
from lawn_gym.city.scenario import CityScenario
from lawn_gym.support.checks import Array, switch, whole

ROLLOUTS = 3000
_STEP_SECONDS, _MOST_STEPS = 0.6, 200
_SPAN, _REPLAN = 7, 4  # steps between waypoints, and between plans
# The first plan takes this share of the effort. It starts at this temperature, in seconds at the
# ceiling, so that it can leave a poor division of the fleet among the stations.
_FIRST_SHARE, _TEMPERATURE = 0.6, 0.3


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
        for i in np.flatnonzero(fresh | due):
            # Later plans share the rest of the effort by the time that they have left to shape.
            share, temperature = (1 - _FIRST_SHARE) * 2 * period * left[i] / slots**2, 0.0
            if fresh[i]:
                share, temperature = _FIRST_SHARE if self.replan else 1.0, _TEMPERATURE
                now = int(slots - left[i]) // leg
                annealing.first_plans(c[i : i + 1], fleets[i], now, self._plans[i])
            effort = round(share * self.rollouts)
            annealing.improve(c[i : i + 1], model, fleets[i], self._plans[i], effort, temperature)
        self._last, out = left.copy(), np.empty((*fleets.shape, 3))
        annealing.follow(c, model, fleets, self._plans, out)
        return self._cleared(fleets, out)
