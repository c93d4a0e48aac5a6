"""Coverage over the whole area at one altitude: its shares, its picture and its GeoTIFF."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from lawn_gym.city.coverage.grid import AreaGrid
from lawn_gym.city.coverage.points import survey, tolerated
from lawn_gym.city.scenario import CityScenario
from lawn_gym.city.views.ground import SHADOW, ZONE, draw_marks, draw_site
from lawn_gym.support.plots import figure_bytes

# What keeps a point under the rate. The index is its code in a GeoTIFF.
LIMITS = (
    "none",
    "distance",
    "blockage",
    "sensing",
    "inside a building or the ground",
    "interference",
)
_COLOURS = ("none", "#0072b2", SHADOW, "#e69f00", "#000000", "#009e73")
_USUAL_EFFICIENCY = 5.0  # bit/s/Hz


class CoverageMap:
    """None picks the corridor's floor, the smallest ε, and a rate and a step to suit."""

    def __init__(
        self,
        scenario: CityScenario,
        altitude: float | None,
        epsilon: object,
        rate: float | None,
        step: float | None,
    ) -> None:
        self.scenario, site = scenario, scenario.site
        self.altitude = scenario.corridor[0] if altitude is None else altitude
        self.epsilon = tolerated(scenario, epsilon)
        self.rate = _USUAL_EFFICIENCY * scenario.total_bandwidth if rate is None else rate
        self.grid = AreaGrid(scenario, self.altitude, step)
        points, shape = self.grid.points, self.grid.shape
        self.step, self.results = (
            self.grid.step,
            survey(scenario, points, self.epsilon).reshape(shape),
        )
        self.free = site.zone_distance(points).reshape(shape) >= 0
        causes = {
            4: self.results["station"] < 0,
            0: self.results["capacity"] >= self.rate,
            1: self.results["unblocked"] < self.rate,
            2: (self.results["aimed"] < self.rate) | ~self.results["line_of_sight"],
            5: self.results["interfered"] < self.rate,
        }
        self.limits = np.select(list(causes.values()), list(causes), 3)
        self.shares = np.bincount(self.limits.ravel(), minlength=len(LIMITS)) / len(points)

    @property
    def _causes(self) -> tuple[int, ...]:
        return (1, 2, 5, 3) if self.scenario.shared_band else (1, 2, 3)

    @property
    def _heading(self) -> str:
        return f"At {self.altitude:g} m and ε = {self.epsilon:g}"

    def summary(self) -> str:
        flyable = np.mean((self.limits == 0) & self.free)
        lines = [
            f"{self._heading}, {self.shares[0]:.1%} of the area holds {self.rate / 1e6:g} Mbit/s "
            f"or more, and {flyable:.1%} does so outside no-fly zones.",
            *(f"  Limited by {LIMITS[code]}: {self.shares[code]:.1%}" for code in self._causes),
        ]
        return "\n".join(
            lines + [f"  {LIMITS[4].capitalize()}: {self.shares[4]:.1%}"] * bool(self.shares[4])
        )

    def encode(self, suffix: str) -> bytes:
        return (
            self._geotiff()
            if suffix.startswith(".tif")
            else figure_bytes(self._figure(), suffix[1:])
        )

    def _figure(self) -> Figure:
        site, (y, x) = self.scenario.site, np.array(self.limits.shape) * self.step / 2
        figure = Figure(figsize=(12, 2.0 + 5.3 * min(max(y / x, 0.4), 1.3)), layout="compressed")
        left, right = figure.subplots(1, 2, sharex=True, sharey=True)
        style: dict[str, Any] = {"extent": (-x, x, -y, y), "origin": "lower"}
        image = left.imshow(self.results["capacity"] / 1e6, vmin=0, zorder=0, **style)
        bar = figure.colorbar(image, location="bottom", shrink=0.8, aspect=35, pad=0.02)
        bar.set_label("Outage capacity (Mbit/s)")
        if self.rate <= self.results["capacity"].max():
            bar.ax.axvline(self.rate / 1e6, color="white")
        draw_marks(left, site)
        draw_site(right, site)
        causes = np.ma.masked_equal(self.limits, 0)
        style |= {"cmap": ListedColormap(_COLOURS), "vmin": -0.5, "vmax": 5.5, "alpha": 0.65}
        right.imshow(causes, interpolation="nearest", zorder=0.4, **style)
        key = [
            Patch(color=_COLOURS[code], alpha=0.65, label=f"{LIMITS[code]}, {share:.1%}")
            for code, share in enumerate(self.shares)
            if code in self._causes or (code and share)
        ]
        key.append(Patch(color=ZONE, alpha=0.4, label="no-fly zone"))
        right.legend(
            handles=key, loc="upper center", bbox_to_anchor=(0.5, -0.11), ncols=2, frameon=False
        )
        left.set(title=f"{self._heading}, for one hovering UAV", xlabel="x (m)", ylabel="y (m)")
        title = f"{self.shares[0]:.1%} holds {self.rate / 1e6:g} Mbit/s. Elsewhere the limit is:"
        right.set(title=title, xlabel="x (m)")
        return figure

    def _geotiff(self) -> bytes:
        bands = {name: self.results[name] for name in ("capacity", "station", "tracking_error")}
        bands |= {"limit": self.limits, "no_fly": ~self.free}
        limits = ", ".join(f"{code} {name}" for code, name in enumerate(LIMITS))
        units = "bit/s", "", "m", "", ""
        return self.grid.geotiff(bands, units, epsilon=self.epsilon, rate=self.rate, limits=limits)
