import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env as sb3_check_env

import lawn_gym
from lawn_gym.cell.model.constants import pack
from lawn_gym.cell.observation import read_block
from lawn_gym.tasks import TASKS
from tests.cell import twin
from tests.helpers import assert_same, python, rollout

STILL = np.zeros(8)


@pytest.mark.filterwarnings("error", "ignore:.*is out of date")
@pytest.mark.parametrize(
    "task, allocation",
    [(task, "max-min") for task in TASKS]
    + [(task, "agent") for task in ("LAWN-v0", "LAWN-City-v0", "LAWN-CityWatch-v1")],
)
def test_passes_both_checkers(task, allocation):
    env = gym.make(task, allocation=allocation)
    check_env(env.unwrapped)
    sb3_check_env(env)


def test_ppo_trains_without_a_wrapper():
    model = PPO("MlpPolicy", gym.make("LAWN-v0"), n_steps=64, seed=0).learn(128)
    assert [episode["l"] for episode in model.ep_info_buffer] == [50, 50]


def test_import_is_light_and_the_module_prefix_works():
    code = """
import sys, gymnasium
env = gymnasium.make("lawn_gym:LAWN-v0")
env.reset()
env.step(env.action_space.sample())
print([name for name in ("cvxpy", "matplotlib", "torch") if name in sys.modules])
"""
    assert python("-c", code) == "[]\n"


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_identically(clone):
    env = gym.make("LAWN-v0", duration=0.1, render_mode="rgb_array")
    env.reset(seed=1)
    env.step(STILL)
    env.render()
    other = clone(env)
    for _ in range(4):
        assert_same(env.step(STILL + 0.3), other.step(STILL + 0.3))
    assert_same(env.render(), other.render())
    assert_same(env.reset(), other.reset())


def test_ceiling_is_the_rate_overhead(reference):
    assert gym.make("LAWN-Single-v0").unwrapped.ceiling == pytest.approx(reference["peak_rate"])
    even = twin.rate(twin.link_gain(lawn_gym.Scenario()) / 80**2, 0.25, 25e6)
    assert gym.make("LAWN-v0").unwrapped.ceiling == pytest.approx(even)


def test_noise_does_not_depend_on_actions():
    """Both fly blind, since the radar is deaf; so they drift by the same gusts."""
    env = gym.make("LAWN-v0", azimuth_coefficient=1e15, range_coefficient=1e20, radar_noise="1 W")
    one, other = (rollout(env, lambda _, push=push: STILL + push, seed=5) for push in (0, 0.4))
    drift = [flight["true_position"] - flight["predicted_position"] for flight in (one, other)]
    np.testing.assert_allclose(*drift, atol=1e-6)
    assert abs(one["true_position"] - other["true_position"]).max() > 5


def test_episodes_follow_from_the_seed_and_differ_from_each_other():
    env = gym.make("LAWN-v0")
    series = [[env.reset(seed=s)[0], env.reset()[0], env.reset()[0]] for s in (7, 7, 8)]
    assert_same(series[0], series[1])
    assert len({start.tobytes() for start in series[0] + series[2]}) == 6


def test_observation_determines_the_state():
    env = gym.make("LAWN-Delivery-v0")
    observation, info = env.reset(seed=2)
    c = pack(env.unwrapped.scenario).view(np.recarray)[0]
    for slot in range(150):
        before, blocks = info, observation.reshape(4, -1).astype(float)
        observation, *_, info = env.step(STILL)
        for k, block in enumerate(blocks):
            position, (a, b, d, *_), slots_left, way = read_block(c, block)
            matrix = info["position_covariance"][k]
            np.testing.assert_allclose(position, before["estimated_position"][k], atol=1e-4)
            np.testing.assert_allclose(np.add(position, way), info["destination"][k], atol=1e-4)
            np.testing.assert_allclose(
                [a * a, a * b, b * b + d * d],
                matrix[[0, 0, 1], [0, 1, 1]],
                atol=1e-5 * matrix.max(),
            )
            assert (a * d) ** 2 == pytest.approx(np.linalg.det(matrix), rel=1e-4)
            assert slots_left == 150 - slot
    np.testing.assert_allclose(10 ** (-3 * (blocks[:, 16] + 1)), [1e-2, 1e-3, 1e-4, 1e-6], 1e-5)


def test_info_is_fresh_and_prices_the_reward():
    for method in ("iws", "exact"):
        env = gym.make("LAWN-v0", reward=method)
        env.reset(seed=0)
        _, reward, _, _, info = env.step(STILL + 0.5)
        kept = copy.deepcopy(info)
        env.step(STILL)
        assert_same(info, kept)
        cloud = info["predicted_position"], info["position_covariance"]
        link = env.unwrapped.scenario.epsilon, info["power"], info["bandwidth"]
        capacity = lawn_gym.outage_capacity(*cloud, *link, method)
        np.testing.assert_allclose(info["outage_capacity"], capacity, rtol=1e-8)
        assert reward == pytest.approx(capacity.min() / env.unwrapped.ceiling)


def test_actions_come_in_many_forms_and_are_projected():
    env, moves = gym.make("LAWN-v0"), [[3, 4], [0.25, 0], [0, -1e300], [-1, 1]]
    results = []
    for action in (moves, np.ravel(moves), np.ravel(moves).tolist(), np.asfortranarray(moves)):
        start = env.reset(seed=0)[1]["estimated_position"]
        results.append(env.step(action))
        assert_same(results[0], results[-1])
    expected = 0.6 * np.array([[0.6, 0.8], [0.25, 0], [0, -1], [-(0.5**0.5), 0.5**0.5]])
    np.testing.assert_allclose(results[0][4]["predicted_position"] - start, expected, atol=1e-12)


def test_agent_allocates():
    env = gym.make("LAWN-v0", allocation="agent")
    env.reset(seed=0)
    info = env.step([*STILL, 1, -1, -1, -1, 0, 0, 0, 0])[4]
    np.testing.assert_allclose(info["power"], [0.7, 0.1, 0.1, 0.1])
    np.testing.assert_allclose(info["bandwidth"], 25e6)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda env: env.step(STILL + np.nan), "NaN"),
        (lambda env: env.step(STILL + np.inf), "infinity"),
        (lambda env: env.step(np.zeros(7)), r"\(7,\), but must have \(8,\)"),
        (lambda env: env.step(np.zeros((2, 4))), "shape"),
        (lambda env: env.step("north"), "real numbers"),
        (lambda env: env.step(None), "real numbers"),
        (lambda env: env.reset(seed=-1), "seed must be"),
        (lambda env: env.reset(seed=3, options={"position": 1}), "Did you mean 'positions'"),
        (lambda env: env.reset(seed=3, options={"positions": [[0, 1]]}), r"\(4, 2\)"),
    ],
)
def test_a_refused_call_changes_nothing(call, message):
    env = gym.make("LAWN-v0")
    env.reset(seed=0)
    untouched = copy.deepcopy(env)
    with pytest.raises(ValueError, match=message):
        call(env)
    assert_same(env.step(STILL), untouched.step(STILL))
    assert_same(env.reset(), untouched.reset())


def test_steps_need_a_running_episode():
    env = gym.make("LAWN-v0", duration=0.04).unwrapped
    with pytest.raises(ResetNeeded, match="No episode has started"):
        env.step(STILL)
    env.reset()
    assert [env.step(STILL)[2:4] for _ in range(2)] == [(False, False), (True, False)]
    with pytest.raises(ResetNeeded, match="has ended"):
        env.step(STILL)


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"num_uav": 3}, "Did you mean 'num_uavs'"),
        ({"alocation": "agent"}, "Did you mean 'allocation'"),
        ({"allocation": "agnet"}, "Did you mean 'agent'"),
        ({"reward": "ce"}, "Choose from: iws, exact"),
        ({"epsilon": 1e-12}, "above the truncation"),
        ({"power_share": (0.3, 0.9)}, "cannot add up to 1"),
    ],
)
def test_bad_keywords_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        gym.make("LAWN-v0", **keywords)


@pytest.mark.parametrize(
    "task, kind", [("LAWN-v0", "ekf2"), ("LAWN-Gusty-v0", "ekf2"), ("LAWN-WeakEcho-v0", "ekf")]
)
def test_ten_thousand_hostile_slots_stay_finite(task, kind):
    """One UAV each: overhead, on the axis, across the negative axis, and flying away."""
    env = gym.make(task, duration=200, filter=kind, rings=20, spokes=20)

    def act(info):
        here = info["estimated_position"]
        return ([[0, 0], [5, 0], [-5, -0.2 * np.sign(here[2, 1])], [1e9, 1e9]] - here) / 0.6

    flight = rollout(env, act)
    assert len(flight["reward"]) == 10_000
    assert all(np.isfinite(values).all() for values in flight.values())
    assert all(observation in env.observation_space for observation in flight["observation"])
    assert 0 <= flight["reward"].min() <= flight["reward"].max() <= 1


def test_exact_reward_stays_finite_overhead_and_never_pays_less():
    def first_rewards(reward):
        envs = gym.make_vec("LAWN-Gusty-v0", 4, reward=reward, duration=0.06, start_radius=(0, 3))
        flight = rollout(envs, lambda info: -info["estimated_position"] / 0.6)
        assert all(np.isfinite(values).all() for values in flight.values())
        return flight["reward"][0]

    assert (first_rewards("exact") >= first_rewards("iws")).all()
