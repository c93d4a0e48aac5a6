"""Reference policies, with Stable-Baselines3's `predict`."""

from lawn_gym.cell.policies.robust import optimize_position
from lawn_gym.policies.catalogue import make

__all__ = ["make", "optimize_position"]
