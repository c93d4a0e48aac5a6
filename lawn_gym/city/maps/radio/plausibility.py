"""Whether a table looks like path gains between isotropic antennas, round its own stations.

A shadow only ever weakens a link, so most checks look at the gains that pass free space.
"""

import itertools
import warnings
from typing import NamedTuple

import numpy as np

from lawn_gym.city.maps.radio.gains import Grid
from lawn_gym.support.checks import Array

_AXES = ("stations", "z", "y", "x")
_SAMPLES = 48  # along x and y
_BEARINGS = 12
# All below are in dB over free space.
_IMPOSSIBLE = 60.0
_LEAST_MEDIAN = -70.0
# The most that reflections and 10 dB of log-normal shadowing give, by quantile.
_MOST_AT = {0.5: 8.0, 0.75: 12.0, 0.95: 19.0}
_REFLECTED = 5.2  # The ground adds up to 3 dB, and walls a little more.
_SHADOWED = -20.0


class _Sample(NamedTuple):
    """A whole map, and a coarse copy of it. Each array is (stations, z, y, x)."""

    whole_grid: Grid
    whole: Array
    rows: Array
    columns: Array
    grid: Grid
    gains: Array
    free: Array
    excess: Array


def check_plausible(decibels: Array, grid: Grid) -> None:
    _warn(_first_doubt(decibels, grid))


def check_measured(measured: Array, points: Array, decibels: Array, grid: Grid) -> None:
    """For gains (n, stations) at points, and their table, which blurs a value for no data."""
    free = np.stack([grid.free_space_at(s, points) for s in range(len(grid.stations))], 1)
    known = np.isfinite(measured)
    _warn(_no_data_value(measured[known], free[known]) or _first_doubt(decibels, grid))


def _warn(doubt: str | None) -> None:
    if doubt:
        warnings.warn(f"The radio map {doubt}", stacklevel=4)


def _first_doubt(decibels: Array, grid: Grid) -> str | None:
    """One slip may cause the others. Impossible gains are refused."""
    sample = _sample(decibels, grid)
    peaks = [grid.excess(station, gains).max() for station, gains in enumerate(decibels)]
    if max(peaks) > _IMPOSSIBLE:
        raise ValueError(
            f"The gains reach {max(peaks):.0f} dB above free space, which no channel does. Mark "
            "holes with NaN, and give path gains between isotropic antennas, not an image's pixels."
        )
    return (
        _no_data_value(sample.gains, sample.free)
        or _wrong_order(sample)
        or _wrong_level(sample)
        or _antenna_pattern(sample)
        or _misplaced_layers(sample)
        or _outlier(sample, int(np.argmax(peaks)))
    )


def _sample(decibels: Array, grid: Grid) -> _Sample:
    rows, columns = (
        np.unique(np.linspace(0, n - 1, _SAMPLES).round().astype(int)) for n in grid.shape[2:]
    )
    few = grid._replace(y=grid.y[rows], x=grid.x[columns])
    gains = decibels[:, :, rows[:, None], columns].astype(float)
    free = np.array([few.free_space(station) for station in range(len(gains))])
    excess = np.array([few.excess(station, layer) for station, layer in enumerate(gains)])
    return _Sample(grid, decibels, rows, columns, few, gains, free, excess)


def _no_data_value(gains: Array, free: Array) -> str | None:
    """One weak value that stands at many distances, with few others near it."""
    weak = gains[gains - free < _SHADOWED]
    if not weak.size:
        return None
    values, counts = np.unique(weak, return_counts=True)
    value, count = values[counts.argmax()], counts.max()
    near = np.count_nonzero(abs(gains - value) <= 3) - count
    if count < max(3, 10 * near) or np.ptp(free[gains == value]) < 1:
        return None
    return (
        f"has exactly {value:.6g} dB at about {count / gains.size:.1%} of its points, which "
        "count as deep shadows. If that value means no data, write NaN there, so that the holes "
        "are filled. For a true shadow, give free space less a loss."
    )


def _wrong_order(sample: _Sample) -> str | None:
    gains, shape = sample.gains, sample.whole.shape
    others = {f"its {_AXES[a]} axis reversed": np.flip(gains, a) for a in (2, 3)}
    others["its y and x axes reversed"] = np.flip(gains, (2, 3))
    for a, b in itertools.combinations(range(4), 2):
        if shape[a] == shape[b] > 1:
            swapped = sample.whole.swapaxes(a, b)[:, :, sample.rows[:, None], sample.columns]
            others[f"its {_AXES[a]} and {_AXES[b]} axes swapped"] = swapped
    if shape[2] == shape[3]:
        for turns in (1, 3):
            others[f"numpy.rot90(gains, {turns}, (2, 3))"] = np.rot90(gains, turns, (2, 3))
    if len(gains) > 1:
        others["its stations in reverse order"] = gains[::-1]
    # Shadows can fit another order by chance, but only a wrong one lifts gains over free space.
    most = np.quantile(gains - sample.free, 0.99) - 1.5
    fits = {
        name: _fit(other, sample.free) * (np.quantile(other - sample.free, 0.99) < most)
        for name, other in others.items()
    }
    best = max(fits, key=fits.__getitem__)
    if fits[best] <= max(_fit(gains, sample.free) + 0.1, 0.4):
        return None
    return f"falls off round its stations far better with {best}. Check the order of its axes."


def _fit(gains: Array, free: Array) -> float:
    """The correlation with free space, each station's mean aside."""
    a, b = (part - part.mean((1, 2, 3), keepdims=True) for part in (gains, free))
    return float((a * b).sum() / max(np.sqrt((a * a).sum() * (b * b).sum()), 1e-30))


def _wrong_level(sample: _Sample) -> str | None:
    found = None
    if (median := np.median(sample.excess)) < _LEAST_MEDIAN:
        found = f"is typically {median:+.0f} dB from free space"
    for station, excess in enumerate(sample.excess):
        for quantile, most in _MOST_AT.items():
            if not found and (level := np.quantile(excess, quantile)) > most:
                found = (
                    f"is {level:+.0f} dB from free space or more in {1 - quantile:.0%} of station "
                    f"{station}'s cells"
                )
    return found and (
        f"{found}. Check carrier_frequency, that it holds neither powers nor antenna gains, and "
        "that the axes are in metres."
    )


def _antenna_pattern(sample: _Sample) -> str | None:
    patterned = [s for s in range(len(sample.gains)) if _has_lobe(sample, s)]
    if 2 * len(patterned) < len(sample.gains):
        return None
    return (
        f"passes free space by up to {np.quantile(sample.excess[patterned], 0.98):.0f} dB in some "
        "directions from its stations and not in others, as with an antenna's pattern. The "
        "panels' own pattern comes on top, so trace it with an isotropic antenna."
    )


def _has_lobe(sample: _Sample, station: int) -> bool:
    """Whether some directions have a steady gain over free space, which others lack."""
    grid, excess = sample.grid, sample.excess[station]
    x, y, z = grid.stations[station]
    bearing = np.arctan2(grid.y[:, None] - y, grid.x - x)
    sector = (_BEARINGS * (bearing / (2 * np.pi) + 0.5)).astype(int) % _BEARINGS
    elevation = np.arctan2(grid.z[:, None, None] - z, np.hypot(grid.y[:, None] - y, grid.x - x))
    steep = abs(elevation) > np.median(abs(elevation))
    # The upper quantiles see past the shadows.
    levels = np.full((2, _BEARINGS, 2), np.nan)
    for half, side in itertools.product(range(2), range(_BEARINGS)):
        if len(part := excess[(steep == half) & (sector == side)]) >= 20:
            levels[half, side] = np.quantile(part, [0.7, 0.95])
    low, high = levels[..., 0], levels[..., 1]
    lobe = (low > _REFLECTED) & (high - low < 2.5)
    # Shadowing makes such a patch by chance, but not all along a bearing or all round.
    steady = lobe.all(0).any() or (2 * lobe.sum(1) > np.isfinite(low).sum(1)).any()
    even = high[lobe].max(initial=0) + 5 > np.quantile(excess, 0.995)  # Else it has another source.
    return bool(steady and even and np.quantile(excess, 0.02) < low[lobe].max() - 6)


def _misplaced_layers(sample: _Sample) -> str | None:
    stations = sample.grid.stations
    sources = {s: at for s in range(len(stations)) if (at := _source(sample, s)) is not None}
    if not sources:
        return None
    station, source = next(iter(sources.items()))
    distances = np.linalg.norm(stations[:, :2] - source[:2], axis=1)
    nearer = distances.min() < distances[station] / 3
    return (
        f"has {len(sources)} of {len(stations)} layers that peak far from their station. Layer "
        f"{station} peaks at x = {source[0]:.0f} and y = {source[1]:.0f} m, "
        f"{distances[station]:.0f} m from its own"
        f"{f' and near station {distances.argmin()}' * bool(nearer)}. Check that the layers have "
        "the order of the stations (tx10 sorts before tx2), and that the map is not turned or "
        "shifted."
    )


def _source(sample: _Sample, station: int) -> Array | None:
    """A place far from the station, from which the layer's strongest gains truly fall off."""
    gains, free, grid = sample.gains[station], sample.free[station], sample.grid
    _, rows, columns = np.nonzero(gains >= np.quantile(gains, 0.99))
    source = np.array([np.median(grid.x[columns]), np.median(grid.y[rows]), 0.0])
    source[2] = grid.stations[station, 2]
    moved = grid._replace(stations=source[None]).free_space(0)
    if free.flat[moved.argmax()] > free.max() - 6:  # It is under twice as far as the nearest cell.
        return None
    here, there = np.quantile(sample.excess[station], 0.99), np.quantile(gains - moved, 0.99)
    return source if here > max(there, 0) + _REFLECTED and here > 2 * there else None


def _outlier(sample: _Sample, station: int) -> str | None:
    """`station` has the greatest gain over free space."""
    grid, excess = sample.whole_grid, sample.whole_grid.excess(station, sample.whole[station])
    usual, rare = np.maximum(np.quantile(sample.excess, [0.9, 0.995]), 0)
    if excess.max() < rare + max(15, 3 * (rare - usual)):
        return None
    level, row, column = np.unravel_index(excess.argmax(), excess.shape)
    return (
        f"has an outlier: station {station}'s gain at ({grid.x[column]:.0f}, {grid.y[row]:.0f}, "
        f"{grid.z[level]:.0f}) m is {excess.max():.0f} dB over free space, and nearly all others "
        f"are under {rare + 1:.0f} dB. It can raise the ceiling, which divides every reward. Write "
        "NaN in such cells."
    )
