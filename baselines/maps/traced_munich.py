"""Three policies on a ray-traced radio map of Munich, beside the built-in channel."""

import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import lawn_gym
from common import ROOT, make_parser, markdown, report
from lawn_gym.city.tasks import TASKS
from lawn_gym.settings.fields import LIGHT_SPEED
from maps import sionna_scenes

PAGE, TASK = "docs/radio-maps.md", "LAWN-CityMidBand-v1"
POLICIES = ("iws", "ppo-manoeuvres", "mpc")
CELL, HEIGHTS, RAYS = 8, (60, 80, 100), 10**7


def traced(python: str, scenario: lawn_gym.CityScenario) -> lawn_gym.RadioMap:
    asked = {"size": scenario.site.size, "cell": CELL, "heights": HEIGHTS, "rays": RAYS}
    found = sionna_scenes.ask(python, scenario, **asked)
    planes = [
        SimpleNamespace(cell_centers=centres, path_gain=gains)
        for centres, gains in zip(found["cell_centers"], found["path_gain"], strict=True)
    ]
    frequency = LIGHT_SPEED / scenario.wavelength
    return lawn_gym.RadioMap.from_sionna(planes, scenario.site.stations, frequency)


def main() -> None:
    parser = make_parser(__doc__, PAGE)
    parser.add_argument("--python", default=sys.executable, help="one that has sionna-rt")
    parser.add_argument("--episodes", type=int, default=30)
    parser.add_argument("--map", type=Path, default=ROOT / "runs" / "munich.npz", help="kept here")
    arguments = parser.parse_args()
    plain = sionna_scenes.scenario("munich", **TASKS[TASK].overrides)
    if not arguments.map.exists():
        traced(arguments.python, plain).save(arguments.map)
    radio_map, lines = lawn_gym.RadioMap.load(arguments.map), []
    for channel, fields in (("Built-in", {}), ("Traced", {"radio_map": radio_map})):
        more = {"scenario": plain, "episodes": arguments.episodes, "summary": True, **fields}
        rows = lawn_gym.evaluate({name: name for name in POLICIES}, TASK, **more)
        rows = sorted(rows, key=lambda row: POLICIES.index(row["policy"]))
        ends = "capacity", "capacity_low", "capacity_high"
        cells = ["{:.0f} [{:.0f}, {:.0f}]".format(*(r[end] / 1e6 for end in ends)) for r in rows]
        lines.append([channel, *cells, ", ".join({row["risk_verdict"]: 0 for row in rows})])
    holes = radio_map.filled / np.prod(radio_map.path_gain_db.shape)
    text = (
        f"The table is in Mbit/s, over {arguments.episodes} episodes with the radio of `{TASK}`. "
        f"The map has cells of {CELL} m, {len(HEIGHTS)} heights and {RAYS:,} rays a station, and "
        f"{holes:.1%} of it was filled. {sionna_scenes.CREDIT}\n\n"
    )
    table = markdown(["Channel", *(f"`{name}`" for name in POLICIES), "Risk"], lines)
    report(PAGE, "munich", text + table, arguments.publish)


if __name__ == "__main__":
    main()
