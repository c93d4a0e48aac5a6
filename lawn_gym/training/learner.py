"""From a recipe to a Stable-Baselines3 model."""

import inspect
import math
from typing import Any, get_args

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import LinearSchedule

from lawn_gym.envs.base import common
from lawn_gym.envs.own import OwnTask
from lawn_gym.support.checks import choose, whole
from lawn_gym.training.batches import make_batch
from lawn_gym.training.holding import VectorHold
from lawn_gym.training.mix import MixedStreams
from lawn_gym.training.natural import NaturalPPO
from lawn_gym.training.recipe import GUIDED, HYPERPARAMETERS, MANOEUVRES, SCRATCH, Recipe
from lawn_gym.training.scoring import RayPolicy, ScoringPolicy
from lawn_gym.training.turns import TurnPPO, TurnStreams
from lawn_gym.training.variety import training_scenarios
from lawn_gym.training.vec_env import BatchVecEnv
from lawn_gym.world.scenario import BaseScenario
from lawn_gym.wrappers import VectorFoldSymmetry, VectorGuided, VectorShapedReward

ALGORITHMS: dict[str, Any] = {
    **{"ppo": sb3.PPO, "sac": sb3.SAC, "td3": sb3.TD3},
    **{MANOEUVRES: TurnPPO, GUIDED: sb3.PPO, SCRATCH: NaturalPPO},
}
# The recipe has fields of its own for these, or the export could not follow them.
_RESERVED = {"policy", "env", "policy_kwargs", "seed", "device", "tensorboard_log", "use_sde"}


def make_streams(recipe: Recipe, scenario: BaseScenario, own: OwnTask | None = None) -> BatchVecEnv:
    if recipe.algo == SCRATCH:
        return MixedStreams(recipe, scenario, own)
    copies = max(recipe.streams // scenario.num_uavs, 1) if recipe.shared else recipe.streams
    scenarios = training_scenarios(recipe, scenario, copies)
    batch = make_batch(recipe, scenarios, copies, own)
    if recipe.algo == MANOEUVRES:
        return TurnStreams(batch, scenarios, recipe.hold, recipe.shaped)
    if recipe.guided:
        period = recipe.hold * scenario.slot_duration
        return BatchVecEnv(VectorGuided(batch, period, recipe.shaped), per_uav=True)
    best = 0.0
    if recipe.shaped:
        batch, best = VectorShapedReward(batch, recipe.margin), -np.log(recipe.margin) / 5
    if recipe.hold > 1:
        batch = VectorHold(batch, recipe.hold)
    if recipe.folded:
        batch = VectorFoldSymmetry(batch)
    # All episodes are equally long, so an offset changes no ranking. It keeps the values small.
    return BatchVecEnv(batch, per_uav=recipe.shared, offset=-best)


def _parameters(algorithm: Any) -> dict[str, inspect.Parameter]:
    """Its keywords, with those that it passes on to PPO."""
    own = inspect.signature(algorithm).parameters
    named = {name: p for name, p in own.items() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
    return named if len(named) == len(own) else _parameters(sb3.PPO) | named


def make_model(recipe: Recipe, streams: BatchVecEnv) -> Any:
    algorithm = ALGORITHMS[recipe.algo]
    parameters = _parameters(algorithm)
    allowed = [name for name in parameters if name not in _RESERVED and name[0] != "_"]
    if isinstance(streams, TurnStreams):  # Its rollout is an episode.
        allowed.remove("n_steps")
    for name in recipe.hyperparameters:
        choose(f"{recipe.algo} hyperparameter", name, allowed)
    settings: dict[str, Any] = HYPERPARAMETERS[recipe.algo] | recipe.hyperparameters
    for name, value in settings.items():
        if isinstance(value, str) and not isinstance(parameters[name].default, str):
            raise ValueError(f"hyperparameters: write {name} without quotes.")
        kinds = get_args(parameters[name].annotation) or [parameters[name].annotation]
        if isinstance(value, float) and int in kinds and float not in kinds:
            settings[name] = whole(f"hyperparameters: {name}", value, -1, 2**53)
    if recipe.algo == "td3":  # It has no exploration of its own.
        zeros = np.zeros(streams.action_space.shape or ())
        settings["action_noise"] = NormalActionNoise(zeros, zeros + 0.2)
    network: dict[str, Any] = {"net_arch": list(recipe.layers)}
    if recipe.activation:
        network["activation_fn"] = torch.nn.Tanh if recipe.activation == "tanh" else torch.nn.ReLU
    if recipe.algo in ("ppo", GUIDED):
        network["log_std_init"] = math.log(recipe.exploration)
    kind: Any = "MlpPolicy"
    if isinstance(streams, TurnStreams):
        # Long manoeuvres teach more, and short ones fly better.
        period = streams.period / (4 if recipe.algo == SCRATCH else 2)
        network |= {"sizes": (streams.pilot.own, streams.pilot.each), "period": period}
        kind, settings["n_steps"] = ScoringPolicy, streams.turns
        settings["batch_size"] = _divisor(streams.turns * streams.num_envs, settings["batch_size"])
    if recipe.algo == GUIDED:
        guide = common(streams.batch, "world").guide()
        kind, network = RayPolicy, network | {"own": guide.own, "rays": guide.rays.tolist()}
    settings |= {"policy_kwargs": network, "seed": recipe.seed}
    try:
        model = algorithm(kind, streams, device="cpu", **settings)
    except (AssertionError, TypeError) as error:
        raise ValueError(f"hyperparameters: {recipe.algo} refuses them: {error}") from None
    if recipe.algo == SCRATCH:  # Small scores try all manoeuvres alike.
        model.policy.mlp_extractor.rule.weight.data *= 0.01
    elif isinstance(streams, TurnStreams):
        rule = torch.tensor(streams.pilot.rule[None]) / recipe.exploration
        model.policy.mlp_extractor.rule.weight.data[:] = rule
    if recipe.algo == "ppo" and recipe.folded:
        axes = common(streams.batch, "layout").axes
        uavs = 1 if recipe.shared else common(streams.batch, "num_uavs")
        model.policy.action_net.bias.data[: axes * uavs : axes] = recipe.first_move
    return model


def _divisor(total: int, wanted: int) -> int:
    """The one nearest to `wanted`. A recipe cannot know how many turns an episode has."""
    small = [size for size in range(1, math.isqrt(total) + 1) if total % size == 0]
    return min((*small, *(total // size for size in small)), key=lambda size: abs(size - wanted))


def anneal(model: Any, recipe: Recipe) -> None:
    """Give each update the learning rate that is due when its steps begin.

    The library asks the schedule when they end, which would leave the last update a rate of 0.
    """
    usual = _parameters(type(model))["learning_rate"].default
    rate = (HYPERPARAMETERS[recipe.algo] | recipe.hyperparameters).get("learning_rate", usual)
    slots = model.n_steps if hasattr(model, "rollout_buffer") else model.train_freq.frequency
    last = rate * min(slots * model.n_envs / recipe.steps, 1.0)
    model.learning_rate = model.lr_schedule = LinearSchedule(rate + last, last, 1.0)
