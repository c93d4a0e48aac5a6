"""Intruders and their tracks in the picture of a flight."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.lines import Line2D

from lawn_gym.city.scenario import CityScenario
from lawn_gym.city.views.ground import ZONE
from lawn_gym.support.checks import Array

TAIL_SLOTS = 25
_TRACKED: dict[str, Any] = {"marker": "D", "linestyle": "", "color": "k", "mec": "white", "ms": 8}
_UNTRACKED: dict[str, Any] = _TRACKED | {"color": "white", "mec": ZONE, "mew": 1.6, "ms": 7}
_TRACK: dict[str, Any] = {"color": "k", "linewidth": 1.6}


def key() -> list[Any]:
    return [
        Line2D([], [], label="tracked intruder", **_TRACKED),
        Line2D([], [], label="untracked intruder", **_UNTRACKED),
        Line2D([], [], label="confirmed track", **_TRACK),
    ]


class IntruderMarks:
    """Each intruder within a circle of its separation, and the latest part of its track."""

    def __init__(self, axes: Any, scenario: CityScenario) -> None:
        width = 2 * scenario.intruder_separation
        style: dict[str, Any] = {"facecolors": "none", "edgecolors": "0.2", "linewidths": 0.5}
        self._circles = EllipseCollection(
            width, width, 0, units="xy", offset_transform=axes.transData, **style
        )
        self._tracks = LineCollection([], **_TRACK)
        for collection in (self._circles, self._tracks):
            axes.add_collection(collection, autolim=False)
        self._tracked, self._untracked = (axes.plot([], [], **s)[0] for s in (_TRACKED, _UNTRACKED))
        self.artists = [self._circles, self._tracks, self._tracked, self._untracked]

    def update(self, info: Mapping[str, Array], tails: deque[Array]) -> None:
        """`tails` has the tracks' positions in the last slots, with NaN for no confirmed track."""
        places = info["intruder_position"][:, :2]
        self._circles.set_offsets(places)
        self._tracks.set_segments(list(np.stack(tails, 1)[..., :2]))
        self._tracked.set_data(*places[info["tracked"]].T)
        self._untracked.set_data(*places[~info["tracked"]].T)
