"""Train the learners that papers ask for on LAWN-City-v1, three seeds each, and plot their curves.

Finished runs are kept in results/learners.json. Delete it to train again.
"""

import json
import runpy
import tempfile
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from matplotlib.figure import Figure

from common import RESULTS, ROOT, hardware, make_parser, markdown, report
from lawn_gym.evaluation.seeds import VALIDATION
from lawn_gym.policies import make
from lawn_gym.support.plots import COLOURS, save_figure
from lawn_gym.support.storage import stamp, write_json
from lawn_gym.tasks import task_scenario
from lawn_gym.training.recipe import read_recipe
from lawn_gym.training.run import train

PAGE, TASK, FILE = "docs/agents.md", "LAWN-City-v1", RESULTS / "learners.json"
SEEDS, POINTS, EPISODES, MAPPO_MOVES = range(3), 5, 32, 384_000
RECIPES = {
    "MAPPO, guided": None,
    "SAC, guided": "sac-guided.toml",
    "TD3, guided": "td3-guided.toml",
    "PPO, plain task": "plain-ppo-city.toml",
}


def validate(policy_for: Any) -> float:
    """The score of a run's curve, in bit/s."""
    envs = gym.make_vec(TASK, EPISODES)
    policy, (observations, _), total = policy_for(envs), envs.reset(seed=VALIDATION.start), 0.0
    for _ in range(envs.scenario.num_slots):
        observations, rewards, *_ = envs.step(policy.predict(observations)[0])
        total += float(rewards.mean())
    return total / envs.scenario.num_slots * envs.ceiling


def run_recipe(name: str, seed: int) -> dict[str, Any]:
    changes = {"seed": seed, "evaluations": POINTS, "evaluation_episodes": EPISODES}
    with tempfile.TemporaryDirectory() as folder:
        recipe = read_recipe(ROOT / "agents" / name, changes)
        record = train(recipe, task_scenario(TASK), Path(folder))
    curve = [[point["steps"], point["capacity"]] for point in record["curve"]]
    return {"curve": curve, "cpu_seconds": record["cpu_seconds"]}


def run_mappo(seed: int) -> dict[str, Any]:
    example, start = runpy.run_path(str(ROOT / "agents/examples/mappo.py")), time.process_time()
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    agent = example["Agent"]()
    curve = [[0, validate(agent.for_task)]]
    for moves in example["train"](agent, MAPPO_MOVES, seed):
        if moves >= len(curve) * MAPPO_MOVES / POINTS:
            curve.append([moves, validate(agent.for_task)])
    return {"curve": curve, "cpu_seconds": time.process_time() - start}


def draw(data: dict[str, Any]) -> list[list[str]]:
    """Save the figure, and return the table's rows."""
    figure, rows = Figure(figsize=(7.5, 3.8), layout="constrained"), []
    axes = figure.subplots()
    for label, colour in zip(RECIPES, COLOURS, strict=False):
        runs = [data[f"{label} {seed}"] for seed in SEEDS]
        steps, scores = np.array([run["curve"] for run in runs]).T / [[[1]], [[1e6]]]
        seconds = np.mean([run["cpu_seconds"] for run in runs])
        times = steps[:, 0] / steps[-1, 0] * seconds
        axes.plot(times, scores.mean(1), marker=".", color=colour, label=label)
        axes.fill_between(times, scores.min(1), scores.max(1), color=colour, alpha=0.2, linewidth=0)
        lasts = ", ".join(f"{score:.0f}" for score in scores[-1])
        gain = scores[-1].mean() - data["iws"] / 1e6
        rows.append([label, f"{steps[-1, 0]:,.0f}", f"{seconds:.0f} s", lasts, f"{gain:+.0f}"])
    for name, style in (("iws", "--"), ("random", ":")):
        axes.axhline(data[name] / 1e6, color="0.3", linestyle=style, label=name)
    axes.set(xlabel="Processor time (s)", ylabel="Smallest capacity (Mbit/s)")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper")
    save_figure(figure, RESULTS / "learners.png")
    return rows


def main() -> None:
    publish = make_parser(__doc__, PAGE).parse_args().publish
    data = json.loads(FILE.read_text())["data"] if FILE.exists() else {"hardware": hardware()}
    for name in {"iws", "random"} - data.keys():
        data[name] = validate(lambda envs, name=name: make(name, envs))
    for seed in SEEDS:
        for label, recipe in RECIPES.items():
            if (key := f"{label} {seed}") not in data:
                data[key] = run_recipe(recipe, seed) if recipe else run_mappo(seed)
                write_json(FILE, stamp("figure", 1, {"data": data}), indent=None)
                print(key, data[key], flush=True)
    about = (
        f"On {EPISODES} validation episodes, where `iws` has {data['iws'] / 1e6:.0f} Mbit/s and "
        f"`random` {data['random'] / 1e6:.0f}. Each run had one of {data['hardware']}."
    )
    header = ["Learner", "Steps", "Processor time", "Mbit/s of each seed", "Mean over `iws`"]
    report(PAGE, "learners", f"{about}\n\n{markdown(header, draw(data))}", publish)


if __name__ == "__main__":
    main()
