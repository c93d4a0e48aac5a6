"""The scenarios of a run's copies, when its recipe asks for more than one."""

import warnings
from typing import Any

import numpy as np

from lawn_gym.envs.cities import warn_if_for_testing
from lawn_gym.settings.fields import LIGHT_SPEED, unit_of
from lawn_gym.tasks import resolve_task, world_of
from lawn_gym.training.recipe import Recipe
from lawn_gym.world.scenario import BaseScenario, overlay

_RANGE = 'write a list of values, or a range such as { from = 1, to = 10, scale = "log" }'


def training_scenarios(recipe: Recipe, scenario: BaseScenario, copies: int) -> list[BaseScenario]:
    """The scenarios that the copies take in turn. They follow from the recipe's seed."""
    with warnings.catch_warnings():
        for name, choice in world_of(scenario).recipe.get("vary", {}).items():
            if recipe.vary.get(name) == choice:  # The user did not set it.
                warnings.filterwarnings("ignore", f"{name}: has no effect")
        drawn = _choose(recipe, scenario, copies)
    if any((type(s), s.num_uavs) != (type(scenario), scenario.num_uavs) for s in drawn):
        raise ValueError(
            "scenarios and vary must keep the world and the num_uavs of the run, since those "
            "decide its spaces. Use --task or --set to change them."
        )
    if mapped := world_of(scenario).mapped:
        if recipe.cities is not None and mapped.seed_field in recipe.vary:
            raise ValueError(f"cities and vary both choose the {mapped.seed_field}. Keep one.")
        if recipe.cities is None:
            warn_if_for_testing(max(getattr(s, mapped.seed_field) for s in drawn))
    return drawn


def _choose(recipe: Recipe, scenario: BaseScenario, copies: int) -> list[BaseScenario]:
    if len(recipe.scenarios) > copies:
        raise ValueError(
            f"scenarios: {len(recipe.scenarios)} need as many copies, but {recipe.streams} "
            f"streams make {copies}. Raise streams."
        )
    listed = listed_scenarios(recipe, scenario)
    if not recipe.vary:
        return listed
    generator = np.random.default_rng(recipe.seed)
    try:
        drawn = {
            name: _draw(type(scenario), name, choice, copies, generator)
            for name, choice in recipe.vary.items()
        }
        return [
            listed[i % len(listed)].replace(**{name: values[i] for name, values in drawn.items()})
            for i in range(copies)
        ]
    except ValueError as error:
        raise ValueError(f"vary: {error}") from None


def listed_scenarios(recipe: Recipe, scenario: BaseScenario) -> list[BaseScenario]:
    return [_listed(recipe, scenario, entry) for entry in recipe.scenarios] or [scenario]


def _listed(recipe: Recipe, scenario: BaseScenario, entry: dict[str, Any]) -> BaseScenario:
    try:
        if "base" in entry:
            return resolve_task(recipe.task, entry, None)[1]
        return overlay(scenario, entry, {})
    except ValueError as error:
        raise ValueError(f"scenarios, entry {recipe.scenarios.index(entry) + 1}: {error}") from None


def _draw(
    kind: type[BaseScenario], name: str, choice: Any, count: int, generator: np.random.Generator
) -> list[Any]:
    """`count` values that cover the list or range as evenly as they can."""
    if isinstance(choice, list) and choice:
        for value in choice:  # Also those that no copy gets.
            kind.read_fields({name: value})
        return [choice[i] for i in _deal(len(choice), count, generator)]
    if not isinstance(choice, dict) or set(choice) - {"scale"} != {"from", "to"}:
        raise ValueError(f"{name}: {_RANGE}.")
    (field, low), (_, high) = (
        kind.read_fields({name: choice[e]}).popitem() for e in ("from", "to")
    )
    if field != name:  # The frequency was read as a wavelength.
        low, high = LIGHT_SPEED / low, LIGHT_SPEED / high
    scale = choice.get("scale", "linear")
    numbers = isinstance(low, float) and isinstance(high, float)
    if not numbers or low > high or scale not in ("linear", "log") or (scale == "log" and low <= 0):
        raise ValueError(f"{name}: {_RANGE}, with the lower end first, and above 0 for log.")
    integer = kind.model_fields[field].annotation is int
    if integer and not (low.is_integer() and high.is_integer()):
        raise ValueError(f"{name}: write whole numbers.")
    if integer and scale == "linear":
        return [int(low) + i for i in _deal(int(high - low) + 1, count, generator)]
    # One value from each of `count` equal parts of the range.
    shares = (generator.permutation(count) + generator.random(count)) / count
    values = low * (high / low) ** shares if scale == "log" else low + (high - low) * shares
    # With its unit, a value outside the usual ones is not warned of once more.
    return [round(v) if integer else f"{v!r} {unit_of(kind, name)}" for v in values.tolist()]


def _deal(size: int, count: int, generator: np.random.Generator) -> list[int]:
    """`count` indices below `size`. None comes again before all have come."""
    return np.resize(generator.choice(size, min(size, count), replace=False), count).tolist()
