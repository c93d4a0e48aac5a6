"""Flights as one page that works offline: the city in 3-D, with a time slider."""

import math
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from lawn_gym.city.maps.site import Site
from lawn_gym.city.scenario import CityScenario
from lawn_gym.support.checks import Array, require_extra
from lawn_gym.support.plots import COLOURS

# More than these make the slider drag.
_MOST_FACES, _MOST_MOMENTS, _MOST_POINTS = 40_000, 1000, 200_000
_RADIO = ("interfering_station", "interfering_uav", "beam_width", "searching")


def page(scenario: CityScenario, flights: Mapping[str, Mapping[str, Array]]) -> str:
    require_extra("replay", "plotly")
    from plotly.offline import get_plotlyjs

    site = scenario.site
    names = scenario.station_names or [""] * len(site.stations)
    highest = (f["intruder_position"][..., 2].max() for f in flights.values() if "tracked" in f)
    top = max(scenario.corridor[1], site.heights.max(), site.stations[:, 2].max(), *highest)
    data = {
        "extent": [float(edge) for edge in site.extent],
        "top": float(top) + 10,
        "bottom": min(float(site.heights.min()), 0.0),
        "buildings": _fitting(site.heights, site),
        "zones": _zones(site, scenario.corridor[1]),
        "stations": site.stations.round(2).tolist(),
        "roofs": site.under(site.heights, site.stations).tolist(),
        "names": [name or f"Station {number}" for number, name in enumerate(names)],
        "colours": COLOURS,
        "flights": [_flight(scenario, label, flight) for label, flight in flights.items()],
    }
    template = jinja2.Template(
        Path(__file__).with_name("replay.html").read_text("utf-8"), autoescape=True
    )
    template.environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return template.render(data=data, plotly=get_plotlyjs())


def _flight(scenario: CityScenario, label: str, flight: Mapping[str, Array]) -> dict[str, Any]:
    slots, capacity = len(flight["time"]), flight["outage_capacity"] / 1e6
    most = max(min(_MOST_MOMENTS, _MOST_POINTS // scenario.num_uavs), 2)
    shown = np.unique(np.linspace(0, slots - 1, min(slots, most)).round().astype(int))
    least = np.where(flight["breach"].any(1), 0, capacity.min(1))
    columns = {
        **dict(zip("xyz", np.moveaxis(flight["true_position"].round(2), -1, 0), strict=True)),
        "capacity": capacity.round(1),
        **{name: flight[name].astype(int) for name in ("station", "line_of_sight", "breach")},
        **{name: flight[name].astype(int) for name in _RADIO if name in flight},
    }
    if "station_share" in flight:
        columns["station_share"] = flight["station_share"]
    if "tracked" in flight:
        columns |= {name: flight[name].astype(int) for name in ("confirmed", "tracked")}
        columns |= {name: flight[name].round(1) for name in ("intruder_position", "track_position")}
    if "interference" in flight:  # Only what exceeds the noise is drawn.
        columns["interfering_station"][flight["interference"] <= 1] = -1
    return {
        "label": label,
        "time": flight["time"][shown].tolist(),
        "least": least[shown].round(1).tolist(),
        "mean": float(least.mean()),
    } | {name: values[shown].swapaxes(0, 1).tolist() for name, values in columns.items()}


def _runs(*layers: Array) -> tuple[Array, Array, Array]:
    """The row, first column and end column of each stretch in which no layer changes."""
    begins = np.ones((len(layers[0]), layers[0].shape[1] + 1), bool)
    begins[:, 1:-1] = np.any([np.diff(layer) != 0 for layer in layers], axis=0)
    rows, columns = np.nonzero(begins)
    within = rows[1:] == rows[:-1]
    return rows[1:][within], columns[:-1][within], columns[1:][within]


def faces(heights: Array, xs: Array, ys: Array) -> Array:
    """The roofs and walls of a raster whose cells have these edges, as [x, y, z, x, y, z].

    Those are opposite corners of a rectangle that is flat along one axis.
    """
    row, first, end = _runs(heights)
    z = heights[row, first]
    parts = [np.column_stack([xs[first], ys[row], z, xs[end], ys[row + 1], z])]
    for raster, along, across, order in ((heights, xs, ys, 1), (heights.T, ys, xs, -1)):
        padded = np.pad(raster, ((1, 1), (0, 0)), constant_values=min(heights.min(), 0))
        row, first, end = _runs(padded[:-1], padded[1:])
        near, far = ([along[column], across[row]][::order] for column in (first, end))
        walls = np.column_stack([*near, padded[row, first], *far, padded[row + 1, first]])
        parts.append(walls[walls[:, 2] != walls[:, 5]])
    return np.vstack(parts)


def _fitting(heights: Array, site: Site) -> list[list[float]]:
    """`faces` of the raster, on cells as fine as the page can turn."""
    stride = 1
    while True:
        starts = [np.arange(0, count, stride) for count in heights.shape]
        middles = (
            np.minimum(s + stride // 2, n - 1) for s, n in zip(starts, heights.shape, strict=True)
        )
        ys, xs = (
            (np.append(s, n) - n / 2) * site.cell
            for s, n in zip(starts, heights.shape, strict=True)
        )
        made = faces(heights[np.ix_(*middles)].astype(np.float64).round(), xs, ys)
        if len(made) <= _MOST_FACES:
            return made.round(2).tolist()
        stride = max(stride + 1, math.floor(stride * math.sqrt(len(made) / _MOST_FACES)))


def _zones(site: Site, top: float) -> list[list[float]]:
    """The walls round each no-fly zone, up to the corridor's top."""
    walls = [face for face in _fitting(site.forbidden * top, site) if face[2] != face[5]]
    turn = np.exp(2j * np.pi * np.arange(33) / 32)
    for x, y, radius in site.discs:
        rim = (complex(x, y) + radius * turn).round(2).tolist()
        walls += [[a.real, a.imag, 0, b.real, b.imag, top] for a, b in pairwise(rim)]
    return walls
