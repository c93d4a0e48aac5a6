"""A city from above, as the ground of any plot."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Circle

from lawn_gym.city.effects.failures import EARLIEST, LATEST
from lawn_gym.city.maps.site import Site
from lawn_gym.support.checks import Array

ZONE, SHADOW = "#c1121f", "#5e3c99"


def draw_mask(axes: Any, site: Site, mask: Array, colour: str, alpha: float) -> Any:
    """Tint the cells where `mask` holds."""
    image = np.ma.masked_equal(mask.astype(np.uint8), 0)
    style: dict[str, Any] = {"extent": site.extent, "origin": "lower", "interpolation": "nearest"}
    return axes.imshow(image, cmap=ListedColormap([colour]), alpha=alpha, zorder=0.5, **style)


def draw_marks(axes: Any, site: Site) -> None:
    """The no-fly zones and the stations."""
    if site.forbidden.any():
        draw_mask(axes, site, site.forbidden, ZONE, 0.5)
    for x, y, radius in site.discs:
        axes.add_patch(Circle((x, y), radius, facecolor=(ZONE, 0.3), edgecolor=ZONE, linewidth=0.8))
    axes.plot(*site.stations[:, :2].T, "k^", markersize=7, markeredgecolor="white", zorder=5)
    west, east, south, north = site.extent
    axes.set(xlim=(west, east), ylim=(south, north))


def draw_site(axes: Any, site: Site) -> None:
    tallest = max(float(np.percentile(site.heights, 99)), 1.0)
    axes.imshow(
        site.heights, cmap="Greys", vmin=0, vmax=2 * tallest, extent=site.extent, origin="lower"
    )
    draw_marks(axes, site)


def mark_failures(axes: Any, scenario: Any) -> dict[str, Any]:
    """On an axis of time. Random failures differ among episodes, so they get a band."""
    marks = {}
    if scenario.num_failures:
        span = EARLIEST * scenario.duration, LATEST * scenario.duration
        marks["a station may fail"] = axes.axvspan(*span, color=ZONE, alpha=0.08, linewidth=0)
    for time in {time for event in scenario.station_schedule or () for time in event[1:3]}:
        if 0 < time < scenario.duration:
            marks["a station changes"] = axes.axvline(time, color=ZONE, linestyle="--", linewidth=1)
    return marks
