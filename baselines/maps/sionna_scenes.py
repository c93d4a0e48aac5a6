"""Scenarios on the cities that come with Sionna RT, which need only its files.

Install `sionna-rt`, or name its `sionna/rt/scenes` folder in SIONNA_SCENES. The scenes are
© OpenStreetMap contributors, under the ODbL. A results.json or a report made on one holds its
heights, so neither belongs in this repository.
"""

import os
import subprocess
import tempfile
from importlib import metadata
from pathlib import Path

import numpy as np

from lawn_gym import CityScenario
from lawn_gym.settings.fields import LIGHT_SPEED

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


def ask(python: str, scenario: CityScenario, **asked: object) -> dict:
    """What sionna_trace.py answers, in the environment of this Python."""
    asked |= {"scene": scenario.buildings, "stations": scenario.site.stations}
    with tempfile.TemporaryDirectory() as folder:
        question, answer = Path(folder, "question.npz"), Path(folder, "answer.npz")
        np.savez(question, frequency=LIGHT_SPEED / scenario.wavelength, **asked)
        script = Path(__file__).with_name("sionna_trace.py")
        subprocess.run([python, script, question, answer], check=True)
        with np.load(answer) as found:
            return dict(found)
