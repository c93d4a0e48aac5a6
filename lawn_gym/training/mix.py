"""Turns in several scenarios with different spaces, each in a new city for every episode."""

from contextlib import suppress
from typing import Any

import numpy as np

from lawn_gym.envs.base import EnvBase
from lawn_gym.envs.own import OwnTask
from lawn_gym.evaluation.seeds import TRAINING
from lawn_gym.training.batches import make_batch
from lawn_gym.training.recipe import Recipe
from lawn_gym.training.turns import TurnStreams
from lawn_gym.training.variety import listed_scenarios, training_scenarios
from lawn_gym.world.scenario import BaseScenario

_ATTEMPTS = 100  # to draw a scenario that can be flown


class _Part(TurnStreams):
    """All its copies share each episode's scenario, since a batch pays for every map it holds."""

    def __init__(self, recipe: Recipe, base: BaseScenario, place: int, own: OwnTask | None) -> None:
        self._recipe, self._base, self._place = recipe, base, place
        first, copies = self._draw(0), max(recipe.streams // base.num_uavs, 1)
        super().__init__(make_batch(recipe, [first], copies, own), [first], recipe.hold, False)
        self._ledger.credit = self.pilot.credit if recipe.shaped else None
        if recipe.vary and not isinstance(self._core, EnvBase):
            raise ValueError("ppo-scratch cannot vary an id of your own. Give it an empty [vary].")

    def _draw(self, episode: int) -> BaseScenario:
        generator = np.random.default_rng([self._recipe.seed, self._place, episode])
        seeds = generator.integers(2**32, size=_ATTEMPTS).tolist()
        *first, last = (self._recipe.model_copy(update={"seed": seed}) for seed in seeds)
        for recipe in first:
            with suppress(ValueError):
                return training_scenarios(recipe, self._base, 1)[0]
        return training_scenarios(last, self._base, 1)[0]

    def _move_on(self) -> None:
        self._episode += 1
        if self._recipe.vary:
            self._core.scenario = drawn = self._draw(self._episode)
            if drawn.num_slots != self._scenarios[0].num_slots:
                raise ValueError(
                    "vary: every episode needs one duration. Use scenarios for others."
                )


class MixedStreams(_Part):
    """The first of the recipe's `scenarios`, which holds the others among its `parts`."""

    def __init__(self, recipe: Recipe, scenario: BaseScenario, own: OwnTask | None) -> None:
        bases = listed_scenarios(recipe, scenario)
        if recipe.cities is not None and "city_seed" in recipe.vary:
            raise ValueError("cities and vary both choose the city_seed. Keep one.")
        vary: dict[str, Any] = {} if recipe.cities is None else {"city_seed": recipe.cities}
        recipe = recipe.model_copy(
            update={"scenarios": [], "cities": None, "vary": recipe.vary | vary}
        )
        super().__init__(recipe, bases[0], 0, own)
        others = (_Part(recipe, base, place, own) for place, base in enumerate(bases) if place)
        self.parts: list[TurnStreams] = [self, *others]
        self.views: list[Any] = []  # the latest of each part

    def reset(self) -> Any:
        seed = self._seeds[0] or 0
        for place, part in enumerate(self.parts[1:], 1):
            part.seed((seed + place * self._recipe.streams) % (TRAINING.stop - part.num_envs))
        self.views = [super().reset(), *(part.reset() for part in self.parts[1:])]
        return self.views[0]
