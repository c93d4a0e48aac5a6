"""The city's policies: what they read, what each maximises, and what they keep clear of."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pytest

import lawn_gym
from lawn_gym.city.policies.catalogue import POLICIES
from lawn_gym.policies import make
from tests.city.twin import Radio, length
from tests.helpers import assert_same, rollout

CITY = "LAWN-City-v0"
CAREFUL = ("iws", "ce", "r-max", "pcrb-min", "mpc", "sca")
QUICK = {"mpc": {"rollouts": 600}, "sca": {"rounds": 1}}


def fly(name, copies, task=CITY, settings=None, **fields):
    envs = gym.make_vec(task, copies, **fields)
    return rollout(envs, make(name, envs, **(settings or QUICK.get(name, {}))), seed=40)


def test_a_block_reads_back_as_the_state():
    env = gym.make("LAWN-CityDenied-v0", corridor=[40, 90])
    flight = rollout(env, lambda _: np.tile([0.3, -0.2, -1], 6))
    fleets = make("hover", env)._read(flight["observation"].reshape(250, 6, -1))[0]
    for name in ("estimated_position", "destination"):
        assert fleets[name] == pytest.approx(flight[name], abs=1e-3)
    assert_same(fleets["candidates"][..., 0], flight["station"])
    assert_same(fleets["slots_left"][:-1, 0], np.arange(249, 0, -1))
    wrong = fleets["covariance"][:-1] - flight["position_covariance"][1:]
    assert (abs(wrong).max((2, 3)) < 1e-5 * fleets["deviation"][:-1] ** 2).all()


@pytest.mark.parametrize("name", POLICIES)
def test_policy_arrives_with_an_honest_filter(name):
    flight = fly(name, 4)
    assert np.mean(length(flight["predicted_position"] - flight["destination"])[-1] <= 2) > 0.95
    assert flight["nees"].mean() == pytest.approx(3, abs=0.25)
    assert flight["breach"].any() != (name in CAREFUL)


@pytest.mark.parametrize("name", ["iws", "mpc"])
def test_careful_policy_leaves_a_pocket_and_passes_head_on(name):
    turns = np.radians(np.arange(-90, 91, 15))
    pocket = [[110 * np.cos(turn), 110 * np.sin(turn), 20] for turn in turns]
    ends = [[20, 0, 100], [250, 0, 100]]
    flight = fly(
        name, 2, no_fly=pocket, num_uavs=2, positions=ends, destinations=ends[::-1], duration=60,
        corridor=[100, 100],
    )  # fmt: skip
    assert not flight["breach"].any()
    assert length(flight["predicted_position"] - flight["destination"])[-1].max() < 2


def test_each_scheme_finds_the_best_place_by_its_own_objective():
    fields = {"buildings": None, "no_fly": [], "stations": [[0, 0, 25]], "num_uavs": 1}
    fields |= {"positions": [[200, 160]], "destinations": None, "process_noise": 1e-3}
    flights = {name: fly(name, 1, **fields) for name in ("iws", "ce", "r-max", "pcrb-min")}
    radio = Radio(lawn_gym.CityScenario(**fields))
    grid = np.stack(np.meshgrid(np.arange(1, 200), np.arange(1, 200), [80, 90]), -1).reshape(-1, 3)
    best = grid[radio.true_quality(grid, grid).argmax()]
    for flight in flights.values():
        assert length(flight["true_position"][-100:, 0, 0].mean(0) - best) < 15
    # Where the error matters, the robust schemes stand back so that the beam covers it.
    fields |= {"radar": False, "process_noise": 2, "navigation_error": 2, "epsilon": 1e-3}
    scores = {
        name: fly(name, 1, **fields)["reward"][-100:].mean() for name in ("iws", "ce", "r-max")
    }
    assert scores["iws"] > scores["ce"] > 0.5 > scores["r-max"]


@pytest.mark.parametrize("name", ["iws", "straight-line"])
def test_own_allocation_matches_the_built_in_one(name):
    built_in, own = (fly(name, 2, allocation=mode)["reward"][:100] for mode in ("max-min", "agent"))
    assert np.mean(abs(own - built_in) < 1e-3) > 0.97


@pytest.mark.parametrize("name", ["ce", "r-max", "pcrb-min"])
def test_each_scheme_can_allocate(name):
    flight = fly(name, 1, allocation="agent")
    loads = (flight["station"][..., None] == flight["station"][..., None, :]).sum(-1)
    assert flight["handover"].any() and flight["line_of_sight"].mean() > 0.9
    assert abs(flight["power"] * loads - 1).max() > 0.05  # It does not just share evenly.


def test_planner_gains_from_foresight_effort_and_sharing():
    def score(name, **settings):
        return fly(name, 3, settings=settings)["reward"].mean()

    planned = score("mpc", rollouts=2000)
    assert planned > 1.1 * score("iws")
    assert planned > score("mpc", rollouts=50)
    assert planned > 1.1 * score("mpc", rollouts=2000, together=False)


def test_planner_gains_from_foreseeing_the_error_of_a_weak_radar():
    seeing, blind = (
        fly("mpc", 6, settings={"rollouts": 1000, "tracking": tracking}, matched_filter_gain=3)
        for tracking in (True, False)
    )
    assert seeing["reward"].mean() > 1.05 * blind["reward"].mean()


def test_planner_repeats_alone_in_a_batch_and_after_pickling():
    envs, env = gym.make_vec(CITY, 2), gym.make(CITY)
    batched, single = (make("mpc", each, rollouts=100) for each in (envs, env))
    observations = envs.reset(seed=0)[0]
    for slot in range(30):
        if slot == 15:
            single = pickle.loads(pickle.dumps(single))
        actions = batched.predict(observations)[0]
        for _ in range(2):  # Asking again changes nothing.
            assert_same(single.predict(observations[1])[0], actions[1])
        observations = envs.step(actions)[0]


def test_planner_without_replanning_keeps_its_first_plan():
    env = gym.make(CITY)
    for replan in (True, False):
        planner, observation = make("mpc", env, rollouts=100, replan=replan), env.reset(seed=0)[0]
        planner.predict(observation)
        first = planner._plans.copy()
        for _ in range(30):
            observation = env.step(planner.predict(observation)[0])[0]
        assert (planner._plans != first).any() == replan


def test_settings_can_be_written_after_the_name(cli):
    text, short = "mpc:rollouts=5e1,replan=false", {"duration": 4, "destinations": None}
    written, made, usual = (
        lawn_gym.evaluate(policy, CITY, episodes=1, **short)[0]["capacity"]
        for policy in (text, lambda env: make("mpc", env, rollouts=50, replan=False), "mpc")
    )
    assert written == made != usual
    board = "--task", CITY, "--set", "duration=4", "--set", "destinations=none", "--episodes", 1
    policies = "--policy", text, "--policy", f"mine={text}"
    rows = json.loads(cli("leaderboard", *board, "--workers", 1, "--json", *policies)[1])["rows"]
    scores = {row["policy"]: row["capacity"] for row in rows}
    assert scores[text] == scores["mine"] == pytest.approx(written)
    for wrong, message in [
        ("mpc:rollout=5", "Did you mean 'rollouts'"),
        ("mpc:replan=flase", "true or false"),
        ("mpc:rollouts=5,rollouts=6", "twice"),
        ("iws:rollouts=5", "takes no settings"),
    ]:
        with pytest.raises(ValueError, match=message):
            lawn_gym.evaluate(wrong, CITY, episodes=1, **short)


def test_settings_are_checked():
    env = gym.make(CITY)
    with pytest.raises(ValueError, match="Did you mean 'rollouts'"):
        make("mpc", env, rollout=5)
    with pytest.raises(ValueError, match="rollouts must be a whole number"):
        make("mpc", env, rollouts=0)
    with pytest.raises(ValueError, match="iws takes no settings"):
        make("iws", env, rollouts=5)
