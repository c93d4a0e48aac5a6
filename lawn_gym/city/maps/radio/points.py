"""From gains at scattered points, such as a flight's log, to a table on a grid."""

import warnings

import numpy as np

from lawn_gym.city.maps.radio.gains import Grid
from lawn_gym.support.checks import Array, finite

_NEIGHBOURS = 12
# In m: about the distance over which shadowing is correlated in a city.
_FAR = 50.0


def by_station(decibels: Array, station: object, points: int, stations: int) -> Array:
    """The gains as (points, stations), with NaN where a station was not measured."""
    if station is None:
        if decibels.shape not in [(points, stations), *[(points,)] * (stations == 1)]:
            raise ValueError(
                f"The gains have the shape {decibels.shape}. Give ({points}, {stations}), with a "
                f"column for each station, or ({points},) and each one's `station`."
            )
        return decibels.reshape(points, stations)
    numbers = finite("station", station)
    if decibels.shape != (points,) or numbers.shape not in ((), (points,)):
        raise ValueError(f"Give one gain and one station for each of the {points} points.")
    if not np.isin(numbers, range(stations)).all():
        raise ValueError(
            f"station must hold whole numbers from 0 to {stations - 1}, in the order of the "
            "scenario's stations, and not the network's own ids."
        )
    table = np.full((points, stations), np.nan)
    table[np.arange(points), numbers.astype(int)] = decibels
    return table


def interpolate(points: Array, decibels: Array, grid: Grid) -> tuple[Array, Array]:
    """The gains on the grid, and each node's distance from its station's nearest measurement."""
    from scipy.interpolate import RBFInterpolator
    from scipy.spatial import KDTree

    nodes, tables, distances = grid.points(), [], []
    for station, gains in enumerate(decibels.T):
        if not (known := np.isfinite(gains)).any():
            raise ValueError(f"Station {station} has no measurement. Leave it out of the scenario.")
        excess = gains[known] - grid.free_space_at(station, points[known])
        places, excess = _local_means(points[known], excess, np.diff(grid.x).mean() / 2)
        # Unlike triangles, this takes points that lie on one line or at one height.
        smooth = RBFInterpolator(places, excess, neighbors=_NEIGHBOURS, kernel="linear", degree=0)
        found = smooth(nodes).clip(excess.min(), excess.max())
        tables.append(found.reshape(grid.shape[1:]) + grid.free_space(station))
        distances.append(KDTree(points[known]).query(nodes)[0])
    return np.array(tables, np.float32), np.array(distances)


def _local_means(points: Array, excess: Array, side: float) -> tuple[Array, Array]:
    """One point for each cube. Powers are averaged, since a mean in dB reads fading as a loss."""
    _, cubes, counts = np.unique(
        np.round(points / side), axis=0, return_inverse=True, return_counts=True
    )
    columns = *points.T, 10 ** (excess / 10)
    *place, power = (np.bincount(cubes.ravel(), column) / counts for column in columns)
    return np.stack(place, 1), 10 * np.log10(power)


def warn_if_far(distances: Array, step: float) -> None:
    if (far := distances > (reach := max(_FAR, step))).any():
        warnings.warn(
            f"The radio map guesses {far.mean():.1%} of its gains from measurements over "
            f"{reach:.0f} m away, and up to {distances.max():.0f} m. Shadows there are unknown. "
            "Measure more, or fly a smaller area. Points are in the city's metres; "
            "scenario.to_local converts degrees.",
            stacklevel=3,
        )
