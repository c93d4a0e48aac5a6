"""A leaderboard's figures for a paper: each fits one column, and comes with its data."""

import math
import re
import textwrap
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lawn_gym.evaluation import distributions, plots
from lawn_gym.evaluation.rows import ENDS, Record, swept_values
from lawn_gym.support.plots import COLUMN, FOR_PAPER, column_figure, legend_above, literal
from lawn_gym.tasks import restore, world_of

Drawn = tuple[Figure, list[Record]]
_LABELS = {"sinr": "SINR (dB)", "rate": "Rate (Mbit/s)", "tracking_error": "Tracking error (m)"}
_KINDS = (*_LABELS, "paths", "paths-3d", "sweep")
_HEIGHT, _PAGE = 2.4, 8.5  # in inches


def _stems(results: Record) -> dict[str, str]:
    """How the names of each task's files begin."""
    tasks = list(dict.fromkeys(map(plots.task_name, results["cases"])))
    stems = [re.sub(r"[^\w-]", "_", task.rpartition(":")[2]) for task in tasks]
    apart = len({stem.lower() for stem in stems}) == len(stems)
    return {t: f"figures/{stems[i]}{'' if apart else f'-{i + 1}'}" for i, t in enumerate(tasks)}


def names(results: Record) -> list[str]:
    """All that `draw_all` may give."""
    return [f"{stem}-{kind}" for stem in _stems(results).values() for kind in _KINDS]


def draw_all(results: Record, summary: list[list[Record]]) -> Iterator[tuple[str, Drawn]]:
    """Each figure's name without a suffix. Save it before the next, while its style holds."""
    stems = _stems(results)
    with rc_context(FOR_PAPER):
        if results["sweep"]:
            for task, stem in stems.items():
                yield f"{stem}-sweep", _sweep(results, summary, task)
            return
        for index, case in enumerate(results["cases"]):
            stem, groups = stems[plots.task_name(case)], plots.finished(results, index)
            if not groups:
                continue
            trace = next(iter(groups.values()))[0]["trace"]
            for name in _LABELS if "quantiles" in trace else ():  # Older results have none.
                yield f"{stem}-{name}", _distribution(results, groups, name)
            yield f"{stem}-paths", _paths(case, groups, False)
            if len(trace["path"][0][0]) == 3:
                yield f"{stem}-paths-3d", _paths(case, groups, True)


def _distribution(results: Record, groups: dict[str, list[Record]], name: str) -> Drawn:
    figure, lines, records, shown = column_figure(_HEIGHT), {}, [], []
    axes = figure.subplots()
    for label, runs in groups.items():
        parts = [run["trace"]["quantiles"][name] for run in runs]
        values = distributions.merge(parts, [1] * len(parts))
        x = np.array(values) / (1e6 if name == "rate" else 1)
        if name == "sinr":  # A link without any signal lies off the left edge.
            x = 10 * np.log10(np.where(x > 0, x, np.nan))
        (lines[label],) = axes.plot(x, distributions.LEVELS, **plots.style_of(results, label))
        pairs = zip(distributions.LEVELS.tolist(), values, strict=True)
        records += [{"policy": label, "probability": p, name: value} for p, value in pairs]
        shown.append(x)
    axes.set(xlabel=_LABELS[name], ylabel="Cumulative probability", ylim=(0, 1))
    if name == "tracking_error" and np.max(shown) > 20 * np.median(shown) > 0:
        axes.set_xscale("log")
    axes.grid(alpha=0.3)
    legend_above(figure, lines)
    return figure, records


def _paths(case: Record, groups: dict[str, list[Record]], solid: bool) -> Drawn:
    """A panel for each policy, on the first seed."""
    scenario, records = restore(case["task"], case["scenario"]), list[Record]()
    world, count = world_of(scenario), len(groups)
    columns = 1 if count <= (3 if solid else 1) else 2 if count <= 10 else 3
    rows = math.ceil(count / columns)
    height = rows * COLUMN / columns * (0.76 if solid else 0.92) + (0 if solid else 0.35)
    figure = column_figure(min(height, _PAGE))
    paths = {label: np.array(runs[0]["trace"]["path"]) for label, runs in groups.items()}
    reach = 1.08 * max(abs(path[..., :2]).max() for path in paths.values()) + 0.5
    for place, (label, path) in enumerate(paths.items()):
        kind: Any = {"projection": "3d", "computed_zorder": False} if solid else {"aspect": "equal"}
        axes: Any = figure.add_subplot(rows, columns, place + 1, **kind)
        if solid:
            world.require_map("A view in 3-D").draw_relief(axes, scenario)
            _frame_in_3d(axes, max(one[..., 2].max() for one in paths.values()), columns == 1)
        else:
            world.draw_ground(axes, scenario)
            axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
            axes.tick_params(labelleft=place % columns == 0, labelbottom=place + columns >= count)
        plots.draw_paths(axes, path if solid else path[..., :2])
        axes.set_title(literal(textwrap.fill(label, 48 // columns)), pad=-8 if solid else 3)
        times = [0.0, *groups[label][0]["trace"]["time"]]
        records += [
            {"policy": label, "uav": k, "time": time} | dict(zip("xyz", point, strict=False))
            for k in range(path.shape[1])
            for time, point in zip(times, path[:, k].tolist(), strict=False)
        ]
    if not solid:
        figure.supxlabel("x (m)", size=8)
        figure.supylabel("y (m)", size=8)
    return figure, records


def _frame_in_3d(axes: Any, top: float, labelled: bool) -> None:
    """Heights are stretched, or a city's paths would look flat. Small panels have no scales."""
    axes.set_zlim(0, max(top, axes.get_zlim()[1]))
    axes.set_box_aspect((1, 1, 0.4), zoom=1.03 if labelled else 1.2)
    axes.tick_params(pad=-3)
    for name in "xyz":
        axis = getattr(axes, f"{name}axis")
        axis.set_major_locator(MaxNLocator(4, prune=None if name == "z" else "both"))
        axis.set_label_text(f"{name} (m)" if labelled else "")
        axis.labelpad = -6
        if not labelled:
            axis.set_major_formatter("")


def panels(figure: Figure, titles: list[str]) -> list[Any]:
    """Axes for each value of a grid's further names, as far as they fit a column."""
    if len(titles) > plots.MOST_PANELS:
        warnings.warn(
            f"The figures show {plots.MOST_PANELS} of the grid's {len(titles)} panels. To see "
            "more, sweep the name with the most values first.",
            stacklevel=2,
        )
    count = min(len(titles), plots.MOST_PANELS)
    columns = 1 if count <= 3 else 2
    rows = math.ceil(count / columns)
    figure.set_figheight(max(figure.get_figheight(), 0.4 + 1.25 * rows))
    made = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel().tolist()
    for axes, title in zip(made, titles, strict=False):
        axes.set_title(literal(textwrap.fill(title, 52 // columns)))
    for axes in made[count:]:
        axes.remove()
        made[count - columns].tick_params(labelbottom=True)
    return made[:count]


def finish_panels(figure: Figure, lines: dict[str, Any]) -> None:
    """Several panels share the labels of their axes, and all share the legend."""
    if len(figure.axes) > 1:
        figure.supxlabel(figure.axes[0].get_xlabel(), size=8)
        figure.supylabel(figure.axes[0].get_ylabel(), size=8)
        for axes in figure.axes:
            axes.set(xlabel="", ylabel="")
    legend_above(figure, lines)


def _sweep(results: Record, summary: list[list[Record]], task: str) -> Drawn:
    """A grid has a panel for each value of its further names. The data has them all."""
    parts = plots.parts_of(results, summary, task)
    figure, lines = column_figure(_HEIGHT), dict[str, Any]()
    for axes, part in zip(panels(figure, [part.held for part in parts]), parts, strict=False):
        lines |= plots.draw_sweep(axes, results, part)
    finish_panels(figure, lines)
    records = [
        {"policy": label, part.label: value, **swept_values(results, results["cases"][case])}
        | {part.score + e: None if math.isnan(x) else x for e, x in zip(ENDS, band, strict=True)}
        for part in parts
        for label, bands in part.bands.items()
        for case, value, band in zip(part.cases, part.values, bands.T.tolist(), strict=True)
    ]
    return figure, records
