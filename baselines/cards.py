"""Publish the runs of training.py: the shipped weights, their cards, and the learning curves."""

import json
from typing import Any

from matplotlib.figure import Figure

import lawn_gym
from common import RESULTS, ROOT, hardware, markdown, report
from lawn_gym.policies.catalogue import WEIGHTS
from lawn_gym.support.plots import COLOURS, save_figure, shortfall_axis
from lawn_gym.support.storage import stamp, write_atomically, write_json
from training import FOLDER, PLAIN, SEEDS, SHIPPED

EPISODES = 200
LONGER = "[Longer runs](../../docs/audit.md#the-shipped-agents) say more."


def record_of(name: str) -> dict[str, Any]:
    return json.loads((FOLDER / name / "run.json").read_text())


def score(name: str) -> dict[str, Any]:
    task = record_of(name)["recipe"]["task"]
    rows = lawn_gym.evaluate({name: FOLDER / name}, task, episodes=EPISODES, summary=True)
    return next(row for row in rows if row["policy"] == name)


def gain(row: dict[str, Any]) -> str:
    values = (row[f"over_iws{end}"] / 1e6 for end in ("", "_low", "_high"))
    return "{:+.3f} [{:+.3f}, {:+.3f}]".format(*values)


def promise(row: dict[str, Any]) -> str:
    verdicts = "; ".join(f"{a['verdict']} at ε = {a['epsilon']:g}" for a in row["audit"])
    return f"On those seeds: {verdicts}. The NEES is {row['nees']:.2f}. {LONGER}"


def ship(task: str) -> None:
    run, home, record, row = FOLDER / task, ROOT / "agents" / task, record_of(task), score(task)
    write_atomically(WEIGHTS / f"{task}.npz", (run / "weights.npz").read_bytes())
    for name in ("model.zip", "curve.png"):
        write_atomically(home / name, (run / name).read_bytes())
    facts = {
        "Command": f"`lawn-gym train {SHIPPED[task]} --out runs/{task}`",
        "Steps": f"{record['steps']:,} UAV-steps; the weights are the last, with no selection",
        "Time": f"{record['seconds']:.0f} s, on one of {hardware()}",
        "Versions": ", ".join(f"{name} {version}" for name, version in record["versions"].items()),
        "Smallest capacity": f"{row['capacity'] / 1e6:.2f} Mbit/s on {EPISODES} evaluation seeds",
        "Over `iws`, with its 95% interval": f"{gain(row)} Mbit/s",
        "Outage promise": promise(row),
    }
    text = f"# `ppo` for `{task}`\n\n{markdown(['', ''], list(facts.items()))}\n\n"
    text += "`model.zip` is the Stable-Baselines3 model behind the package's weights.\n\n"
    write_atomically(home / "README.md", text + "![The learning curve](curve.png)\n")


def learning_curves() -> None:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    by_steps, by_time = figure.subplots(1, 2, sharey=True)
    rows, records = [], {}
    for index, name in enumerate(SEEDS | PLAIN):
        record, row = record_of(name), score(name)
        recipe, curve = record["recipe"], record["curve"]
        label = name if name in PLAIN else f"default, seed {recipe['seed']}"
        records[label] = {key: record[key] for key in ("recipe", "versions", "iws", "curve")}
        shortfall = [(record["ceiling"] - point["capacity"]) / 1e6 for point in curve]
        look = {"color": COLOURS[index], "label": label, "linewidth": 1.2}
        uavs = 1 if recipe["shared"] else record["scenario"]["num_uavs"]
        by_steps.plot([point["steps"] * uavs / 1e6 for point in curve], shortfall, **look)
        by_time.plot([point["seconds"] for point in curve], shortfall, **look)
        passed = next(
            (f"{p['seconds']:.0f} s" for p in curve if p["capacity"] > record["iws"]), "never"
        )
        capacity = f"{row['capacity'] / 1e6:.2f}"
        rows.append(
            [label, passed, f"{record['seconds']:.0f} s", capacity, gain(row), row["promise"]]
        )
    for axes, label in ((by_steps, "UAV-steps (millions)"), (by_time, "Time on one core (s)")):
        axes.axhline(
            (record["ceiling"] - record["iws"]) / 1e6, color="0.4", linestyle="--", label="iws"
        )
        axes.set_xlabel(label)
        axes.grid(alpha=0.3)
    shortfall_axis(by_steps)
    figure.legend(*by_time.get_legend_handles_labels(), loc="outside right upper", fontsize=9)
    save_figure(figure, RESULTS / "learning.png")
    write_json(RESULTS / "learning.json", stamp("figure", 1, {"data": records}), indent=None)
    header = ["Run", "First above `iws`", "Whole run", "Mbit/s", "Over `iws`", "Promise"]
    about = f"Each run had one of {hardware()}. Scores are on {EPISODES} evaluation seeds."
    report("docs/training.md", "learning", f"{about}\n\n{markdown(header, rows)}", publish=True)


if __name__ == "__main__":
    for shipped in SHIPPED:
        ship(shipped)
    learning_curves()
