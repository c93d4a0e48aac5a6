"""One flight in each of some generated cities on which nothing was trained or chosen."""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym

import lawn_gym
from common import make_parser
from lawn_gym.support.checks import Array

FIRST_CITY, SEED = 200, 1900


def parser_for(description: str | None, page: str = "") -> argparse.ArgumentParser:
    def cities(text: str) -> int:
        if int(text) < 2:
            raise argparse.ArgumentTypeError("an interval needs at least 2")
        return int(text)

    parser = make_parser(description, page)
    parser.add_argument("--cities", type=cities, default=48, help="how many to fly")
    return parser


def slots(
    task: str, policy: str | Callable, cities: int, settings: dict | None = None, **fields: Any
) -> Iterator[dict[str, Array]]:
    """Each slot's `info`, with the capacity that was `earned` in Mbit/s."""
    scenarios = [{"city_seed": FIRST_CITY + city} for city in range(cities)]
    envs = gym.make_vec(task, cities, scenario=scenarios, **fields)
    if callable(policy):
        actors = [policy(scenario, envs.allocation) for scenario in envs.scenarios]
    else:
        actors = [lawn_gym.policies.make(policy, envs, **settings or {})]
    observations, ended = envs.reset(seed=SEED)[0], [False]
    while not any(ended):
        parts = observations.reshape(len(actors), -1, observations.shape[1])
        actions = [row for a, part in zip(actors, parts, strict=True) for row in a.predict(part)[0]]
        observations, rewards, ended, _, info = envs.step(actions)
        yield info | {"earned": rewards * envs.ceilings / 1e6}
