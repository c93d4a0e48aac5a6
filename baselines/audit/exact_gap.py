"""Measure how much capacity IWS and CE give away against the exact outage capacity."""

import gymnasium as gym
import numpy as np

import lawn_gym
from common import make_parser, markdown
from paper_study.experiments import fly


def gaps(task: str, policy: str, episodes: int) -> list[str]:
    flight = fly(policy, episodes, task)
    epsilon = np.array(gym.make(task).unwrapped.scenario.epsilon)
    cloud = flight["predicted_position"], flight["position_covariance"]
    exact, *others = (
        lawn_gym.outage_capacity(*cloud, epsilon, flight["power"], flight["bandwidth"], method)
        for method in ("exact", "iws", "ce")
    )
    iws, ce = ((exact - other).mean(axis=(0, 1)) / 1e6 for other in others)
    over = np.mean(others[0] > exact * (1 + 1e-9))
    cells = [f"{a:.2f} / {b:.2f}" for a, b in zip(iws, ce, strict=True)]
    return [f"`{task}`", f"`{policy}`", *cells, f"{over:.2%}"]


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--episodes", type=int, default=20)
    arguments = parser.parse_args()
    tasks = ("LAWN-v0", "LAWN-Gusty-v0", "LAWN-WeakEcho-v0")
    rows = [
        gaps(task, name, arguments.episodes) for task in tasks for name in ("random", "iws", "ppo")
    ]
    header = ["Task", "Flown by", "ε = 1e-2", "1e-3", "1e-4", "1e-6", "Slots with IWS above exact"]
    about = f"Mean Mbit/s given away by IWS / by CE, over {arguments.episodes} episodes:"
    print(f"{about}\n\n{markdown(header, rows)}")


if __name__ == "__main__":
    main()
