"""The tracking share τ: a UAV's beam is a radar for that share of its airtime, and no more."""

from typing import Any

import numpy as np

from lawn_gym.city.effects.effect import Effect
from lawn_gym.support.checks import Array
from lawn_gym.world.layout import Actions, group
from lawn_gym.world.physics import State

MOST_SHARE = 0.9
_GROUP = "tracking share"


def usual_shares(scenario: Any) -> Array:
    """Each UAV's in the scenario, (K,). They are 0 where sensing is free."""
    return np.full(scenario.num_uavs, scenario.tracking_share or 0.0, np.float64)


class TrackingShare(Effect):
    observed = group(_GROUP, {"tracking_share": ()})
    senses = (_GROUP,)
    info = {name: ("uavs", name) for name in ("tracking_share", "echo_snr")}  # noqa: RUF012
    reset_info = ("tracking_share",)

    def __init__(self, scenario: Any) -> None:
        self.fleet = {"usual_share": usual_shares(scenario)}

    @staticmethod
    def is_on(scenario: Any) -> bool:
        return scenario.tracking_share is not None

    def begin(self, state: State, indices: Array) -> None:
        state.uavs["tracking_share"][indices] = state.uavs["usual_share"][indices]

    def prepare(self, state: State, indices: Array, actions: Actions) -> None:
        """An entry e asks for the scenario's share times 10^e."""
        if _GROUP in actions.sensing:
            running = indices[state.copies["slots_left"][indices] > 0]
            factors = 10 ** actions.sensing[_GROUP][running].clip(-1, 1)
            asked = state.uavs["usual_share"][running] * factors
            state.uavs["tracking_share"][running] = np.minimum(asked, MOST_SHARE)

    def observe(self, state: State, indices: Array, start: int) -> None:
        state.blocks[indices, :, start] = state.uavs["tracking_share"][indices]

    def restore(self, state: State, fleets: Array, records: Any) -> None:
        self.begin(state, np.arange(len(fleets)))
