"""A city from a seed: square blocks after the ITU model, stations on roofs, and no-fly discs."""

import math
from typing import NamedTuple

import numpy as np

from lawn_gym.support.checks import Array


class District(NamedTuple):
    built: float  # the share of the ground
    density: float  # buildings in a km²
    mode: float  # of the Rayleigh heights, in m


DISTRICTS = {
    "suburban": District(0.1, 750, 8),
    "urban": District(0.3, 500, 15),
    "dense-urban": District(0.5, 300, 20),
    "high-rise": District(0.5, 300, 50),
}
STATION_SPACING = 400.0  # m
MAST = 3.0  # m above the roof, at least
# As shares of a station's own patch of the area: its jitter, and how far it looks for a low roof.
_JITTER, _SEARCH = 0.15, 0.2
_BUILDINGS, _STATIONS, _ZONES = range(3)


class Blocks(NamedTuple):
    xs: Array  # the centres of the columns
    ys: Array  # and of the rows
    width: float
    heights: Array  # (rows, columns)


def _uniform(seed: int, stream: int, *shape: int) -> Array:
    # NumPy keeps the raw bits the same in every release, but not its distributions.
    bits = np.random.PCG64([seed, stream]).random_raw(math.prod(shape))
    return ((bits >> np.uint64(12)) + 0.5).reshape(shape) / 2.0**52


def make_blocks(district: District, seed: int, size: Array, cap: float) -> Blocks:
    pitch = 1000 / math.sqrt(district.density)
    columns, rows = (np.ceil(size / pitch) + 2).astype(int)
    draws = _uniform(seed, _BUILDINGS, 2 + rows * columns)
    heights = district.mode * np.sqrt(-2 * np.log(draws[2:].reshape(rows, columns)))
    return Blocks(
        (np.arange(columns) - draws[0]) * pitch - size[0] / 2,
        (np.arange(rows) - draws[1]) * pitch - size[1] / 2,
        pitch * math.sqrt(district.built),
        # Rounded, so that the last digit of a logarithm cannot make two machines' cities differ.
        np.minimum(heights.round(1), cap),
    )


def rasterise(blocks: Blocks, xs: Array, ys: Array) -> Array:
    """The heights under the cells with these centres."""
    x, y = abs(xs[:, None] - blocks.xs), abs(ys[:, None] - blocks.ys)
    built = np.outer(y.min(1) <= blocks.width / 2, x.min(1) <= blocks.width / 2)
    return (blocks.heights[np.ix_(y.argmin(1), x.argmin(1))] * built).astype(np.float32)


def station_grid(seed: int, size: Array, count: int | None) -> tuple[Array, float]:
    """Jittered points in even rows, (S, 2), and how far from its point a station may stand."""
    count = count or int(np.maximum(np.round(size / STATION_SPACING), 1).prod())
    rows = min(max(round(math.sqrt(count * size[1] / size[0])), 1), count)
    points = [
        ((column + 0.5) / len(members), (row + 0.5) / rows)
        for row, members in enumerate(np.array_split(np.arange(count), rows))
        for column in range(len(members))
    ]
    patch = min(size[0] / math.ceil(count / rows), size[1] / rows)
    jitter = _JITTER * patch * (2 * _uniform(seed, _STATIONS, count, 2) - 1)
    return (np.array(points) - 0.5) * size + jitter, _SEARCH * patch


def onto_roofs(points: Array, search: float, blocks: Blocks, height: float) -> Array:
    """Each point moved to the nearest roof that a station at `height` clears, if one is near."""
    rows, columns = np.nonzero(blocks.heights <= height - MAST)
    roofs, moved = np.stack([blocks.xs[columns], blocks.ys[rows]], 1), points.copy()
    for point in moved if len(roofs) else ():
        distances = np.linalg.norm(roofs - point, axis=1)
        if distances.min() <= search:
            point[:] = roofs[distances.argmin()]
    return moved


def make_discs(seed: int, size: Array, count: int, radius: float) -> Array:
    """No-fly discs, (Z, 3), in the middle half of the area, and apart where there is room."""
    discs = np.zeros((0, 3))
    for centres in (_uniform(seed, _ZONES, count, 20, 2) - 0.5) * size / 2:
        gaps = np.linalg.norm(centres[:, None] - discs[:, :2], axis=2).min(1, initial=3 * radius)
        discs = np.vstack([discs, [*centres[gaps.argmax()].round(1), radius]])
    return discs
