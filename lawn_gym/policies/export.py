"""From a Stable-Baselines3 model to NumPy weights."""

from typing import Any

import torch

from lawn_gym.policies.network import GuidedNetwork, Network, RayScorer, Scorer


def export(model: Any, recipe: dict[str, Any], origin: dict[str, Any]) -> Network:
    """The model's deterministic policy."""
    modules: list[Any]
    if recipe["algo"] in ("ppo-manoeuvres", "ppo-scratch", "ppo-guided"):
        scoring, nothing = model.policy.mlp_extractor, torch.nn.Identity()
        modules, last = [scoring.rule, nothing, *scoring.context, *scoring.scorer], "none"
        modules += [nothing, *scoring.height] if recipe["algo"] == "ppo-guided" else []
    elif recipe["algo"] == "ppo":
        modules, last = [*model.policy.mlp_extractor.policy_net, model.policy.action_net], "clip"
    elif recipe["algo"] == "sac":
        modules, last = [*model.actor.latent_pi, model.actor.mu], "tanh"
    else:
        modules, last = list(model.actor.mu)[:-1], "tanh"
    names = {torch.nn.Tanh: "tanh", torch.nn.ReLU: "relu", torch.nn.Identity: "none"}
    activations = [*(names[type(module)] for module in modules[1::2]), last]
    layers = tuple(
        (linear.weight.detach().numpy().T.copy(), linear.bias.detach().numpy().copy(), activation)
        for linear, activation in zip(modules[::2], activations, strict=True)
    )
    if recipe.get("guided"):
        # Long moves teach more, and short ones fly better.
        period = recipe["hold"] * origin["scenario"]["slot_duration"] / 2
        if recipe["algo"] == "ppo-guided":
            return RayScorer(layers, True, False, origin, period, model.policy.rays)
        return GuidedNetwork(layers, True, False, origin, period)
    if recipe["algo"] in ("ppo-manoeuvres", "ppo-scratch"):
        return Scorer(layers, True, False, origin, model.policy.period)
    return Network(layers, recipe["shared"], recipe["folded"], origin)
