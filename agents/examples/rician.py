"""A channel of one's own: Rician fading, with a promise that allows for it and one that does not.

Run: python agents/examples/rician.py
Or:  lawn-gym leaderboard --link agents/examples/rician.py:Rician --set epsilon=0.01
"""

import numpy as np
from scipy.special import chndtrix

import lawn_gym


class NoMargin(lawn_gym.Link):
    """Fades, but keeps the built-in promise."""

    factor = 10.0  # the direct power over the scattered one

    def realise(self, slot: lawn_gym.RealiseSlot) -> np.ndarray:
        scattered = slot.random.normal(2) @ [1, 1j] / np.sqrt(2)
        gain = abs(np.sqrt(self.factor) + scattered) ** 2 / (self.factor + 1)
        return super().realise(slot) * gain


class Rician(NoMargin):
    """Spends half of ε on a missed beam, and half on a deep fade."""

    def promise(self, slot: lawn_gym.PromiseSlot) -> np.ndarray:
        half = slot.epsilon / 2
        # The gain is a scaled non-central χ² of two degrees of freedom.
        fade = chndtrix(half, 2, 2 * self.factor) / (2 * (self.factor + 1))
        return super().promise(slot.replace(epsilon=half)) * fade


if __name__ == "__main__":
    for link in (Rician, NoMargin):
        (row,) = lawn_gym.evaluate("iws", link=link, epsilon=0.01, episodes=20, summary=True)
        print(f"{link.__name__}: {row['capacity'] / 1e6:.1f} Mbit/s, promise {row['promise']}")
