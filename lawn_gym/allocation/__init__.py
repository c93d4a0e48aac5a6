"""Max-min allocation of power and bandwidth."""

from lawn_gym.allocation.budgets import allocate

__all__ = ["allocate"]
