"""`objective=`: a user's reward in every interface."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import lawn_gym

SHORT = {"num_uavs": 3, "duration": 0.08}


def mine(info):
    far = np.linalg.norm(info["true_position"], axis=-1)
    return {"reward": info["rate"] / 1e9 - far, "far": far > 30, "watts": info["power"].sum(1)}


@pytest.mark.parametrize("task", ["LAWN-v0", "LAWN-City-v1"])
def test_only_the_reward_changes(task):
    plain, own = gym.make(task), gym.make(task, objective=mine)
    own = gym.make(EnvSpec.from_json(own.spec.to_json()))
    np.testing.assert_equal(plain.reset(seed=1), own.reset(seed=1))
    for _ in range(3):
        action, own = plain.action_space.sample(), pickle.loads(pickle.dumps(own))
        (seen, *_, info), (observation, reward, _, _, more) = plain.step(action), own.step(action)
        far = np.sqrt((info["true_position"] ** 2).sum(1))
        np.testing.assert_allclose(more.pop("uav_reward"), info["rate"] / 1e9 - far)
        assert reward == pytest.approx(np.mean(info["rate"] / 1e9 - far))
        expected = info | {"far": far > 30, "watts": info["power"].sum()}
        np.testing.assert_equal((observation, more), (seen, expected))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_native_batch_matches_single_environments(mode):
    native = gym.make_vec("LAWN-v0", 2, objective=mine, autoreset_mode=mode, **SHORT)
    sync = gym.make_vec("LAWN-v0", 2, "sync", {"autoreset_mode": mode}, objective=mine, **SHORT)
    for envs in (native, sync):
        envs.reset(seed=0)
    for step in range(11):
        for envs in (native, sync) if step == 1 else ():
            envs.reset(options={"reset_mask": np.array([True, False])})
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), sync.step(actions)
        np.testing.assert_equal(ours[:4], theirs[:4])
        for a, b in ((ours[4], theirs[4]), (r[4].get("final_info", {}) for r in (ours, theirs))):
            for name in {"far", "_far", "watts", "uav_reward", "_uav_reward"} & a.keys():
                np.testing.assert_array_equal(a[name], b.get(name, 0))
            assert b.keys() <= a.keys()


def test_each_agent_earns_its_own_reward_unless_told_otherwise():
    for asked in (None, "team"):
        env = lawn_gym.parallel_env(objective=mine, rewards=asked)
        env.reset(seed=0)
        _, rewards, *_, infos = env.step(dict.fromkeys(env.agents, np.zeros(2)))
        own = [i["rate"] / 1e9 - np.hypot(*i["true_position"]) for i in infos.values()]
        assert list(rewards.values()) == pytest.approx([np.mean(own)] * 4 if asked else own)


@pytest.mark.parametrize(
    "objective, message",
    [
        (lambda info: info["rate"], 'a dictionary with "reward"'),
        (lambda info: {"reward": info["rate"].sum()}, r"must have \(2,\)"),
        (lambda info: {"reward": info["rate"] * np.nan}, "NaN"),
        (lambda info: {"reward": info["rates"]}, "rates is not in info, which has"),
        (lambda info: {"reward": info["rate"], "power": info["rate"]}, "'power' is taken"),
        (lambda info: {"reward": info["rate"], "_x": info["rate"]}, "begin with _"),
    ],
)
def test_a_bad_answer_is_refused_and_changes_nothing(objective, message):
    faults = [mine, mine, objective]
    envs = gym.make_vec("LAWN-v0", 2, objective=lambda info: faults.pop()(info))
    twin, actions = gym.make_vec("LAWN-v0", 2, objective=mine), np.ones((2, 8))
    envs.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        envs.step(actions)
    for _ in range(2):
        np.testing.assert_equal(envs.step(actions), twin.step(actions))
    faults.append(lambda info: {"reward": info["rate"]})
    with pytest.raises(ValueError, match="same names"):
        envs.step(actions)


def test_an_objective_cannot_be_replaced_or_misled_in_silence():
    kept = []
    env = gym.make("LAWN-v0", objective=lambda info: kept.append(info) or mine(info))
    env.reset(seed=0)
    first = env.step(np.ones(8))[4]
    env.step(np.ones(8))
    np.testing.assert_array_equal(kept[0]["rate"][0], first["rate"])
    with pytest.raises(ValueError, match="earlier slot"):
        kept[0]["nees"]
    with pytest.raises(ValueError, match="would replace your objective"):
        lawn_gym.wrappers.ShapedReward(env)
    with pytest.raises(ValueError, match="must be a function"):
        gym.make("LAWN-v0", objective="sum rate")


class Moved:
    last = None

    def __call__(self, info):
        now = info["predicted_position"]
        last, self.last = now if self.last is None else self.last, now
        return {"reward": np.linalg.norm(now - last, axis=-1)}


COUNTS = {"calls": 0}


def counting(info):
    COUNTS["calls"] += 1
    return {"reward": np.full(len(info["rate"]), COUNTS["calls"])}


def counting_in_a_closure():
    calls = 0

    def count(info):
        nonlocal calls
        calls += 1
        return {"reward": np.full(len(info["rate"]), calls)}

    return count


def second_rewards(objective, mode):
    envs = gym.make_vec("LAWN-v0", 2, mode, objective=objective)
    envs.reset(seed=0), envs.step(np.ones((2, 8)))
    return envs.step(np.ones((2, 8)))[1].tolist()


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_memory_is_each_environments_own_or_warned_of_and_a_log_is_neither():
    assert second_rewards(Moved, "sync") == second_rewards(Moved(), "vector_entry_point")
    for shared in (Moved(), counting, counting_in_a_closure()):
        with pytest.warns(UserWarning, match="several environments call it"):
            second_rewards(shared, "sync")
    log = []
    second_rewards(lambda info: log.append(info["rate"]) or mine(info), "sync")
    assert len(log) == 4


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("make", [lambda: counting, counting_in_a_closure])
def test_the_model_gives_each_chunk_a_memory_and_leaves_the_environments_alone(make, monkeypatch):
    monkeypatch.setattr("lawn_gym.envs.model._CHUNK", 8)
    monkeypatch.setitem(COUNTS, "calls", 0)
    env = gym.make("LAWN-v0", objective=make())
    env.reset(seed=0)
    rewards = lawn_gym.Model(env).simulate(env.step(np.ones(8))[0], np.ones((5, 3, 8)))["reward"]
    assert rewards.tolist() == [[2, 3, 4]] * 5 and env.step(np.ones(8))[1] == 2
    envs = gym.make_vec("LAWN-v0", 2, objective=make())
    with pytest.warns(UserWarning, match="that of a whole batch"):
        lawn_gym.Model(envs).simulate(envs.reset(seed=0)[0], np.ones((2, 1, 3, 8)))


def test_an_objective_is_told_which_copies_begin_an_episode():
    class Told(Moved):
        def reset(self, copies):
            told.append(copies.tolist())

    told, envs = [], gym.make_vec("LAWN-v0", 3, objective=Told)
    envs.reset(seed=0), envs.reset(options={"reset_mask": np.array([False, True, False])})
    assert told == [[0, 1, 2], [1]]
