"""The cell's kernels, for a planner."""

import numpy as np

from lawn_gym.cell import slot
from lawn_gym.cell.model import motion
from lawn_gym.cell.observation import read_block, read_slots_left, warn_if_scaled
from lawn_gym.maths import shannon
from lawn_gym.maths.compiled import kernel
from lawn_gym.maths.maxmin import make_workspace, max_min_shares
from lawn_gym.support.checks import Array
from lawn_gym.world.forward import FleetBelief, ForwardModel
from lawn_gym.world.physics import State

_ROWS, _COLUMNS = np.tril_indices(4)


@kernel
def _read_blocks(constants: Array, blocks: Array, copies: Array, uavs: Array) -> None:
    for i in range(uavs.shape[0]):
        copies[i].slots_left = read_slots_left(constants[i], blocks[i, 0])
        for k in range(uavs.shape[1]):
            (x, y), factor, _, way = read_block(constants[i], blocks[i, k])
            slot.store(uavs[i, k].estimated_position, (x, y))
            slot.store(uavs[i, k].destination, (x + way[0], y + way[1]))
            slot.store(uavs[i, k].factor, factor)


@kernel
def _allocate(constants: Array, uavs: Array) -> None:
    count = uavs.shape[1]
    workspace, rows = make_workspace(count), make_workspace(count)
    for i in range(len(uavs)):
        c = constants[i]
        for k in range(count):
            rows[0, k] = uavs[i, k].quality
        max_min_shares(c, rows[0], rows[1], rows[2], workspace)
        for k in range(count):
            uav = uavs[i, k]
            uav.power, uav.bandwidth = rows[1, k] * c.total_power, rows[2, k] * c.total_bandwidth
            uav.outage_capacity = shannon.rate(uav.quality, uav.power, uav.bandwidth)


def _roots(uavs: Array) -> Array:
    roots = np.zeros((*uavs.shape, 4, 4))
    roots[..., _ROWS, _COLUMNS] = uavs["factor"]
    return roots


class CellModel(ForwardModel):
    @property
    def num_stations(self) -> int:
        return 1

    def belief(self, blocks: Array) -> FleetBelief:
        _, copies, uavs, *_ = self._read(blocks)
        position, roots = uavs["estimated_position"].copy(), _roots(uavs)[..., :2, :2]
        return FleetBelief(
            position,
            np.zeros_like(position),
            roots @ roots.swapaxes(-1, -2),
            self._destinations(uavs["destination"]),
            np.zeros(uavs.shape, np.int64),
            copies["slots_left"] * self.scenario.slot_duration,
        )

    def guard(self, blocks: Array, moves: Array, deadline: Array) -> Array:
        constants, copies, uavs, *_ = self._read(blocks)
        uavs["predicted_position"] = uavs["estimated_position"]
        slot.aim(constants, np.arange(len(blocks)), copies, uavs, np.ascontiguousarray(moves))
        allowed = (uavs["predicted_position"] - uavs["estimated_position"]) / constants[0]["reach"]
        return np.where(deadline[..., None], allowed, moves)

    def restore(self, blocks: Array, draws: Array) -> State:
        state, c = self._read(blocks), self.physics.constants.view(np.recarray)[0]
        # `drift` is linear, so unit inputs give G and a root of Q.
        columns = [motion.drift(c, tuple(u[:4]), tuple(u[4:6]), tuple(u[6:])) for u in np.eye(8)]
        step, gusts = np.hsplit(np.transpose(columns), 2)
        # The coming gust is yet to be drawn, so the error has Mᵖ − Q. Whitening keeps its digits.
        roots = _roots(state.uavs)
        whitened = np.linalg.solve(roots, gusts)
        shares, axes = np.linalg.eigh(np.eye(4) - whitened @ whitened.swapaxes(-1, -2))
        errors = roots @ axes @ (np.sqrt(shares.clip(0)) * draws)[..., None]
        state.uavs["error"] = np.linalg.solve(step, errors)[..., 0]
        return state

    def _read(self, blocks: Array) -> State:
        warn_if_scaled(blocks)
        state = self._blank(*blocks.shape[:2])
        _read_blocks(state.constants, np.ascontiguousarray(blocks), state.copies, state.uavs)
        return state

    def _place(self, state: State, indices: Array, covariance: Array, station: Array) -> None:
        state.uavs["factor"][..., :3] = np.linalg.cholesky(covariance)[..., _ROWS[:3], _COLUMNS[:3]]

    def _share(self, state: State, indices: Array) -> dict[str, Array]:
        _allocate(state.constants, state.uavs)
        found = {name: state.uavs[name] for name in ("outage_capacity", "power", "bandwidth")}
        return found | {"station": np.zeros(state.uavs.shape, np.int64)}
