"""The leaderboard's figures: capacity over time, paths, and capacity against a swept field."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lawn_gym.evaluation.rows import Record, group_runs
from lawn_gym.settings.fields import unit_of
from lawn_gym.support.plots import COLOURS, line_style, literal, shortfall_axis
from lawn_gym.tasks import restore, world_of


def _finished(results: Record, case: int) -> dict[str, list[Record]]:
    groups = group_runs(results, case)
    return {label: runs for label, runs in groups.items() if not any(r["error"] for r in runs)}


def _style(results: Record, label: str) -> dict[str, Any]:
    """A policy keeps its look in every figure."""
    return line_style(list(dict.fromkeys(run["label"] for run in results["runs"])).index(label))


def _legend(figure: Figure, lines: dict[str, Any]) -> None:
    # Matplotlib would drop a label that begins with an underscore.
    labels = [f" {literal(label)}" for label in lines]
    figure.legend(list(lines.values()), labels, loc="outside right upper", fontsize=9)


def _shortfall(ceiling: Any, capacity: Any) -> Any:
    return np.maximum(np.subtract(ceiling, capacity), 1e3) / 1e6


def over_time(results: Record, case: int) -> Figure:
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    plain, close = figure.subplots(1, 2)
    lines = {}
    for label, runs in _finished(results, case).items():
        time, style = runs[0]["trace"]["time"], _style(results, label)
        capacity = np.mean([run["trace"]["capacity"] for run in runs], axis=0)
        (lines[label],) = plain.plot(time, capacity / 1e6, **style)
        close.plot(time, _shortfall(results["cases"][case]["ceiling"], capacity), **style)
    plain.set_ylabel("Mean smallest capacity (Mbit/s)")
    shortfall_axis(close)
    for axes in (plain, close):
        axes.set_xlabel("Time (s)")
        axes.grid(alpha=0.3)
    _legend(figure, lines)
    return figure


def paths(results: Record, case: int) -> Figure:
    groups = _finished(results, case)
    columns = min(max(len(groups), 3), 5 if len(groups) % 5 == 0 else 4)
    lines = max(math.ceil(len(groups) / columns), 1)
    figure = Figure(figsize=(10, 10 / columns * lines + 0.4), layout="constrained")
    flights = {label: np.array(runs[0]["trace"]["path"])[..., :2] for label, runs in groups.items()}
    scenario = restore(results["cases"][case]["task"], results["cases"][case]["scenario"])
    extent = 1.08 * max((abs(path).max() for path in flights.values()), default=0) + 0.5
    for index, (label, path) in enumerate(flights.items()):
        axes = figure.add_subplot(lines, columns, index + 1, aspect="equal")
        world_of(scenario).draw_ground(axes, scenario)
        for k in range(path.shape[1]):
            colour = COLOURS[k % len(COLOURS)]
            axes.plot(*path[:, k].T, color=colour, linewidth=1.1)
            axes.plot(*path[0, k], "o", color=colour, markersize=4, fillstyle="none")
        axes.set(xlim=(-extent, extent), ylim=(-extent, extent))
        axes.set_title(literal(label), size=10)
        axes.tick_params(labelsize=8)
    figure.supxlabel("x (m)", size=10)
    figure.supylabel("y (m)", size=10)
    return figure


def sweep(results: Record, summary: list[list[Record]]) -> Figure:
    field, cases = results["sweep"], results["cases"]
    ids = [case.get("own", {}).get("id") or case["task"] for case in cases]
    tasks = list(dict.fromkeys(ids))
    figure = Figure(figsize=(10, 3.8 * len(tasks)), layout="constrained")
    lines = {}
    for task, (plain, close) in zip(
        tasks, figure.subplots(len(tasks), 2, squeeze=False), strict=True
    ):
        chosen = [i for i, name in enumerate(ids) if name == task]
        numeric = not any(isinstance(cases[i]["value"], str) for i in chosen)
        if numeric:
            chosen.sort(key=lambda i: cases[i]["value"])
        values = [cases[i]["value"] for i in chosen]
        x = values if numeric else list(range(len(values)))
        ceilings = [cases[i]["ceiling"] for i in chosen]
        tables = [{row["policy"]: row for row in summary[i]} for i in chosen]
        for label in dict.fromkeys(label for table in tables for label in table):
            names = ("capacity", "capacity_low", "capacity_high")
            bands = np.array([[t.get(label, {}).get(n) for t in tables] for n in names], float)
            style = _style(results, label)
            for axes, (mean, low, high) in (
                (plain, bands / 1e6),
                (close, _shortfall(ceilings, bands)),
            ):
                (lines[label],) = axes.plot(x, mean, marker="o", markersize=4, **style)
                axes.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
        plain.set(title=literal(task), ylabel="Mean smallest capacity (Mbit/s)")
        shortfall_axis(close)
        for axes in (plain, close):
            unit = unit_of(world_of(cases[chosen[0]]["task"]).scenario_class, field)
            axes.set_xlabel(f"{field} ({unit})" if unit else field)
            axes.grid(alpha=0.3)
            if not numeric:
                axes.set_xticks(x, [literal(str(value)) for value in values])
            elif min(values) > 0 and max(values) > 20 * min(values):
                axes.set_xscale("log")
    _legend(figure, lines)
    return figure
