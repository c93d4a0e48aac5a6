"""Scenarios on the cities that come with Sionna RT, which need only its files.

Install `sionna-rt`, or name its `sionna/rt/scenes` folder in SIONNA_SCENES. The scenes are
© OpenStreetMap contributors, under the ODbL. A results.json or a report made on one holds its
heights, so neither belongs in this repository.
"""

import os
from importlib import metadata
from pathlib import Path

from lawn_gym import CityScenario

CREDIT = "The scenes are © OpenStreetMap contributors, under the ODbL."
# Each area lies within its scene. San Francisco's corridor is higher, since its hills are.
CITIES = {
    "munich": {"side": 800, "corridor": (60, 100)},
    "san_francisco": {"side": 800, "corridor": (120, 160)},
}


def scene_file(name: str) -> Path:
    try:
        folder = os.environ.get("SIONNA_SCENES") or metadata.distribution("sionna-rt").locate_file(
            "sionna/rt/scenes"
        )
    except metadata.PackageNotFoundError:
        raise SystemExit("Install sionna-rt, or name its scenes folder in SIONNA_SCENES.") from None
    return Path(str(folder), name, f"{name}.xml")


def scenario(name: str, **changes: object) -> CityScenario:
    """Six UAVs across "munich" or "san_francisco", with four stations on its roofs."""
    return CityScenario(
        **{"buildings": scene_file(name), "num_stations": 4} | CITIES[name] | changes
    )
