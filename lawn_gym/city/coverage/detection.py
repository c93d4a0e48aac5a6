"""The chance of detecting an intruder, over the whole area at one altitude."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lawn_gym.city.coverage.grid import AreaGrid
from lawn_gym.city.forward import CityModel
from lawn_gym.city.scenario import CityScenario
from lawn_gym.city.slot.physics import CityPhysics
from lawn_gym.city.views.ground import draw_marks
from lawn_gym.support.plots import figure_bytes


class DetectionMap:
    """Every station scans for the scenario's share. If that can rise, the most is mapped too."""

    def __init__(self, scenario: CityScenario, altitude: float | None, step: float | None) -> None:
        altitude = sum(scenario.intruder_altitude) / 2 if altitude is None else altitude
        self.grid = grid = AreaGrid(scenario, altitude, step)
        model, shares = CityModel(CityPhysics(scenario, "iws")), [scenario.surveillance_share]
        if scenario.surveillance == "spare" or scenario.sensing == "agent":
            shares.append(scenario.max_surveillance_share)
        rows = np.ones((len(grid.points), model.num_stations))
        self.chances = {
            share: model.detection(grid.points, share * rows).reshape(grid.shape)
            for share in shares
        }

    def summary(self) -> str:
        return "\n".join(
            f"At {self.grid.altitude:g} m and a share of {share:g}, the chance of a detection in a "
            f"slot averages {chance.mean():.1%}, and is at least a half in "
            f"{np.mean(chance >= 0.5):.1%} of the area."
            for share, chance in self.chances.items()
        )

    def encode(self, suffix: str) -> bytes:
        if suffix.startswith(".tif"):
            bands = {f"detection_at_{share:g}": chance for share, chance in self.chances.items()}
            return self.grid.geotiff(bands, ("",) * len(bands))
        return figure_bytes(self._figure(), suffix[1:])

    def _figure(self) -> Figure:
        count, (y, x) = len(self.chances), np.array(self.grid.shape) * self.grid.step / 2
        size = 1.5 + 4.8 * count, 0.9 + 4.6 * min(max(y / x, 0.4), 1.3)
        figure = Figure(figsize=size, layout="compressed")
        style: dict[str, Any] = {"extent": (-x, x, -y, y), "origin": "lower", "vmin": 0, "vmax": 1}
        panels = figure.subplots(1, count, sharey=True, squeeze=False)[0]
        for axes, (share, chance) in zip(panels, self.chances.items(), strict=True):
            image = axes.imshow(chance, zorder=0, **style)
            draw_marks(axes, self.grid.scenario.site)
            title = f"At {self.grid.altitude:g} m, if stations scan for {100 * share:g}%"
            axes.set(title=title, xlabel="x (m)")
        panels[0].set_ylabel("y (m)")
        figure.colorbar(image, label="Chance of detecting an intruder in a slot")
        return figure
