"""The time and memory that a user's map takes to load, from its file and from the cache."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from common import hardware, make_parser, markdown, report

PAGE = "docs/maps.md"
TOWNS = ((1265, 2000, 5), (4000, 20_000, 50))  # side, buildings and stations

_LOAD = """
import resource, sys, time, warnings, gymnasium, lawn_gym
warnings.simplefilter("ignore")
gymnasium.make("LAWN-City-v0").reset(seed=0)
file, side, stations = sys.argv[1:]
wall, cpu = time.perf_counter(), time.process_time()
env = gymnasium.make("LAWN-City-v0", buildings=file, side=side, num_stations=stations)
env.reset(seed=0)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak *= 1 if sys.platform == "darwin" else 1024
print(time.perf_counter() - wall, time.process_time() - cpu, peak)
"""


def write_town(path: Path, side: float, count: int) -> None:
    """Eight-cornered buildings at random, tagged as OpenStreetMap's are."""
    random, features = np.random.default_rng(0), []
    for number in range(count):
        turns = np.exp(2j * np.pi * (random.random() + np.arange(9) % 8 / 8))
        ring = complex(*random.uniform(-side / 2, side / 2, 2)) + random.uniform(6, 15) * turns
        corners = np.column_stack([11.5 + ring.real / 74_500, 48.1 + ring.imag / 111_200]).round(7)
        tags = (
            {"height": f"{random.rayleigh(18):.1f} m"} if number % 3 else {"building:levels": "4"}
        )
        geometry = {"type": "Polygon", "coordinates": [corners.tolist()]}
        features.append(
            {"type": "Feature", "properties": {"building": "yes"} | tags, "geometry": geometry}
        )
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def main() -> None:
    arguments, rows = make_parser(__doc__, PAGE).parse_args(), []
    for side, count, stations in TOWNS:
        with tempfile.TemporaryDirectory() as folder:
            write_town(town := Path(folder, "town.geojson"), side, count)
            command = [sys.executable, "-c", _LOAD, town, str(side), str(stations)]
            rows.append([f"{side:,} m", f"{count:,}", stations])
            for _ in range(2):
                printed = subprocess.check_output(
                    command, env=os.environ | {"LAWN_GYM_CACHE": folder}
                )
                wall, cpu, peak = map(float, printed.split())
                rows[-1] += [f"{wall:.2f} s ({cpu:.2f} s)", f"{peak / 1e6:.0f} MB"]
    header = [
        "Side",
        "Buildings",
        "Stations",
        "From the file",
        "Memory",
        "From the cache",
        "Memory",
    ]
    about = (
        "Times run from `gym.make` on a GeoJSON file to the end of the first `reset`, with "
        "processor time in brackets,\nin a new process that has loaded the kernels. Memory is "
        f"that whole process's peak. On {hardware()}."
    )
    report(PAGE, "loading", f"{markdown(header, rows)}\n\n{about}", arguments.publish)


if __name__ == "__main__":
    main()
