"""The upper surface of a mesh, on a raster."""

import math

from lawn_gym.maths.compiled import inner, kernel
from lawn_gym.support.checks import Array


@inner
def _span(a: float, b: float, c: float, count: int) -> tuple[int, int]:
    """The cells whose centres lie between three coordinates."""
    low, high = max(min(a, b, c) - 0.5, 0.0), min(max(a, b, c) - 0.5, count - 1.0)
    return math.ceil(min(low, count)), math.floor(max(high, -1.0)) + 1


@kernel
def drape(triangles: Array, cell: float, middles: Array, highest: Array) -> None:
    """Raise `middles` to the faces over the cells' centres, and `highest` to the edges in cells."""
    rows, columns = middles.shape
    for corners in triangles:
        xs, ys = corners[:, 0] / cell + 0.5 * columns, corners[:, 1] / cell + 0.5 * rows
        for i in range(3):
            j = (i + 1) % 3
            steps = (
                int(min(2 * math.hypot(xs[j] - xs[i], ys[j] - ys[i]), 4.0 * (rows + columns))) + 1
            )
            for step in range(steps):
                part = step / steps
                x, y = xs[i] + part * (xs[j] - xs[i]), ys[i] + part * (ys[j] - ys[i])
                if 0 <= x < columns and 0 <= y < rows:
                    z = corners[i, 2] + part * (corners[j, 2] - corners[i, 2])
                    highest[int(y), int(x)] = max(highest[int(y), int(x)], z)
        ax, ay, bx, by = xs[1] - xs[0], ys[1] - ys[0], xs[2] - xs[0], ys[2] - ys[0]
        area = ax * by - ay * bx
        if abs(area) < 1e-9:  # a wall
            continue
        south, north = _span(ys[0], ys[1], ys[2], rows)
        west, east = _span(xs[0], xs[1], xs[2], columns)
        for row in range(south, north):
            for column in range(west, east):
                x, y = column + 0.5 - xs[0], row + 0.5 - ys[0]
                u, v = (x * by - y * bx) / area, (y * ax - x * ay) / area
                if min(u, v, 1 - u - v) >= -1e-9:
                    z = (1 - u - v) * corners[0, 2] + u * corners[1, 2] + v * corners[2, 2]
                    middles[row, column] = max(middles[row, column], z)
                    highest[row, column] = max(highest[row, column], z)
