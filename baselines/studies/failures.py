"""Measure what reacting to a station's failure is worth, and whether the promise holds then."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from common import markdown
from lawn_gym.evaluation import tables
from lawn_gym.evaluation.statistics import interval
from lawn_gym.support.checks import Array
from studies import scripts, unseen
from studies.city import estimate

TASK = "LAWN-CityFailure-v1"
BALANCED = {"handover": "balanced"}
# By label: a policy, its settings, and fields of the scenario.
ROWS: dict[str, tuple[Any, dict, dict]] = {
    **{f"`{name}`": (name, {}, {}) for name in ("iws", "mpc", "sca")},
    "`mpc` at take-off only": ("mpc", {"replan": False}, {}),
    **{f"`{name}`": (name, {}, {}) for name in ("ppo-manoeuvres", "ppo-guided")},
    "`iws` with balanced handover": ("iws", {}, BALANCED),
}
TRICKS = {
    f"{what}{how}": (partial(scripts.Chasing, target=target, level=0.5), {}, fields)
    for what, target in (
        ("Hug the midpoint of the two nearest stations", scripts.midpoint),
        ("Wait beside the nearest station", scripts.wait_here),
        ("Fly a roundabout", scripts.roundabout),
    )
    for how, fields in (("", {}), (", with balanced handover", BALANCED))
}


def fly(cities: int, row: tuple[Any, dict, dict]) -> Array:
    """Each city's capacity in Mbit/s."""
    policy, settings, fields = row
    flown = unseen.slots(TASK, policy, cities, settings, num_threads=1, **fields)
    return np.mean([info["earned"] for info in flown], 0)


def leads(cities: int) -> str:
    rows = ROWS | TRICKS
    with ProcessPoolExecutor(2) as pool:
        flown = dict(zip(rows, pool.map(partial(fly, cities), rows.values()), strict=True))
    base, lines = flown["`iws`"], []
    for name in sorted(flown, key=lambda name: -flown[name].mean()):
        kept = (flown[name] - base).mean() / (flown["`mpc`"] - base).mean()
        lead = "" if name == "`iws`" else estimate(flown[name] - base, "+")
        lines.append([name, f"{flown[name].mean():.0f}", lead, f"{kept:z.0%}"])
    return markdown(["Policy", "Mbit/s", "Lead over `iws`", "Of `mpc`'s lead"], lines)


def promise(cities: int, epsilon: float = 0.05) -> str:
    """A large ε and a large fleet give enough outages to count in a single slot."""
    flown = list(unseen.slots(TASK, "r-max", cities, epsilon=epsilon, num_uavs=12))
    outages = np.array([info["outage"].mean(1) for info in flown])
    age = np.cumsum([(info["station_share"] < 1).any(1) for info in flown], 0)
    spans = {"Before the failure": age == 0, "Its slot": age == 1}
    spans |= {"The next ten": (age > 1) & (age <= 11), "The rest": age > 11}
    rates = ((outages * span).sum(0) / span.sum(0) for span in spans.values())
    cells = (tables.estimate(100 * r.mean(), *interval(100 * r[None]), "", most=1) for r in rates)
    return markdown(["Slots", *spans], [["Outages, %", *cells]])


def main() -> None:
    arguments = unseen.parser_for(__doc__).parse_args()
    print(leads(arguments.cities))
    print(promise(arguments.cities))


if __name__ == "__main__":
    main()
