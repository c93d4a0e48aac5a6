"""An objective of one's own: in the city, pay for the energy that the rotors use.

Run: python agents/examples/energy.py
Or:  lawn-gym leaderboard --task agents/examples/energy.py:Thrifty-v0 --policy straight-line
"""

from typing import Any

import gymnasium as gym

import lawn_gym

HOVER_POWER = 168.5  # W


class EnergyCost(gym.Wrapper):
    """Takes `price` off the reward when the fleet uses as much as it would in hover."""

    def __init__(self, env: gym.Env, price: float = 0.2) -> None:
        super().__init__(env)
        self.price = price

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        power = info["energy"].mean() / self.get_wrapper_attr("scenario").slot_duration
        return observation, reward - self.price * power / HOVER_POWER, terminated, truncated, info


gym.register("Thrifty-v0", lambda **more: EnergyCost(gym.make("LAWN-City-v0", **more)))

if __name__ == "__main__":
    for row in lawn_gym.evaluate("straight-line", "Thrifty-v0", episodes=2):
        print(f"seed {row['seed']}: {row['capacity'] / 1e6:.1f} Mbit/s, return {row['return']:.1f}")
