"""Sensing that costs airtime. The twin checks its echoes, in `test_model.py`."""

import copy

import gymnasium as gym
import numpy as np
import pytest

import lawn_gym
from lawn_gym.city.coverage.area import CoverageMap
from lawn_gym.wrappers import FoldSymmetry, Guided, Manoeuvres
from tests.helpers import assert_matches_sync, rollout
from tests.own_hooks import Echoing, Shadowed

CITY = "LAWN-City-v1"
SHORT = {"destinations": None, "duration": 4, "num_uavs": 3}
CHOSEN = SHORT | {"tracking_share": 0.1, "sensing": "agent"}


def fly(**keywords):
    env = gym.make(CITY, **SHORT | keywords)
    env.action_space.seed(0)
    return rollout(env, lambda _: env.action_space.sample())


@pytest.mark.parametrize("hooks", [{}, {"link": Shadowed}, {"tracker": Echoing}])
def test_a_tenth_flies_the_same_paths_at_nine_tenths_of_the_rate(hooks):
    free, paid = (fly(**{k: v() for k, v in hooks.items()}, tracking_share=t) for t in (None, 0.1))
    for name in ("true_position", "estimated_position", "station", "outage"):
        np.testing.assert_array_equal(free[name], paid[name])
    for name in ("outage_capacity", "rate", "reward"):
        np.testing.assert_allclose(0.9 * free[name], paid[name], 1e-12)
    assert (paid["airtime"] == 0.9).all() and "airtime" not in free


def test_without_a_share_there_is_no_echo():
    flight = fly(tracking_share=[0, 0.1, 0])
    assert (flight["listeners"][:, ::2] < 0).all() and not flight["echo_snr"][:, ::2].any()
    assert flight["echo_snr"][:, 1].any()


@pytest.mark.parametrize("task", [CITY, "LAWN-CityDenied-v1"])
def test_the_promise_holds_under_random_shares(task):
    envs = gym.make_vec(task, 16, tracking_share=0.1, sensing="agent", epsilon=0.05)
    policy, generator = lawn_gym.policies.make("r-max", envs), np.random.default_rng(0)
    observations, count, outages, nees = envs.reset(seed=0)[0], envs.scenario.num_uavs, [], []
    for _ in range(200):
        actions = policy.predict(observations)[0]
        actions[:, -count:] = generator.uniform(-1, 1, (16, count))
        observations, *_, info = envs.step(actions)
        outages.append(info["outage"]), nees.append(info["nees"])
    assert 0 < np.mean(outages) < 0.05 and np.mean(nees) == pytest.approx(3, abs=0.3)


def test_an_entry_scales_the_share_and_the_block_shows_it():
    env = gym.make(CITY, **CHOSEN | {"tracking_share": [0.02, 0.1, 0.3]})
    observation, info = env.reset(seed=0)
    assert observation.reshape(3, 151)[:, 150] == pytest.approx(info["tracking_share"])
    observation, *_, info = env.step(np.r_[np.zeros(9), -1, 0.5, 1])
    assert info["tracking_share"] == pytest.approx([0.002, 0.1 * 10**0.5, 0.9])
    assert observation.reshape(3, 151)[:, 150] == pytest.approx(info["tracking_share"])
    assert env.reset(seed=0)[1]["tracking_share"] == pytest.approx([0.02, 0.1, 0.3])


def test_the_batch_matches_single_copies():
    fields = CHOSEN | {"duration": 1, "allocation": "agent"}
    both = [gym.make_vec(CITY, 3, mode, **fields) for mode in (None, "sync")]
    assert_matches_sync(*(envs.reset(seed=0) for envs in both))
    for actions in np.random.default_rng(0).uniform(-1, 1, (8, *both[0].action_space.shape)):
        assert_matches_sync(*(envs.step(actions) for envs in both))


@pytest.mark.parametrize(
    "task, fields, words",
    [
        (CITY, {"tracking_share": 0.95}, "tracking_share.*0.9"),
        (CITY, {"tracking_share": -0.1}, "tracking_share"),
        (CITY, {"tracking_share": [0.1, 0.2]}, "tracking_share.*2 .*6"),
        (CITY, {"sensing": "agent"}, "Set tracking_share"),
        ("LAWN-v0", {"tracking_share": 0.1}, "city"),
        ("LAWN-v0", {"sensing": "agent"}, "city"),
    ],
)
def test_bad_shares_are_refused(task, fields, words):
    with pytest.raises((ValueError, TypeError), match=words):
        gym.make(task, **fields)


def test_a_scenario_file_keeps_the_shares(tmp_path):
    (path := tmp_path / "city.toml").write_text(
        'num_uavs = 2\ntracking_share = ["2%", 0.3]\nsensing = "agent"'
    )
    env = gym.make(CITY, scenario=path)
    assert env.unwrapped.scenario.tracking_share == (0.02, 0.3) and env.action_space.shape == (8,)


def test_the_wrappers_pass_the_shares_on():
    wanted, entries = pytest.approx([0.01, 0.1, 0.9]), [-1, 0, 1]
    folded, guided = (kind(gym.make(CITY, **CHOSEN)) for kind in (FoldSymmetry, Guided))
    folded.reset(seed=0), guided.reset(seed=0)
    assert folded.step(np.r_[np.zeros(9), entries])[4]["tracking_share"] == wanted
    assert guided.step(np.r_[np.zeros(9), entries])[4]["tracking_share"] == wanted
    assert guided.step(np.c_[np.zeros((3, 3)), entries])[4]["tracking_share"] == wanted

    turns = Manoeuvres(gym.make(CITY, **CHOSEN))
    turns.reset(seed=0)
    assert [turns.step([0, level])[4] for level in (0, 4, 8)][-1]["tracking_share"] == wanted

    fleet = lawn_gym.parallel_env(CITY, **CHOSEN)
    fleet.reset(seed=0)
    infos = fleet.step(dict(zip(fleet.agents, np.c_[np.zeros((3, 3)), entries], strict=True)))[4]
    assert [info["tracking_share"] for info in infos.values()] == wanted


@pytest.mark.parametrize("name", ["ppo", "ppo-guided", "ppo-manoeuvres", "iws", "sca"])
def test_shipped_policies_keep_the_share_and_their_moves(name):
    actions = []
    for fields in ({}, {"tracking_share": 0.1, "sensing": "agent"}):
        env = gym.make(CITY, **fields)
        policy = lawn_gym.policies.make(name, env, **{"rounds": 1} if name == "sca" else {})
        actions.append(policy.predict(env.reset(seed=0)[0])[0])
    assert actions[1][18:].tolist() == [0] * 6
    if name == "ppo":
        np.testing.assert_array_equal(actions[0], actions[1][:18])


def test_the_planner_leaves_a_poor_share():
    def earned(**fields):
        env = gym.make(CITY, **SHORT | {"duration": 10} | fields)
        policy = lawn_gym.policies.make("mpc", env, rollouts=100)
        return rollout(env, policy)["reward"].mean()

    assert earned(tracking_share=0.6, sensing="agent") > 1.8 * earned(tracking_share=0.6)


def test_the_model_forecasts_the_echo_and_the_covariance():
    env = gym.make(CITY, **CHOSEN | {"cross_section_model": "fixed"})
    observation, actions = env.reset(seed=0)[0], np.zeros((2, 15, 12))
    actions[0, :, 9:], actions[1, :, 9:] = -0.5, 0.5
    forecast = lawn_gym.Model(env).simulate(observation, actions, seed=0)
    spreads = np.trace(forecast["position_covariance"][:, -1], axis1=-2, axis2=-1)
    assert (spreads[1] < spreads[0]).all()
    for sequence, echoes, spread in zip(actions, forecast["echo_snr"], spreads, strict=True):
        real = copy.deepcopy(env)
        infos = [real.step(action)[4] for action in sequence]
        real_echoes = np.median([info["echo_snr"] for info in infos], 0)
        assert np.median(echoes, 0) == pytest.approx(real_echoes, rel=0.3)
        assert spread == pytest.approx(np.linalg.trace(infos[-1]["position_covariance"]), rel=0.3)


def test_links_and_coverage_pay_for_the_share():
    free, paid = (gym.make(CITY, **SHORT, tracking_share=share) for share in (None, 0.1))
    points = free.reset(seed=0)[1]["true_position"]
    links = [lawn_gym.Model(env).links(points, np.eye(3)) for env in (free, paid)]
    assert links[1]["outage_capacity"] == pytest.approx(0.9 * links[0]["outage_capacity"])
    maps = [CoverageMap(env.unwrapped.scenario, None, None, None, 100) for env in (free, paid)]
    np.testing.assert_allclose(maps[1].results["capacity"], 0.9 * maps[0].results["capacity"])


def test_records_hold_the_airtime_and_the_echoes():
    fields = SHORT | {"tracking_share": [0, 0.2, 0.4]}
    (record,) = lawn_gym.evaluate("hover", CITY, episodes=1, seed=0, **fields)
    heard = rollout(gym.make(CITY, **fields), lambda _: np.zeros(9))["listeners"][..., 0] >= 0
    assert record["sensing_airtime"] == pytest.approx(0.2)
    assert record["echo_rate"] == pytest.approx(heard.mean()) and 0 < heard.mean() <= 2 / 3
