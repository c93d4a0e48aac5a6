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


def batch_round(copies: int, **keywords: Any) -> Round:
    """One episode with its reset, which counts as no step."""
    envs = gym.make_vec("LAWN-v0", copies, **keywords)
    actions = random_actions(envs.action_space)
    envs.reset(seed=0)

    def play() -> int:
        for _ in range(51):
            envs.step(next(actions))
        return 50 * copies

    return play


def measure_rates(rounds: dict[str, Round], repeats: int) -> dict[str, float]:
    rates: dict[str, list[float]] = {name: [] for name in rounds}
    for _ in range(repeats + 1):
        for name, play in rounds.items():
            start = time.perf_counter()
            rates[name].append(play() / (time.perf_counter() - start))
    return {name: float(np.median(values[1:])) for name, values in rates.items()}


def fresh(code: str, cache: str) -> str:
    variables = os.environ | {"NUMBA_CACHE_DIR": cache}
    return subprocess.check_output([sys.executable, "-c", code], env=variables, text=True)


def row(name: str, text: str, target: str = "", met: bool | None = None) -> list[str]:
    return [name, text, target, "" if met is None else "yes" if met else "**no**"]
