"""The tables that kernels and pictures read of a radio map. All copies share them."""

import functools
import math
from typing import NamedTuple

import numpy as np

from lawn_gym.city.maps.radio.radio_map import RadioMap
from lawn_gym.city.maps.raster import centres
from lawn_gym.city.model.propagation.blockage import SHADOW_STEP
from lawn_gym.city.model.propagation.tabulated import IN_SIGHT
from lawn_gym.support.checks import Array

_NEPERS = math.log(10) / 10  # in a decibel


class RadioTables(NamedTuple):
    """As `propagation.tabulated` reads them."""

    radio_x: Array
    radio_y: Array
    radio_z: Array
    radio_levels: Array
    radio_extremes: Array


# A scenario without a map points to these, which no kernel reads.
_AXIS = np.zeros(2)
NO_RADIO_MAP = RadioTables(
    _AXIS, _AXIS, _AXIS, np.zeros((2, 2, 2, 1), np.float32), np.zeros((2, 1), np.float32)
)


@functools.lru_cache(maxsize=16)
def radio_tables(radio_map: RadioMap) -> tuple[RadioTables, float]:
    """Also the greatest gain over free space in dB, which the levels count from."""
    grid, z = radio_map._grid, radio_map.z
    z = z if len(z) > 1 else np.append(z, z + 1)  # One plane stands for all heights.
    levels = np.empty((len(grid.y), len(grid.x), len(z), len(grid.stations)), np.float32)
    for station, decibels in enumerate(radio_map.path_gain_db):
        levels[..., station] = _NEPERS * grid.excess(station, decibels).transpose(1, 2, 0)
    most = levels.max()
    levels -= most
    extremes = np.array([levels.min((0, 1, 2)), levels.max((0, 1, 2))])
    return RadioTables(grid.x, grid.y, z, levels, extremes), float(most) / _NEPERS


def levels_at(tables: RadioTables, station: int, x: Array, y: Array, z: Array) -> Array:
    """A station's levels on another grid, (y, x, z)."""
    levels = tables.radio_levels[..., station]
    pairs = (tables.radio_y, y), (tables.radio_x, x), (tables.radio_z, z)
    for axis, (old, new) in enumerate(pairs):
        places = np.interp(new, old, np.arange(len(old)))
        below = np.minimum(places.astype(int), len(old) - 2)
        part = np.expand_dims(places - below, [other for other in range(3) if other != axis])
        levels = (1 - part) * levels.take(below, axis) + part * levels.take(below + 1, axis)
    return levels


def excess_within(radio_map: RadioMap, size: Array, corridor: tuple[float, float]) -> Array:
    """The gains over free space in dB, (stations, y, x, z), at even points of the corridor."""
    tables, most = radio_tables(radio_map)
    x, y = (np.linspace(-side / 2, side / 2, 40) for side in size)
    z, stations = np.linspace(*corridor, 3), range(len(radio_map.stations))
    return np.array([levels_at(tables, station, x, y, z) for station in stations]) / _NEPERS + most


@functools.lru_cache(maxsize=16)
def radio_shadows(radio_map: RadioMap, shape: tuple[int, int], cell: float, top: float) -> Array:
    """Shadow heights by the gains: from there up to `top`, a cell's centre is in line of sight."""
    tables, most = radio_tables(radio_map)
    z = np.append(tables.radio_z[tables.radio_z < top], [top, top])
    x, y = centres(shape[1], cell), centres(shape[0], cell)
    shadows = np.empty((*shape, len(radio_map.stations)), np.uint16)
    for station in range(shadows.shape[2]):
        spare = levels_at(tables, station, x, y, z) - _NEPERS * (IN_SIGHT - most)
        hidden = spare[..., :-1] < 0
        last = hidden.shape[2] - 1 - hidden[..., ::-1].argmax(2)
        below, above = (np.take_along_axis(spare, last[..., None] + j, 2)[..., 0] for j in (0, 1))
        crossing = z[last] + (z[last + 1] - z[last]) * below / np.minimum(below - above, -1e-9)
        heights = np.where(hidden[..., -1], np.inf, crossing * hidden.any(2))
        shadows[..., station] = np.ceil(heights / SHADOW_STEP).clip(0, 2**16 - 1)
    return shadows
