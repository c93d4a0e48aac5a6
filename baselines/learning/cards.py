"""Publish the runs of training.py: the shipped weights, their cards, and the learning curves.

With "cell" or "city" as its argument, it publishes that world alone; with names of runs, those.
"results" needs no runs: after new leaderboards, it copies their rows into the cards.
"""

import json
import sys
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import lawn_gym
from common import RESULTS, ROOT, hardware, markdown, report, tables_of
from lawn_gym.evaluation.tables import mbits, over_epsilon
from lawn_gym.policies.catalogue import BORROWED, WEIGHTS
from lawn_gym.support.checks import choose
from lawn_gym.support.plots import COLOURS, save_figure, shortfall_axis
from lawn_gym.support.storage import stamp, write_atomically, write_json
from lawn_gym.tasks import world_of
from lawn_gym.training.curve import draw_curve
from learning.training import (
    CITY,
    CITY_SEEDS,
    FOLDER,
    GUIDED,
    MANOEUVRES,
    PLAIN,
    SCRATCH,
    SEEDS,
    SHIPPED,
)
from studies.radio import BOARDS

PAGE, EPISODES = "docs/agents.md", 200


def task_of(name: str) -> str:
    return name.removesuffix(MANOEUVRES).removesuffix(GUIDED).removesuffix(SCRATCH)


def world_name(task: str) -> str:
    return type(world_of(task)).__name__.lower()


def episodes_of(task: str) -> int:
    """As many as the published leaderboard has."""
    return next((count for tasks, count, _ in BOARDS.values() if task in tasks), EPISODES)


def record_of(name: str) -> dict[str, Any]:
    return json.loads((FOLDER / name / "run.json").read_text())


def score(name: str) -> dict[str, Any]:
    task = record_of(name)["recipe"]["task"]
    rows = lawn_gym.evaluate({name: FOLDER / name}, task, episodes=episodes_of(task), summary=True)
    return next(row for row in rows if row["policy"] == name)


def results(name: str) -> str:
    """The part of a card that repeats its row of the published leaderboard."""
    task, agent = task_of(name), "ppo" + name.removeprefix(task_of(name))
    if agent not in published(task):
        return f"[The trained agents](../../{PAGE}#{agent}) has its scores."
    row, page = published(task)[agent], board_of(task).relative_to(ROOT) / "leaderboard.md"
    risk = max(row["audit"], key=lambda audit: audit["risk"] / audit["epsilon"])
    facts = {
        "Smallest capacity": f"{mbits(row, 'capacity').text} Mbit/s",
        "Over `iws`": f"{mbits(row, 'over_iws', '+').text} Mbit/s",
        "Highest [risk](../../docs/audit.md#the-risk) over ε": over_epsilon(risk).text,
        "Verdict on that risk": row["risk_verdict"],
    }
    if "no_breach" in row:
        helped = "without" if agent == "ppo" else "with"
        facts["Flights with no breach"] = f"{row['no_breach']:.1%}, {helped} the guard's help"
    header = [f"On {row['episodes']} evaluation seeds", "With 95% intervals"]
    more = f"[The full tables](../../{page.as_posix()}) add the counted outages."
    return f"{markdown(header, list(facts.items()))}\n\n{more}"


def board_of(task: str) -> Path:
    return next((folder for tasks, _, folder in BOARDS.values() if task in tasks), RESULTS)


def published(task: str) -> dict[str, Any]:
    """Its leaderboard's rows, by policy."""
    rows = (row for _, table in tables_of(board_of(task)) for row in table)
    return {row["policy"]: row for row in rows if row["task"] == task}


def ship(name: str, arguments: str | None = None) -> None:
    run, home, record = FOLDER / name, ROOT / "agents" / name, record_of(name)
    borrowers = [other for other, lender in BORROWED.items() if lender == name]
    write_atomically(WEIGHTS / f"{name}.npz", (run / "weights.npz").read_bytes())
    write_atomically(home / "model.zip", (run / "model.zip").read_bytes())
    draw_curve(record, home / "curve.png")
    recipe, hold = record["recipe"], record["recipe"].get("hold", 1)
    steps = "UAV-steps" if hold == 1 else f"moves of one UAV, each held for {hold} slots"
    facts = {
        "Command": f"`lawn-gym train {arguments or SHIPPED[name]} --out runs/{name}`",
        "Steps": f"{record['steps']:,} {steps}; the weights are the last, with no selection",
        "Time": f"{record['cpu_seconds']:.0f} s of processor time, on one of {hardware()}",
        "Versions": ", ".join(f"{name} {version}" for name, version in record["versions"].items()),
    }
    if borrowers:
        facts["Also flies"] = ", ".join(f"`{task_of(user)}`" for user in borrowers)
    text = f"# `{recipe['algo']}` for `{recipe['task']}`\n\n"
    text += f"{markdown(['', ''], list(facts.items()))}\n\n"
    text += "`model.zip` is the Stable-Baselines3 model behind the package's weights.\n\n"
    scored = f"{results(name)}\n" if arguments else ""
    text += f"<!-- results -->\n{scored}<!-- /results -->\n\n"
    write_atomically(home / "README.md", text + "![The learning curve](curve.png)\n")


PROGRESS = "First above `iws`", "Whole run", "Mbit/s", "Over `iws`"


def progress(record: dict[str, Any], row: dict[str, Any]) -> list[str]:
    above = (f"{p['seconds']:.0f} s" for p in record["curve"] if p["capacity"] > record["iws"])
    return [next(above, "never"), f"{record['seconds']:.0f} s", *scores(row)]


def scores(row: dict[str, Any]) -> list[str]:
    return [mbits(row, "capacity").text.split()[0], mbits(row, "over_iws", "+").text]


def city_seeds() -> None:
    rows = []
    for name in CITY_SEEDS:
        record, row = record_of(name), score(name)
        rows.append([record["recipe"]["seed"], *progress(record, row), f"{row['no_breach']:.1%}"])
    runs = {"ppo": [FOLDER / name for name in CITY_SEEDS]}
    pooled = lawn_gym.evaluate(runs, CITY, episodes=episodes_of(CITY), summary=True)
    row = next(row for row in pooled if row["policy"] == "ppo")
    rows.append(["All", "", "", *scores(row), f"{row['no_breach']:.1%}"])
    about = f"`lawn-gym train --task {CITY} --seed N`, each on one of {hardware()}. Seed 0 ships."
    table = markdown(["Seed", *PROGRESS, "No breach"], rows)
    print(f"{about}\n\n{table}")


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
        rows.append([label, *progress(record, row)])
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
    header = ["Run", *PROGRESS]
    about = f"Each run had one of {hardware()}. Scores are on {EPISODES} evaluation seeds."
    print(f"{about}\n\n{markdown(header, rows)}")


def main(chosen: list[str]) -> None:
    comparisons = {"cell": learning_curves, "city": city_seeds}
    for name in chosen:
        choose("world or run", name, [*comparisons, *SHIPPED, "results"])
    for world, compare in comparisons.items():
        whole = not chosen or world in chosen
        for name in SHIPPED:
            if world_name(task_of(name)) == world and (whole or name in chosen):
                ship(name)
        if whole:
            compare()
    for name in SHIPPED if "results" in chosen else ():
        report(f"agents/{name}/README.md", "results", results(name), publish=True)


if __name__ == "__main__":
    main(sys.argv[1:])
