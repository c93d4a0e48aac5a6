"""The rows of speed.py on threads: the default's speed over that of one thread."""

import os
from collections.abc import Callable
from unittest import mock

import gymnasium as gym
import numpy as np

import lawn_gym
from lawn_gym.wrappers import VectorGuided, VectorManoeuvres
from timing.rounds import Round, Row, random_actions, row, speed_over

CITY, COPIES = "LAWN-City-v1", (16, 32, 64, 256)
# Threads must never cost time, and must pay in the city's largest batch.
LEAST, WHEN_LARGE = 0.95, 1.6


def steps_round(envs: gym.vector.VectorEnv, steps: int) -> Round:
    """The next few steps. Two batches that are made alike play the same ones."""
    actions = random_actions(envs.action_space)
    envs.reset(seed=0)
    return lambda: len([envs.step(next(actions)) for _ in range(steps)])


def model_round(copies: int) -> Round:
    """So many sequences of ten slots."""
    env = gym.make(CITY)
    model, observation = lawn_gym.Model(env), env.reset(seed=0)[0]
    sequences = np.random.default_rng(0).uniform(-1, 1, (copies, 10, *env.action_space.shape))
    return lambda: len(model.simulate(observation, sequences))


ROUNDS: dict[str, Callable[[int], Round]] = {
    f"`{CITY}`": lambda copies: steps_round(gym.make_vec(CITY, copies), 10),
    "`LAWN-v0`": lambda copies: steps_round(gym.make_vec("LAWN-v0", copies), 10),
    "Guided flight": lambda copies: steps_round(VectorGuided(gym.make_vec(CITY, copies)), 1),
    "The manoeuvres": lambda copies: steps_round(VectorManoeuvres(gym.make_vec(CITY, copies)), 3),
    "`Model.simulate`": model_round,
}


def thread_rows(repeats: int) -> list[Row]:
    rows, alone = [], mock.patch.dict(os.environ, LAWN_GYM_THREADS="1")
    for name, make in ROUNDS.items():
        ratios = []
        for copies in COPIES:
            single = alone(alone(make)(copies))
            ratios.append(speed_over(make(copies), single, 6 * repeats))
        last = WHEN_LARGE if name == f"`{CITY}`" else LEAST
        text = ", ".join(f"{r:.2f}" for r in ratios)
        met = min(ratios) >= LEAST and ratios[-1] >= last
        rows.append(row(name, text, f"{LEAST}, and {last} at {COPIES[-1]}", met))
    return rows
