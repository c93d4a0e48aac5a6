"""The learning curves of several runs in one figure, with a band over each method's seeds."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.ticker import EngFormatter

from lawn_gym.evaluation.formats import records_to_csv
from lawn_gym.evaluation.looks import look_of
from lawn_gym.evaluation.outputs import blaming_damage
from lawn_gym.evaluation.rows import Record
from lawn_gym.policies.checkpoint import RUN_VERSION
from lawn_gym.support.plots import FOR_PAPER, column_figure, figure_bytes, legend_above
from lawn_gym.support.storage import read_json, write_atomically
from lawn_gym.tasks import restore
from lawn_gym.training.curve import steps_label

_ENDS = ("", "_least", "_greatest")


def split_label(text: str) -> tuple[str, Path]:
    label, _, folder = text.partition("=")
    return (label, Path(folder)) if folder and not Path(text).exists() else ("", Path(text))


def draw_curves(folders: Sequence[str], out: Path) -> tuple[Path, Path]:
    """Write the figure and a CSV of its data. Each folder is DIR or LABEL=DIR."""
    if out.suffix.lower() not in (".pdf", ".png"):
        raise ValueError(f"--out must end in .pdf or .png, not {out.name!r}.")
    groups = _group(folders)
    runs = [run for group in groups.values() for run in group]
    own = "iws_objective" in runs[0]
    score, unit = ("return", 1) if own else ("capacity", 1e6)
    with rc_context(FOR_PAPER):
        figure, lines, records = column_figure(2.4), {}, list[Record]()
        axes = figure.subplots()
        for label, group in groups.items():
            band, style = _band(label, group, score), look_of(label)
            named = label + (f" ({len(group)} runs)" if len(group) > 1 else "")
            steps, mean, low, high = band["steps"], *(band[score + end] / unit for end in _ENDS)
            (lines[named],) = axes.plot(steps, mean, markevery=-(-len(steps) // 8), **style)
            axes.fill_between(steps, low, high, color=style["color"], alpha=0.2, linewidth=0)
            records += [
                {"label": label, "runs": len(group)} | dict(zip(band, point, strict=True))
                for point in zip(*(values.tolist() for values in band.values()), strict=True)
            ]
        baseline = runs[0]["iws_objective"]["return"] if own else runs[0]["iws"]
        lines["iws"] = axes.axhline(baseline / unit, **look_of("iws"))
        records.append({"label": "iws", score: baseline})
        kinds = {steps_label(run["recipe"]) for run in runs}
        axes.set_xlabel(kinds.pop() if len(kinds) == 1 else "Moves of one UAV, or of the fleet")
        axes.set_ylabel("Return" if own else "Smallest capacity (Mbit/s)")
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.grid(alpha=0.3)
        legend_above(figure, lines)
        write_atomically(out, figure_bytes(figure, out.suffix[1:].lower(), dpi=300))
    write_atomically(out.with_suffix(".csv"), records_to_csv(records))
    return out, out.with_suffix(".csv")


def _group(folders: Sequence[str]) -> dict[str, list[Record]]:
    """Without a label, runs belong together if their recipes differ only in the seed."""
    groups: dict[str, list[Record]] = {}
    recipes: dict[str, str] = {}
    measures: list[tuple[Any, Path, int]] = []
    for label, folder in dict.fromkeys(map(split_label, folders)):
        run = read_json(folder / "run.json", "run", RUN_VERSION)
        with blaming_damage(folder / "run.json"):
            recipe, own = run["recipe"], run.get("own", {})
            if not run["curve"]:
                raise ValueError(f"The run in {folder} has no curve yet. Let it train further.")
            scored = restore(recipe["task"], run["scenario"]), own
            measures.append((scored, folder, recipe["evaluation_episodes"]))
            if not label:
                taken = recipe["algo"] in (*groups, *recipes.values())
                name = f"{recipe['algo']}, as {folder}" if taken else recipe["algo"]
                label = recipes.setdefault(repr(recipe | {"seed": 0}), name)
        groups.setdefault(label, []).append(run)
    if other := next((one[1] for one in measures if one[0] != measures[0][0]), None):
        raise ValueError(
            f"{other} and {measures[0][1]} differ in their task, scenario or objective, so their "
            "curves cannot be compared. Draw them apart."
        )
    if len({one[2] for one in measures}) > 1:
        warnings.warn(
            "The runs differ in evaluation_episodes, so their curves are not paired, and the "
            "line of iws is the first run's.",
            stacklevel=2,
        )
    return groups


def _band(label: str, runs: list[Record], score: str) -> dict[str, Any]:
    """The mean and the range, at the steps that all runs have reached."""
    curves = [
        {n: [p[n] for p in run["curve"]] for n in ("steps", "seconds", score)} for run in runs
    ]
    first, last = max(c["steps"][0] for c in curves), min(c["steps"][-1] for c in curves)
    steps = np.unique([s for curve in curves for s in curve["steps"] if first <= s <= last])
    if any(curve["steps"][-1] > 1.05 * last for curve in curves):
        warnings.warn(f"{label} is drawn up to its shortest run's {last:,} steps.", stacklevel=2)
    seconds, values = (
        np.array([np.interp(steps, curve["steps"], curve[name]) for curve in curves])
        for name in ("seconds", score)
    )
    band = zip(_ENDS, (values.mean(0), values.min(0), values.max(0)), strict=True)
    return {"steps": steps, "seconds": seconds.mean(0)} | {score + end: x for end, x in band}
