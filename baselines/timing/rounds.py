"""What the speed benchmarks share: rounds that take turns, fresh processes, and rows."""

import itertools
import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

# Plays for a moment, and returns the number of steps.
Round = Callable[[], int]


def random_actions(space: gym.Space) -> Any:
    space.seed(0)
    return itertools.cycle([space.sample() for _ in range(53)])


def single_round(env: gym.Env, steps: int) -> Round:
    actions = random_actions(env.action_space)
    env.reset(seed=0)

    def play() -> int:
        for _ in range(steps):
            _, _, terminated, truncated, _ = env.step(next(actions))
            if terminated or truncated:
                env.reset()
        return steps

    return play


def batch_round(copies: int, task: str = "LAWN-v0", **keywords: Any) -> Round:
    """One episode with its reset, which counts as no step."""
    envs: Any = gym.make_vec(task, copies, **keywords)
    actions, slots = random_actions(envs.action_space), envs.scenarios[0].num_slots
    envs.reset(seed=0)

    def play() -> int:
        for _ in range(slots + 1):
            envs.step(next(actions))
        return slots * copies

    return play


def wrapped_round(wrapper: Any, copies: int, task: str, **keywords: Any) -> Round:
    """One episode of a wrapped batch, with its reset. It counts the task's own steps."""
    envs = wrapper(gym.make_vec(task, copies, **keywords))
    actions, slots = random_actions(envs.action_space), envs.unwrapped.scenarios[0].num_slots
    envs.reset(seed=0)

    def play() -> int:
        while not envs.step(next(actions))[2].all():
            pass
        envs.step(next(actions))
        return slots * copies

    return play


def speed_over(play: Round, other: Round, repeats: int) -> float:
    """The median ratio of two rounds' rates, each pair taken in one breath."""
    rates = [[_rate(play), _rate(other)] for _ in range(repeats + 1)]
    return float(np.median(np.divide(*np.transpose(rates[1:]))))


def _rate(play: Round) -> float:
    start = time.perf_counter()
    return play() / (time.perf_counter() - start)


def measure_rates(rounds: dict[str, Round], repeats: int) -> dict[str, float]:
    rates: dict[str, list[float]] = {name: [] for name in rounds}
    for _ in range(repeats + 1):
        for name, play in rounds.items():
            rates[name].append(_rate(play))
    return {name: float(np.median(values[1:])) for name, values in rates.items()}


def start_code(task: str) -> str:
    """Prints the seconds from the import to the end of the first step."""
    return f"""
import time
start = time.perf_counter()
import lawn_gym, gymnasium
env = gymnasium.make("{task}")
env.reset(seed=0)
env.step(env.action_space.sample())
print(time.perf_counter() - start)
"""


def memory_code(task: str) -> str:
    """Prints the MB that 4,096 copies add, and their growth over a million more steps."""
    return f"""
import gymnasium, lawn_gym, psutil
def play(envs, steps):
    for _ in range(steps):
        envs.step(envs.action_space.sample())
    return psutil.Process().memory_info().rss / 1e6
small = gymnasium.make_vec("{task}", 64)
small.reset(seed=0)
before = play(small, 60)
envs = gymnasium.make_vec("{task}", 4096)
envs.reset(seed=0)
warm = play(envs, 102)
print(warm - before, play(envs, 255) - warm)
"""


def fresh(code: str, cache: str) -> str:
    """What `code` prints in a new process."""
    variables = os.environ | {"NUMBA_CACHE_DIR": cache, "LAWN_GYM_CACHE": cache}
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=variables, text=True)


def row(name: str, text: str, target: str = "", met: bool | None = None) -> list[str]:
    return [name, text, target, "" if met is None else "yes" if met else "NO"]
