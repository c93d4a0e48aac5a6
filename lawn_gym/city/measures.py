"""What a leaderboard measures of an episode in the city, beside the entries that it sums."""

from typing import Any

import numpy as np

from lawn_gym.world.physics import State


class CityMeter:
    """It watches the first copy."""

    def __init__(self) -> None:
        self._sensing: list[float] = []
        self._echoes: list[float] = []

    def see(self, state: State) -> None:
        uavs = state.uavs[0]
        scanning = state.records["station_states"]["surveillance"][0, uavs["station"]]
        self._sensing.append(1 - ((1 - scanning) * (1 - uavs["tracking_share"])).mean())
        self._echoes.append((uavs["listeners"][:, 0] >= 0).mean())

    def result(self) -> dict[str, Any]:
        return {
            "sensing_airtime": float(np.mean(self._sensing)),
            "echo_rate": float(np.mean(self._echoes)),
        }
