"""Measure the policies on the task with intruders, and draw capacity against the tracked share."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context

from common import ROOT, markdown, report
from lawn_gym.evaluation import tables
from lawn_gym.evaluation.statistics import interval
from lawn_gym.policies.catalogue import build
from lawn_gym.support.checks import Array
from lawn_gym.support.plots import COLOURS, FOR_PAPER, column_figure
from studies import unseen

PAGE, TASK = "docs/sensing.md", "LAWN-CityWatch-v1"
FIGURE = ROOT / "docs" / "figures" / "intruders.png"
POLICIES = ("iws", "mpc", "ppo-manoeuvres", "ppo-guided")
SHARES = {"fixed": (0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5), "spare": (0.05,)}


def fly(cities: int, policy: Any, **fields: Any) -> dict[str, Array]:
    """Each entry of `info`, (slots, cities, ...)."""
    slots = list(unseen.slots(TASK, policy, cities, num_threads=1, **fields))
    return {name: np.array([info[name] for info in slots]) for name in slots[0]}


def misled(name: str, fields: dict[str, Any], scenario: Any, allocation: str) -> Any:
    """The policy, made for a scenario with other fields than those of its flight."""
    return build(name, TASK, scenario.replace(**fields), allocation)


def breaches(flown: dict[str, Array]) -> int:
    apart = flown["true_position"][:, :, :, None] - flown["intruder_position"][:, :, None]
    return int((np.linalg.norm(apart, axis=-1) < 50).any(-1).sum())


def _estimate(values: Array, sign: str = "") -> str:
    return tables.estimate(values.mean(), *interval(values[None]), sign, most=0)


def scores(cities: int) -> str:
    unwary = (partial(misled, name, {"intruder_separation": 0}) for name in POLICIES)
    policies = [*POLICIES, *unwary, partial(misled, "mpc", {"surveillance": "fixed"})]
    with ProcessPoolExecutor(2) as pool:
        flights = list(pool.map(partial(fly, cities), policies))
    base, lines = flights[0]["earned"].mean(0), []
    for name, flown, blind in zip(POLICIES, flights, flights[len(POLICIES) :], strict=False):
        errors = np.linalg.norm(flown["track_position"] - flown["intruder_position"], axis=-1)
        earned, confirmed = flown["earned"].mean(0), flown["confirmed"]
        lines.append(
            [
                *(f"`{name}`", f"{earned.mean():.0f}"),
                "" if name == "iws" else _estimate(earned - base, "+"),
                *(f"{1 - confirmed.mean():.1%}", f"{np.quantile(errors[confirmed], 0.9):.1f}"),
                *(f"{breaches(blind):,}", f"{breaches(flown):,}"),
            ]
        )
    header = ["Policy", "Reward (Mbit/s)", "Over `iws`", "Missed", "Error at 90% (m)"]
    table = markdown([*header, "Breaches if it ignores tracks", "Breaches"], lines)
    gain = _estimate((flights[1]["earned"] - flights[-1]["earned"]).mean(0), "+")
    return f"{table}\n\nPlanning for the spare airtime as well as the capacity gives `mpc` {gain}."


def trade_off(cities: int, path: Path) -> None:
    with rc_context(FOR_PAPER):
        axes = column_figure(2.5).subplots()
        for (rule, shares), colour, marker in zip(SHARES.items(), COLOURS, "oD", strict=False):
            flights = [fly(cities, "iws", surveillance=rule, surveillance_share=s) for s in shares]
            tracked = np.array([100 * one["tracked"].mean((0, 2)) for one in flights])
            least = (one["outage_capacity"].min(2) * ~one["breach"].any(2) for one in flights)
            capacity = np.array([slots.mean(0) / 1e6 for slots in least])
            x, y = tracked.mean(1), capacity.mean(1)
            bars = [
                abs(np.transpose([interval(row[None]) for row in table]) - table.mean(1))
                for table in (capacity, tracked)
            ]
            style: Any = {"color": colour, "marker": marker, "ms": 3.5, "elinewidth": 0.6}
            axes.errorbar(x, y, *bars, label=rule, **style)
            for share, *place in zip(shares, x, y, strict=True):
                shift = (5, 5) if rule == "spare" else (-17, -10)
                axes.annotate(f"{share:g}", place, shift, textcoords="offset points", size=7)
        axes.set(xlabel="Tracked intruders (%)", ylabel="Smallest capacity (Mbit/s)", xlim=(0, 100))
        axes.legend(title="Points are labelled with s", loc="lower left", title_fontsize=7)
        axes.figure.savefig(path, dpi=170)


def main() -> None:
    parser = unseen.parser_for(__doc__, PAGE)
    parser.add_argument("--policies", action="store_true", help="make the table, not the figure")
    arguments = parser.parse_args()
    if arguments.policies:
        report(PAGE, "policies", scores(arguments.cities), arguments.publish)
    else:
        trade_off(arguments.cities, path := FIGURE if arguments.publish else Path("intruders.png"))
        print(f"The figure is {path}.")


if __name__ == "__main__":
    main()
