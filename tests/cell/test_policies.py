import itertools

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

import lawn_gym
from lawn_gym import outage_capacity
from lawn_gym.policies import make, optimize_position
from lawn_gym.policies.catalogue import shipped
from tests.cell import twin
from tests.helpers import assert_same, rollout

POLICIES = shipped("LAWN-v0")

EVEN = 0.25, 25e6
_RADII, _ANGLES = np.meshgrid(np.linspace(0.06, 0.6, 10), np.linspace(0, 2 * np.pi, 48, False))
DISC = np.stack([_RADII * np.cos(_ANGLES), _RADII * np.sin(_ANGLES)], -1).reshape(-1, 2)


def brute_force(value, centre):
    """The best of a polar grid and the array axis, refined twice around its winner."""
    axis = np.c_[np.linspace(-0.6, 0.6, 25), np.full(25, -centre[1])]
    moves = np.vstack([DISC, axis[np.linalg.norm(axis, axis=1) <= 0.6]])
    for width in (0.06, 0.012):
        best = moves[np.argmax(value(centre + moves))]
        moves = best + width * np.array(list(itertools.product(np.linspace(-1, 1, 9), repeat=2)))
        moves /= np.maximum(np.linalg.norm(moves, axis=1, keepdims=True) / 0.6, 1)
    return value(centre + moves).max()


@pytest.fixture(scope="module")
def states():
    """52 observations of four UAVs, from flights that pass the axis and overhead."""
    found = []
    flights = [
        ("LAWN-v0", "iws", {}),
        ("LAWN-v0", "r-max", {"start_radius": (1, 8), "duration": 0.3}),
        ("LAWN-Gusty-v0", "random", {"start_radius": (0.3, 20)}),
        ("LAWN-WeakEcho-v0", "mpc", {}),
    ]
    for task, name, fields in flights:
        for seed in range(13):
            env = gym.make(task, **fields)
            policy, (observation, info) = make(name, env), env.reset(seed=seed)
            for _ in range(seed * env.unwrapped.scenario.num_slots // 13):
                observation, *_, info = env.step(policy.predict(observation)[0])
            estimates = info["estimated_position"]
            found.append((env, observation, estimates, env.step([0] * 8)[4]["position_covariance"]))
    radii, heights = np.array([[np.hypot(*e), abs(e[1])] for s in found for e in s[2]]).T
    assert (
        len(radii) > 200 and (radii < 0.6).sum() > 10 and ((heights < 0.1) & (radii > 2)).sum() > 10
    )
    return found


@pytest.mark.parametrize("method", ["iws", "ce"])
def test_optimizer_is_near_brute_force_and_never_below_hovering(states, method):
    gaps = []
    for env, observation, estimates, matrices in states:
        moves = 0.6 * make(method, env).predict(observation)[0].reshape(4, 2)
        for case in zip(estimates, moves, matrices, env.unwrapped.scenario.epsilon, strict=True):
            centre, move, *cloud = case

            def value(at, cloud=cloud):
                return outage_capacity(at, *cloud, *EVEN, method)

            assert value(centre + move) >= value(centre) - 100  # bit/s, for float32's rounding
            gaps.append(brute_force(value, centre) - value(centre + move))
    assert np.mean(np.array(gaps) < 0.05e6) >= 0.95


def test_optimizers_reach_the_reference_optima(reference):
    for case, method in itertools.product(reference["one_slot_optimum"], ("iws", "ce")):
        cloud = case["covariance"], case["epsilon"]
        optimum = optimize_position(case["estimate"], *cloud, method)
        capacity = outage_capacity(optimum.position, *cloud, 0.1, 40e6, method)
        assert capacity >= case[method]["best_capacity"] * (1 - 1e-4)
        assert capacity == pytest.approx(twin.rate(optimum.channel_quality, 0.1, 40e6))
        assert optimum.iterates[0].tolist() == case["estimate"] and len(optimum.iterates) > 1
        assert (np.diff(optimum.iterate_qualities) > 0).all()
        assert np.linalg.norm(optimum.iterates - case["estimate"], axis=1).max() <= 0.6 + 1e-12


def test_r_max_is_nearest_to_overhead(states):
    for env, observation, estimates, _ in states:
        aims = estimates + 0.6 * make("r-max", env).predict(observation)[0].reshape(4, 2)
        nearest = (np.linalg.norm(estimates, axis=1) - 0.6).clip(0)
        np.testing.assert_allclose(np.linalg.norm(aims, axis=1), nearest, atol=1e-5)


def priors_along(env, policy, seed):
    """Each slot's estimates, `info`, and the full Mᵖ that the twin finds."""
    observation, info = env.reset(seed=seed)
    scenario = env.unwrapped.scenario
    uavs = [twin.Uav(scenario, seed, k, at) for k, at in enumerate(info["true_position"])]
    for _ in range(scenario.num_slots):
        estimates, action = info["estimated_position"], policy.predict(observation)[0]
        observation, *_, info = env.step(action)
        for k, uav in enumerate(uavs):
            uav.aim(action[2 * k : 2 * k + 2].astype(float))
            uav.fly(info["power"][k], info["bandwidth"][k])
        yield estimates, info, [uav.prior for uav in uavs]


@pytest.mark.parametrize("task", ["LAWN-v0", "LAWN-WeakEcho-v0"])
def test_pcrb_min_positions_are_near_brute_force(task):
    env, ratios = gym.make(task, start_radius=(0.5, 12), duration=0.3), []
    for estimates, info, priors in priors_along(env, make("pcrb-min", env), 0):
        for centre, aim, prior in zip(estimates, info["predicted_position"], priors, strict=True):

            def value(points, prior=prior):
                scenario = env.unwrapped.scenario
                return -np.array([twin.pcrb_trace(scenario, prior, at, 80, *EVEN) for at in points])

            ratios.append(value([aim])[0] / brute_force(value, centre))
    assert np.quantile(ratios, 0.95) < 1.001


@pytest.mark.parametrize("fields", [{}, {"range_coefficient": 1e8}, {"filter": "ekf"}])
def test_pcrb_min_allocation_is_no_worse_than_a_grid(fields):
    env = gym.make("LAWN-v0", num_uavs=2, allocation="agent", duration=0.1, **fields)
    scenario, splits = env.unwrapped.scenario, np.linspace(0.2, 0.8, 21)
    for _, info, priors in priors_along(env, make("iws+pcrb-min", env), 1):
        cases = list(zip(priors, info["predicted_position"], strict=True))

        def largest(p, b, cases=cases):
            shares = (p, 1e8 * b), (1 - p, 1e8 * (1 - b))
            return max(twin.pcrb_trace(scenario, *cases[k], 80, *shares[k]) for k in (0, 1))

        on_grid = min(largest(p, b) for p in splits for b in splits)
        assert largest(info["power"][0], info["bandwidth"][0] / 1e8) <= on_grid * (1 + 1e-6)


@pytest.mark.parametrize("name", ["iws", "ce", "r-max", "iws+r-max", "mpc", "ppo"])
def test_each_policy_levels_the_rates_that_it_believes_in(name):
    env = gym.make("LAWN-v0", allocation="agent", duration=0.1)
    flight, scenario = rollout(env, make(name, env)), env.unwrapped.scenario
    aims, link = flight["predicted_position"], (flight["power"], flight["bandwidth"])
    if "r-max" in name:
        rates = twin.rate(twin.quality(scenario, aims, aims, 80, taylor=True), *link)
    else:
        cloud = aims, flight["position_covariance"], scenario.epsilon
        rates = outage_capacity(*cloud, *link, "ce" if name == "ce" else "iws")
    assert (np.ptp(rates, axis=1) < 1e-5 * rates.mean()).all()


def test_pairs_take_their_positions_from_iws():
    env = gym.make("LAWN-v0", allocation="agent")
    observation = env.reset(seed=0)[0]
    iws, *pairs = (make(n, env).predict(observation)[0] for n in POLICIES if n.startswith("iws"))
    for action in pairs:
        assert_same(action[:8], iws[:8])
        assert (action[8:] != iws[8:]).any()


@pytest.mark.parametrize("name", POLICIES)
def test_policy_takes_batches_and_suits_stable_baselines3(name):
    envs = gym.make_vec("LAWN-v0", 3, allocation="agent")
    observations = envs.reset(seed=0)[0]
    actions, state = make(name, envs).predict(observations)
    assert actions in envs.action_space and state is None
    one_by_one = make(name, envs)
    np.testing.assert_allclose(actions, [one_by_one.predict(o)[0] for o in observations], atol=1e-6)
    env = Monitor(gym.make("LAWN-v0", allocation="agent", duration=0.1))
    assert 0 < evaluate_policy(make(name, env), env, 2)[0] <= 5


@pytest.mark.parametrize("name", POLICIES)
def test_policy_stays_finite_overhead_and_on_the_axis(name):
    env = gym.make("LAWN-Gusty-v0", allocation="agent", duration=0.2, initial_position_variance=0)
    flight = rollout(env, make(name, env), positions=[[0, 0], [5, 0], [-0.1, 0], [1e5, 1e5]])
    assert all(np.isfinite(values).all() for values in flight.values())


def test_bad_input_is_named():
    env = gym.make("LAWN-v0")
    for call, message in [
        (lambda: make("iwss", env), "Did you mean 'iws'"),
        (lambda: make("iws+r-max", env), 'allocation="agent"'),
        (lambda: make("iws", gym.make("CartPole-v1")), "lawn-gym environment"),
        (lambda: make("iws", env).predict(np.zeros(21)), r"\(21,\).*84"),
        (lambda: make("iws", env).predict(np.full(84, np.nan)), "NaN"),
        (lambda: optimize_position([[1, 2]], np.eye(2), 0.1), "one UAV"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_foresight_pays_where_echoes_are_weak():
    """tests/baselines checks the published comparison on every task."""
    iws, mpc, ppo = (
        np.mean(
            [row["capacity"] for row in lawn_gym.evaluate(name, "LAWN-WeakEcho-v0", episodes=12)]
        )
        for name in ("iws", "mpc", "ppo")
    )
    assert ppo > max(iws, 340e6) and mpc > max(iws, 330e6)
