"""What the benchmark flies. A change to any of it takes a new version, and new references."""

import random
from collections.abc import Mapping
from typing import Any, NamedTuple

from lawn_gym import moved
from lawn_gym.envs.cities import TEST_CITIES
from lawn_gym.evaluation.seeds import EVALUATION
from lawn_gym.tasks import resolve_task, task_scenario

VERSION = 1
# Each task's episodes in a city.
EPISODES = {
    "LAWN-City-v1": 3,
    "LAWN-CityDenied-v1": 3,
    "LAWN-CityMidBand-v1": 3,
    "LAWN-CityFleet-v1": 1,
}
# The policies that score 0 and 100.
REFERENCES = ("iws", "mpc")

__getattr__ = moved.names(__name__, SAFE_SHARE="evaluation.tables")


class Suite(NamedTuple):
    episodes: Mapping[str, int]
    measure: str  # the entry of an episode that is scored

    @property
    def first_seeds(self) -> range:
        """So far apart that no two cities share an episode's seed."""
        return EVALUATION[:: max(self.episodes.values())]


STANDARD = "standard"
SUITES = {
    STANDARD: Suite(EPISODES, "capacity"),
    "live": Suite({"LAWN-CityFailure-v1": 8, "LAWN-CityWatch-v1": 8}, "mean_reward"),
}


def suite_of(results: Mapping[str, Any]) -> Suite:
    return SUITES[results.get("suite", STANDARD)]


class Draw(NamedTuple):
    cities: list[int]
    first_seeds: list[int]  # of each city's episodes


# The first 20 test cities, since no task refuses one of them.
FIXED = Draw(list(TEST_CITIES[:20]), list(SUITES[STANDARD].first_seeds[:20]))


def draw_fixed(suite: str = STANDARD) -> Draw:
    return Draw(FIXED.cities, list(SUITES[suite].first_seeds[: len(FIXED.cities)]))


def draw_fresh(suite: str = STANDARD) -> Draw:
    """Other test cities and seeds, from the system's randomness, which no policy can seed."""
    generator, count, cities = random.SystemRandom(), len(FIXED.cities), list[int]()
    while len(cities) < count:
        city = generator.choice(TEST_CITIES[count:])
        if city not in cities and _can_be_flown(city):
            cities.append(city)
    return Draw(cities, generator.sample(SUITES[suite].first_seeds[count:-1], count))


def scenario_of(task: str, city: int, fields: Mapping[str, Any]) -> Any:
    return resolve_task(task, None, {**fields, "city_seed": city})[1]


def met_test_cities(run: Mapping[str, Any]) -> bool:
    """Whether a training run, by its record, could draw a city that is kept for testing."""
    recipe = run.get("recipe", {})
    seeds = recipe.get("cities") or recipe.get("vary", {}).get("city_seed")
    if isinstance(seeds, Mapping):
        seeds = [seeds["from"], seeds["to"]]
    if not seeds:
        own = run.get("scenario", {}).get("city_seed", 0)
        seeds = [entry.get("city_seed", own) for entry in recipe.get("scenarios") or [{}]]
    read = task_scenario(next(iter(EPISODES))).read_fields
    return any(read({"city_seed": seed})["city_seed"] >= TEST_CITIES.start for seed in seeds)


def _can_be_flown(city: int) -> bool:
    try:
        return all(scenario_of(task, city, {}) for task in EPISODES)
    except ValueError:
        return False
