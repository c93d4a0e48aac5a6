"""The time and memory that a user's map takes to load, from its file and from the cache."""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from common import hardware, make_parser, markdown

# The format, the file's side and its buildings, then the side that is flown and its stations.
TOWNS = (
    (".geojson", 1265, 2000, 1265, 5),
    (".geojson", 4000, 20_000, 4000, 50),
    (".shp", 8000, 400_000, 1000, 5),
    (".shp", 8000, 400_000, 8000, 5),
)

_LOAD = """
import resource, sys, time, warnings, gymnasium, lawn_gym
warnings.simplefilter("ignore")
gymnasium.make("LAWN-City-v0").reset(seed=0)
file, side, stations = sys.argv[1:]
wall, cpu = time.perf_counter(), time.process_time()
area = {"origin": (11.5, 48.1), "side": side, "num_stations": stations}
env = gymnasium.make("LAWN-City-v0", buildings=file, **area)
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


def write_register(path: Path, side: float, count: int) -> None:
    """A city's own shapefile in UTM, with 33 corners to a building."""
    import geopandas
    import shapely

    random = np.random.default_rng(0)
    middles = random.uniform(-side / 2, side / 2, (count, 1, 2)) + np.array([686_120, 5_330_430])
    turns = np.exp(-2j * np.pi * (np.arange(34) % 33) / 33)
    rings = middles + random.uniform(3, 6, (count, 1, 1)) * np.column_stack(
        [turns.real, turns.imag]
    )
    columns = {"height": random.rayleigh(12, count).round(1), "use": "residential"}
    geopandas.GeoDataFrame(columns, geometry=shapely.polygons(rings), crs=32632).to_file(path)


def main() -> None:
    make_parser(__doc__).parse_args()
    rows = []
    for suffix, span, count, side, stations in TOWNS:
        with tempfile.TemporaryDirectory() as folder:
            town, write = (
                Path(folder, f"town{suffix}"),
                write_register if suffix == ".shp" else write_town,
            )
            # On Linux a child's peak memory starts from its parent's, so this one stays small.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(write, town, span, count).result()
            command = [sys.executable, "-c", _LOAD, town, str(side), str(stations)]
            about = f"`{suffix}`, {town.stat().st_size / 1e6:.0f} MB"
            rows.append([about, f"{count:,}", f"{side:,} m of {span:,} m", stations])
            for _ in range(2):
                printed = subprocess.check_output(
                    command, env=os.environ | {"LAWN_GYM_CACHE": folder}
                )
                wall, cpu, peak = map(float, printed.split())
                rows[-1] += [f"{wall:.2f} s ({cpu:.2f} s)", f"{peak / 1e6:.0f} MB"]
    header = [
        "File",
        "Buildings",
        "Side",
        "Stations",
        "From the file",
        "Memory",
        "From the cache",
        "Memory",
    ]
    about = (
        "Times run from `gym.make` to the end of the first `reset`, with "
        "processor time in brackets,\nin a new process that has loaded the kernels. Memory is "
        f"that whole process's peak. On {hardware()}."
    )
    print(f"{markdown(header, rows)}\n\n{about}")


if __name__ == "__main__":
    main()
