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
CITY = SAMPLES.with_name("city-pickles-1-more")
RADIO = SAMPLES.with_name("radio-pickles-1")
PLANNING = SAMPLES.with_name("planning-pickles-1")


def load(name, folder=SAMPLES):
    return pickle.loads((folder / f"{name}.pkl").read_bytes())


def expected(name, folder=SAMPLES):
    return json.loads((folder / "expected.json").read_text())[name]


def reward(env, slot):
    shape = env.action_space.shape
    return env.step(np.sin(np.arange(np.prod(shape)) + slot).reshape(shape))[1]


@pytest.mark.parametrize(
    "folder, name",
    [(SAMPLES, name) for name in ("env", "wrapped", "batch")]
    + [(CITY, name) for name in ("hooked", "batch", "mapped")]
    + [(RADIO, name) for name in ("env", "batch")],
)
def test_an_environment_goes_on_in_mid_episode(folder, name):
    env = pickle.loads(pickle.dumps(load(name, folder)))
    rewards = [reward(env, slot) for slot in range(4, 8)]
    env.reset()
    np.testing.assert_allclose([*rewards, reward(env, 8)], expected(name, folder), 1e-7)


def test_a_city_goes_on_in_mid_episode():
    folder = SAMPLES.with_name("city-pickles-1")
    env, planner, observation = pickle.loads((folder / "flight.pkl").read_bytes())
    rewards = []
    for _ in range(4):
        observation, earned, *_ = env.step(planner.predict(observation)[0])
        rewards.append(earned)
    np.testing.assert_allclose(rewards, json.loads((folder / "expected.json").read_text()), 1e-6)


@pytest.mark.parametrize(
    "folder, name",
    [(RADIO, name) for name in ("ppo-manoeuvres", "mpc", "ce")]
    + [(PLANNING, name) for name in ("sca", "ppo-guided")],
)
def test_a_policy_goes_on_in_mid_episode(folder, name):
    (env, policy, observation), rewards = load(name, folder), []
    for _ in range(20):
        observation, earned, *_ = env.step(policy.predict(observation)[0])
        rewards.append(earned)
    np.testing.assert_allclose(rewards, expected(name, folder), 1e-6)


@pytest.mark.parametrize("name", ["guided", "guided-batch"])
def test_guided_flight_goes_on_in_mid_episode(name):
    env = load(name, PLANNING)
    rewards = [reward(env, period) for period in range(1, 4)]
    np.testing.assert_allclose(rewards, expected(name, PLANNING), 1e-5)


def test_a_model_still_foresees():
    model, observation = load("model", PLANNING)
    rewards = model.simulate(observation, np.ones((1, 5, 6)))["reward"]
    np.testing.assert_allclose(rewards, expected("model", PLANNING), 1e-7)


@pytest.mark.parametrize("name", ["manoeuvres", "manoeuvres-batch"])
def test_manoeuvres_go_on_in_mid_episode(name):
    env = load(name, RADIO)
    steps = [env.step(np.full(env.action_space.shape, turn)) for turn in range(7, 13)]
    found = [[step[1], step[0].sum(-1, float)] for step in steps]
    np.testing.assert_allclose(found, expected(name, RADIO), 1e-5)


def test_it_still_renders():
    assert load("env").render().shape == (400, 640, 3)
    assert load("hooked", CITY).render().std() > 10


def test_a_record_that_a_hook_kept_still_computes():
    env = load("hooked", CITY).unwrapped
    slot = env.link.told["promise"][-1]
    np.testing.assert_allclose(lawn_gym.Link().promise(slot), env._simulator.uavs["quality"], 1e-7)


@pytest.mark.parametrize("folder, move", [(SAMPLES, [0.5, -0.5]), (CITY, [0.5, -0.5, 0.2])])
def test_the_pettingzoo_face(folder, move):
    env = load("parallel", folder)
    rewards = env.step({agent: np.array(move) for agent in env.agents})[1]
    assert rewards == pytest.approx(expected("parallel", folder), 1e-7)


def test_a_scenario():
    scenario = load("scenario")
    assert scenario == lawn_gym.Scenario(num_uavs=2, total_power="27 dBm", epsilon=[1e-3, 1e-6])
    assert gym.make("LAWN-v0", scenario=scenario.replace(altitude=50)).action_space.shape == (4,)


def test_policies():
    observation = gym.make("LAWN-v0", allocation="agent").reset(seed=3)[0]
    for name, policy in load("policies").items():
        action = policy.predict(observation)[0]
        np.testing.assert_allclose(action, expected("policies")[name], atol=1e-3, err_msg=name)


def test_the_citys_policies():
    policies = load("policies", CITY)
    env = gym.make("LAWN-City-v0", scenario=policies["iws"].scenario, allocation="agent")
    env.reset(seed=3)
    observation = env.step(np.zeros(12))[0]
    for name, then in expected("policies", CITY).items():
        action = policies[name].predict(observation)[0]
        np.testing.assert_allclose(action, then, atol=1e-3, err_msg=name)


@pytest.mark.parametrize("folder, entries", [(SAMPLES, 4), (CITY, 6)])
def test_a_spec(folder, entries):
    spec = EnvSpec.from_json((folder / "spec.json").read_text())
    env = gym.make(spec)
    env.reset(seed=3)
    assert reward(env, 0) == pytest.approx(expected("spec", folder), 1e-7)
    assert gym.make_vec(spec, 2).action_space.shape == (2, entries)
