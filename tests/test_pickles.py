"""Environments, scenarios, policies and specs that a release stored go on as they did then."""

import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import lawn_gym

SAMPLES = Path(__file__).with_name("released") / "pickles-1"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())


def load(name):
    return pickle.loads((SAMPLES / f"{name}.pkl").read_bytes())


def reward(env, slot):
    shape = env.action_space.shape
    return env.step(np.sin(np.arange(np.prod(shape)) + slot).reshape(shape))[1]


@pytest.mark.parametrize("name", ["env", "wrapped", "batch"])
def test_an_environment_goes_on_in_mid_episode(name):
    env = pickle.loads(pickle.dumps(load(name)))
    rewards = [reward(env, slot) for slot in range(4, 8)]
    env.reset()
    np.testing.assert_allclose([*rewards, reward(env, 8)], EXPECTED[name], 1e-7)


def test_a_city_goes_on_in_mid_episode():
    folder = SAMPLES.with_name("city-pickles-1")
    env, planner, observation = pickle.loads((folder / "flight.pkl").read_bytes())
    rewards = []
    for _ in range(4):
        observation, earned, *_ = env.step(planner.predict(observation)[0])
        rewards.append(earned)
    np.testing.assert_allclose(rewards, json.loads((folder / "expected.json").read_text()), 1e-6)


def test_it_still_renders():
    assert load("env").render().shape == (400, 640, 3)


def test_the_pettingzoo_face():
    env = load("parallel")
    rewards = env.step({agent: np.array([0.5, -0.5]) for agent in env.agents})[1]
    assert rewards == pytest.approx(EXPECTED["parallel"], 1e-7)


def test_a_scenario():
    scenario = load("scenario")
    assert scenario == lawn_gym.Scenario(num_uavs=2, total_power="27 dBm", epsilon=[1e-3, 1e-6])
    assert gym.make("LAWN-v0", scenario=scenario.replace(altitude=50)).action_space.shape == (4,)


def test_policies():
    observation = gym.make("LAWN-v0", allocation="agent").reset(seed=3)[0]
    for name, policy in load("policies").items():
        action = policy.predict(observation)[0]
        np.testing.assert_allclose(action, EXPECTED["policies"][name], atol=1e-3, err_msg=name)


def test_a_spec():
    spec = EnvSpec.from_json((SAMPLES / "spec.json").read_text())
    env = gym.make(spec)
    env.reset(seed=3)
    assert reward(env, 0) == pytest.approx(EXPECTED["spec"], 1e-7)
    assert gym.make_vec(spec, 2).action_space.shape == (2, 4)
