"""What sweep, tuning and configuration tools hand over, and how they use an environment."""

import copy
import time
from collections import UserDict, UserList
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest

import lawn_gym
from lawn_gym import CityScenario, Scenario
from lawn_gym.wrappers import Guided, Manoeuvres

CITY = "LAWN-City-v1"


def test_a_switch_may_come_as_text():
    def reward(shaped):
        env = Guided(gym.make(CITY), 0.2, shaped)
        env.reset(seed=0)
        return env.step(np.zeros(18))[1]

    assert reward("False") == reward(False) != reward("true") == reward(True)
    assert lawn_gym.parallel_env(CITY, guided="false").observation_space("uav_0").shape == (150,)
    assert lawn_gym.sb3_vec_env(CITY, guided="0").num_envs == 1
    assert "seed" in lawn_gym.evaluate("hover", episodes=1, summary="False")[0]
    assert lawn_gym.policies.make("mpc", gym.make(CITY), replan="False").replan is False
    with pytest.raises(ValueError, match="shaped must be true or false"):
        reward("Flase")


def test_a_librarys_own_lists_and_tables_are_read_as_ours():
    plain = {"stations": [[0, 0, 30], [90, 9, 40]], "station_names": ["a", "b"], "side": [700, 800]}
    theirs = {name: UserList(value) for name, value in plain.items()}
    theirs["stations"] = UserList(map(UserList, plain["stations"]))
    envs = gym.make_vec("LAWN-City-v0", 2, scenario=UserList([UserDict(theirs)]))
    assert envs.scenario == CityScenario(**theirs) == CityScenario(**plain)
    assert '"side": [700, 800]' in gym.make(CITY, scenario=UserDict(theirs)).spec.to_json()


def test_a_count_or_a_limit_may_miss_by_a_rounding_error():
    eight = np.geomspace(2, 16, 4)[2]
    assert eight != 8 and Scenario(num_uavs=eight).num_uavs == 8
    assert CityScenario(num_stations=str(eight)).num_stations == 8
    assert CityScenario(link_efficiency=np.nextafter(1, 2)).link_efficiency == 1
    assert gym.make_vec("LAWN-v0", eight).num_envs == 8
    with pytest.raises(ValueError, match="whole number"):
        Scenario(num_uavs=7.9999)


def test_a_tasks_constant_that_is_off_by_a_rounding_error_flies_the_tasks_episode():
    def flown(**fields):
        records = lawn_gym.evaluate("straight-line", "LAWN-Delivery-v0", episodes=8, **fields)
        return [record["capacity"] for record in records]

    np.testing.assert_allclose(flown(process_noise=np.nextafter(10, 11)), flown(), 1e-9)


def test_a_spec_makes_its_environment_after_a_change_of_folder(tmp_path, monkeypatch):
    for folder, watts in ((tmp_path / "trial", 0.1), (tmp_path, 2)):
        folder.mkdir(exist_ok=True)
        monkeypatch.chdir(folder)
        (folder / "site.toml").write_text(f"total_power = {watts}")
        (folder / "masts.csv").write_text(f"x,y,z\n{watts},0,30")
        (folder / "paying.py").write_text(f"def pay(info): return {{'reward': [{watts}]}}")
    monkeypatch.syspath_prepend(tmp_path)
    envs = [
        gym.make(CITY, scenario="site.toml", stations="masts.csv", objective="paying.py:pay"),
        gym.make(CITY, scenario={"total_power": 2, "stations": "masts.csv"}),
    ]
    monkeypatch.chdir("trial")
    for env in envs:
        again = gym.make(env.spec).unwrapped
        assert again.scenario == env.unwrapped.scenario and again.scenario.stations[0][0] == 2
        assert again.objective is env.unwrapped.objective


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make("LAWN-v0").unwrapped,
        lambda: gym.make_vec("LAWN-v0", 2),
        lambda: Guided(gym.make(CITY)),
        lambda: Manoeuvres(gym.make(CITY, num_uavs=1)),
    ],
)
def test_a_shallow_copy_flies_on_its_own(make):
    env, untouched = make(), make()
    env.reset(seed=0), untouched.reset(seed=0)
    action, twin = np.ones(env.action_space.shape, env.action_space.dtype), copy.copy(env)
    ahead = [twin.step(action)[1] for _ in range(3)]
    for one in (env, untouched):
        np.testing.assert_array_equal([one.step(action)[1] for _ in range(3)], ahead)


def test_trials_in_threads_score_as_they_do_in_turn():
    def explore(observation):
        time.sleep(1e-4)  # The other threads may run.
        return np.random.uniform(-1, 1, 8)  # noqa: NPY002

    def trial(_):
        return [record["capacity"] for record in lawn_gym.evaluate(explore, episodes=2, seed=1)]

    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(trial, range(6))) == [trial(0)] * 6


@pytest.mark.parametrize("make", [gym.make, lambda task, **k: lawn_gym.evaluate("iws", task, **k)])
def test_a_missing_file_does_not_get_an_earlier_one_of_its_name(make, tmp_path, monkeypatch):
    (file := tmp_path / f"weather_{make.__name__.strip('<>')}.py").write_text(
        "from lawn_gym import Link as Rain"
    )
    monkeypatch.syspath_prepend(tmp_path)
    gym.make("LAWN-v0", link=f"{file}:Rain")
    with pytest.raises(ValueError, match=r"heavy.weather\w+\.py does not exist"):
        make("LAWN-v0", link=f"{tmp_path / 'heavy' / file.name}:Rain")


@pytest.mark.parametrize(
    "name, advice",
    [
        ("max_episode_steps", "'duration'"),
        ("max_cycles", "'duration'"),
        ("progress_bar", "progress=True"),
        ("n_eval_episodes", "episodes="),
        ("n_jobs", "workers="),
        ("render_mode", "Only gym.make"),
        ("alocation", "Did you mean 'allocation'"),
        ("safe_separation_gap", "nearest are separation"),
    ],
)
def test_an_unknown_keyword_gets_a_short_refusal_with_the_right_name(name, advice):
    with pytest.raises(ValueError, match=advice) as refusal:
        lawn_gym.evaluate("hover", CITY, **{name: 1})
    assert len(str(refusal.value)) < 300 and str(refusal.value).count(name) == 1
