import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from lawn_gym import outage_capacity, policies, sb3_vec_env, wrappers
from tests.helpers import assert_matches_sync, assert_same, rollout


def test_shaped_reward_prices_each_uav_at_an_even_share():
    env = wrappers.ShapedReward(gym.make("LAWN-WeakEcho-v0"))
    flight, core = rollout(env, lambda _: np.zeros(8)), env.unwrapped
    cloud = flight["predicted_position"], flight["position_covariance"], core.scenario.epsilon
    own = outage_capacity(*cloud, 0.25, 25e6) / core.ceiling
    assert own.min() == 0 and own.max() > 0.9
    np.testing.assert_allclose(flight["shaped_reward"], -np.log(1.003 - own) / 5, atol=1e-6)
    np.testing.assert_allclose(flight["reward"], flight["shaped_reward"].mean(axis=1))
    np.testing.assert_allclose(
        flight["plain_reward"] * core.ceiling, flight["outage_capacity"].min(1)
    )


def test_shaped_reward_follows_the_plain_one_when_the_agent_allocates():
    env = wrappers.ShapedReward(gym.make("LAWN-v0", allocation="agent"), margin=0.1)
    flight = rollout(env, lambda _: np.linspace(-1, 1, 16))
    np.testing.assert_allclose(flight["reward"], -np.log(1.1 - flight["plain_reward"]) / 5)
    with pytest.raises(ValueError, match="margin"):
        wrappers.ShapedReward(env, margin=0)


@pytest.mark.parametrize("allocation", ["max-min", "agent"])
def test_shaped_reward_in_the_city_is_as_the_manual_says(allocation):
    env = wrappers.ShapedReward(gym.make("LAWN-City-v0", allocation=allocation), margin=1)
    flight = rollout(env, policies.make("straight-line", env), seed=3)
    capacity = flight["outage_capacity"] / env.unwrapped.ceiling
    loads = np.array([np.bincount(row)[row] for row in flight["station"]])
    least = capacity.min(axis=1, keepdims=True)
    own = np.where(loads == 1, capacity / 2, capacity)  # Two UAVs are an even load.
    mixed = 0.8 * own + 0.2 * least if allocation == "max-min" else least
    near = np.minimum(0.8 * (1 - np.minimum(flight["clearance"], 15) / 15) ** 2, 3.2)
    assert flight["breach"].any() and {1, 2, 3} <= set(loads.ravel())
    expected = mixed - 0.7 - 4 * flight["breach"] - near
    np.testing.assert_allclose(flight["shaped_reward"], expected, atol=1e-6)


def test_mirrored_flights_look_the_same_when_folded():
    """With almost no noise, the four mirror images of a start stay mirror images."""
    signs = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])
    quiet = {"initial_position_variance": 0, "initial_velocity_variance": 0, "process_noise": 1e-6}
    fields = quiet | {"positions": signs * [3, 1], "destinations": signs * [-4, 9], "epsilon": 0.01}
    env = wrappers.FoldSymmetry(gym.make("LAWN-v0", **fields))
    flight = rollout(env, lambda _: np.tile([-0.3, 0.8], 4))
    # Near the destination the last slots' pace is all noise.
    blocks = flight["observation"].reshape(50, 4, -1)[:40]
    assert (blocks[..., :2] >= 0).all()
    # A wrong sign on any handed feature would exceed the tolerance.
    assert abs(blocks[..., [7, 10, 12, 14]]).max(axis=(0, 1)).min() > 0.03
    np.testing.assert_allclose(blocks, np.broadcast_to(blocks[:, :1], blocks.shape), atol=0.03)


@pytest.mark.parametrize("allocation", ["max-min", "agent"])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_batched_wrappers_match_single_ones(mode, allocation):
    keywords = {"duration": 0.06, "allocation": allocation}
    batch = gym.make_vec("LAWN-v0", 3, autoreset_mode=mode, **keywords)
    batch = wrappers.VectorFoldSymmetry(wrappers.VectorShapedReward(batch))
    singles = [wrappers.ShapedReward, wrappers.FoldSymmetry]
    sync = gym.make_vec("LAWN-v0", 3, "sync", {"autoreset_mode": mode}, singles, **keywords)
    over = gym.make_vec("LAWN-v0", 3, "sync", {"autoreset_mode": mode}, **keywords)
    over = wrappers.VectorFoldSymmetry(wrappers.VectorShapedReward(over))
    expected = sync.reset(seed=0)
    assert_matches_sync(batch.reset(seed=0), expected)
    assert_matches_sync(over.reset(seed=0), expected)
    batch.action_space.seed(0)
    for _ in range(9):
        actions = batch.action_space.sample()
        expected = sync.step(actions)
        assert_matches_sync(batch.step(actions), expected)
        assert_matches_sync(over.step(actions), expected)


def test_set_attr_reaches_the_wrapper():
    def streams(margin):
        batch = gym.make_vec("LAWN-v0", 2, autoreset_mode="SameStep")
        envs = sb3_vec_env(wrappers.VectorFoldSymmetry(wrappers.VectorShapedReward(batch, margin)))
        envs.seed(0), envs.reset()
        return envs

    changed, made = streams(0.003), streams(0.5)
    changed.set_attr("margin", 0.5)
    assert changed.get_attr("margin") == [0.5, 0.5]
    assert_same(*(envs.step(np.zeros((2, 8)))[1] for envs in (changed, made)))
    with pytest.raises(ValueError, match="For a field, use scenario"):
        changed.set_attr("total_power", 2)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_wrapped_environment_passes_the_checker():
    check_env(wrappers.FoldSymmetry(wrappers.ShapedReward(gym.make("LAWN-v0"), margin=0.01)))
