"""Whether a table looks like path gains between isotropic antennas, round its own stations."""

import itertools
import warnings

import numpy as np

from lawn_gym.city.maps.radio.gains import Grid
from lawn_gym.support.checks import Array

_AXES = ("stations", "z", "y", "x")
_USUAL_MEDIANS, _MOST = (-70.0, 8.0), 60.0  # dB over free space
_SAMPLES = 48  # along x and y, to judge a map's orientation


def check_plausible(decibels: Array, grid: Grid) -> None:
    rows, columns = (
        np.unique(np.linspace(0, n - 1, _SAMPLES).round().astype(int)) for n in grid.shape[2:]
    )
    few = grid._replace(y=grid.y[rows], x=grid.x[columns])
    sample = decibels[:, :, rows[:, None], columns].astype(float)
    free = np.array([few.free_space(station) for station in range(len(grid.stations))])
    most = max(grid.excess(station, gains).max() for station, gains in enumerate(decibels))
    if most > _MOST:
        raise ValueError(
            f"The gains reach {most:.0f} dB above free space, which no channel does. Mark holes "
            "with NaN, and give path gains between isotropic antennas."
        )
    if not _USUAL_MEDIANS[0] < (median := np.median(sample - free)) < _USUAL_MEDIANS[1]:
        _warn(
            f"is typically {median:+.0f} dB from free space. Check carrier_frequency, that it "
            "holds neither powers nor antenna gains, and that the axes are in metres."
        )
    others = {f"its {_AXES[a]} axis reversed": np.flip(sample, a) for a in (2, 3)}
    for a, b in itertools.combinations(range(4), 2):
        if grid.shape[a] == grid.shape[b] > 1:
            swapped = decibels.swapaxes(a, b)[:, :, rows[:, None], columns]
            others[f"its {_AXES[a]} and {_AXES[b]} axes swapped"] = swapped
    if len(sample) > 1:
        others["its stations in reverse order"] = sample[::-1]
    fits = {name: _fit(gains, free) for name, gains in others.items()}
    if fits[best := max(fits, key=fits.__getitem__)] > max(_fit(sample, free) + 0.1, 0.4):
        _warn(f"falls off round its stations far better with {best}. Check the order of its axes.")


def _fit(gains: Array, free: Array) -> float:
    """The correlation with free space, each station's mean aside."""
    a, b = (part - part.mean((1, 2, 3), keepdims=True) for part in (gains, free))
    return float((a * b).sum() / max(np.sqrt((a * a).sum() * (b * b).sum()), 1e-30))


def _warn(doubt: str) -> None:
    warnings.warn(f"The radio map {doubt}", stacklevel=5)
