"""`cities=`: each episode draws its city by its seed."""

import collections
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import lawn_gym
from lawn_gym.envs import cities

TASK = "LAWN-City-v1"
SMALL = {"num_uavs": 2, "side": 400, "cell_size": 10, "duration": 0.6, "destinations": None}


def test_an_episode_is_that_of_its_city_and_seed():
    env, seen = gym.make(TASK, cities=[4, 9, 11], **SMALL), collections.Counter()
    for seed in range(150):
        env.reset(seed=seed)
        seen[env.unwrapped.scenario.city_seed] += 1
    assert seen.keys() == {4, 9, 11}
    assert min(seen.values()) > 30
    for seed in range(4):
        first = env.reset(seed=seed)[0]
        plain = gym.make(TASK, city_seed=env.unwrapped.scenario.city_seed, **SMALL)
        np.testing.assert_array_equal(first, plain.reset(seed=seed)[0])
        np.testing.assert_equal(env.step(np.ones(6)), plain.step(np.ones(6)))


def test_a_batch_draws_as_single_environments_do_even_with_a_tiny_cache(monkeypatch):
    monkeypatch.setattr(cities, "_CACHE_BYTES", 200_000)
    monkeypatch.setattr(cities, "_cache", collections.OrderedDict())
    native, sync = (
        gym.make_vec(TASK, 3, vectorization_mode=mode, cities=range(10**9), **SMALL)
        for mode in ("vector_entry_point", "sync")
    )
    np.testing.assert_array_equal(native.reset(seed=5)[0], sync.reset(seed=5)[0])
    seen = set()
    for step in range(12):
        native = pickle.loads(pickle.dumps(native)) if step == 5 else native
        np.testing.assert_equal(native.step(np.ones((3, 6)))[:2], sync.step(np.ones((3, 6)))[:2])
        seen |= {scenario.city_seed for scenario in native.unwrapped.scenarios}
    assert len(seen) == 12 > len(cities._cache)
    assert sum(size for _, size in cities._cache.values()) <= 200_000


def test_a_new_scenario_keeps_drawing_and_a_spec_repeats_the_draw():
    env = gym.make(TASK, cities=range(90, 0, -3), **SMALL)
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    twin.reset(seed=3)
    env.reset(seed=3, options={"scenario": env.unwrapped.scenario.replace(process_noise=3)})
    assert env.unwrapped.scenario == twin.unwrapped.scenario.replace(process_noise=3)
    agents = lawn_gym.parallel_env(TASK, cities=range(3, 91, 3), **SMALL)
    agents.reset(seed=3)
    assert agents.scenario == twin.unwrapped.scenario


def test_a_city_that_cannot_be_flown_is_replaced(monkeypatch):
    replace = lawn_gym.CityScenario.replace

    def refusing(self, **fields):
        if fields["city_seed"] == 71:
            raise ValueError("no room")
        return replace(self, **fields)

    monkeypatch.setattr(lawn_gym.CityScenario, "replace", refusing)
    monkeypatch.setattr(cities, "_cache", collections.OrderedDict())
    envs = gym.make_vec(TASK, 8, cities=[70, 71], **SMALL)
    with pytest.warns(UserWarning, match="city 71 is refused: no room"):
        envs.reset(seed=0)
    envs.unwrapped.cities = [71]
    with pytest.warns(UserWarning, match="refused"), pytest.raises(ValueError, match="none of"):
        envs.reset(seed=0)
    assert envs.unwrapped.scenario.city_seed == 70


@pytest.mark.parametrize("bad", [64, [], "12", [-1], [1.5], range(2**33), {"from": 3}, [True]])
def test_bad_cities_are_refused(bad):
    with pytest.raises(ValueError, match="cities must"):
        gym.make(TASK, cities=bad, **SMALL)


def test_the_cell_has_no_cities_and_test_cities_are_warned_of():
    with pytest.raises(ValueError, match="cities needs a task with a map"):
        gym.make("LAWN-v0", cities=range(3))
    with pytest.warns(UserWarning, match="kept for testing"):
        gym.make(TASK, cities=range(10**9 + 1), **SMALL)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_city_that_is_named_beside_cities_is_warned_of_and_a_drawn_one_is_not():
    with pytest.warns(UserWarning, match="city_seed = 0 has no effect"):
        gym.make_vec("LAWN-City-v1", cities=[1, 2], city_seed=0)
    env = gym.make("LAWN-City-v1", cities=[1, 2]).unwrapped
    env.reset(seed=0)
    env.scenario = drawn = env.scenario.replace(total_power=2)
    env.reset(seed=1, options={"scenario": drawn})
    with pytest.warns(UserWarning, match="city_seed = 77 has no effect"):
        env.reset(options={"scenario": drawn.replace(city_seed=77)})
    with pytest.warns(UserWarning, match="city_seed = 2 has no effect"):
        env.scenario = {"city_seed": 2}


def test_streams_in_a_test_city_are_warned_of():
    with pytest.warns(UserWarning, match="kept for testing"):
        lawn_gym.sb3_vec_env("LAWN-City-v1", city_seed=1_000_000_003)
