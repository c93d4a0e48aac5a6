"""The city's slot, taken apart for users' hooks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lawn_gym.city.model.ground import station_position
from lawn_gym.city.model.link import antenna
from lawn_gym.city.model.radar import echoes
from lawn_gym.city.model.vectors import load, minus, store, store_matrix
from lawn_gym.city.slot import allocation, kernels, shared_band
from lawn_gym.city.slot.constants import tolerances
from lawn_gym.city.slot.physics import CityPhysics
from lawn_gym.city.slot.state import carry, realise
from lawn_gym.maths.compiled import kernel
from lawn_gym.support.checks import Array
from lawn_gym.world.layout import NO_ACTIONS, Actions
from lawn_gym.world.physics import State
from lawn_gym.world.records import PromiseSlot, RealiseSlot, UpdateSlot
from lawn_gym.world.stages import Stages


@kernel
def _realise(constants: Array, uavs: Array) -> None:
    for i in range(uavs.shape[0]):
        for k in range(uavs.shape[1]):
            uavs[i, k].true_quality = kernels.true_signal(constants[i], uavs[i, k])
            if not constants[i].shared_band:
                realise(constants[i], uavs[i, k])


@kernel
def _carry(constants: Array, indices: Array, uavs: Array, qualities: Array) -> None:
    for row, i in enumerate(indices):
        for k in range(uavs.shape[1]):
            carry(constants[i], uavs[i, k], max(qualities[row, k], 0.0))


@kernel
def _measurement_model(
    constants: Array,
    aims: Array,
    serving: Array,
    listeners: Array,
    positions: Array,
    values: Array,
    slopes: Array,
) -> None:
    for row in range(len(positions)):
        sender = station_position(constants[0], serving[row])
        for place in range(listeners.shape[1]):
            if listeners[row, place] < 0:
                continue
            listener = station_position(constants[0], listeners[row, place])
            panel = antenna.facing(constants[0], minus(load(aims[row]), listener))
            for j in range(positions.shape[1]):
                at = load(positions[row, j])
                store(values[row, j, 1 + place], echoes.measure(panel, sender, listener, at))
                store_matrix(
                    slopes[row, j, 1 + place], echoes.jacobian(panel, sender, listener, at)
                )


class CityStages(Stages):
    """A measurement is the navigation report, then each place's echo."""

    physics: CityPhysics
    measured = (*Stages.measured, "listeners", "navigation")
    realised = ("beam_width", "scatter")

    @property
    def promised(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("beam_width", "power") if self.physics.shared else ("beam_width",)

    @property
    def stations(self) -> Array:
        return self.physics.scenario.site.stations

    def promising(self, state: State, indices: Array, actions: Actions) -> Iterator[None]:
        """On a shared band, it promises for even powers, allocates, and promises again."""
        self.physics.promise(state, indices, actions, shared_band.EVEN)
        yield
        if self.physics.shared:
            c, copies, uavs, *_ = state
            allocation.allocate(c, indices, copies, uavs, actions.allocation)
            self.physics.bound_interference(state, indices, actions, shared_band.AS_THEY_ARE)
            yield

    def promise(self, slot: PromiseSlot) -> Array:
        physics, (state, indices) = self.physics, self._link(slot, "station", *self.promised)
        c, uavs = state.constants, state.uavs
        uavs["covariance"][..., :3, :3] = slot.position_covariance
        for name, values in tolerances(physics.scenario, slot.epsilon).items():
            uavs[name] = values
        kernels.promise_links(c, uavs)
        physics.bound_interference(state, indices, NO_ACTIONS, shared_band.AS_THEY_ARE)
        return uavs["quality"].copy()

    def realise(self, slot: RealiseSlot) -> tuple[Array, Array]:
        names = "station", "true_position", "power", "bandwidth", *self.realised
        (c, copies, uavs, *_), indices = self._link(slot, *names)
        _realise(c, uavs)
        if self.physics.shared:
            shared_band.apply_interference(c, indices, copies, uavs)
        return uavs["true_quality"].copy(), uavs["line_of_sight"].copy()

    def _link(self, slot: Any, *names: str) -> tuple[State, Array]:
        """As `_stage`. A record from before there were widths has the narrowest."""
        state, indices = self._stage(slot, *(n for n in names if getattr(slot, n) is not None))
        if slot.station_share is not None:
            state.records["station_states"]["share"] = slot.station_share
        widths = [2**level for level in range(self.physics.scenario.num_widths)]
        if slot.beam_width is None:
            state.uavs["beam_width"] = 1
        if not np.isin(state.uavs["beam_width"], widths).all():
            raise ValueError(f"beam_width must be one of {widths}.")
        if (state.uavs["power"] < 0).any():
            raise ValueError("power must be 0 or more.")
        return state, indices

    def update(self, slot: UpdateSlot) -> tuple[Array, Array]:
        state, indices = self._stage(slot, "station", "covariance", *self.measured)
        uavs = state.uavs
        # The kernel stops at the first empty place, and a user may have emptied any.
        order = np.argsort(uavs["listeners"] < 0, axis=-1, kind="stable")
        uavs["listeners"] = np.take_along_axis(uavs["listeners"], order, 2)
        for name in Stages.measured:
            uavs[name] = np.take_along_axis(uavs[name], order[..., None], 2)
        self.physics.track(state, indices, NO_ACTIONS)
        return uavs["correction"].copy(), uavs["covariance"].copy()

    def measurement(self, slot: Any) -> tuple[Array, Array]:
        report, shape = slot.navigation[:, :, None], (*slot.station.shape, -1)
        error = self.physics.scenario.navigation_error or np.inf
        variances = np.where(slot.listeners[..., None] < 0, np.inf, slot.echo_variances)
        variances = np.concatenate([np.full_like(report, error**2), variances], axis=2)
        values = np.where(variances < np.inf, np.concatenate([report, slot.echoes], axis=2), 0.0)
        return values.reshape(shape), variances.reshape(shape)

    def foresee(self, slot: Any, rows: Array, positions: Array) -> tuple[Array, Array]:
        shape = positions.shape[:2]
        values = np.zeros((*shape, 1 + echoes.MAX_LISTENERS, 3))
        slopes = np.zeros((*values.shape, 3))
        if self.physics.scenario.navigation_error:
            values[:, :, 0], slopes[:, :, 0] = positions, np.eye(3)
        at = np.divmod(rows, slot.station.shape[1])
        links = slot.predicted_position[at], slot.station[at], slot.listeners[at]
        _measurement_model(self.physics.constants, *links, positions, values, slopes)
        return values.reshape(*shape, -1), slopes.reshape(*shape, -1, 3)

    def covariance(self, uavs: Array) -> Array:
        return uavs["covariance"].copy()

    def network(self, state: State, indices: Array) -> dict[str, Array]:
        told = {"station": state.uavs["station"][indices]}
        if "station_share" in self.physics.sources:
            shares = self.physics.view(state, "station_share")
            told["station_share"] = shares[indices, : len(self.stations)]
        return told

    def carry(self, state: State, indices: Array, quality: Array) -> None:
        _carry(state.constants, indices, state.uavs, quality)

    def adopt(self, state: State, indices: Array, correction: Array, covariance: Array) -> None:
        state.uavs["correction"][indices] = correction
        state.uavs["covariance"][indices] = covariance
