"""Print the scores of ppo-manoeuvres by seed and by map, from the runs of training.py.

Run it from the root of a clone. The table "elsewhere" needs the scenes of the sionna-rt package.
"""

import sys
from typing import Any

import gymnasium as gym
import numpy as np

import lawn_gym
from common import hardware, make_parser, markdown
from lawn_gym.city.manoeuvres.pilot import CityPilot
from lawn_gym.evaluation.seeds import EVALUATION
from lawn_gym.tasks import TASKS
from lawn_gym.world.pilot import PERIOD
from learning.cards import record_of
from learning.training import FOLDER, MANOEUVRE_SEEDS
from maps import sionna_scenes
from studies.city import UNSEEN, estimate

AGENT = "ppo-manoeuvres"
EPISODES, IN_A_SCENE, IN_A_CITY = 100, 40, 5


def by_the_rule(views: np.ndarray) -> np.ndarray:
    options = views[:, CityPilot.own :].reshape(len(views), -1, CityPilot.each)
    return (options @ CityPilot.rule).argmax(1)


def fly(
    policy: Any, task: str, episodes: int, first: int = EVALUATION.start, **fields: Any
) -> tuple[np.ndarray, float]:
    """Each episode's Mbit/s, and the share of flights with no breach."""
    envs = gym.make_vec(task, episodes, **fields)
    if callable(policy):
        flier = lawn_gym.policies.from_manoeuvres(policy, envs, PERIOD / 2)
    else:
        flier = lawn_gym.policies.make(policy, envs)
    (observations, _), slots = envs.reset(seed=first), envs.unwrapped.scenario.num_slots
    total, breach = np.zeros(episodes), False
    for _ in range(slots):
        observations, rewards, *_, info = envs.step(flier.predict(observations)[0])
        total, breach = total + rewards, breach | info["breach"]
    return total / slots * envs.unwrapped.ceiling / 1e6, 1 - np.mean(breach)


def finished(name: str) -> bool:
    record = record_of(name) if (FOLDER / name / "run.json").exists() else None
    if not (done := record is not None and record["steps"] >= record["recipe"]["steps"]):
        print(f"{name} is left out, since training.py has not finished it.", file=sys.stderr)
    return done


def seeds() -> str:
    table = []
    for task, runs in MANOEUVRE_SEEDS.items():
        iws, mpc = (fly(name, task, EPISODES)[0] for name in ("iws", "mpc"))
        entrants = [("The rule alone", "", by_the_rule)]
        for name in filter(finished, runs):
            record = record_of(name)
            seed, seconds = record["recipe"]["seed"], record["cpu_seconds"]
            entrants.append((f"Seed {seed}", f"{seconds:.0f} s", FOLDER / name))
        for label, seconds, policy in entrants:
            scores, clean = fly(policy, task, EPISODES)
            way = (scores - iws).mean() / (mpc - iws).mean()
            cells = f"{scores.mean():.0f}", estimate(scores - iws, "+"), f"{way:.0%}"
            table.append([f"`{task}`", label, seconds, *cells, f"{clean:.1%}"])
    header = ["Task", "Chooser", "Training", "Mbit/s", "Over `iws`", "Way to `mpc`", "No breach"]
    about = f"On {EPISODES} evaluation seeds. Training is processor time on one of {hardware()}."
    return f"{about}\n\n{markdown(header, table)}"


def elsewhere() -> str:
    table = []

    def add(task: str, place: str, scores: Any, iws: Any, clean: Any) -> None:
        cells = f"{np.mean(scores):.0f}", estimate(np.subtract(scores, iws), "+")
        table.append([f"`{task}`", place, *cells, f"{np.mean(clean):.1%}"])

    for task in MANOEUVRE_SEEDS:
        means = []
        for city in UNSEEN:
            asked = task, IN_A_CITY, EVALUATION.start + city * IN_A_CITY
            (scores, clean), (iws, _) = (fly(p, *asked, city_seed=city) for p in (AGENT, "iws"))
            means.append((scores.mean(), iws.mean(), clean))
        add(task, f"{len(UNSEEN)} unseen cities", *zip(*means, strict=True))
        for scene in sionna_scenes.CITIES:
            scenario = sionna_scenes.scenario(scene, **TASKS[task].overrides)
            (scores, clean), (iws, _) = (
                fly(p, task, IN_A_SCENE, scenario=scenario) for p in (AGENT, "iws")
            )
            add(task, scene.replace("_", " ").title(), scores, iws, clean)
    about = (
        f"The unseen cities are `city_seed` {UNSEEN[0]} to {UNSEEN[-1]}, with {IN_A_CITY} episodes "
        f"each and intervals over cities. Each real one has {IN_A_SCENE} episodes."
    )
    header = ["Radio and agent of", "Map", "Mbit/s", "Over `iws`", "No breach"]
    return f"{about} {sionna_scenes.CREDIT}\n\n{markdown(header, table)}"


def main() -> None:
    tables = {"seeds": seeds, "elsewhere": elsewhere}
    parser = make_parser(__doc__)
    parser.add_argument("--only", action="append", choices=tables)
    arguments = parser.parse_args()
    for name in arguments.only or tables:
        print(tables[name]())


if __name__ == "__main__":
    main()
