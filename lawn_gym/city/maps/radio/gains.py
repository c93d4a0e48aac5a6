"""From the gains that a user gives to a whole table in dB, with the usual slips named."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from lawn_gym.city.model.link.antenna import NEAREST
from lawn_gym.settings.fields import LIGHT_SPEED
from lawn_gym.support.checks import Array

_LOWEST = -250.0  # dB over free space, at which gains are cut off


class Grid(NamedTuple):
    stations: Array
    z: Array
    y: Array
    x: Array
    carrier_frequency: float

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self[:4]))

    def free_space(self, station: int, nearest: float = NEAREST) -> Array:
        """Its gain in dB, (z, y, x), which stays as at the distance `nearest` within that."""
        x, y, z = self.stations[station]
        square = (self.z[:, None, None] - z) ** 2 + (self.y[:, None] - y) ** 2 + (self.x - x) ** 2
        return self._friis(np.maximum(square, nearest**2))

    def free_space_at(self, station: int, points: Array) -> Array:
        square = ((points - self.stations[station]) ** 2).sum(1)
        return self._friis(np.maximum(square, NEAREST**2))

    def _friis(self, square: Array) -> Array:
        return 10 * np.log10((LIGHT_SPEED / self.carrier_frequency / 4 / np.pi) ** 2 / square)

    def points(self) -> Array:
        """The nodes, (n, 3), in the order of a flat layer."""
        return np.stack(np.meshgrid(self.z, self.y, self.x, indexing="ij")[::-1], -1).reshape(-1, 3)

    def excess(self, station: int, decibels: Array) -> Array:
        """A station's gains over free space. Close by, a map may follow that law or level off."""
        least, most = (decibels - self.free_space(station, nearest) for nearest in (1e-3, NEAREST))
        return np.maximum(np.clip(0, least, most), _LOWEST)


def choose_unit(path_gain: object, path_gain_db: object) -> tuple[str, Array]:
    """The name and the array of the one that was given. A masked entry is a hole."""
    if (path_gain is None) == (path_gain_db is None):
        raise ValueError("Give one of path_gain and path_gain_db.")
    name = "path_gain" if path_gain_db is None else "path_gain_db"
    given: Any = path_gain if path_gain_db is None else path_gain_db
    values = np.ma.filled(given, 0) if np.ma.isMaskedArray(given) else np.asarray(given)
    if values.dtype.kind not in "fiu":
        raise ValueError(f"{name} must hold real numbers. For an amplitude h, give abs(h)**2.")
    return name, values


def check_shape(name: str, values: Array, grid: Grid) -> None:
    if values.shape != grid.shape:
        swapped = sorted(values.shape) == sorted(grid.shape)
        fix = "Its axes are swapped; transpose it." if swapped else "Check it against the axes."
        raise ValueError(
            f"{name} has the shape {values.shape}, but (stations, z, y, x) is {grid.shape}. {fix}"
        )


def in_decibels(name: str, values: Array) -> Array:
    """As float32, with NaN for a hole. `name` is path_gain or path_gain_db."""
    known = values[np.isfinite(values) & (values != 0)]
    if not known.size or np.isposinf(values).any():
        raise ValueError(f"{name} holds no gains, or infinite ones. Mark a hole with NaN.")
    usual = float(np.median(known))
    if name == "path_gain" and known.min() < 0:
        raise ValueError("path_gain has negative values. If they are in dB, name it path_gain_db.")
    if name == "path_gain_db" and 0 < usual < 1:
        raise ValueError(
            f"path_gain_db is typically {usual:.2g}, so it is linear. Name it path_gain."
        )
    if usual >= 1 and known.min() > 0 and known.max() < 2**16 and not (known % 1).any():
        raise ValueError(
            f"{name} holds whole numbers up to {known.max():.0f}, as an image's grey levels are. "
            "Turn them into dB by the image's colour scale, and give those as path_gain_db. If "
            "they are losses in dB, give minus those."
        )
    if usual >= 1:
        raise ValueError(
            f"{name} is typically {usual:.3g}, so it is a loss and not a gain. Give minus the loss "
            "in dB as path_gain_db, or 1 over a linear loss as path_gain."
        )
    decibels = np.full(values.shape, np.nan, np.float32)
    for found, given in zip(decibels, values, strict=True):
        there = np.isfinite(given) & (given != 0)
        found[there] = (
            10 * np.log10(given[there], dtype=float) if name == "path_gain" else given[there]
        )
    return decibels


def fill_holes(decibels: Array, grid: Grid) -> tuple[int, float]:
    """Give each hole its neighbours' mean excess over free space, or else the nearest one's.

    Returns how many there were, and the greatest distance of one from a gain, in m.
    """
    holes, widest = np.isnan(decibels), 0.0
    for station in np.flatnonzero(holes.any((1, 2, 3))).tolist():
        from scipy import ndimage

        if (empty := holes[station]).all():
            raise ValueError(f"Station {station} has no gain anywhere. Trace it, or leave it out.")
        excess = np.where(empty, 0, grid.excess(station, decibels[station]))
        sums, shares = (ndimage.uniform_filter(a, (1, 3, 3)) for a in (excess, 1.0 * ~empty))
        steps = [np.diff(axis).mean() if len(axis) > 1 else 1 for axis in grid[1:4]]
        distances, nearest = ndimage.distance_transform_edt(empty, steps, return_indices=True)
        filled = np.where(shares > 0.05, sums / np.maximum(shares, 0.05), excess[tuple(nearest)])
        decibels[station][empty] = (filled + grid.free_space(station))[empty]
        widest = max(widest, distances.max())
    if count := int(holes.sum()):
        warnings.warn(
            f"The radio map had {count:,} empty cells of {holes.size:,} ({holes.mean():.1%}), "
            f"which were filled from neighbours up to {widest:.0f} m away. A wide hole may be a "
            "deep shadow that no ray reached, so trace more rays if that is far.",
            stacklevel=4,
        )
    return count, float(widest)
