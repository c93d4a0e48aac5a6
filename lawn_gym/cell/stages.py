"""The cell's slot, taken apart for users' hooks."""

import numpy as np

from lawn_gym.cell import slot as kernels
from lawn_gym.cell.model import channel, covariance, sensing, tracking
from lawn_gym.cell.observation import write_block
from lawn_gym.cell.physics import CellPhysics
from lawn_gym.maths.compiled import kernel
from lawn_gym.support.checks import Array
from lawn_gym.world.physics import State
from lawn_gym.world.records import PromiseSlot, RealiseSlot, UpdateSlot
from lawn_gym.world.stages import Stages

_ROWS, _COLUMNS = np.tril_indices(4)


def _factor(matrix: Array) -> Array:
    return np.linalg.cholesky(matrix)[..., _ROWS, _COLUMNS]


@kernel
def _realise(constants: Array, uavs: Array) -> None:
    for i in range(uavs.shape[0]):
        for k in range(uavs.shape[1]):
            uav = uavs[i, k]
            beam = channel.bearing_cosine(uav.predicted_position[0], uav.predicted_position[1])
            x, y = uav.true_position[0], uav.true_position[1]
            uav.quality = channel.true_quality(constants[i], beam, x, y, uav.altitude)


@kernel
def _carry(indices: Array, uavs: Array, qualities: Array) -> None:
    for row, i in enumerate(indices):
        for k in range(uavs.shape[1]):
            kernels.carry(uavs[i, k], qualities[row, k])


@kernel
def _update(constants: Array, copies: Array, uavs: Array, corrections: Array) -> None:
    for i in range(uavs.shape[0]):
        c = constants[i]
        for k in range(uavs.shape[1]):
            uav = uavs[i, k]
            at = uav.predicted_position[0], uav.predicted_position[1]
            foreseen = sensing.measure(at[0], at[1], uav.altitude)
            factor, correction = tracking.take_echo(
                c,
                covariance.load(uav.factor),
                at,
                uav.altitude,
                (uav.echo_variances[0], uav.echo_variances[1]),
                (uav.echoes[0] - foreseen[0], uav.echoes[1] - foreseen[1]),
                c.num_slots - copies[i].slots_left,
            )
            kernels.store(uav.factor, factor)
            kernels.store(corrections[i, k], correction)


@kernel
def _foresee(altitudes: Array, positions: Array, values: Array, slopes: Array) -> None:
    for row in range(len(positions)):
        for j in range(positions.shape[1]):
            x, y = positions[row, j, 0], positions[row, j, 1]
            kernels.store(values[row, j], sensing.measure(x, y, altitudes[row]))
            if x * x + y * y > channel.OVERHEAD_SQUARED:
                azimuth, distance = sensing.derivatives(x, y, altitudes[row])
                kernels.store(slopes[row, j, 0], (azimuth[0], azimuth[1]))
                kernels.store(slopes[row, j, 1], (distance[0], distance[1]))


@kernel
def _adopt(
    constants: Array,
    indices: Array,
    copies: Array,
    uavs: Array,
    blocks: Array,
    corrections: Array,
    factors: Array,
) -> None:
    for row, i in enumerate(indices):
        for k in range(uavs.shape[1]):
            by, factor = corrections[row, k], covariance.load(factors[row, k])
            kernels.adopt(constants[i], uavs[i, k], factor, (by[0], by[1], by[2], by[3]))
            write_block(constants[i], uavs[i, k], copies[i].slots_left, blocks[i, k])


class CellStages(Stages):
    """A measurement is the echo: the azimuth, then the range."""

    physics: CellPhysics
    angles = (0,)

    @property
    def stations(self) -> Array:
        return np.broadcast_to(0.0, (1, 3))

    def in_space(self, position: Array) -> Array:
        heights = np.broadcast_to(self.physics.fleet["altitude"], position.shape[:-1])
        return np.concatenate([position, heights[..., None]], axis=-1)

    def promise(self, slot: PromiseSlot) -> Array:
        state, indices = self._stage(slot, "epsilon")
        root = np.linalg.cholesky(slot.position_covariance)
        state.uavs["factor"][..., :3] = root[..., _ROWS[:3], _COLUMNS[:3]]
        self.physics.promise_links(state, indices)
        return np.maximum(state.uavs["quality"], 0.0)

    def realise(self, slot: RealiseSlot) -> tuple[Array, Array]:
        (constants, _, uavs, *_), _ = self._stage(slot, "true_position")
        _realise(constants, uavs)
        return uavs["quality"].copy(), np.ones(uavs.shape, bool)

    def update(self, slot: UpdateSlot) -> tuple[Array, Array]:
        (constants, copies, uavs, *_), _ = self._stage(slot, *self.measured)
        uavs["factor"], corrections = _factor(slot.covariance), np.empty((*uavs.shape, 4))
        _update(constants, copies, uavs, corrections)
        return corrections, self.covariance(uavs)

    def measurement(self, slot: UpdateSlot) -> tuple[Array, Array]:
        return slot.echoes, slot.echo_variances

    def foresee(self, slot: UpdateSlot, rows: Array, positions: Array) -> tuple[Array, Array]:
        altitudes = self.physics.fleet["altitude"][rows % slot.station.shape[1]]
        values, slopes = np.empty(positions.shape), np.zeros((*positions.shape, 2))
        _foresee(altitudes, positions, values, slopes)
        return values, slopes

    def covariance(self, uavs: Array) -> Array:
        root = np.zeros((*uavs.shape, 4, 4))
        root[..., _ROWS, _COLUMNS] = uavs["factor"]
        return root @ root.swapaxes(-1, -2)

    def carry(self, state: State, indices: Array, quality: Array) -> None:
        _carry(indices, state.uavs, quality)

    def adopt(self, state: State, indices: Array, correction: Array, covariance: Array) -> None:
        constants, copies, uavs, blocks, _ = state
        correction, factors = map(np.ascontiguousarray, (correction, _factor(covariance)))
        _adopt(constants, indices, copies, uavs, blocks, correction, factors)
