"""From a recipe to a Stable-Baselines3 model, and from the model to NumPy weights."""

import inspect
from typing import Any

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import LinearSchedule

from lawn_gym.cell.scenario import Scenario
from lawn_gym.envs.vector import LawnVectorEnv
from lawn_gym.policies.network import Network
from lawn_gym.support.checks import choose
from lawn_gym.training.recipe import HYPERPARAMETERS, Recipe
from lawn_gym.training.vec_env import BatchVecEnv
from lawn_gym.wrappers import VectorFoldSymmetry, VectorShapedReward

ALGORITHMS: dict[str, Any] = {"ppo": sb3.PPO, "sac": sb3.SAC, "td3": sb3.TD3}
# The recipe has fields of its own for these, or the export could not follow them.
_RESERVED = {"policy", "env", "policy_kwargs", "seed", "device", "tensorboard_log", "use_sde"}


def make_streams(recipe: Recipe, scenario: Scenario) -> BatchVecEnv:
    copies = max(recipe.streams // scenario.num_uavs, 1) if recipe.shared else recipe.streams
    batch: Any = LawnVectorEnv(
        copies,
        recipe.task,
        scenario=scenario,
        allocation=recipe.allocation,
        autoreset_mode="SameStep",
    )
    best = 0.0
    if recipe.shaped:
        batch, best = VectorShapedReward(batch, recipe.margin), -np.log(recipe.margin) / 5
    if recipe.folded:
        batch = VectorFoldSymmetry(batch)
    # All episodes are equally long, so an offset changes no ranking. It keeps the values small.
    return BatchVecEnv(batch, per_uav=recipe.shared, offset=-best)


def make_model(recipe: Recipe, streams: BatchVecEnv) -> Any:
    algorithm = ALGORITHMS[recipe.algo]
    parameters = inspect.signature(algorithm).parameters
    allowed = [name for name in parameters if name not in _RESERVED and name[0] != "_"]
    for name in recipe.hyperparameters:
        choose(f"{recipe.algo} hyperparameter", name, allowed)
    settings = HYPERPARAMETERS[recipe.algo] | recipe.hyperparameters
    for name, value in settings.items():
        if isinstance(value, str) and not isinstance(parameters[name].default, str):
            raise ValueError(f"hyperparameters: write {name} without quotes.")
    if recipe.anneal:
        rate = settings.get("learning_rate", parameters["learning_rate"].default)
        settings["learning_rate"] = LinearSchedule(rate, 0.0, 1.0)
    if recipe.algo == "td3":  # It has no exploration of its own.
        zeros = np.zeros(streams.action_space.shape or ())
        settings["action_noise"] = NormalActionNoise(zeros, zeros + 0.2)
    settings |= {"policy_kwargs": {"net_arch": list(recipe.layers)}, "seed": recipe.seed}
    try:
        return algorithm("MlpPolicy", streams, device="cpu", **settings)
    except (AssertionError, TypeError) as error:
        raise ValueError(f"hyperparameters: {recipe.algo} refuses them: {error}") from None


def export(model: Any, recipe: Recipe, origin: dict[str, Any]) -> Network:
    """The model's deterministic policy."""
    if recipe.algo == "ppo":
        modules, last = [*model.policy.mlp_extractor.policy_net, model.policy.action_net], "clip"
    elif recipe.algo == "sac":
        modules, last = [*model.actor.latent_pi, model.actor.mu], "tanh"
    else:
        modules, last = list(model.actor.mu)[:-1], "tanh"
    names = {torch.nn.Tanh: "tanh", torch.nn.ReLU: "relu"}
    activations = [*(names[type(module)] for module in modules[1::2]), last]
    layers = tuple(
        (linear.weight.detach().numpy().T.copy(), linear.bias.detach().numpy().copy(), activation)
        for linear, activation in zip(modules[::2], activations, strict=True)
    )
    return Network(layers, recipe.shared, recipe.folded, origin)
