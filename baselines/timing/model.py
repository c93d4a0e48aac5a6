"""The speed of lawn_gym.Model beside a batch's, and how well it foresees real flights."""

import copy
import os
import time

import gymnasium as gym
import numpy as np

import lawn_gym
from common import hardware, make_parser, markdown

TASKS = ("LAWN-City-v1", "LAWN-City-v0", "LAWN-Delivery-v0")
COPIES, SLOTS, SEQUENCES, TURNS = 1024, 20, 16, 3


def measure(task: str) -> list[str]:
    envs = gym.make_vec(task, COPIES)
    model, policy = lawn_gym.Model(envs), lawn_gym.policies.make("straight-line", envs)
    observations = envs.reset(seed=0)[0]
    for _ in range(envs.unwrapped.scenario.num_slots // 3):
        observations = envs.step(policy.predict(observations)[0])[0]
    actions = policy.predict(observations)[0][:, None, None].repeat(SLOTS, 2)

    def fly(batch: gym.vector.VectorEnv) -> list[tuple]:
        return [batch.step(actions[:, 0, t]) for t in range(SLOTS)]

    steps, batches = fly(copy.deepcopy(envs)), [copy.deepcopy(envs) for _ in range(TURNS)]
    asked = [
        np.array([s[4][n] for s in steps]) for n in ("predicted_position", "position_covariance")
    ]
    stations = model.belief([step[0] for step in steps]).station
    contestants = (
        lambda: fly(batches.pop()),
        lambda: model.links(*asked, stations),
        lambda: model.links(asked[0], 0.2 * np.eye(asked[0].shape[-1]), stations),
        lambda: model.simulate(
            observations[::SEQUENCES], actions[::SEQUENCES].repeat(SEQUENCES, 1)
        ),
    )
    seconds = np.empty((TURNS, len(contestants)))
    for turn, which in np.ndindex(seconds.shape):
        start = time.process_time()
        contestants[which]()
        seconds[turn, which] = time.process_time() - start
    batch, *others = stations.size / seconds.min(0) / 1e3
    pairs = enumerate(zip(observations, actions, strict=True))
    foreseen = np.array([model.simulate(*pair, seed)["reward"].mean() for seed, pair in pairs])
    real = np.mean([step[1] for step in steps], 0)
    errors = (foreseen - real) / real.mean()
    agreement = f"{errors.mean():+.1%} ± {1.96 * errors.std() / COPIES**0.5:.1%}"
    speeds = [f"{speed:,.0f} ({speed / batch:.1f}×)" for speed in others]
    return [f"`{task}`", f"{batch:,.0f}", *speeds, agreement]


if __name__ == "__main__":
    os.environ["LAWN_GYM_THREADS"] = "1"
    publish = make_parser(__doc__).parse_args().publish
    header = [
        "Task",
        "A batch",
        "`links`",
        "With one covariance",
        "`simulate`",
        "Reward, with its 95% interval",
    ]
    table = markdown(header, [measure(task) for task in TASKS])
    print(f"{table}\n\nThe machine has {hardware()}.")
