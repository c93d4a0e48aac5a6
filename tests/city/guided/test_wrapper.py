"""Periods, rewards and batches of `Guided`, against the plain task."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers import TransformObservation
from pettingzoo.test import parallel_api_test
from stable_baselines3.common import env_checker

import lawn_gym
from lawn_gym.wrappers import FoldSymmetry, Guided, ShapedReward, VectorGuided
from tests.helpers import assert_same, rollout

CITY, FEATURES = "LAWN-City-v1", 248
SMALL = {"side": 300, "num_uavs": 3, "num_stations": 2, "num_zones": 0}
SMALL |= {"destinations": None, "duration": 2.5, "slot_duration": 0.5}
_WEIGHTS = np.random.default_rng(0).normal(size=(FEATURES, 3)) / 20


def decide(views):
    """A smooth choice that every number of a view takes part in."""
    return np.tanh(views.reshape(-1, FEATURES) @ _WEIGHTS)


def for_batch(views):
    return decide(views).reshape(len(views), -1)


def own_rate(info):
    return {"reward": info["rate"] / 1e9, "height": info["true_position"][..., 2].mean(1)}


def play(env):
    (view, info), steps, ended = env.reset(seed=5), [], False
    while not ended:
        view, reward, ended, _, info = env.step(decide(view))
        steps.append(info | {"reward": reward})
    return {name: np.array([step[name] for step in steps]) for name in steps[-1]}


def by_period(values, slots):
    return np.array([values[i : i + slots].mean(0) for i in range(0, len(values), slots)])


def assert_close(ours, theirs):
    np.testing.assert_allclose(np.array(ours, float), np.array(theirs, float), 1e-7, 1e-12)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.filterwarnings("error")
def test_it_passes_the_checkers():
    env = Guided(gym.make(CITY, **SMALL))
    check_env(env, skip_render_check=True)
    env_checker.check_env(env)
    parallel_api_test(lawn_gym.parallel_env(CITY, guided=True, **SMALL))


@pytest.mark.parametrize("task", [CITY, "LAWN-City-v0"])
def test_a_policy_flies_the_same_from_the_plain_observation_and_earns_the_stated_reward(task):
    env = gym.make(task, separation=40)
    steps = play(Guided(env, 1.4))
    plain = rollout(ShapedReward(env, 1), lawn_gym.policies.from_guided(decide, env, 1.4), seed=5)
    assert steps["slots"].tolist() == [7] * 35 + [5]
    np.testing.assert_array_equal(steps["true_position"][-1], plain["true_position"][-1])
    assert steps["cost"].sum() == plain["breach"].sum()
    assert steps["team_reward"] == pytest.approx(by_period(plain["plain_reward"], 7))
    paid = 0.6 * plain["shaped_reward"] + 0.5 * (plain["plain_reward"][:, None] - 0.5)
    assert steps["uav_reward"] == pytest.approx(by_period(paid, 7))
    assert steps["reward"] == pytest.approx(steps["uav_reward"].mean(1))


def test_an_objective_is_paid_and_its_numbers_are_averaged():
    env = gym.make(CITY, objective=own_rate, **SMALL)
    steps = play(Guided(env, 1))
    plain = rollout(env, lawn_gym.policies.from_guided(decide, env, 1), seed=5)
    assert steps["uav_reward"] == pytest.approx(by_period(plain["rate"] / 1e9, 2))
    assert steps["height"] == pytest.approx(by_period(plain["true_position"][..., 2].mean(1), 2))
    unshaped = play(Guided(gym.make(CITY, **SMALL), shaped=False))
    assert unshaped["reward"] == pytest.approx(unshaped["team_reward"])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(
    "keywords",
    [
        SMALL | {"cities": range(3)},
        SMALL | {"objective": own_rate},
        SMALL | {"max_episode_steps": 3},
        {"side": 300, "num_uavs": 3, "zone_radius": 15, "duration": 25, "cities": range(3)},
    ],
)
def test_a_batch_flies_as_single_environments(mode, keywords):
    period = 10 if "zone_radius" in keywords else 1
    batch = VectorGuided(gym.make_vec(CITY, 3, autoreset_mode=mode, **keywords), period)
    makers = [lambda: Guided(gym.make(CITY, **keywords), period)] * 3
    singles = gym.vector.SyncVectorEnv(makers, autoreset_mode=mode)
    views, ends = batch.reset(seed=2)[0], 0
    assert_close(views, singles.reset(seed=2)[0])
    for _ in range(7):
        ours, theirs = (envs.step(for_batch(views)) for envs in (batch, singles))
        for one, other in zip(ours[:4], theirs[:4], strict=True):
            assert_close(one, other)
        assert_close(list(ours[4].get("final_obs", ())), list(theirs[4].get("final_obs", ())))
        last, expected = (info.get("final_info", info) for info in (ours[4], theirs[4]))
        for name in {"slots", "uav_reward", "team_reward", "true_position", "height"} & {*expected}:
            assert_close(last[name], expected[name])
        views, ends = ours[0], ends + (ours[2] | ours[3]).all()
    assert ends >= 2


def test_the_first_copy_to_end_cuts_the_period_short():
    scenarios = [SMALL, SMALL | {"duration": 1.5}]
    envs = lawn_gym.sb3_vec_env(CITY, 2, guided=True, scenario=scenarios)
    alone = Guided(gym.make(CITY, **SMALL), 1.5)
    envs.seed(5), envs.reset(), alone.reset(seed=5)
    _, rewards, dones, infos = envs.step(np.zeros((6, 3)))
    assert dones.tolist() == [False] * 3 + [True] * 3 and infos[3]["slots"] == 3
    assert_close(rewards[:3], alone.step(np.zeros(9))[4]["uav_reward"])
    assert infos[4]["terminal_observation"].shape == (FEATURES,) and rewards[3:].all()


@pytest.mark.parametrize("keywords", [{}, {"objective": own_rate}])
def test_each_uav_is_a_stream_or_an_agent_with_its_own_reward(keywords):
    env = Guided(gym.make(CITY, **SMALL | keywords))
    streams = lawn_gym.sb3_vec_env(CITY, guided=True, **SMALL | keywords)
    agents, team = (
        lawn_gym.parallel_env(CITY, guided=True, rewards=rewards, **SMALL | keywords)
        for rewards in (None, "team")
    )
    actions = decide(env.reset(seed=1)[0])
    streams.seed(1), streams.reset(), agents.reset(seed=1), team.reset(seed=1)
    views, _, _, _, info = env.step(actions)
    assert np.ptp(info["uav_reward"]) > 0.01
    named = dict(zip(agents.agents, actions, strict=True))
    seen, paid = ([*part.values()] for part in agents.step(named)[:2])
    for ours in (streams.step(actions), (seen, paid)):
        assert_close(ours[0], views.reshape(3, -1))
        assert_close(ours[1], info["uav_reward"])
    assert set(team.step(named)[1].values()) == {info["team_reward"]}


def test_a_pickled_batch_flies_on():
    envs = VectorGuided(gym.make_vec(CITY, 2))
    views = envs.step(for_batch(envs.reset(seed=0)[0]))[0]
    twin, expected = pickle.loads(pickle.dumps(envs)), envs.step(for_batch(views))[0]
    del envs
    np.testing.assert_array_equal(twin.step(for_batch(views))[0], expected)


def test_bad_use_is_refused_and_changes_nothing():
    plain = gym.make(CITY, **SMALL)
    halved = TransformObservation(plain, lambda seen: seen / 2, plain.observation_space)
    for make, words in [
        (lambda: Guided(gym.make("LAWN-v0")), "in the city"),
        (lambda: Guided(gym.make(CITY, allocation="agent", **SMALL)), "only steers"),
        (lambda: Guided(FoldSymmetry(plain)), "own observations"),
        (lambda: Guided(Guided(plain)), "own observations"),
        (lambda: Guided(halved).reset(), "own observations"),
        (lambda: Guided(plain, 0), "period must be"),
        (lambda: ShapedReward(Guided(plain)), "shapes its own"),
    ]:
        with pytest.raises(ValueError, match=words):
            make()
    env = Guided(plain)
    with pytest.raises(ResetNeeded):
        env.step(np.zeros(9))
    env.reset(seed=0)
    for action, words in ((np.zeros(3), "shape"), (np.full(9, np.nan), "NaN")):
        with pytest.raises(ValueError, match=words):
            env.step(action)
    assert [env.step(np.zeros(9))[4]["slots"] for _ in range(2)] == [4, 1]
    with pytest.raises(ResetNeeded):
        env.step(np.zeros(9))


def test_a_batch_flies_the_very_paths_of_single_environments_through_a_whole_task():
    batch, single = VectorGuided(gym.make_vec(CITY, 2)), Guided(gym.make(CITY))
    batch.reset(seed=5), single.reset(seed=6)
    for actions in np.random.default_rng(0).uniform(-0.5, 0.5, (25, 2, 18)):
        ours, theirs = batch.step(actions)[4], single.step(actions[1])[4]
        np.testing.assert_array_equal(ours["true_position"][1], theirs["true_position"])


def test_a_sync_batch_with_an_objective_pays_as_the_native_one():
    paid = []
    for mode in ("sync", "vector_entry_point"):
        envs = VectorGuided(gym.make_vec(CITY, 2, mode, objective=own_rate, **SMALL))
        envs.reset(seed=0)
        paid.append(envs.step(np.zeros((2, 9)))[1])
    assert_close(*paid)


def test_streams_have_their_own_spaces_under_any_wrapper_that_keeps_spaces_and_reward():
    def streams(wrap):
        batch = VectorGuided(gym.make_vec(CITY, 2, autoreset_mode="SameStep", **SMALL), period=1)
        envs = lawn_gym.sb3_vec_env(wrap(batch), guided=True)
        envs.reset(), envs.step(np.zeros((6, 3)))
        return envs

    envs = streams(gym.wrappers.vector.RecordEpisodeStatistics)
    assert envs.last_info["slots"].tolist() == [2, 2]
    assert [space.shape for space in envs.get_attr("observation_space")] == [(FEATURES,)] * 6
    assert [space.shape for space in envs.get_attr("action_space")] == [(3,)] * 6
    assert gym.make_vec(CITY, 2).get_attr("action_space")[0].shape == (18,)
    with pytest.raises(ValueError, match="whole fleet's reward"):
        streams(lambda batch: gym.wrappers.vector.TransformReward(batch, lambda r: 2 * r))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("batched", [False, True])
def test_a_step_that_raised_is_finished_by_the_next(batched):
    def make(faults):
        slots = iter(range(99))

        def pay(info):
            return {"reward": info["rate"] * (np.nan if next(slots) in faults else 1e-9)}

        env = (gym.make_vec if batched else gym.make)(CITY, objective=pay)
        env = (VectorGuided if batched else Guided)(env)
        env.reset(seed=0)
        return env

    env, calm = make({4, 8}), make(())
    action = np.full(env.action_space.shape, 0.3)
    for _ in range(2):
        with pytest.raises(ValueError, match="NaN"):
            env.step(action)
    with pytest.warns(UserWarning, match="finishes that one"):
        np.testing.assert_equal(env.step(-action), calm.step(action))
    np.testing.assert_equal(env.step(-action), calm.step(-action))


def test_threads_change_nothing():
    batches = [VectorGuided(gym.make_vec("LAWN-City-v1", 33, num_threads=n)) for n in (1, 2)]
    assert batches[1]._flight.threads == 2
    assert_same(*(envs.reset(seed=0) for envs in batches))
    for actions in np.random.default_rng(0).uniform(-1, 1, (3, 33, 18)):
        assert_same(*(envs.step(actions) for envs in batches))


def test_copies_that_fly_apart_for_a_period_earn_what_they_would_alone():
    """The numbers of stations alternate, so no thread's copies lie side by side."""
    scenarios = [
        {"num_stations": 4 + i % 2, "duration": 20, "destinations": None} for i in range(4)
    ]
    batch = VectorGuided(gym.make_vec(CITY, 4, scenario=scenarios))
    actions = np.random.default_rng(0).uniform(-1, 1, (4, 18))
    batch.reset(seed=0)
    info = batch.step(actions)[4]
    for i, scenario in enumerate(scenarios):
        alone = Guided(gym.make(CITY, scenario=scenario))
        alone.reset(seed=i)
        expected = alone.step(actions[i])[4]
        for name in ("slots", "cost", "team_reward", "uav_reward", "true_position"):
            assert_close(info[name][i], expected[name])


def test_a_batch_that_was_interrupted_within_a_period_begins_another(monkeypatch):
    envs, plain = VectorGuided(gym.make_vec(CITY, 2)), gym.make_vec(CITY, 2)
    envs.reset(seed=0), plain.reset(seed=0)
    steer, moves = envs._flight.guide.steer, []

    def interrupting(copies, held, out):
        if len(moves) == 3:
            monkeypatch.undo()
            raise KeyboardInterrupt
        steer(copies, held, out)
        moves.append(out.copy())

    monkeypatch.setattr(envs._flight.guide, "steer", interrupting)
    with pytest.raises(KeyboardInterrupt):
        envs.step(np.zeros((2, 18)))
    rest = VectorGuided(plain)
    rest._read([plain.step(move) for move in moves][-1][0])
    ours, theirs = (one.step(np.zeros((2, 18)))[4] for one in (envs, rest))
    assert ours["slots"].tolist() == [10, 10]
    assert_close(ours["uav_reward"], theirs["uav_reward"])
