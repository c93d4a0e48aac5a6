"""What the speed benchmarks share: rounds that take turns, fresh processes, and rows."""

import itertools
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

# Plays for a moment, and returns the number of steps.
Round = Callable[[], int]
_PARTS = 13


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


class BatchRound:
    """One episode of a batch, with its reset. It counts the task's own steps, and no reset."""

    def __init__(self, envs: Any, period: int) -> None:
        slots = envs.unwrapped.scenarios[0].num_slots
        self._envs, self._actions = envs, random_actions(envs.action_space)
        self._calls = math.ceil(slots / period) + 1
        self.steps = slots * envs.num_envs
        envs.reset(seed=0)

    def __call__(self) -> int:
        self.play(0, 1)
        return self.steps

    def play(self, part: int, parts: int) -> float:
        """The seconds of one of the episode's parts, which must come in their order."""
        start = time.perf_counter()
        for _ in range(part * self._calls // parts, (part + 1) * self._calls // parts):
            self._envs.step(next(self._actions))
        return time.perf_counter() - start


def batch_round(copies: int, task: str = "LAWN-v0", **keywords: Any) -> BatchRound:
    return BatchRound(gym.make_vec(task, copies, **keywords), 1)


def episodes_over(one: BatchRound, other: BatchRound, repeats: int) -> float:
    """As `speed_over`, with turns within the episode, since a shared machine's speed drifts."""
    ratios = []
    for _ in range(repeats + 1):
        seconds = np.sum(
            [[r.play(part, _PARTS) for r in (one, other)] for part in range(_PARTS)], 0
        )
        ratios.append(one.steps / seconds[0] / (other.steps / seconds[1]))
    return float(np.median(ratios[1:]))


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


class Row(NamedTuple):
    name: str
    text: str
    target: str
    met: str
    published: bool = True


def row(name: str, text: str, target: str = "", met: bool | None = None) -> Row:
    return Row(name, text, target, "" if met is None else "yes" if met else "NO")


def check(name: str, text: str, target: str = "", met: bool | None = None) -> Row:
    """A row that the page leaves out."""
    return row(name, text, target, met)._replace(published=False)
