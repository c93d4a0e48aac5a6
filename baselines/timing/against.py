"""Times here over those in another checkout, such as a release.

Each checkout has a process of its own, and the two take turns at each round. Those processes run
this file, so a round may use only what both checkouts have.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import lawn_gym
from timing.rounds import Round, batch_round, single_round

CITY, FLEET = "LAWN-City-v1", "LAWN-CityFleet-v1"
# Eight times the fleet, the stations and the area.
EIGHTFOLD = {"num_uavs": 192, "num_stations": 72, "num_zones": 16, "side": 3394, "duration": 150}
EXAMPLE = """
import gymnasium as gym, lawn_gym
env = gym.make("LAWN-City-v1")
policy, observation = lawn_gym.policies.make("iws", env), env.reset(seed=0)[0]
for _ in range(50):
    observation = env.step(policy.predict(observation)[0])[0]
"""


def policy_round(name: str, task: str) -> Round:
    env = gym.make(task)
    policy = lawn_gym.policies.make(name, env)

    def play() -> int:
        observation, ended = env.reset(seed=0)[0], False
        while not ended:
            observation, _, ended, _, _ = env.step(policy.predict(observation)[0])
        return 1

    return play


def turn_round(**fields: int) -> Round:
    """96 turns that follow the fleet's first ones. The median hides a round with a restart."""
    env = lawn_gym.wrappers.Manoeuvres(gym.make(FLEET, **fields))

    def begin() -> None:
        env.reset(seed=0)
        for turn in range(env.unwrapped.num_uavs):
            env.step(turn % 9)

    def play() -> int:
        for turn in range(96):
            if env.step(turn % 9)[2]:
                begin()
        return 96

    begin()
    return play


ROUNDS: dict[str, Callable[[], Round]] = {
    "256 copies": lambda: batch_round(256, CITY),
    "256 copies on 32 maps": lambda: batch_round(
        256, CITY, scenario=[{"city_seed": n} for n in range(32)]
    ),
    "An episode of `mpc`": lambda: policy_round("mpc", CITY),
    "An episode of `mpc` on the large fleet": lambda: policy_round("mpc", FLEET),
    "A turn of `Manoeuvres` at 24 UAVs": turn_round,
    "A turn of `Manoeuvres` at 192 UAVs": lambda: turn_round(**EIGHTFOLD),
    "One environment": lambda: single_round(gym.make(CITY), 2000),
    **{
        f"A batch of `{task}`": lambda task=task, copies=copies: batch_round(copies, task)
        for task, copies in (
            *(("LAWN-CityDenied-v1", 128), ("LAWN-CityMidBand-v1", 128), (FLEET, 32)),
            *(("LAWN-City-v0", 128), ("LAWN-v0", 2048)),
        )
    },
    "One environment of `LAWN-v0`": lambda: single_round(gym.make("LAWN-v0"), 10_000),
}


def compare(checkouts: tuple[str, str], repeats: int, chosen: str = "") -> dict[str, np.ndarray]:
    """Each measure's seconds, (repeats, checkout), for the rounds whose names hold `chosen`."""
    here = Path(__file__).resolve().parents[1]
    with ExitStack() as stack:

        def start(checkout: str, cache: str, *words: str) -> subprocess.Popen:
            paths = {"PYTHONPATH": f"{checkout}{os.pathsep}{here}"}
            variables = os.environ | paths | {"NUMBA_CACHE_DIR": cache, "LAWN_GYM_CACHE": cache}
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            process = subprocess.Popen([sys.executable, *words], cwd=cache, env=variables, **pipes)
            return stack.enter_context(process)

        def example(checkout: str, cache: str) -> tuple[float, float]:
            """By the clock, and of the processors, with those of the helpers that compile."""
            began, used = time.perf_counter(), sum(os.times()[2:4])
            if start(checkout, cache, "-c", EXAMPLE).wait():
                raise RuntimeError(f"The example failed in {checkout}.")
            return time.perf_counter() - began, sum(os.times()[2:4]) - used

        def ask(worker: subprocess.Popen, name: str) -> float:
            print(name, file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        runs = []
        for _ in range(repeats):
            sides = [(c, stack.enter_context(tempfile.TemporaryDirectory())) for c in checkouts]
            runs.append([example(*side) for side in sides])
        cold = np.array(runs)
        warm = np.array([[example(*side) for side in sides] for _ in range(5)])
        times: dict[str, Any] = {
            "The city's example, cold cache": cold[..., 0],
            "The same, in processor time": cold[..., 1],
            "The city's example, warm cache": warm[..., 0],
        }
        workers = [start(*side, "-m", "timing.against") for side in sides]
        for name in filter(lambda name: chosen in name, ROUNDS):
            count = 1 if "large fleet" in name else repeats
            times[name] = [[ask(worker, name) for worker in workers] for _ in range(count + 1)][1:]
    return {name: np.array(values) for name, values in times.items()}


if __name__ == "__main__":
    warnings.showwarning = lambda *_: None
    made: dict[str, Round] = {}
    for line in sys.stdin:
        play = made[line] = made.get(line) or ROUNDS[line.strip()]()
        began = time.perf_counter()
        steps = play()
        print((time.perf_counter() - began) / steps, flush=True)
