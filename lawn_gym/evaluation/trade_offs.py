"""Any two recorded numbers against each other along a sweep, and the points that none dominates."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context

from lawn_gym.evaluation import figures, plots
from lawn_gym.evaluation.formats import records_to_csv
from lawn_gym.evaluation.looks import look_of, warn_of_twins
from lawn_gym.evaluation.rows import (
    ENDS,
    Record,
    episode_records,
    mean_of,
    swept_texts,
    swept_values,
)
from lawn_gym.settings.fields import unit_of
from lawn_gym.support.checks import Array, choose, unknown
from lawn_gym.support.plots import FOR_PAPER, column_figure, figure_bytes, literal
from lawn_gym.support.storage import write_atomically
from lawn_gym.tasks import world_of


class Axis(NamedTuple):
    label: str
    better: int  # 1 if more is better, −1 if less is, and 0 if that is unknown
    unit: float = 1.0  # what a shown 1 is in SI


_KNOWN = {
    "capacity": Axis("Smallest capacity (Mbit/s)", 1, 1e6),
    "sum_rate": Axis("Sum rate (Mbit/s)", 1, 1e6),
    "mean_reward": Axis("Mean reward", 1),
    "return": Axis("Return", 1),
    "outage_rate": Axis("Outage rate", -1),
    "decision_time": Axis("Time of a decision (ms)", -1, 1e-3),
    "largest_miss": Axis("Largest miss (m)", -1),
    "tracking_rmse": Axis("Tracking RMSE (m)", -1),
    "breach": Axis("Slots that UAVs spend in breach", -1),
    "handover": Axis("Handovers of the fleet", -1),
    "energy": Axis("Energy of the fleet (kJ)", -1, 1e3),
    "sensing_airtime": Axis("Airtime for sensing (%)", -1, 0.01),
    "echo_rate": Axis("Slots with an echo (%)", 1, 0.01),
    "tracked_share": Axis("Tracked intruders (%)", 1, 0.01),
    "missed_share": Axis("Missed intruders (%)", -1, 0.01),
    "confirmation_time": Axis("Time to confirm a track (s)", -1),
    "track_rmse": Axis("RMSE of the tracks (m)", -1),
    "track_error_90": Axis("Error of the tracks at 90% (m)", -1),
    "intruder_breaches": Axis("Slots in breach by intruders", -1),
}
_UNDOMINATED = "not dominated"
_FRONT: Any = {"s": 110, "facecolors": "none", "edgecolors": "0.35", "linewidths": 0.6}


def undominated(points: Array) -> Array:
    """Which of `points`, (n, 2), no other matches in both and beats in one. More is better."""
    return np.array([not ((points >= p).all(1) & (points > p).any(1)).any() for p in points])


def draw_trade_off(results: Record, asked: tuple[str, str], task: str | None, out: Path) -> None:
    """Write the figure, and a CSV of its points. A name may begin with max: or min:."""
    if out.suffix.lower() not in (".pdf", ".png"):
        raise ValueError(f"--out must end in .pdf or .png, not {out.name!r}.")
    tasks = list(dict.fromkeys(map(plots.task_name, results["cases"])))
    if task is None and len(tasks) > 1:
        raise ValueError(f"The results have {', '.join(tasks)}. Choose one with --task.")
    lines = _gather(results, choose("task", task or tasks[0], tasks))
    axes = dict(_axis(text, results, lines) for text in asked)
    if len(axes) < 2:
        raise ValueError("--x and --y name the same number. Choose two.")
    series = {key: [_point(results, runs, axes) for runs in line] for key, line in lines.items()}
    series = {
        key: [p for p in line if None not in map(p.get, axes)] for key, line in series.items()
    }
    if not (points := [point for line in series.values() for point in line]):
        raise ValueError(f"No row has both {' and '.join(axes)}. Choose other numbers.")
    signs = np.array([axis.better for axis in axes.values()])
    front = undominated(signs * [[point[name] for name in axes] for point in points])
    for point, free in zip(points if signs.all() else (), front.tolist(), strict=False):
        point["undominated"] = free
    warn_of_twins(label for label, _ in series)
    with rc_context(FOR_PAPER):
        write_atomically(out, figure_bytes(_figure(series, axes), out.suffix[1:].lower(), dpi=300))
    kept = [{name: value for name, value in p.items() if name != "note"} for p in points]
    write_atomically(out.with_suffix(".csv"), records_to_csv(kept))


def _gather(results: Record, task: str) -> dict[tuple[str, str], list[list[Record]]]:
    """By label and by the held values of a grid, the runs of each point."""
    lines: dict[tuple[str, str], list[list[Record]]] = {}
    for held, cases in plots.lines_of(results, task).items():
        for case in cases:
            for label, runs in plots.finished(results, case).items():
                lines.setdefault((label, held), []).append(runs)
    return lines


def _records(results: Record, run: Record) -> list[Record]:
    return list(episode_records(results | {"runs": [run]}))


def _axis(text: str, results: Record, lines: dict[Any, list[list[Record]]]) -> tuple[str, Axis]:
    word, colon, name = text.partition(":")
    better = {"max": 1, "min": -1}.get(word.lower(), 0) * bool(colon)
    name = name if better else text
    firsts = (_records(results, line[0][0])[0] for line in lines.values())
    known = {n for one in firsts for n, v in one.items() if not isinstance(v, str | bool)}
    swept = swept_values(results, results["cases"][0])
    name = f"policy.{name}" if name not in known and f"policy.{name}" in swept else name
    if name not in (known := known - {"seed"}):
        raise unknown("recorded number", name, sorted(known))
    axis = _KNOWN.get(name, Axis(name.removeprefix("policy."), 0))
    if name in swept and "." not in name:
        unit = unit_of(world_of(results["cases"][0]["task"]).scenario_class, name)
        axis = axis._replace(label=f"{name} ({unit})" if unit else name)
    if not (better or axis.better or name in swept):
        raise ValueError(f"Say which way {name} is better, as max:{name} or min:{name}.")
    return name, axis._replace(better=better or axis.better)


def _point(results: Record, runs: list[Record], axes: dict[str, Axis]) -> Record:
    case, records = results["cases"][runs[0]["case"]], [_records(results, run) for run in runs]
    point = {"policy": runs[0]["label"], **swept_values(results, case)}
    for name in [name for name in axes if name not in point]:
        table = np.array([[one.get(name) for one in run] for run in records], float)
        point |= mean_of(runs, name, table)
    return point | {"note": next(iter(swept_texts(results, case).values()), "")}


def _figure(series: dict[tuple[str, str], list[Record]], named: dict[str, Axis]) -> Any:
    figure, key = column_figure(2.6), dict[str, Any]()
    titles = list(dict.fromkeys(held for _, held in series))
    for axes, title in zip(figures.panels(figure, titles), titles, strict=False):
        for (label, held), line in series.items():
            key |= _draw_line(axes, label, line, named) if line and held == title else {}
        x, y = (literal(axis.label) for axis in named.values())
        axes.set(xlabel=x, ylabel=y)
        axes.margins(0.12)
        axes.grid(alpha=0.3)
    figures.finish_panels(
        figure, dict(sorted(key.items(), key=lambda item: item[0] == _UNDOMINATED))
    )
    return figure


def _draw_line(axes: Any, label: str, line: list[Record], named: dict[str, Axis]) -> dict[str, Any]:
    """Returns its entries of the legend."""
    ends = [[[point.get(name + end) for name in named] for point in line] for end in ENDS]
    mean, low, high = np.array(ends, float) / [axis.unit for axis in named.values()]
    look, free = look_of(label), [point.get("undominated", False) for point in line]
    key = {label: axes.plot(*mean.T, **look)[0]}
    across, up = np.nan_to_num([mean - low, high - mean]).clip(0).transpose(2, 0, 1)
    axes.errorbar(*mean.T, up, across, "none", ecolor=look["color"], elinewidth=0.5, alpha=0.7)
    if any(free):
        key[_UNDOMINATED] = axes.scatter(*mean[free].T, **_FRONT)
    # The sweep may not touch this policy, or may itself be an axis.
    if np.ptp(mean, axis=0).any() and all(f"{name}_low" in line[0] for name in named):
        for point, place in zip(line, mean, strict=True):
            style = {"textcoords": "offset points", "size": 6, "va": "top"}
            axes.annotate(literal(point["note"]), place, (5, -5), **style)
    return key
