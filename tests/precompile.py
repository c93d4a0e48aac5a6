"""Compiles the common kernels before the tests' workers start, or each would compile them all.

A process compiles the functions that a world's kernels share only once, so each world has one.
"""

from concurrent.futures import ProcessPoolExecutor

import gymnasium as gym

import lawn_gym


def fly(task, *names, **keywords):
    env = gym.make(task, **keywords)
    for name in names:
        env.step(lawn_gym.policies.make(name, env).predict(env.reset(seed=0)[0])[0])


def city():
    fly("LAWN-CityWatch-v1", "iws", "mpc", "ppo-manoeuvres", "ppo-guided")
    fly("LAWN-City-v0", "iws", handover="balanced", allocation="agent")
    lawn_gym.coverage("LAWN-City-v0", [[0, 0, 100]])


def cell():
    fly("LAWN-v0", "iws", "ce", "pcrb-min", "mpc")


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for job in [pool.submit(city), pool.submit(cell)]:
            job.result()
