"""PPO whose linear score follows the natural gradient, over a mix of tasks.

A manoeuvre's numbers are so correlated that Adam barely moves their weights from a random start.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer

from lawn_gym.support.checks import Array
from lawn_gym.training.turns import advantages

# The ridges of the Fisher matrix and of the critic's least squares.
_DAMPING, _RIDGE = 0.003, 10.0
# The share of its statistics that a critic keeps for the next update, and its rounds of fitting.
_MEMORY, _ROUNDS = 0.7, 8


class LinearCritic:
    """One task's values, by least squares on λ-returns. It follows a changing policy at once."""

    def __init__(self) -> None:
        self._gram: Any = 0.0
        self._moment: Any = 0.0

    def advantages(
        self, features: Array, earnings: Array, gamma: float, gae_lambda: float
    ) -> tuple[Array, Array]:
        """Those of an episode, and its values. `features` is (turns, copies, size)."""
        flat, old = features.reshape(-1, features.shape[2]), _MEMORY * self._moment
        self._gram = _MEMORY * self._gram + flat.T @ flat
        inverse = np.linalg.inv(self._gram + _RIDGE * np.eye(flat.shape[1]))
        for _ in range(_ROUNDS):
            values = features @ (inverse @ (self._moment + np.zeros(flat.shape[1])))
            found = advantages(earnings, values, gamma, gae_lambda)
            self._moment = old + flat.T @ (found + values).ravel()
        return found, values


def natural_step(slopes: Array, gains: Array, divergence: float) -> Array:
    """The change of weights that gains most for this KL divergence.

    `slopes`, (n, size), are those of the logarithm of each taken action's probability.
    """
    fisher = slopes.T @ slopes / len(slopes)
    step = np.linalg.solve(fisher + _DAMPING * np.eye(len(fisher)), slopes.T @ gains / len(slopes))
    return step * np.sqrt(2 * divergence / max(step @ fisher @ step, 1e-30))


class NaturalPPO(PPO):
    """Each rollout is one episode of every part of `MixedStreams`.

    `natural_kl` is the divergence of the first natural step. It falls to 0 at the end of the run.
    """

    def __init__(self, *arguments: Any, natural_kl: float = 0.15, **keywords: Any) -> None:
        if not natural_kl >= 0:
            raise TypeError(f"natural_kl must be 0 or more, not {natural_kl!r}.")
        self.natural_kl, self.critics = natural_kl, dict[int, LinearCritic]()
        super().__init__(*arguments, **keywords)

    def collect_rollouts(
        self, env: Any, callback: Any, rollout_buffer: Any, n_rollout_steps: int
    ) -> bool:
        self.policy.set_training_mode(False)
        callback.on_rollout_start()
        episodes = []
        for place in range(len(env.parts)):
            episodes.append(self._play(env, place))
            self.num_timesteps += len(episodes[-1]["actions"])
            if not callback.on_step():
                return False
        joined = {name: np.concatenate([one[name] for one in episodes]) for name in episodes[0]}
        self._slopes, self._gains = joined.pop("slopes"), joined["advantages"]
        spaces = self.observation_space, self.action_space
        self.rollout_buffer = buffer = RolloutBuffer(len(self._gains), *spaces, device="cpu")
        for name, values in joined.items():
            getattr(buffer, name)[:] = values.reshape(getattr(buffer, name).shape)
        buffer.full = True
        callback.on_rollout_end()
        return True

    @torch.no_grad()
    def _play(self, env: Any, place: int) -> dict[str, Array]:
        part, scoring, turns = env.parts[place], self._scoring, []
        part.earnings.clear()
        for _ in range(part.turns):
            views = torch.from_numpy(env.views[place])
            scores, values = scoring(views)
            choice = torch.distributions.Categorical(logits=scores)
            actions = choice.sample()
            turns.append((views, actions, choice.log_prob(actions), choice.probs, values))
            env.views[place] = part.step(actions.numpy())[0]
        seen, taken, logs, chances, guesses = (
            torch.stack(x).numpy() for x in zip(*turns, strict=True)
        )
        each = seen[..., scoring.own :].reshape(*taken.shape, -1, scoring.each)
        expected = np.einsum("tnm,tnmf->tnf", chances, each)
        # The network's own value is one feature, so that the critic can be more than linear.
        parts = seen[..., : scoring.own], expected, each.max(2), guesses, np.ones_like(guesses)
        features = np.concatenate(parts, 2, dtype=np.float64)
        critic = self.critics.setdefault(place, LinearCritic())
        gains, fitted = critic.advantages(
            features, np.array(part.earnings), self.gamma, self.gae_lambda
        )
        episode = {
            **{"observations": seen, "actions": taken, "log_probs": logs, "values": fitted},
            "returns": gains + fitted,
            "advantages": (gains - gains.mean()) / (gains.std() + 1e-8),  # Tasks count alike.
            "slopes": np.take_along_axis(each, taken[..., None, None], 2)[:, :, 0] - expected,
        }
        return {name: array.reshape(-1, *array.shape[2:]) for name, array in episode.items()}

    @property
    def _scoring(self) -> Any:
        return self.policy.mlp_extractor

    def train(self) -> None:
        linear = self._scoring.rule.requires_grad_(False)
        super().train()
        divergence = self.natural_kl * max(self._current_progress_remaining, 0.0) ** 2
        step = natural_step(self._slopes.astype(np.float64), self._gains, divergence)
        linear.weight += torch.from_numpy(step).float()

    def _excluded_save_params(self) -> list[str]:
        """The critics are large, and one update fits them again."""
        return [*super()._excluded_save_params(), "_slopes", "_gains", "critics"]
