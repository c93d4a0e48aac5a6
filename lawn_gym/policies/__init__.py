"""Reference policies, with Stable-Baselines3's `predict`."""

from lawn_gym.policies.catalogue import make
from lawn_gym.policies.robust import optimize_position

__all__ = ["make", "optimize_position"]
