"""Train the shipped agents and the runs of the learning curves, each on one core, into runs/.

Finished runs are kept and interrupted ones resume. cards.py publishes them.
"""

import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from lawn_gym.city.tasks import TASKS as CITIES
from lawn_gym.maths.threads import available_cores
from lawn_gym.policies.catalogue import BORROWED
from lawn_gym.tasks import TASKS

FOLDER = Path("runs")
CITY, RADIO = "LAWN-City-v0", "LAWN-City-v1"
# A run is named after its task, with the ending of its agent's name.
MANOEUVRES, GUIDED, SCRATCH = "-manoeuvres", "-guided", "-scratch"
_RECIPES = {task: f"--task {task}" for task in TASKS} | {
    "LAWN-Delivery-v0": "agents/ppo-delivery.toml",
    "LAWN-CityFleet-v0": "--task LAWN-CityFleet-v0 --steps 9600000",
    "LAWN-CityFleet-v1": "--task LAWN-CityFleet-v1 --steps 9600000",
    "LAWN-CityDenied-v1": "agents/ppo-city-hard.toml",
    **{task + MANOEUVRES: f"--task {task} --algo ppo-manoeuvres" for task in CITIES},
    RADIO + GUIDED: "agents/ppo-guided.toml",
}
# Each run's name, and its arguments to `lawn-gym train`.
SHIPPED = {name: arguments for name, arguments in _RECIPES.items() if name not in BORROWED}
SEEDS = {"LAWN-v0": SHIPPED["LAWN-v0"]} | {f"seed-{n}": f"--seed {n}" for n in range(1, 5)}
CITY_SEEDS = {CITY: SHIPPED[CITY]} | {f"city-seed-{n}": f"--task {CITY} --seed {n}" for n in (1, 2)}
MANOEUVRE_SEEDS = {
    task: {run: SHIPPED[run]} | {f"{run}-{n}": f"{SHIPPED[run]} --seed {n}" for n in (1, 2)}
    for task, run in ((RADIO, RADIO + MANOEUVRES), (CITY, CITY + MANOEUVRES))
}
SCRATCH_SEEDS = {f"scratch-{n}": f"--algo ppo-scratch --seed {n}" for n in range(3)}
PLAIN = {name: f"agents/{name}.toml" for name in ("plain-ppo", "plain-sac")}


def train(name: str, arguments: str) -> None:
    resume = ["--resume"] if (FOLDER / name / "run.json").exists() else []
    command = ["-m", "lawn_gym", "train", *shlex.split(arguments), "--out", FOLDER / name, *resume]
    variables = os.environ | {"LAWN_GYM_THREADS": "1"}
    subprocess.run([sys.executable, *command], env=variables, stdout=subprocess.DEVNULL, check=True)
    print(f"Trained {name}.", flush=True)


def main() -> None:
    runs = SHIPPED | SEEDS | CITY_SEEDS | MANOEUVRE_SEEDS[RADIO] | MANOEUVRE_SEEDS[CITY] | PLAIN
    runs |= SCRATCH_SEEDS
    with ThreadPoolExecutor(available_cores()) as pool:
        list(pool.map(train, runs, runs.values()))


if __name__ == "__main__":
    main()
