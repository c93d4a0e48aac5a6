"""Models that were trained elsewhere score as they fly in the environment of their training."""

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
from gymnasium.wrappers import (
    FlattenObservation,
    FrameStackObservation,
    NormalizeObservation,
    RescaleAction,
)
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

import lawn_gym
from lawn_gym import policies
from lawn_gym.training.vec_env import BatchVecEnv
from lawn_gym.wrappers import Guided, Manoeuvres
from tests.helpers import ROOT

SEED, BRIEF = 7, {"duration": 0.1}


def small():
    return {"policy_kwargs": {"net_arch": [8]}, "seed": 0}


def batch(per_uav=False, allocation="max-min"):
    envs = gym.make_vec("LAWN-v0", 1, autoreset_mode="SameStep", allocation=allocation, **BRIEF)
    return BatchVecEnv(envs, per_uav)


def single(*wrappers):
    env = gym.make("LAWN-v0", **BRIEF)
    for wrap in wrappers:
        env = wrap(env)
    return DummyVecEnv([lambda: env])


def trained(envs, algorithm=PPO):
    """It stops at the start of an episode, and its moves are large enough to show in a score."""
    model = algorithm("MlpPolicy", envs, n_steps=10, batch_size=10, n_epochs=1, **small()).learn(10)
    model.policy.action_net.weight.data *= 100
    return model


def flown(model, envs):
    """The mean reward of an episode in the library's own loop."""
    if model.get_vec_normalize_env():
        model.get_vec_normalize_env().training = False
    envs.seed(SEED)
    seen, state, total = envs.reset(), None, 0.0
    for slot in range(5):
        action, state = model.predict(seen, state, np.full(envs.num_envs, slot == 0), True)
        seen, rewards, *_ = envs.step(action)
        total += float(rewards[0])
    return pytest.approx(total / 5, abs=1e-7)


def scored(policy, **keywords):
    return lawn_gym.evaluate(policy, episodes=2, seed=SEED - 1, **BRIEF, **keywords)[1][
        "mean_reward"
    ]


def scaled(envs):
    return VecNormalize(envs, norm_reward=False)


@pytest.mark.filterwarnings("ignore:.*taken for a stack")
@pytest.mark.parametrize(
    "make, allocation",
    [
        (lambda: VecFrameStack(batch(), 3), "max-min"),
        (lambda: VecFrameStack(scaled(batch()), 3), "max-min"),
        (lambda: scaled(VecFrameStack(batch(), 3)), "max-min"),
        (lambda: single(lambda e: FrameStackObservation(e, 3)), "max-min"),
        (lambda: single(lambda e: FrameStackObservation(e, 3, padding_type="zero")), "max-min"),
        (lambda: single(lambda e: FrameStackObservation(e, 3), FlattenObservation), "max-min"),
        (lambda: batch(True), "max-min"),
        (lambda: VecFrameStack(scaled(batch(True, "agent")), 2), "agent"),
    ],
)
def test_stacks_and_models_of_one_uav(tmp_path, make, allocation):
    model = trained(envs := make())
    model.save(tmp_path / "m.zip")
    if model.get_vec_normalize_env():
        model.get_vec_normalize_env().save(tmp_path / "vecnormalize.pkl")
    for form in (model, tmp_path / "m.zip"):
        assert scored(form, allocation=allocation) == flown(model, envs)


@pytest.mark.parametrize("name", ["RecurrentPPO", "TQC", "CrossQ", "TRPO", "ARS"])
def test_the_algorithms_of_sb3_contrib(tmp_path, name):
    kind = "MlpLstmPolicy" if name == "RecurrentPPO" else "MlpPolicy"
    more = {"buffer_size": 1} if name in ("TQC", "CrossQ") else {}
    model = getattr(sb3_contrib, name)(kind, envs := batch(), **small(), **more)
    for weights in model.policy.parameters():
        weights.data.normal_(0, 0.3)
    model.save(tmp_path / "m.zip")
    assert scored(tmp_path / "m.zip") == flown(model, envs)


@pytest.mark.parametrize("name", ["LAWN-v0.zip", "best_model.zip", "rl_model_10_steps.zip"])
def test_the_layout_of_rl_zoo(tmp_path, name):
    model = trained(envs := scaled(batch()))
    for file in ("LAWN-v0.zip", name):
        model.save(tmp_path / file)
    (tmp_path / "LAWN-v0").mkdir()
    envs.save(tmp_path / "LAWN-v0/vecnormalize.pkl")
    assert scored(tmp_path / name) == flown(model, envs)


@pytest.mark.parametrize("algorithm", [PPO, SAC])
@pytest.mark.parametrize("wrap", [lambda e: e, lambda e: VecNormalize(e, norm_obs=False), scaled])
def test_a_model_shows_whether_it_needs_statistics(tmp_path, algorithm, wrap):
    envs = wrap(batch())
    model = (
        trained(envs)
        if algorithm is PPO
        else SAC("MlpPolicy", envs, buffer_size=9, **small()).learn(7)
    )
    model.save(tmp_path / "m.zip")
    if wrap is scaled:
        with pytest.raises(ValueError, match="statistics are missing"):
            scored(tmp_path / "m.zip")
        return
    trained(stray := scaled(batch()))
    stray.save(tmp_path / "vecnormalize.pkl")
    assert scored(tmp_path / "m.zip") == flown(model, batch())


@pytest.mark.parametrize(
    "wrap, message",
    [
        (lambda env: RescaleAction(env, np.float32(0), np.float32(1)), "actions from 0 to 1"),
        (NormalizeObservation, "observations from -inf to inf"),
    ],
)
def test_other_bounds_are_refused(tmp_path, wrap, message):
    model = PPO("MlpPolicy", single(wrap), **small())
    model.save(tmp_path / "m.zip")
    for form in (model, tmp_path / "m.zip"):
        with pytest.raises(ValueError, match=f"{message}.*module:factory"):
            scored(form)


def test_a_model_that_learnt_folded_is_warned_of():
    with pytest.warns(UserWarning, match="FoldSymmetry"):
        scored(PPO.load(ROOT / "agents/LAWN-v0/model.zip"))


def test_two_moves_are_not_taken_for_an_action_and_a_state():
    moves = ((0.5, 0.0), (0.0, -0.5))
    assert scored(lambda _: moves, num_uavs=2) == scored(lambda _: (np.ravel(moves), 1), num_uavs=2)


def test_a_model_with_discrete_actions_picks_manoeuvres(tmp_path):
    fields = {"side": 300, "num_uavs": 2, "num_zones": 0, "destinations": None, "duration": 4}
    envs = DummyVecEnv([lambda: Manoeuvres(gym.make("LAWN-City-v0", **fields))])
    model = DQN("MlpPolicy", envs, buffer_size=20, learning_starts=5, **small()).learn(12)
    model.save(tmp_path / "dqn.zip")
    envs.seed(SEED)
    view, total, ended = envs.reset(), 0.0, [False]
    while not ended[0]:
        view, reward, ended, _ = envs.step(model.predict(view, deterministic=True)[0])
        total += reward[0]
    for source in (model, tmp_path / "dqn.zip"):
        (record,) = lawn_gym.evaluate(source, "LAWN-City-v0", episodes=1, seed=SEED, **fields)
        assert record["capacity"] == pytest.approx(total / 20 * envs.envs[0].unwrapped.ceiling)


TOWN = {"side": 300, "num_uavs": 2, "num_zones": 0, "destinations": None, "duration": 10}


def guided_streams():
    return lawn_gym.sb3_vec_env("LAWN-City-v0", guided=True, **TOWN)


def wrapped(wrapper):
    return DummyVecEnv([lambda: wrapper(gym.make("LAWN-City-v0", **TOWN))])


@pytest.mark.filterwarnings("ignore:.*taken for a stack")
@pytest.mark.parametrize(
    "make, recurrent",
    [
        (lambda: VecFrameStack(scaled(guided_streams()), 3), False),
        (lambda: VecFrameStack(wrapped(Guided), 2), False),
        (lambda: VecFrameStack(wrapped(Manoeuvres), 2), False),
        (guided_streams, True),
        (lambda: wrapped(Manoeuvres), True),
    ],
)
def test_an_agent_of_our_wrappers_keeps_its_stack_or_its_memory(make, recurrent):
    algorithm, kind = (
        (sb3_contrib.RecurrentPPO, "MlpLstmPolicy") if recurrent else (PPO, "MlpPolicy")
    )
    model = algorithm(kind, envs := make(), n_steps=5, batch_size=5, n_epochs=1, **small()).learn(1)
    model.policy.action_net.weight.data *= 100
    if normalizer := model.get_vec_normalize_env():
        normalizer.training = False
    envs.seed(SEED)
    seen, state, ended = envs.reset(), None, [False]
    while not ended[0]:
        action, state = model.predict(seen, state, np.full(envs.num_envs, state is None), True)
        seen, _, ended, infos = envs.step(action)
    adapt = policies.from_guided if model.action_space.shape else policies.from_manoeuvres
    for form in (model, lambda env: adapt(model.predict, env)):
        last = lawn_gym.flights(form, "LAWN-City-v0", episodes=2, seed=SEED - 1, **TOWN)[-1]
        assert last["x"] == pytest.approx(infos[0]["true_position"][1, 0], abs=1e-3)


@pytest.mark.parametrize("guided", [True, False])
def test_an_agent_with_a_memory_begins_each_episode_afresh(guided):
    class Turning:
        def reset(self, seed=None):
            self.calls = 0
            seeds.append(seed)

        def act(self, views):
            self.calls += 1
            late = self.calls > 2
            return [[0, late, 0]] * len(views) if guided else [7 * late] * len(views)

    def make(env):
        return (policies.from_guided if guided else policies.from_manoeuvres)(Turning().act, env)

    seeds = []
    alone, second = (
        lawn_gym.evaluate(make, "LAWN-City-v0", episodes=count, seed=6 - count, **TOWN)[-1]
        for count in (1, 2)
    )
    assert alone["capacity"] == second["capacity"] and seeds[1] == seeds[-1] != seeds[-2]
    envs = gym.make_vec(
        "LAWN-City-v0", 2, scenario=[{"total_power": 1}, {"total_power": 2}], **TOWN
    )
    with pytest.warns(UserWarning, match="has a memory"):
        make(envs).predict(envs.reset(seed=0)[0])


@pytest.mark.filterwarnings("error:.*statistics")
def test_statistics_from_later_in_the_run_are_warned_of(tmp_path):
    model = trained(envs := scaled(batch()))
    model.save(tmp_path / "best_model.zip")
    model.learn(50).learn(10).save(tmp_path / "last.zip")
    envs.save(tmp_path / "vecnormalize.pkl")
    scored(tmp_path / "last.zip")
    with pytest.warns(UserWarning, match="from 10 steps, but .* have seen 73"):
        scored(tmp_path / "best_model.zip")
