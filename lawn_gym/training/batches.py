"""The environments of a run: the batch that it learns in, and the episodes of its curve."""

import functools
from typing import Any

import numpy as np
from gymnasium.spaces import Box, flatdim
from gymnasium.vector import SyncVectorEnv
from gymnasium.wrappers import FlattenObservation, TransformAction

from lawn_gym.envs.objective import mean_numbers
from lawn_gym.envs.own import OwnTask, make_env, stretch
from lawn_gym.envs.vector import LawnVectorEnv
from lawn_gym.evaluation.episode_runner import EpisodeRunner
from lawn_gym.evaluation.seeds import VALIDATION
from lawn_gym.evaluation.sources import Actor
from lawn_gym.policies.catalogue import build, fit_network, fit_to
from lawn_gym.policies.network import Network
from lawn_gym.training.recipe import Recipe
from lawn_gym.world.scenario import BaseScenario


def make_batch(
    recipe: Recipe, scenarios: list[BaseScenario], copies: int, own: OwnTask | None
) -> Any:
    """The native batch, unless the task is a registered id, which may have wrappers."""
    if own is None or own.name is None:
        more = {"cities": recipe.cities, "autoreset_mode": "SameStep"}
        return _native(recipe, scenarios, copies, own, **more)
    makers = [
        functools.partial(_flat, recipe, scenarios[i % len(scenarios)], own) for i in range(copies)
    ]
    return SyncVectorEnv(makers, autoreset_mode="SameStep")


def _native(recipe: Recipe, scenario: Any, copies: int, own: OwnTask | None, **more: Any) -> Any:
    more |= own.hooks if own else {}
    return LawnVectorEnv(
        copies, recipe.task, scenario=scenario, allocation=recipe.allocation, **more
    )


def _flat(recipe: Recipe, scenario: BaseScenario, own: OwnTask) -> Any:
    """One copy, with the flat observations and the actions within ±1 that our networks have."""
    env = make_env(recipe.task, scenario, own, recipe.allocation, own.reward)
    if recipe.cities is not None:
        env.unwrapped.cities = recipe.cities
    if not own.reshaped:
        return env
    if not isinstance(space := env.action_space, Box):
        raise ValueError(f"{own.name} has the actions {space}, but lawn-gym train needs a Box.")
    flat = Box(-1, 1, (flatdim(space),), np.float32)
    return TransformAction(FlattenObservation(env), functools.partial(stretch, space=space), flat)


class Validation:
    """Flies the validation seeds, in the run's own scenario."""

    def __init__(self, recipe: Recipe, scenario: BaseScenario, own: OwnTask | None) -> None:
        self.recipe, self.scenario, self.own = recipe, scenario, own
        self._registered = own and own.name
        copies = 1 if self._registered else recipe.evaluation_episodes
        self._batch = _native(recipe, scenario, copies, own)
        self.ceiling: float = self._batch.ceiling

    def score(self, network: Network | None) -> dict[str, Any]:
        """The mean `capacity` of a network, or else of `iws`, and what an objective makes of it."""
        recipe, scenario = self.recipe, self.scenario
        policy = None if network else build("iws", recipe.task, scenario, recipe.allocation)
        if self.own and self._registered:
            env = make_env(recipe.task, scenario, self.own, recipe.allocation, self.own.reward)
            return self._one_by_one(env, fit_to("The run", network, env) if network else policy)
        flying: Any = (
            fit_network("The run", network, scenario, recipe.allocation) if network else policy
        )
        observations, _ = self._batch.reset(seed=VALIDATION.start)
        simulator, plain, paid, numbers = self._batch._simulator, 0.0, 0.0, []
        for _ in range(scenario.num_slots):
            observations, rewards, *_ = self._batch.step(flying.predict(observations)[0])
            plain += float(simulator.plain_rewards().mean())
            paid += float(rewards.mean())
            numbers.append(simulator.objective.means() if simulator.objective else {})
        return self._scores(plain / scenario.num_slots, paid, numbers)

    def _one_by_one(self, env: Any, policy: Any) -> dict[str, Any]:
        actor = Actor(policy, self.scenario.num_uavs, self._batch.layout.axes)
        runner, plain, paid, numbers = EpisodeRunner(env, actor, pinned=True), [], [], []
        for seed in VALIDATION[: self.recipe.evaluation_episodes]:
            runner.reset(seed)
            plain.append(np.mean([slot.reward for slot in runner.slots()]))
            paid.append(runner.reward)
            numbers.append(runner.numbers)
        return self._scores(float(np.mean(plain)), float(np.mean(paid)), numbers)

    def _scores(self, plain: float, paid: float, numbers: list[Any]) -> dict[str, Any]:
        scores: dict[str, Any] = {"capacity": plain * self.ceiling}
        ranks_by = self._batch.world.ranks_by(self.scenario.model_dump())
        if ranks_by != "capacity" or (self.own and self.own.has_objective):
            scores |= {"return": paid, "numbers": mean_numbers(numbers)}
        return scores
