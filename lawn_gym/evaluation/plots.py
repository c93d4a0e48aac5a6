"""The leaderboard's figures: capacity over time, paths, and capacity against a swept field."""

import functools
import math
import re
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lawn_gym.evaluation.looks import curve_look, look_of
from lawn_gym.evaluation.rows import (
    ENDS,
    Record,
    group_runs,
    ranked_by,
    swept_names,
    swept_texts,
    swept_values,
)
from lawn_gym.settings.fields import unit_of
from lawn_gym.support.checks import Array
from lawn_gym.support.plots import COLOURS, literal, shortfall_axis
from lawn_gym.tasks import restore, world_of

MOST_PANELS = 12  # of a task's grid


def finished(results: Record, case: int) -> dict[str, list[Record]]:
    groups = group_runs(results, case)
    return {label: runs for label, runs in groups.items() if not any(r["error"] for r in runs)}


def style_of(results: Record, label: str) -> dict[str, Any]:
    """A policy keeps its look in every figure."""
    return curve_look(label)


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
    for label, runs in finished(results, case).items():
        time, style = runs[0]["trace"]["time"], style_of(results, label)
        capacity = np.mean([run["trace"]["capacity"] for run in runs], axis=0)
        (lines[label],) = plain.plot(time, capacity / 1e6, **style)
        close.plot(time, _shortfall(results["cases"][case]["ceiling"], capacity), **style)
    plain.set_ylabel("Mean smallest capacity (Mbit/s)")
    shortfall_axis(close)
    scenario = restore(results["cases"][case]["task"], results["cases"][case]["scenario"])
    for axes in (plain, close):
        lines |= world_of(scenario).mark_events(axes, scenario)
        axes.set_xlabel("Time (s)")
        axes.grid(alpha=0.3)
    _legend(figure, lines)
    return figure


def draw_paths(axes: Any, path: Array) -> None:
    """`path` is (points, K, 2), or (points, K, 3) for axes in 3-D. Circles mark the starts."""
    for k in range(path.shape[1]):
        style = {"color": COLOURS[k % len(COLOURS)], "zorder": 3}
        axes.plot(*path[:, k].T, linewidth=1.1, **style)
        axes.plot(*path[:1, k].T, "o", markersize=4, fillstyle="none", **style)


def paths(results: Record, case: int) -> Figure:
    groups = finished(results, case)
    columns = min(max(len(groups), 3), 5 if len(groups) % 5 == 0 else 4)
    lines = max(math.ceil(len(groups) / columns), 1)
    figure = Figure(figsize=(10, 10 / columns * lines + 0.4), layout="constrained")
    flights = {label: np.array(runs[0]["trace"]["path"])[..., :2] for label, runs in groups.items()}
    scenario = restore(results["cases"][case]["task"], results["cases"][case]["scenario"])
    extent = 1.08 * max((abs(path).max() for path in flights.values()), default=0) + 0.5
    for index, (label, path) in enumerate(flights.items()):
        axes = figure.add_subplot(lines, columns, index + 1, aspect="equal")
        world_of(scenario).draw_ground(axes, scenario)
        draw_paths(axes, path)
        axes.set(xlim=(-extent, extent), ylim=(-extent, extent))
        axes.set_title(literal(label), size=10)
        axes.tick_params(labelsize=8)
    figure.supxlabel("x (m)", size=10)
    figure.supylabel("y (m)", size=10)
    return figure


class Swept(NamedTuple):
    """One task's part of a sweep along its first name, at one value of each other."""

    cases: list[int]  # in the order of their values
    values: list[Any]  # in the user's unit, if all were written in one
    label: str
    score: str  # the entry of a row that is plotted
    bands: dict[str, Array]  # for each policy, the score and its interval: (3, values)
    held: str = ""  # the other names with their values


def task_name(case: Record) -> str:
    return case.get("own", {}).get("id") or case["task"]


def swept(results: Record, summary: list[list[Record]], task: str) -> Swept:
    return parts_of(results, summary, task)[0]


def lines_of(results: Record, task: str) -> dict[str, list[int]]:
    """A task's cases in the order of the first swept name, by the values of the others."""
    lines: dict[str, list[tuple[Any, int]]] = {}
    for index, case in enumerate(results["cases"]):
        if task_name(case) == task:
            held = ", ".join(map(" = ".join, list(swept_texts(results, case).items())[1:]))
            first = next(iter(swept_values(results, case).values()), 0)
            lines.setdefault(held, []).append((first, index))
    return {
        held: [i for _, i in (line if any(type(v) is str for v, _ in line) else sorted(line))]
        for held, line in lines.items()
    }


def parts_of(results: Record, summary: list[list[Record]], task: str) -> list[Swept]:
    return [_part(results, summary, *line) for line in lines_of(results, task).items()]


def _part(results: Record, summary: list[list[Record]], held: str, chosen: list[int]) -> Swept:
    field, cases = swept_names(results)[0], [results["cases"][i] for i in chosen]
    kind = world_of(cases[0]["task"]).scenario_class
    values = [swept_values(results, case)[field] for case in cases]
    unit = "" if "." in field else unit_of(kind, field)
    written = (swept_values(results, case, "written")[field] or (None, None) for case in cases)
    numbers, units = zip(*written, strict=True)
    if len(set(units)) == 1 and units[0]:
        values, unit = list(numbers), units[0]
    about = kind.model_fields[field].description if field in kind.model_fields else None
    # A description begins with the quantity's name, unless the field is a choice or a list.
    named = about and all(type(value) in (int, float) for value in values)
    name = re.split("[,:;]", about or "")[0]
    if not named or name.startswith("On "):
        name = field.rpartition(".")[2] if "." in field else field.replace("_", " ").capitalize()
    score = ranked_by(cases[0])
    tables = [{row["policy"]: row for row in summary[i]} for i in chosen]
    bands = {
        label: np.array(
            [[t.get(label, {}).get(score + end) for t in tables] for end in ENDS], float
        )
        for label in dict.fromkeys(label for table in tables for label in table)
    }
    return Swept(chosen, values, literal(f"{name} ({unit})" if unit else name), score, bands, held)


def draw_sweep(axes: Any, results: Record, part: Swept, scale: Any = None) -> dict[str, Any]:
    """The lines by label. `scale` turns the bands into something else than the score."""
    values, lines = part.values, {}
    numeric = not any(isinstance(value, str | bool) for value in values)
    x = values if numeric else list(range(len(values)))
    own = part.score != "capacity"
    for label, bands in part.bands.items():
        style = look_of(label)
        mean, low, high = scale(bands) if scale else bands / (1 if own else 1e6)
        (lines[label],) = axes.plot(x, mean, **style)
        axes.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
    name = part.score.replace("_", " ").capitalize() if own else "Mean smallest capacity (Mbit/s)"
    axes.set(xlabel=part.label, ylabel=name)
    axes.grid(alpha=0.3)
    if not numeric:
        axes.set_xticks(x, [literal(str(value)) for value in values])
    elif min(values) > 0 and max(values) > 20 * min(values) and "(dB" not in part.label:
        axes.set_xscale("log")
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return lines


def sweep(results: Record, summary: list[list[Record]]) -> Figure:
    tasks = dict.fromkeys(map(task_name, results["cases"]))
    parts = [(t, part) for t in tasks for part in parts_of(results, summary, t)[:MOST_PANELS]]
    figure = Figure(figsize=(10, 3.8 * len(parts)), layout="constrained")
    lines: dict[str, Any] = {}
    for (task, part), (plain, close) in zip(
        parts, figure.subplots(len(parts), 2, squeeze=False), strict=True
    ):
        lines |= draw_sweep(plain, results, part)
        plain.set_title(literal(", ".join(filter(None, (task, part.held)))))
        if part.score == "capacity":
            ceilings = [results["cases"][i]["ceiling"] for i in part.cases]
            draw_sweep(close, results, part, functools.partial(_shortfall, ceilings))
            shortfall_axis(close)
        else:
            close.remove()
    _legend(figure, lines)
    return figure
