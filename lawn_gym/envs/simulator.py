"""The batched simulator behind every face of the environment."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from lawn_gym.cell import slot
from lawn_gym.cell.budgets import ceiling
from lawn_gym.cell.model.constants import pack, per_uav
from lawn_gym.cell.observation import BOUND, FEATURES
from lawn_gym.cell.outage.grid import make_grid
from lawn_gym.cell.scenario import MAX_DISTANCE, Scenario, check_reachable
from lawn_gym.envs import threads
from lawn_gym.maths.noise import seed_key
from lawn_gym.support.checks import Array, choose, finite, whole

ALLOCATIONS = ("max-min", "agent")
REWARDS = ("iws", "exact")
MAX_BATCH_UAVS = 1 << 22
# With fewer UAVs than this for each thread, waking it costs more than it saves.
_UAVS_PER_THREAD = 64

STEP_INFO = (
    "outage_capacity",
    "rate",
    "outage",
    "power",
    "bandwidth",
    "predicted_position",
    "position_covariance",
    "estimated_position",
    "true_position",
    "nees",
)
RESET_INFO = ("estimated_position", "true_position")


def observation_space(num_uavs: int) -> Box:
    return Box(-BOUND, BOUND, (num_uavs * FEATURES,), np.float32)


def action_space(num_uavs: int, allocation: str) -> Box:
    return Box(-1, 1, (num_uavs * (4 if allocation == "agent" else 2),), np.float32)


def read_actions(actions: object, shape: tuple[int, ...], num_uavs: int) -> Array:
    """Finite float64 actions of this shape. Moves alone may also come as (..., K, 2)."""
    array = finite("The action", actions)
    if array.shape != shape and (shape[-1], array.shape) != (
        2 * num_uavs,
        (*shape[:-1], num_uavs, 2),
    ):
        layout = "an (x, y) move for each UAV"
        if shape[-1] != 2 * num_uavs:
            layout += ", then a power entry for each, then a bandwidth entry for each"
        raise ValueError(f"The action has shape {array.shape}, but must have {shape}: {layout}.")
    return np.ascontiguousarray(array.reshape(shape))


def join_actions(rows: Array) -> Array:
    """Flat actions from one row a UAV, (..., K, 2 or 4): x, y and perhaps power, bandwidth."""
    parts = rows[..., :2], rows[..., 2:].swapaxes(-1, -2)
    flat = [part.reshape(*rows.shape[:-2], part.shape[-2] * part.shape[-1]) for part in parts]
    return np.concatenate(flat, axis=-1)


class Simulator:
    """Independent copies of one scenario. A call that raises has changed nothing."""

    def __init__(
        self,
        scenario: Scenario,
        num_envs: int = 1,
        allocation: str = "max-min",
        reward: str = "iws",
        num_threads: int | None = None,
    ) -> None:
        count = scenario.num_uavs
        num_envs = whole("num_envs", num_envs, 1, MAX_BATCH_UAVS // count)
        self.scenario = scenario
        self.allocation = choose("allocation", allocation, ALLOCATIONS)
        self.reward = choose("reward", reward, REWARDS)
        worthwhile = num_envs if reward == "exact" else num_envs * count // _UAVS_PER_THREAD
        self.threads = max(min(threads.thread_limit(num_threads), num_envs, worthwhile), 1)
        self.ceiling = ceiling(scenario)
        self.constants, self.grid = pack(scenario), make_grid(scenario)
        self.copies = np.zeros(num_envs, slot.COPY)
        self.copies["key"] = np.random.default_rng().integers(2**64, size=num_envs, dtype=np.uint64)
        self.uavs = np.zeros((num_envs, count), slot.UAV)
        self.uavs["altitude"] = per_uav(scenario, "altitude")
        self.uavs["epsilon"] = per_uav(scenario, "epsilon")
        self.blocks = np.zeros((num_envs, count, FEATURES), np.float32)
        self.starts = np.full((count, 2), scenario.positions or np.nan)
        given = scenario.destinations if isinstance(scenario.destinations, tuple) else np.nan
        self.destinations = np.full((count, 2), given)
        extra = () if scenario.destinations is None else ("destination",)
        self.step_info, self.reset_info = STEP_INFO + extra, RESET_INFO + extra

    def reset(
        self,
        chosen: Array,
        seeds: Sequence[int | None] = (),
        options: Mapping[str, Any] | None = None,
    ) -> None:
        """Start an episode in each chosen copy: the first of its seed, or else its next."""
        starts = self._read_starts(options or {})
        keys = {i: seed_key(seed) for i, seed in enumerate(seeds) if seed is not None and chosen[i]}
        for i, key in keys.items():
            self.copies[i] = (key, 0, 0, 0.0)
        slot.begin(
            self.constants, chosen, starts, self.destinations, self.copies, self.uavs, self.blocks
        )

    def step(self, actions: Array) -> None:
        """Play one slot in each unfinished copy. `actions` comes from `read_actions`."""

        def play(part: slice) -> None:
            copies, uavs = self.copies[part], self.uavs[part]
            slot.aim(self.constants, copies, uavs, actions[part])
            slot.price_by_sectors(self.constants, self.grid, copies, uavs)
            if self.reward == "exact":
                slot.price_exactly(self.constants, copies, uavs)
            slot.fly(self.constants, copies, uavs, actions[part], self.blocks[part])

        threads.split(play, len(self.copies), self.threads)

    def require_started(self) -> None:
        if not self.copies["episode"].all():
            raise ResetNeeded("No episode has started. Call reset() first.")

    def observations(self) -> Array:
        return self.blocks.reshape(len(self.blocks), -1).copy()

    def rewards(self) -> Array:
        # The solver's last digit could lift a perfect slot over the ceiling.
        return np.minimum(self.copies["least_capacity"] / self.ceiling, 1.0)

    def finished(self) -> Array:
        return self.copies["slots_left"] == 0

    def info(self, names: tuple[str, ...], index: int | slice = slice(None)) -> dict[str, Any]:
        uavs = self.uavs[index]
        return {name: uavs[name].copy() for name in names}

    def _read_starts(self, options: Mapping[str, Any]) -> Array:
        for name in options:
            choose("reset option", name, ("positions",))
        if options.get("positions") is None:
            return self.starts
        starts = np.ascontiguousarray(finite("positions", options["positions"]))
        if starts.shape != self.starts.shape:
            raise ValueError(
                f"positions has shape {starts.shape}, but must have {self.starts.shape}: "
                "one [x, y] for each UAV."
            )
        if abs(starts).max() > MAX_DISTANCE:
            raise ValueError(f"positions must be within {MAX_DISTANCE:g} m; check their unit.")
        check_reachable(self.scenario, tuple(starts.tolist()))
        return starts
