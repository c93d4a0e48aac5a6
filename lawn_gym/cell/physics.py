"""A scenario of the cell, made ready for its kernels."""

from typing import Any

import numpy as np

from lawn_gym.cell import slot
from lawn_gym.cell.budgets import ceiling
from lawn_gym.cell.model.constants import pack
from lawn_gym.cell.outage.grid import make_grid
from lawn_gym.cell.scenario import Scenario, check_reachable
from lawn_gym.cell.validity import warn_if_far, warn_if_untested
from lawn_gym.maths.ahead import compile_ahead
from lawn_gym.support.checks import Array, choose
from lawn_gym.world.layout import NO_ACTIONS, Actions
from lawn_gym.world.physics import COPY, Physics, State
from lawn_gym.world.scenario import MAX_DISTANCE, per_uav

REWARDS = ("iws", "exact")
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
    "echoes",
    "echo_variances",
)
RESET_INFO = ("estimated_position", "true_position")


def later_kernels(c: Array, grid: Any) -> dict[Any, tuple[Any, ...]]:
    """Those of a first step, with arguments of the right types."""
    copies = np.zeros(1, np.int64), np.zeros(1, COPY), np.zeros((1, 1), slot.UAV)
    return {
        slot.fly: (c, *copies, NO_ACTIONS.allocation, np.zeros((1, 1, 1), np.float32)),
        slot.promise_by_sectors: (c, grid, *copies),
        slot.aim: (c, *copies, np.zeros((1, 1, 2))),
    }


class CellPhysics(Physics):
    uav = slot.UAV

    def __init__(self, scenario: Scenario, reward: str) -> None:
        super().__init__(scenario, choose("reward", reward, REWARDS))
        warn_if_untested(scenario)
        self.constants, self.grid = pack(scenario), make_grid(scenario)
        compile_ahead(later_kernels(self.constants, self.grid))
        self.tables = scenario.rings, scenario.spokes, scenario.truncation
        self.ceiling = ceiling(scenario)
        self.fleet = {name: per_uav(scenario, name) for name in ("altitude", "epsilon")}
        shape = scenario.num_uavs, 2
        self.starts = np.full(shape, scenario.positions or np.nan)
        given = scenario.destinations if isinstance(scenario.destinations, tuple) else np.nan
        self.destinations = np.full(shape, given)
        extra = () if scenario.destinations is None else ("destination",)
        self.step_info, self.reset_info = STEP_INFO + extra, RESET_INFO + extra
        if reward == "exact":
            self.uavs_per_thread = 1

    def check_starts(self, starts: Array) -> None:
        if abs(starts).max() > MAX_DISTANCE:
            raise ValueError(f"positions must be within {MAX_DISTANCE:g} m; check their unit.")
        check_reachable(self.scenario, tuple(starts.tolist()))
        warn_if_far(self.scenario, "positions", starts)

    def begin(self, state: State, indices: Array, starts: Array, destinations: Array) -> None:
        constants, copies, uavs, blocks, _ = state
        slot.begin(constants, indices, starts, destinations, copies, uavs, blocks)

    def promise(self, state: State, indices: Array, actions: Actions) -> None:
        if actions.moves is not None:
            slot.aim(state.constants, indices, state.copies, state.uavs, actions.moves)
        self.promise_links(state, indices)

    def promise_links(self, state: State, indices: Array) -> None:
        constants, copies, uavs, *_ = state
        slot.promise_by_sectors(constants, self.grid, indices, copies, uavs)
        if self.reward == "exact":
            slot.promise_exactly(constants, indices, copies, uavs)

    def fly(self, state: State, indices: Array, actions: Actions) -> None:
        """One kernel plays the rest of the slot. A user's tracker overwrites its update."""
        constants, copies, uavs, blocks, _ = state
        slot.fly(constants, indices, copies, uavs, actions.allocation, blocks)

    def risk(self, state: State, copy: int, generator: np.random.Generator) -> Array:
        uavs = state.uavs[copy]
        slot.exact_risks(self.constants, uavs, out := np.empty(len(uavs)))
        return out
