"""The grid of a map. It is centred on the origin; its rows run north and its columns east."""

import numpy as np

from lawn_gym.support.checks import Array

MAX_CELLS = 2048  # along one side


def centres(count: int, cell: float) -> Array:
    return (np.arange(count) - (count - 1) / 2) * cell


def cells_of(shape: tuple[int, ...], cell: float, points: Array) -> tuple[Array, Array]:
    """The rows and the columns under points. The edge cells extend outward."""
    row = (points[:, 1] / cell + shape[0] / 2).clip(0, shape[0] - 1)
    column = (points[:, 0] / cell + shape[1] / 2).clip(0, shape[1] - 1)
    return row.astype(int), column.astype(int)


def raster_shape(size: Array, cell: float) -> tuple[int, int]:
    columns, rows = np.maximum(np.ceil(size / cell - 1e-9), 2).astype(int).tolist()
    if max(rows, columns) > MAX_CELLS:
        raise ValueError(
            f"side: {size.max():g} m is {max(rows, columns):,} cells of {cell:g} m, and the limit "
            f"is {MAX_CELLS:,}. Choose a smaller side or a larger cell_size."
        )
    return rows, columns
