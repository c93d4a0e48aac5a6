"""From the gains that a user gives to a whole table in dB, with the usual slips named."""

import warnings
from typing import NamedTuple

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
        (x, y, z), scale = self.stations[station], LIGHT_SPEED / self.carrier_frequency / 4 / np.pi
        square = (self.z[:, None, None] - z) ** 2 + (self.y[:, None] - y) ** 2 + (self.x - x) ** 2
        return 10 * np.log10(scale**2 / np.maximum(square, nearest**2))

    def excess(self, station: int, decibels: Array) -> Array:
        """A station's gains over free space. Close by, a map may follow that law or level off."""
        least, most = (decibels - self.free_space(station, nearest) for nearest in (1e-3, NEAREST))
        return np.maximum(np.clip(0, least, most), _LOWEST)


def in_decibels(name: str, values: Array, grid: Grid) -> Array:
    """As float32, with NaN for a hole. `name` is path_gain or path_gain_db."""
    if values.shape != grid.shape:
        swapped = sorted(values.shape) == sorted(grid.shape)
        fix = "Its axes are swapped; transpose it." if swapped else "Check it against the axes."
        raise ValueError(
            f"{name} has the shape {values.shape}, but (stations, z, y, x) is {grid.shape}. {fix}"
        )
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


def fill_holes(decibels: Array, grid: Grid) -> int:
    """Give each hole its neighbours' mean excess over free space, or else the nearest one's."""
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
    return count
