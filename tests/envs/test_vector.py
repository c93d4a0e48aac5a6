import os
import shutil

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers
from pettingzoo.test import parallel_api_test, parallel_seed_test
from stable_baselines3 import PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize, VecVideoRecorder

import lawn_gym
from tests.helpers import ROOT, assert_matches_sync, assert_same, python, rollout

BRIEF = {"duration": 0.06}


def pair(mode, task="LAWN-v0", **keywords):
    keywords |= BRIEF
    sync = gym.make_vec(task, 3, "sync", {"autoreset_mode": mode}, **keywords)
    return gym.make_vec(task, 3, autoreset_mode=mode, **keywords), sync


def step_both(native, other, steps):
    native.action_space.seed(0)
    for _ in range(steps):
        actions = native.action_space.sample()
        assert_matches_sync(native.step(actions), other.step(actions))


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"allocation": "agent"},
        {"destinations": "opposite", "start_radius": (0, 0.5)},
        {"max_episode_steps": 2},
        {"max_episode_steps": 3},
    ],
)
def test_matches_sync_across_episode_ends_and_partial_resets(mode, keywords):
    native, sync = pair(mode, **keywords)
    assert not isinstance(native, gym.vector.SyncVectorEnv)
    assert native.metadata["autoreset_mode"] is mode
    assert_matches_sync(native.reset(seed=4), sync.reset(seed=4))
    step_both(native, sync, 9)
    for seed in (None, [9, None, 11]):
        mask = np.array([True, False, True])
        assert_matches_sync(
            *(envs.reset(seed=seed, options={"reset_mask": mask}) for envs in (native, sync))
        )
        step_both(native, sync, 10)


@pytest.mark.parametrize("kind", [np.uint8, np.uint32, np.int32, np.int64])
def test_a_numpy_seed_counts_as_the_python_integer(kind):
    seed = np.iinfo(kind).max
    expected = [gym.make("LAWN-v0").reset(seed=seed + i)[0] for i in range(3)]
    assert_same(gym.make_vec("LAWN-v0", 3).reset(seed=kind(seed))[0], np.array(expected))
    streams = lawn_gym.sb3_vec_env("LAWN-v0", 3)
    streams.seed(kind(seed))
    assert_same(streams.reset(), np.array(expected))


def test_disabled_autoreset_asks_for_a_reset():
    envs = gym.make_vec("LAWN-v0", 2, autoreset_mode="Disabled", duration=0.02)
    with pytest.raises(ResetNeeded):
        envs.step(np.zeros((2, 8)))
    envs.reset(seed=0)
    assert envs.step(np.zeros((2, 8)))[2].all()
    with pytest.raises(ResetNeeded, match="reset_mask"):
        envs.step(np.zeros((2, 8)))


def test_matches_sync_under_gymnasium_wrappers():
    def wrap(envs):
        envs = wrappers.NormalizeReward(wrappers.NormalizeObservation(wrappers.ClipAction(envs)))
        return envs

    native, sync = map(wrap, pair(AutoresetMode.NEXT_STEP))
    assert_matches_sync(native.reset(seed=1), sync.reset(seed=1))
    step_both(native, sync, 9)
    assert_same(*(wrappers.DictInfoToList(envs).step(np.zeros((3, 8))) for envs in (native, sync)))
    counted = wrappers.RecordEpisodeStatistics(gym.make_vec("LAWN-v0", 2, **BRIEF))
    counted.reset(seed=0)
    steps = [counted.step(np.zeros((2, 8))) for _ in range(3)]
    np.testing.assert_allclose(steps[-1][4]["episode"]["r"], sum(step[1] for step in steps))


def test_a_batch_draws_what_single_copies_do():
    native, sync = (
        gym.make_vec("LAWN-v0", 2, mode, render_mode="rgb_array", duration=0.04)
        for mode in (None, "sync")
    )
    native.reset(seed=0), sync.reset(seed=0)
    for steps in (1, 3):
        step_both(native, sync, steps)
        assert_same(native.render(), sync.render())


def test_a_bad_action_in_one_copy_moves_none():
    envs, untouched = (gym.make_vec("LAWN-v0", 3) for _ in range(2))
    assert_same(envs.reset(seed=0), untouched.reset(seed=0))
    with pytest.raises(ValueError, match="NaN"):
        envs.step([[0] * 8, [0] * 8, [np.nan] * 8])
    with pytest.raises(ValueError, match="reset_mask"):
        envs.reset(options={"reset_mask": [1, 0]})
    step_both(envs, untouched, 2)


def test_thread_count_changes_nothing(monkeypatch):
    monkeypatch.setenv("LAWN_GYM_THREADS", "3")
    batches = [gym.make_vec("LAWN-v0", 121, num_threads=n, **BRIEF) for n in (1, 2, None, 5)]
    assert [envs._simulator.threads for envs in batches] == [1, 2, 3, 5]
    flights = [rollout(envs, lambda info: -info["estimated_position"]) for envs in batches]
    for flight in flights[1:]:
        assert_same(flights[0], flight)


def test_an_oversized_batch_is_refused():
    with pytest.raises(ValueError, match="num_envs must be"):
        gym.make_vec("LAWN-v0", 10**9)


WORKERS = """
import functools, multiprocessing
import gymnasium as gym, numpy as np, lawn_gym

def batch():
    envs = gym.make_vec("lawn_gym:LAWN-v0", 64, num_threads=2)
    envs.reset(seed=0)
    return envs.step(np.zeros((64, 8)))[1]

if __name__ == "__main__":
    from stable_baselines3.common.vec_env import SubprocVecEnv

    expected, makers = batch(), [functools.partial(gym.make, "lawn_gym:LAWN-v0")] * 2
    for method in ("fork", "spawn"):
        with multiprocessing.get_context(method).Pool(1) as pool:
            print((pool.apply_async(batch).get(200) == expected).all())
        envs = gym.vector.AsyncVectorEnv(makers, context=method)
        envs.reset(seed=0)
        print((envs.step(np.zeros((2, 8)))[1] == expected[:2]).all())
        envs.close()
        envs = SubprocVecEnv(makers[:1], method)  # Each of its workers imports torch.
        envs.seed(0)
        envs.reset()
        print(np.allclose(envs.step(np.zeros((1, 8)))[1], expected[:1]))
        envs.close()
"""


def test_works_in_forked_and_spawned_workers_after_the_parent_has_stepped(tmp_path):
    (tmp_path / "workers.py").write_text(WORKERS)
    assert python(tmp_path / "workers.py", timeout=600).split() == ["True"] * 6


def test_works_where_nothing_can_be_written(tmp_path):
    """Files stand where the cache folders would go, since permissions do not stop root."""
    package = tmp_path / "lawn_gym"
    shutil.copytree(ROOT / "lawn_gym", package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path.parent for path in package.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    home = str(package / "__pycache__")
    variables = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    code = """
import lawn_gym
from lawn_gym.maths.maxmin import make_workspace
print(lawn_gym.__file__, make_workspace(3).shape == (4, 3))
"""
    out = python("-c", code, cwd=tmp_path, env=variables | {"HOME": home, "XDG_CACHE_HOME": home})
    assert out.split() == [str(package / "__init__.py"), "True"]
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize("keywords", [BRIEF, {"max_episode_steps": 3}])
def test_sb3_face_matches_dummy_vec_env(keywords):
    native = lawn_gym.sb3_vec_env("LAWN-v0", 3, **keywords)
    dummy = DummyVecEnv([lambda: Monitor(gym.make("LAWN-v0", **keywords))] * 3)
    for envs in (native, dummy):
        envs.seed(5)
        envs.set_options({"positions": [[1, 2], [3, 4], [5, 6], [7, 8]]})
    assert_same(native.reset(), dummy.reset())
    for step in range(1, 8):
        actions = np.full((3, 8), step / 10)
        (*ours, infos), (*theirs, their_infos) = native.step(actions), dummy.step(actions)
        assert_same(ours, theirs)
        for info, other in zip(infos, their_infos, strict=True):
            assert ("terminal_observation" in info) == (step % 3 == 0)
            if info:
                episodes = info.pop("episode"), other.pop("episode")
                assert episodes[0]["l"] == episodes[1]["l"] == 3
                assert episodes[0]["r"] == pytest.approx(episodes[1]["r"], abs=1e-6)
                assert_same(info, other)
    assert_same(native.last_info["rate"][2], their_infos[2]["rate"])


def test_sb3_face_trains_under_its_wrappers():
    envs = VecNormalize(VecMonitor(lawn_gym.sb3_vec_env("LAWN-v0", 8, **BRIEF)))
    model = PPO("MlpPolicy", envs, n_steps=8, seed=0).learn(64)
    assert [episode["l"] for episode in model.ep_info_buffer] == [3] * 16
    assert lawn_gym.policies.make("hover", envs).predict(envs.get_original_obs())[0].shape == (8, 8)
    with pytest.raises(ValueError, match="SameStep"):
        lawn_gym.sb3_vec_env(gym.make_vec("LAWN-v0", 2))


def test_sb3_face_logs_episodes_and_records_video(tmp_path):
    envs = lawn_gym.sb3_vec_env("LAWN-v0", 2, render_mode="rgb_array", **BRIEF)
    model = PPO("MlpPolicy", envs, n_steps=4, batch_size=8, seed=0).learn(8)
    assert [episode["l"] for episode in model.ep_info_buffer] == [3, 3]
    envs = VecMonitor(envs, info_keywords=("outage_capacity",))
    envs = VecVideoRecorder(envs, str(tmp_path), lambda step: step == 0, video_length=2)
    envs.reset()
    infos = [envs.step(np.zeros((2, 8)))[3] for _ in range(3)][-1]
    envs.close()
    assert infos[1]["episode"]["outage_capacity"].min() > 1e8
    assert [path.stat().st_size > 5000 for path in tmp_path.glob("*.mp4")] == [True]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("keywords", [{}, {"rewards": "own", "allocation": "agent"}])
def test_passes_pettingzoo_tests(keywords):
    parallel_api_test(lawn_gym.parallel_env(**keywords), num_cycles=120)
    parallel_seed_test(lambda: lawn_gym.parallel_env(**keywords))


@pytest.mark.parametrize("rewards", ["team", "own"])
def test_pettingzoo_face_is_the_same_simulator(rewards):
    ours = lawn_gym.parallel_env(rewards=rewards, allocation="agent")
    env = gym.make("LAWN-v0", allocation="agent")
    ours.reset(seed=3), env.reset(seed=3)
    rows = np.random.default_rng(0).uniform(-1, 1, (4, 4))
    with pytest.raises(ValueError, match="one action for each"):
        ours.step({"uav_0": rows[0]})
    observations, paid, *_ = ours.step(dict(zip(ours.agents, rows, strict=True)))
    observation, reward, *_, info = env.step([*rows[:, :2].ravel(), *rows[:, 2], *rows[:, 3]])
    assert_same(ours.state(), observation)
    assert_same(np.concatenate(list(observations.values())), observation)
    own = info["outage_capacity"] / env.unwrapped.ceiling
    assert_same(list(paid.values()), [reward] * 4 if rewards == "team" else own)
