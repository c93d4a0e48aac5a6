"""Draw the smallest capacity against the tracking error, as the tracking share varies."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from common import ROOT, markdown, report
from lawn_gym.evaluation.statistics import interval
from lawn_gym.support.checks import Array
from lawn_gym.support.plots import COLOURS
from studies import unseen
from studies.city import estimate

PAGE, FIGURE = "docs/sensing.md", ROOT / "docs" / "figures" / "sensing.png"
TASKS, POLICIES = ("LAWN-City-v1", "LAWN-CityDenied-v1"), ("r-max", "iws", "pcrb-min")
SHARES = (0.003, 0.01, 0.03, 0.06, 0.1, 0.15, 0.3, 0.6)
FIXED = {TASKS[0]: (0.05, 0.07, 0.1), TASKS[1]: (0.12, 0.15, 0.2)}  # round the best for `mpc`


def fly(task: str, policy: str, cities: int, **fields: Any) -> Array:
    """Each city's capacity in Mbit/s, and its mean squared tracking error in m²."""
    slots = [
        [
            info["earned"],
            ((info["predicted_position"] - info["true_position"]) ** 2).sum(-1).mean(1),
        ]
        for info in unseen.slots(task, policy, cities, **fields)
    ]
    return np.mean(slots, 0)


def _with_bars(table: Array) -> tuple[Array, Array]:
    """For each row, the mean and the ends of its 95% interval."""
    return table.mean(1), np.transpose([interval(row[None]) for row in table])


def trade_off(cities: int, path: Path) -> str:
    figure, rows = Figure((9, 3.8), layout="constrained"), []
    for task, axes in zip(TASKS, figure.subplots(1, 2, sharey=True), strict=True):
        flown = np.array(
            [[fly(task, p, cities, tracking_share=s) for s in SHARES] for p in POLICIES]
        )
        for policy, own, colour in zip(POLICIES, flown, COLOURS, strict=False):
            (y, ys), (x, xs) = _with_bars(own[:, 0]), map(np.sqrt, _with_bars(own[:, 1]))
            bars = abs(ys - y), abs(xs - x)
            axes.errorbar(x, y, *bars, "o-", color=colour, ms=3, elinewidth=0.6, label=policy)
        for share, *place in zip(SHARES, x, y, strict=True):
            axes.annotate(
                f"{share:g}", place, (0, -16), textcoords="offset points", size=8, ha="center"
            )
        axes.set(title=task, xscale="log", xlabel="Tracking RMSE (m)", ylim=(0, 400))
        axes.margins(x=0.1)
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
        axes.minorticks_off()
        for share, (base, *others) in zip(SHARES, flown[:, :, 0].swapaxes(0, 1), strict=True):
            if share in (0.003, 0.01, 0.03, 0.1, 0.3):
                leads = (estimate(other - base, "+") for other in others)
                rows.append([f"`{task}`", share, estimate(base), *leads])
    figure.axes[0].set_ylabel("Smallest capacity (Mbit/s)")
    figure.axes[0].legend(title="Points are labelled with τ", loc="lower left")
    figure.savefig(path, dpi=110)
    leads = [f"`{policy}` over it" for policy in POLICIES[1:]]
    return markdown(["Task", "τ", f"`{POLICIES[0]}`", *leads], rows)


def chosen(cities: int) -> str:
    rows = []
    for task, shares in FIXED.items():
        own = fly(task, "mpc", cities, tracking_share=0.1, sensing="agent")[0]
        fixed = {share: fly(task, "mpc", cities, tracking_share=share)[0] for share in shares}
        best = max(fixed, key=lambda share: fixed[share].mean())
        rows.append([f"`{task}`", best, estimate(fixed[best]), estimate(own - fixed[best], "+")])
    return markdown(["Task", "Best fixed τ", "`mpc` at that share", "Gain by choosing"], rows)


def main() -> None:
    parser = unseen.parser_for(__doc__, PAGE)
    parser.add_argument("--planner", action="store_true", help="fly mpc's own shares instead")
    arguments = parser.parse_args()
    if arguments.planner:
        report(PAGE, "chosen", chosen(arguments.cities), arguments.publish)
    else:
        path = FIGURE if arguments.publish else Path("sensing.png")
        print(trade_off(arguments.cities, path))
        print(f"The figure is {path}.")


if __name__ == "__main__":
    main()
