"""Points that fill the area at one altitude, and values at them as a GeoTIFF."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lawn_gym.city.maps import frame
from lawn_gym.city.maps.raster import MAX_CELLS, centres
from lawn_gym.city.maps.site import MAX_HEIGHT
from lawn_gym.city.scenario import CityScenario
from lawn_gym.support.checks import Array, require_extra

_USUAL_POINTS = 250_000


class AreaGrid:
    """None picks a `step` that suits the map."""

    def __init__(self, scenario: CityScenario, altitude: float, step: float | None) -> None:
        site = scenario.site
        if step is None:
            step = site.cell * math.ceil(math.sqrt(site.heights.size / _USUAL_POINTS))
        if not 0 < altitude <= MAX_HEIGHT:
            raise ValueError(f"The altitude must lie above 0 and up to {MAX_HEIGHT:g} m.")
        if not (finest := site.size.max() / MAX_CELLS) <= step <= site.size.min():
            raise ValueError(f"The step must lie from {finest:.3g} to {site.size.min():g} m.")
        x, y = np.meshgrid(*(centres(round(side / step), step) for side in site.size))
        self.points = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, altitude)])
        self.scenario, self.altitude, self.step, self.shape = scenario, altitude, step, x.shape

    def geotiff(self, bands: Mapping[str, Array], units: tuple[str, ...], **tags: Any) -> bytes:
        require_extra("maps", "rasterio")
        from rasterio.io import MemoryFile
        from rasterio.transform import from_origin

        (rows, columns), scenario, step = self.shape, self.scenario, self.step
        layout = {"width": columns, "height": rows, "count": len(bands), "dtype": "float32"}
        place = {
            "crs": frame.projection(frame.somewhere(scenario.origin)),
            "transform": from_origin(-columns * step / 2, rows * step / 2, step, step),
        }
        values = np.array(list(bands.values()), np.float32)[:, ::-1]
        values[np.isinf(values)] = layout["nodata"] = np.nan  # A lost track has no error.
        with MemoryFile() as memory:
            with memory.open(driver="GTiff", compress="deflate", **layout, **place) as file:
                file.write(values)
                file.descriptions, file.units = tuple(bands), units
                file.update_tags(
                    altitude=self.altitude, map_hash=scenario.map_hash or "none", **tags
                )
            return bytes(memory.read())
