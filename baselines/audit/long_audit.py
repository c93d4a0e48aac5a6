"""Audit the shipped agents for far longer than a leaderboard does.

A learner hunts for holes in the filter too, and a small ε takes tens of millions of slots.
"""

import math
from typing import Any

import gymnasium as gym
import numpy as np

import lawn_gym
from common import make_parser, markdown, verdict_cells
from lawn_gym.cell.tasks import TASKS
from lawn_gym.evaluation.seeds import VALIDATION
from lawn_gym.evaluation.statistics import audit_fleet
from lawn_gym.support.checks import Array
from lawn_gym.tasks import task_scenario
from lawn_gym.world.scenario import per_uav

BATCH = 250
STRICTEST = 1e-6
# UAV-steps at that ε. A longer episode could hide a longer burst, so it takes more.
LONG = {"LAWN-v0": 40_000_000, "LAWN-Delivery-v0": 60_000_000}


def play(
    task: str, uav_steps: int, name: str = "ppo", **fields: Any
) -> tuple[Array, list[dict[str, Any]]]:
    """The outages of a policy in each episode, (episodes, K), and their audits."""
    scenario = task_scenario(task).replace(**fields)
    episodes = math.ceil(uav_steps / (scenario.num_slots * scenario.num_uavs))
    envs = gym.make_vec(task, min(BATCH, episodes), **fields)
    policy, batches = lawn_gym.policies.make(name, envs), []
    for first in range(0, episodes, envs.num_envs):
        observations = envs.reset(seed=VALIDATION.start + first)[0]
        batches.append(np.zeros((envs.num_envs, scenario.num_uavs), int))
        for _ in range(scenario.num_slots):
            observations, *_, info = envs.step(policy.predict(observations)[0])
            batches[-1] += info["outage"]
    outages = np.concatenate(batches)[:episodes]
    return outages, audit_fleet(outages[None], scenario.num_slots, per_uav(scenario, "epsilon"))


def every_task(uav_steps: int) -> str:
    rows = []
    for task in TASKS:
        cells = verdict_cells(play(task, uav_steps)[1])
        rows.append([f"`{task}`", *cells, *[""] * (4 - len(cells))])
    table = markdown(["Task", "ε = 1e-2", "1e-3", "1e-4", "1e-6"], rows)
    return f"The outage rate of `ppo` over ε, in {uav_steps:,} UAV-steps:\n\n{table}"


def strictest(scale: float, own_fleet: bool) -> str:
    rows = []
    for task, slots in LONG.items():
        epsilon = per_uav(task_scenario(task), "epsilon")
        if not own_fleet:
            epsilon[:] = STRICTEST
        judged = epsilon == STRICTEST
        outages, audits = play(task, round(scale * slots / judged.mean()), epsilon=epsilon)
        last = audits[-1]
        counts = f"{last['slots']:,}", last["outages"], outages[:, judged].sum(axis=1).max()
        ratios = (f"{last[name] / STRICTEST:.2f}" for name in ("rate", "rate_bound"))
        rows.append([f"`{task}`", *counts, *ratios, last["verdict"]])
        print(rows[-1], flush=True)
    header = ["Task", "Slots", "Outages", "Most in an episode", "Rate / ε", "Bound / ε", "Verdict"]
    fleet = "each task's own fleet" if own_fleet else "that ε for every UAV"
    return f"`ppo` at ε = 1e-6, with {fleet}:\n\n{markdown(header, rows)}"


def ideal_city(scale: float) -> str:
    task, rows = "LAWN-City-v0", []
    for name, uav_steps, fields in (
        ("mpc", 2_400_000, {}),
        ("ppo", 12_000_000, {}),
        ("ppo", 150_000_000, {"epsilon": STRICTEST}),
    ):
        audits = play(task, round(scale * uav_steps), name, **fields)[1]
        label = f"`{name}`, every UAV at 1e-6" if fields else f"`{name}`"
        slots = f"{sum(audit['slots'] for audit in audits):,}"
        rows.append([label, slots, *[""] * (4 - len(audits)), *verdict_cells(audits)])
    table = markdown(["Policy", "UAV-steps", "ε = 1e-2", "1e-3", "1e-4", "1e-6"], rows)
    return f"The outage rate over ε on `{task}`, and the verdict:\n\n{table}"


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--only", choices=("learner", "strictest", "long"), help="make one table")
    parser.add_argument(
        "--scale", type=float, default=1.0, help="multiplies the length of each run"
    )
    parser.add_argument(
        "--own-fleet", action="store_true", help="keep the other UAVs' ε, at four times the steps"
    )
    arguments = parser.parse_args()
    if arguments.only in (None, "learner"):
        print(every_task(round(2_000_000 * arguments.scale)))
    if arguments.only in (None, "strictest"):
        text = strictest(arguments.scale, arguments.own_fleet)
        print(text)
    if arguments.only in (None, "long"):
        print(ideal_city(arguments.scale))


if __name__ == "__main__":
    main()
