"""The picture of a flight: the city from above, and altitude and capacity over time beside it."""

from collections import deque
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.spatial import KDTree

from lawn_gym.city.effects.intruders import count_of
from lawn_gym.city.maps.site import Site, centres
from lawn_gym.city.maps.tables import shown_shadows
from lawn_gym.city.model.propagation.blockage import SHADOW_STEP
from lawn_gym.city.scenario import CityScenario
from lawn_gym.city.views import intruders
from lawn_gym.city.views.ground import SHADOW, ZONE, draw_mask, draw_site
from lawn_gym.support.checks import Array
from lawn_gym.support.plots import COLOURS, literal
from lawn_gym.world.viewer import BaseViewer

# The curves keep about this many points.
_POINTS = 500
_UP: Array = np.ones(1)
_DOWN: dict[str, Any] = {"marker": "X", "color": ZONE, "linestyle": "", "markeredgecolor": "white"}
_BUSY: dict[str, Any] = _DOWN | {"marker": "v", "color": "darkorange"}
_INTERFERER: Any = (0, (5, 2))


class Viewer(BaseViewer):
    changes: Any = ()
    _shares = _UP

    def _follow(self) -> None:
        if not self.slot:
            # The time, then each UAV's altitude and capacity, and the capacity that was earned.
            self.history: list[tuple[float, Array, Array, float]] = []
            self.changes: list[float] = []  # the times at which a station's share changed
            self.tails = deque[Array](maxlen=intruders.TAIL_SLOTS)
        elif (self.info.get("station_share", _UP) != self._shares).any():
            self.changes.append((self.slot - 1) * self.scenario.slot_duration)
        self._shares = self.info.get("station_share", _UP)
        if "confirmed" in self.info:
            self.tails.append(
                np.where(self.info["confirmed"][:, None], self.info["track_position"], np.nan)
            )
        if self.slot and self.slot % -(-self.scenario.num_slots // _POINTS) == 0:
            capacity, time = self.info["outage_capacity"], self.slot * self.scenario.slot_duration
            self.history.append((time, self.trail[-1][:, 2], capacity, self.earned()))

    def earned(self) -> float:
        return 0.0 if self.info["breach"].any() else float(self.info["outage_capacity"].min())

    def _make_picture(self) -> "_Picture":
        return _Picture(self.scenario, self.ceiling)


class _Picture:
    def __init__(self, scenario: CityScenario, ceiling: float) -> None:
        count, site, floor = scenario.num_uavs, scenario.site, scenario.corridor[0]
        colours = [COLOURS[k % len(COLOURS)] for k in range(count)]
        figure = Figure(figsize=(8, 4.8), dpi=100)
        self.canvas = FigureCanvasAgg(figure)
        self.title = figure.text(0.012, 0.955, "", size=13, weight="bold")
        self.status = figure.text(0.988, 0.955, "", size=10, ha="right")
        axes = figure.add_axes((0.068, 0.135, 0.48, 0.8))
        draw_site(axes, site)
        _draw_shadows(axes, site, floor)
        _label(axes, "x (m)", "y (m)")
        self.intruders = intruders.IntruderMarks(axes, scenario) if count_of(scenario) else None
        key, radio = _key(floor, site), _radio_key(scenario)
        if self.intruders:  # They cross the corner that the radio's key would cover.
            key += intruders.key() + radio
            tight = {"fontsize": 6.5, "labelspacing": 0.2, "borderpad": 0.1, "borderaxespad": 0.3}
            figure.legend(
                handles=key, loc="lower center", ncols=-(-len(key) // 2), **_KEY_STYLE | tight
            )
        else:
            figure.legend(handles=key, loc="lower center", ncols=8, **_KEY_STYLE)
        if radio and not self.intruders:
            axes.legend(
                handles=radio, loc="upper left", **_KEY_STYLE | {"frameon": True, "fontsize": 7}
            )
        self.colours = np.array([*colours, "0.25"])  # The last is that of ground users.
        self.interferers = LineCollection([], linewidths=1.1, linestyles=[_INTERFERER], zorder=5)
        axes.add_collection(self.interferers, autolim=False)
        self.lost = axes.scatter([], [], s=150, marker="s", c="none", edgecolors="k", zorder=7)
        self.down, self.busy = (axes.plot([], [], ms=13, zorder=6, **s)[0] for s in (_DOWN, _BUSY))
        self.beams = LineCollection([], colors=colours, linewidths=1.6, alpha=0.6)
        self.trails = LineCollection([], colors=colours, linewidths=1.0)
        axes.add_collection(self.beams, autolim=False)
        axes.add_collection(self.trails, autolim=False)
        zeros = np.zeros(count)
        self.uavs = axes.scatter(zeros, zeros, s=34, c=colours, edgecolors="white", zorder=6)
        self.goals = axes.scatter(zeros, zeros, s=30, c=colours, marker="x", visible=False)
        self.breaches = axes.scatter([], [], s=200, facecolors="none", edgecolors=ZONE, zorder=7)

        self.curves, thin = [], min(1.0, 3 / count**0.6)
        for bottom, name in ((0.6, "Altitude (m)"), (0.135, "Outage capacity (Mbit/s)")):
            axes = figure.add_axes((0.61, bottom, 0.375, 0.3 if bottom > 0.5 else 0.36))
            axes.set_title(name, size=9, pad=4)
            axes.set_xlim(0, scenario.duration)
            axes.spines[["top", "right"]].set_visible(False)
            _label(axes, "" if bottom > 0.5 else "Time (s)", "")
            self.curves.append(LineCollection([], colors=colours, linewidths=thin, alpha=0.8))
            axes.add_collection(self.curves[-1], autolim=False)
            if bottom > 0.5:
                axes.axhspan(*scenario.corridor, color="0.93", zorder=0)
                axes.set_ylim(scenario.corridor[0] - 10, scenario.corridor[1] + 10)
        axes.set_ylim(0, 2.35 * ceiling / 1e6)
        axes.axhline(ceiling / 1e6, color="0.5", linestyle=":", linewidth=1, label="ceiling")
        (self.earned,) = axes.plot([], [], color="k", linewidth=1.8, label="smallest")
        self.changes = LineCollection([], colors=ZONE, linestyles="--", linewidths=1)
        self.changes.set_transform(axes.get_xaxis_transform())
        axes.add_collection(self.changes, autolim=False)
        axes.legend(loc="upper right", ncols=2, borderaxespad=0, **_KEY_STYLE)

        # Only these change, so the rest is drawn once.
        self.moving = [self.title, self.status, self.trails, self.beams, self.goals, self.uavs]
        self.moving += [self.interferers, self.lost, self.breaches, *self.curves, self.earned]
        self.moving += [self.down, self.busy, self.changes]
        self.moving += self.intruders.artists if self.intruders else []
        for artist in self.moving:
            artist.set_animated(True)
        self.canvas.draw()
        self.background = self.canvas.copy_from_bbox(figure.bbox)

    def draw(self, viewer: Viewer) -> Array:
        info, scenario = viewer.info, viewer.scenario
        status, places = (
            f"t = {viewer.slot * scenario.slot_duration:.1f} s",
            viewer.trail[-1][:, :2],
        )
        seen = info.get("line_of_sight", np.ones(len(places), bool))
        breach = info.get("breach", np.zeros(len(places), bool))
        if viewer.slot:
            score = f"smallest capacity {viewer.earned() / 1e6:.0f} Mbit/s"
            status = f"{'breach' if breach.any() else score}, {status}"
        if self.intruders:
            self.intruders.update(info, viewer.tails)
            status = f"{info['tracked'].sum()} of {len(info['tracked'])} tracked, {status}"
        self.title.set_text(literal(viewer.title))
        self.status.set_text(viewer.headline or status)
        stations = scenario.site.stations[info["station"], :2]
        self.beams.set_segments(list(np.stack([stations, places], 1)))
        self.beams.set_linestyle(["-" if clear else ":" for clear in seen])
        self._draw_radio(info, scenario.site.stations[:, :2], places)
        shares = info.get("station_share", np.ones(len(scenario.site.stations)))
        self.beams.set_visible(bool(shares.any()))
        self.down.set_data(*scenario.site.stations[shares == 0, :2].T)
        self.busy.set_data(*scenario.site.stations[(shares > 0) & (shares < 1), :2].T)
        self.changes.set_segments([[(time, 0), (time, 0.88)] for time in viewer.changes])
        self.trails.set_segments(list(np.stack(viewer.trail, axis=1)[..., :2]))
        self.uavs.set_offsets(places)
        self.breaches.set_offsets(places[breach])
        if "destination" in info:
            self.goals.set(offsets=info["destination"][:, :2], visible=True)
        times = [row[0] for row in viewer.history]
        for column, curves, unit in zip((1, 2), self.curves, (1, 1e6), strict=True):
            values = np.array([row[column] for row in viewer.history]).T / unit
            curves.set_segments([np.column_stack([times, line]) for line in values])
        self.earned.set_data(times, [row[3] / 1e6 for row in viewer.history])
        self.canvas.restore_region(self.background)
        for artist in self.moving:
            self.canvas.figure.draw_artist(artist)
        return np.asarray(self.canvas.buffer_rgba())[..., :3].copy()

    def _draw_radio(self, info: dict[str, Array], stations: Array, places: Array) -> None:
        zeros = np.zeros(len(places), int)
        self.beams.set_linewidth(list(1.6 * np.maximum(info.get("beam_width", zeros), 1)))
        self.lost.set_offsets(places[info.get("searching", zeros) > 0])
        hit = info.get("interference", zeros) > 1
        sources = stations[info.get("interfering_station", zeros)[hit]]
        self.interferers.set_segments(list(np.stack([sources, places[hit]], 1)))
        self.interferers.set_color(self.colours[info.get("interfering_uav", zeros)[hit]].tolist())


_KEY_STYLE: dict[str, Any] = {
    "fontsize": 7.5,
    "frameon": False,
    "handlelength": 1.4,
    "columnspacing": 1.0,
    "handletextpad": 0.4,
}


def _label(axes: Any, x: str, y: str) -> None:
    axes.tick_params(labelsize=8)
    axes.set_xlabel(x, size=8, labelpad=1)
    axes.set_ylabel(y, size=8, labelpad=0)


def _draw_shadows(axes: Any, site: Site, altitude: float) -> None:
    shadows, (rows, columns) = shown_shadows(site), site.heights.shape
    points = np.stack(np.meshgrid(centres(columns, site.cell), centres(rows, site.cell)), -1)
    nearest = KDTree(site.stations[:, :2]).query(points)[1]
    own = np.take_along_axis(shadows, nearest[..., None], 2)[..., 0]
    draw_mask(axes, site, own * SHADOW_STEP > altitude, SHADOW, 0.2)
    draw_mask(axes, site, shadows.min(2) * SHADOW_STEP > altitude, SHADOW, 0.4)


def _key(altitude: float, site: Site) -> list[Any]:
    hidden = "6 dB down" if site.radio_map else "hidden"
    return [
        Patch(color="0.65", label="building"),
        Patch(color=SHADOW, alpha=0.2, label=f"nearest station {hidden} at {altitude:g} m"),
        Patch(color=SHADOW, alpha=0.5, label=f"all {hidden}"),
        Patch(color=ZONE, alpha=0.4, label="no-fly zone"),
        Line2D([], [], color="k", marker="^", linestyle="", label="station"),
        Line2D([], [], color="0.4", label="beam"),
        Line2D([], [], color="0.4", linestyle=":", label="blocked beam"),
        Line2D([], [], color="0.4", marker="x", linestyle="", label="destination"),
    ]


def _radio_key(scenario: CityScenario) -> list[Any]:
    lost: dict[str, Any] = {"marker": "s", "linestyle": "", "fillstyle": "none"}
    shares = [event[3] for event in scenario.station_schedule or ()]
    shares += [scenario.failure_share] * bool(scenario.num_failures)
    parts = (
        (
            scenario.shared_band,
            Line2D(
                [],
                [],
                color="0.25",
                linestyle=_INTERFERER,
                linewidth=1.1,
                label="interference, in its beam's colour",
            ),
        ),
        (scenario.num_widths > 1, Line2D([], [], color="0.6", linewidth=4, label="wider beam")),
        (scenario.search_beams, Line2D([], [], color="k", label="lost track", **lost)),
        (0 in shares, Line2D([], [], label="station that is down", ms=9, **_DOWN)),
        (any(shares), Line2D([], [], label="station with less airtime", ms=9, **_BUSY)),
    )
    return [handle for present, handle in parts if present]
