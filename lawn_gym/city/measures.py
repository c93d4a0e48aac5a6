"""What a leaderboard measures of an episode in the city, beside the entries that it sums."""

from typing import Any

import numpy as np

from lawn_gym.support.checks import Array
from lawn_gym.world.physics import State


class CityMeter:
    """It watches the first copy."""

    def __init__(self) -> None:
        self._sensing: list[float] = []
        self._echoes: list[float] = []
        self._watch: list[tuple[Array, Array]] = []  # each slot's intruders and pay
        self._slot = 0.0

    def see(self, state: State) -> None:
        uavs = state.uavs[0]
        scanning = state.records["station_states"]["surveillance"][0, uavs["station"]]
        self._sensing.append(1 - ((1 - scanning) * (1 - uavs["tracking_share"])).mean())
        self._echoes.append((uavs["listeners"][:, 0] >= 0).mean())
        if "intruders" in state.records:
            records = state.records
            self._watch.append((records["intruders"][0].copy(), records["pay"][0].copy()))
            self._slot = state.constants["slot_duration"][0]

    def result(self) -> dict[str, Any]:
        return {
            "sensing_airtime": float(np.mean(self._sensing)),
            "echo_rate": float(np.mean(self._echoes)),
        } | (self._of_intruders() if self._watch else {})

    def _of_intruders(self) -> dict[str, Any]:
        """A figure is None if the episode has nothing to take it from."""
        intruders, pay = (np.array(part) for part in zip(*self._watch, strict=True))
        known = intruders[intruders["confirmed"]]
        errors = np.linalg.norm(known["true_position"] - known["track_position"], axis=-1)
        # Only those count that entered in the episode, and each at its first confirmation.
        lives = np.cumsum(intruders["age"] == 0, 0)
        names = lives * intruders.shape[1] + np.arange(intruders.shape[1])
        new = intruders["confirmed"] & (lives > 0)
        waits = (
            intruders["age"][new][np.unique(names[new], return_index=True)[1]] + 1
        ) * self._slot
        return {
            "tracked_share": float(intruders["tracked"].mean()),
            "missed_share": float(1 - intruders["confirmed"].mean()),
            "confirmation_time": float(waits.mean()) if len(waits) else None,
            "track_rmse": float(np.sqrt(np.mean(errors**2))) if len(errors) else None,
            "track_error_90": float(np.quantile(errors, 0.9)) if len(errors) else None,
            "intruder_breaches": int(pay["breaches"].sum()),
        }
