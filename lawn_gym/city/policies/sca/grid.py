"""What a lone UAV would get on a grid over the corridor, which both steps of `sca` look up."""

import math

import numpy as np

from lawn_gym.city.coverage.points import coverage
from lawn_gym.city.forward import CityModel
from lawn_gym.support.checks import Array

_MOST_CELLS, _LEVELS = 128, 3
_REACH = math.sqrt(5)  # in cells, of one step
# A flying UAV that shares its station has about this many times the variance of a lone one at rest.
_IN_FLIGHT = 1.5
_LOST = 30.0  # m


class Grid:
    """Its arrays are (x, y, z). `stride` is the longest step of a plan, in m."""

    def __init__(self, model: CityModel, stride: float) -> None:
        scenario, (floor, top) = model.scenario, model.scenario.corridor
        self.cell = max(stride / _REACH, scenario.site.size.max() / _MOST_CELLS)
        counts = (scenario.site.size // self.cell).clip(1).astype(int)
        self.axes = [self.cell * (np.arange(count) - (count - 1) / 2) for count in counts]
        self.axes.append(np.linspace(floor, top, _LEVELS if top > floor else 1))
        self.points = np.stack(np.meshgrid(*self.axes, indexing="ij"), -1)
        self._spacing = np.array([self.cell, self.cell, (top - floor) / (_LEVELS - 1) or 1.0])
        shape, flat = self.points.shape[:3], self.points.reshape(-1, 3)
        error = coverage(scenario, flat, network=model.assumed)["tracking_error"].clip(0, _LOST)
        self._variance = (_IN_FLIGHT * error**2 / 3).reshape(shape)
        parts = self.points.reshape(counts[0], -1, 1, 3)
        links = [model.links(part, self.covariance(part), np.array([[-1]])) for part in parts]
        self.station, self.capacity = (
            np.reshape([part[name] for part in links], shape)
            for name in ("station", "outage_capacity")
        )
        self.room = scenario.site.zone_distance(flat).reshape(shape)

    def nearest(self, points: Array) -> Array:
        cells = np.rint((points - self.points[0, 0, 0]) / self._spacing).astype(np.int64)
        return np.minimum(np.maximum(cells, 0), np.subtract(self._variance.shape, 1))

    def look_up(self, values: Array, points: Array) -> Array:
        cells = self.nearest(points)
        return values[cells[..., 0], cells[..., 1], cells[..., 2]]

    def covariance(self, points: Array) -> Array:
        """That of the tracking error which a plan expects at these points."""
        return self.look_up(self._variance, points)[..., None, None] * np.eye(3)
