"""Choose among the runs of ppo-scratch, and regenerate its tables in docs/agents.md.

training.py makes the three runs. The short ones of the other tables are trained here.
"""

import functools
import json
import shutil
from pathlib import Path
from typing import Any

import numpy as np

import lawn_gym
from common import RESULTS, hardware, make_parser, markdown, report
from lawn_gym.evaluation import tables
from lawn_gym.evaluation.benchmark.protocol import EPISODES, REFERENCES, SUITES
from lawn_gym.evaluation.benchmark.scores import city_scores
from lawn_gym.evaluation.seeds import VALIDATION
from lawn_gym.evaluation.statistics import interval
from lawn_gym.support.checks import Array
from lawn_gym.training.comparison import draw_curves
from learning import cards
from learning.manoeuvres import finished
from learning.training import FOLDER, RADIO, SCRATCH, SCRATCH_SEEDS, train

PAGE, KEPT, SHIPPED_NAME = "docs/agents.md", RESULTS / "scratch", RADIO + SCRATCH
# Neither those of training, from 1,000, nor the benchmark's.
CITIES, SHORT_STEPS = range(100, 116), 80_000
# Each takes one thing from the recipe.
WITHOUT = {
    "Nothing": "",
    "The natural gradient": "[hyperparameters]\nnatural_kl = 0.0",
    "Each UAV's own credit": "shaped = false",
    "Long turns: 2.4 s, not 4.8 s": "hold = 12",
    "The mix of tasks": 'scenarios = [{ base = "LAWN-City-v1" }]\nstreams = 648',
}


@functools.cache
def validated(policy: str) -> Array:
    """Its capacity in each validation city, on each task of the standard suite."""
    file = FOLDER / "validation" / f"{Path(policy).name}.json"
    if not file.exists():
        asked: Any = {"episodes": len(CITIES), "seed": VALIDATION.start, "cities": CITIES}
        flown = [[r["capacity"] for r in lawn_gym.evaluate(policy, t, **asked)] for t in EPISODES]
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(flown))
    return np.array(json.loads(file.read_text()))


def validation_scores(run: str) -> Array:
    own, low, high = map(validated, (str(FOLDER / run), *REFERENCES))
    return np.mean([city_scores(a[None], b, c) for a, b, c in zip(own, low, high, strict=True)], 0)


def _estimate(table: Array, sign: str = "") -> str:
    return tables.estimate(table.mean(), *interval(table), sign, most=0)


def seeds() -> str:
    """It also keeps the runs, and ships the one that validates best."""
    names = list(filter(finished, SCRATCH_SEEDS))
    runs = {f"Seed {seed}": [FOLDER / name] for seed, name in enumerate(names)}
    asked = runs | {"All": [FOLDER / name for name in names]}
    rows = {row["policy"]: row for row in lawn_gym.benchmark(asked, out=FOLDER / "scratch")}
    lines, checks = [], {name: validation_scores(name).mean() for name in names}
    for seed, (label, (run,)) in enumerate(runs.items()):
        (KEPT / f"seed-{seed}").mkdir(parents=True, exist_ok=True)
        for name in ("run.json", "weights.npz"):
            shutil.copy(run / name, KEPT / f"seed-{seed}")
        minutes = json.loads((run / "run.json").read_text())["cpu_seconds"] / 60
        ships = ", which ships" * (run.name == max(checks, key=checks.__getitem__))
        lines.append([label + ships, f"{minutes:.0f}", f"{checks[run.name]:.0f}"])
    best = FOLDER / max(checks, key=checks.__getitem__)
    shutil.copytree(best, FOLDER / SHIPPED_NAME, dirs_exist_ok=True)
    cards.ship(SHIPPED_NAME, SCRATCH_SEEDS[best.name])
    lines.append(["All", "", ""])
    for line, label in zip(lines, asked, strict=True):
        line.append(tables.figure(rows[label], "score", most=0).text)
    draw_curves([str(folder) for folder in sorted(KEPT.glob("seed-*"))], KEPT / "curves.png")
    table = markdown(["Run", "Minutes", "Validation", "Benchmark"], lines)
    return f"{table}\n\nEach run had one of {hardware()}."


def ablation() -> str:
    found = {}
    for place, (what, change) in enumerate(WITHOUT.items()):
        recipe = FOLDER / f"scratch-without-{place}.toml"
        head = (
            f'algo = "ppo-scratch"\nsteps = {SHORT_STEPS}\nevaluations = 1\nevaluation_episodes = 1'
        )
        recipe.write_text(f"{head}\n{change}\n")
        train(recipe.stem, str(recipe))
        found[what] = validation_scores(recipe.stem)
    lines = [
        [
            what,
            f"{table.mean():.0f}",
            "" if what == "Nothing" else _estimate(table - found["Nothing"], "+"),
        ]
        for what, table in found.items()
    ]
    return markdown(["The recipe without", "Validation", "Change"], lines)


def stock() -> str:
    """Stable-Baselines3's PPO with no setting changed, as the README has it."""
    from stable_baselines3 import PPO

    lines = []
    for task in SUITES["live"].episodes:
        model = PPO("MlpPolicy", lawn_gym.sb3_vec_env(task, 2, guided=True), seed=0).learn(250_000)
        rows = lawn_gym.benchmark({"mine": model}, suite="live", tasks=task)
        (row,) = (row for row in rows if row["policy"] == "mine")
        ends = (row[f"score{end}_on_{task}"] for end in ("", "_low", "_high"))
        lines.append([f"`{task}`", tables.estimate(*ends, most=0)])
    return markdown(["Task", "Score of stock PPO"], lines)


def main() -> None:
    makers = {"seeds": seeds, "ablation": ablation, "stock": stock}
    parser = make_parser(__doc__, PAGE)
    parser.add_argument("--only", action="append", choices=makers)
    arguments = parser.parse_args()
    for name in arguments.only or makers:
        report(PAGE, name, makers[name](), arguments.publish)


if __name__ == "__main__":
    main()
