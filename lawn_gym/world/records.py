"""What a hook is told of a slot. Arrays are read-only, in SI units, and begin with (copies, K)."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from lawn_gym.support.checks import Array, choose, finite, positive_definite
from lawn_gym.world.draws import Draws
from lawn_gym.world.scenario import check_epsilon

# One UAV, as its row in the record and its number; None for all.
Uav = tuple[int, int] | None


class Defaults(ABC):
    """The built-in stages, computed from a record alone.

    It holds one scenario's physics and no state, so a record can carry it without the truth.
    """

    # The entries of a measurement that wrap round.
    angles: ClassVar[tuple[int, ...]] = ()

    def __init__(self, physics: Any) -> None:
        self.physics = physics

    @property
    @abstractmethod
    def stations(self) -> Array:
        """(S, 3), read-only."""

    def in_space(self, position: Array) -> Array:
        """The UAVs' positions with three coordinates."""
        return position

    @abstractmethod
    def promise(self, slot: PromiseSlot) -> Array: ...

    @abstractmethod
    def realise(self, slot: RealiseSlot) -> tuple[Array, Array]:
        """The quality, and the line of sight."""

    @abstractmethod
    def update(self, slot: UpdateSlot) -> tuple[Array, Array]:
        """The correction of the predicted state, and the covariance after it."""

    @abstractmethod
    def measurement(self, slot: UpdateSlot) -> tuple[Array, Array]:
        """z and its variances."""

    @abstractmethod
    def foresee(self, slot: UpdateSlot, rows: Array, positions: Array) -> tuple[Array, Array]:
        """h, (rows, points, M), and its slopes in position. `rows` count UAVs over all copies."""


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Slot:
    """One slot of the running copies that share a scenario."""

    copies: Array  #: Each row's place in the batch, (copies,).
    index: Array  #: The slots that each copy has played in its episode, (copies,).
    station: Array  #: Each UAV's serving station, as a row of `stations`.
    predicted_position: Array  #: Where the beam aims, (..., axes).
    #: Seeded noise, whose `normal(*shape)` and `uniform(*shape)` return (copies, K, ...).
    random: Draws = dataclasses.field(repr=False)
    _stages: Defaults = dataclasses.field(repr=False)
    #: Where stations can fail, the share that each has in this slot, (copies, S). 0 is down.
    station_share: Array | None = None

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def scenario(self) -> Any:
        """The constants that these copies share."""
        return self._stages.physics.scenario

    @property
    def stations(self) -> Array:
        """Each station's [x, y, z]. The cell has one, at the origin."""
        return self._stages.stations

    def offset(self, position: ArrayLike) -> Array:
        """The vector [x, y, z] from each UAV's station to `position`, (copies, K, axes)."""
        return self._stages.in_space(finite("position", position)) - self.stations[self.station]

    def replace(self, **changes: ArrayLike) -> Self:
        """A record with other values in some arrays, such as a smaller ε for a default method."""
        arrays = {name: old for name, old in vars(self).items() if isinstance(old, np.ndarray)}
        new: dict[str, Any] = {}
        for name, value in changes.items():
            old, given = arrays[choose("array of the slot", name, arrays)], finite(name, value)
            try:
                new[name] = np.broadcast_to(given, old.shape).astype(old.dtype, order="C")
            except ValueError:
                raise ValueError(f"{name} has shape {given.shape}, not {old.shape}.") from None
            if (new[name] != given).any():
                raise ValueError(f"{name} must hold whole numbers.")
        return dataclasses.replace(self, **new)

    def _checked(self) -> Self:
        """Kernels check nothing, and a user may have changed the record."""
        self._check_stations("station", self.station, 0)
        if self.station_share is not None and (abs(self.station_share - 0.5) > 0.5).any():
            raise ValueError("station_share must lie from 0 to 1.")
        return self

    def _check_stations(self, name: str, stations: Array, least: int) -> None:
        if stations.min() < least or stations.max() >= len(self.stations):
            raise ValueError(f"{name} must lie from {least} to {len(self.stations) - 1}.")


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class PromiseSlot(Slot):
    """What `Link.promise` is told. It holds no truth."""

    position_covariance: Array  #: Λ, the covariance of the prediction's error, (..., axes, axes).
    epsilon: Array  #: The outage probability that each UAV tolerates.
    beam_width: Array | None = None  #: In the city, the beam's width over the narrowest.
    power: Array | None = None  #: On a shared band, the powers that set the interference.

    def _checked(self) -> Self:
        check_epsilon(self.epsilon.min(), self.epsilon.max(), self.scenario.truncation)
        positive_definite("position_covariance", self.position_covariance)
        return super()._checked()


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class RealiseSlot(Slot):
    """What `Link.realise` is told."""

    true_position: Array  #: Where each UAV really is, (..., axes).
    power: Array  #: The power that each UAV was given.
    bandwidth: Array  #: The bandwidth that each UAV was given.
    beam_width: Array | None = None  #: In the city, the beam's width over the narrowest.
    scatter: Array | None = None  #: In the city, the two normal draws of the built-in fade.

    @property
    def line_of_sight(self) -> Array:
        """Whether the serving station sees the true position. In the cell it always does."""
        return self._stages.realise(self._checked())[1]


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class UpdateSlot(Slot):
    """What `Tracker.update` is told. It holds no truth.

    A state has D numbers, the position and then the velocity. A measurement has M: all of a UAV's
    reports and echoes, end to end.
    """

    predicted_velocity: Array  #: The slot's move divided by its duration, (..., axes).
    covariance: Array  #: The covariance of the predicted state's error, (..., D, D).
    power: Array  #: The power that each UAV was given.
    bandwidth: Array  #: The bandwidth that each UAV was given.
    echoes: Array  #: The radar's measurements, as in `info`.
    echo_variances: Array  #: The variances of their noise.
    listeners: Array | None = None  #: In the city, the stations that heard each echo.
    navigation: Array | None = None  #: In the city, the position that each UAV reported.

    @property
    def prediction(self) -> Array:
        """The predicted state, (..., D)."""
        return np.concatenate([self.predicted_position, self.predicted_velocity], axis=-1)

    @property
    def transition(self) -> Array:
        """G, (D, D), which carries the error of an estimate into the next slot."""
        return self._on_each_axis([[1, self.scenario.slot_duration], [0, 1]])

    @property
    def process_noise(self) -> Array:
        """Q, (D, D), the covariance of one slot's gust."""
        t, intensity = self.scenario.slot_duration, self.scenario.process_noise
        return intensity * self._on_each_axis([[t**3 / 3, t**2 / 2], [t**2 / 2, t]])

    @property
    def measurement(self) -> Array:
        """The measurement z, (..., M). It is 0 where nothing was heard."""
        return self._stages.measurement(self)[0]

    @property
    def variances(self) -> Array:
        """The variances of the independent noise in z, (..., M); infinite if nothing was heard."""
        return self._stages.measurement(self)[1]

    def measure(self, states: ArrayLike, uav: Uav = None) -> Array:
        """The z, (copies, K, ..., M), that states (copies, K, ..., D) would give without noise.

        With `uav=(row, k)`, both are that UAV's alone, and lack the first two axes.
        """
        return self._foresee(states, uav)[0]

    def jacobian(self, states: ArrayLike, uav: Uav = None) -> Array:
        """The slopes of `measure` in the state, (..., M, D)."""
        slopes = self._foresee(states, uav)[1]
        return np.concatenate([slopes, np.zeros_like(slopes)], axis=-1)

    def residual(self, a: ArrayLike, b: ArrayLike) -> Array:
        """a − b for measurements, (..., M). Azimuths differ the short way round."""
        difference = np.subtract(a, b, dtype=float)
        for angle in self._stages.angles:
            difference[..., angle] -= 2 * np.pi * np.round(difference[..., angle] / (2 * np.pi))
        return difference

    def _on_each_axis(self, block: list[list[float]]) -> Array:
        return np.kron(block, np.eye(self.predicted_position.shape[-1]))

    def _foresee(self, states: ArrayLike, uav: Uav) -> tuple[Array, Array]:
        array, axes = finite("states", states), self.predicted_position.shape[-1]
        rows = np.arange(self.station.size).reshape(self.station.shape)[uav or ...]
        if array.shape[: rows.ndim] != rows.shape or array.shape[rows.ndim :][-1:] != (2 * axes,):
            wanted = ", ".join(map(str, (*rows.shape, "...", 2 * axes)))
            raise ValueError(f"states has shape {array.shape}, but must have ({wanted}).")
        self._check_echoes()
        positions = np.ascontiguousarray(array.reshape(rows.size, -1, 2 * axes)[..., :axes])
        values, slopes = self._stages.foresee(self, rows.ravel(), positions)
        shape = *array.shape[:-1], values.shape[-1]
        return values.reshape(shape), slopes.reshape(*shape, axes)

    def _check_echoes(self) -> None:
        super()._checked()
        if self.listeners is not None:
            self._check_stations("listeners", self.listeners, -1)

    def _checked(self) -> Self:
        self._check_echoes()
        positive_definite("covariance", self.covariance)
        if not (self.variances > 0).all():
            raise ValueError("echo_variances must be above 0 for each echo that was heard.")
        return self
