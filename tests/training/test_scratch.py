"""ppo-scratch: its mix of tasks, its natural step, its credit, and the agent that ships."""

import json

import gymnasium as gym
import numpy as np
import pytest
from scipy import special
from stable_baselines3 import PPO

import lawn_gym
from lawn_gym.city.manoeuvres.credit import without_beam
from lawn_gym.city.manoeuvres.pilot import CityPilot
from lawn_gym.policies.catalogue import shipped_weights
from lawn_gym.policies.network import Network
from lawn_gym.tasks import task_scenario
from lawn_gym.training import learner, natural
from lawn_gym.training.recipe import HYPERPARAMETERS, read_recipe
from tests.helpers import ROOT, rollout
from tests.training.test_manoeuvres import SMALL, assert_scores_as_the_model

CITY = "LAWN-City-v1"
TINY = """algo = "ppo-scratch"
streams = 4
layers = [8, 5]
hold = 4
evaluations = 1
evaluation_episodes = 2
scenarios = [{}, { num_uavs = 4, duration = 1.6, num_intruders = 1 }]
[hyperparameters]
batch_size = 12
"""


def test_a_run_mixes_spaces_exports_its_scorer_and_resumes(cli, tmp_path):
    (tmp_path / "recipe.toml").write_text(TINY)
    changes, run = [f"--set={k}={str(v).lower()}" for k, v in SMALL.items()], tmp_path / "run"
    assert cli("train", tmp_path / "recipe.toml", *changes, "--steps", 1, "--out", run)[0] == 0
    before = Network.load(run / "weights.npz")
    assert cli("train", "--resume", "--steps", 60, "--out", run)[0] == 0
    curve = json.loads((run / "run.json").read_text())["curve"]
    # Two copies of two UAVs take 6 turns each, and one of four takes 11.
    assert [point["steps"] for point in curve] == [0, 23, 69]
    network = Network.load(run / "weights.npz")
    assert all((network.layers[i][0] != before.layers[i][0]).any() for i in (0, 1))
    assert_scores_as_the_model(network, PPO.load(run / "model.zip"), gym.make(CITY, **SMALL))
    records = lawn_gym.evaluate(run, CITY, episodes=2, seed=900_000_000, **SMALL)
    assert np.mean([r["capacity"] for r in records]) == pytest.approx(curve[-1]["capacity"])


def test_it_starts_without_the_rule_and_meets_a_new_city_in_each_episode():
    scenario, cities = task_scenario(CITY).replace(**SMALL), []
    recipe = read_recipe(None, {"algo": "ppo-scratch", "streams": 4, "cities": [3, 4, 5]}, scenario)
    streams = learner.make_streams(recipe, scenario)
    assert abs(learner.make_model(recipe, streams)._scoring.rule.weight).max() < 0.01
    streams.reset()
    for _ in range(12 * streams.turns):
        cities.append(streams.batch.unwrapped.scenario.city_seed)
        streams.step(np.zeros(2, int))
    assert set(cities) == {3, 4, 5} and len(streams.parts) == 1


def test_the_default_recipe_is_written_out():
    written = read_recipe(ROOT / "agents" / "ppo-scratch.toml", {}).model_dump()
    plain = read_recipe(None, {"algo": "ppo-scratch"}).model_dump()
    written["scenarios"] = [{"base": entry["base"]} for entry in written["scenarios"]]
    assert written == plain | {"hyperparameters": HYPERPARAMETERS["ppo-scratch"]}
    assert len(plain["scenarios"]) == 6


def test_a_natural_step_has_its_divergence_and_finds_the_best_direction():
    generator = np.random.default_rng(0)
    options = generator.normal(size=(40_000, 6, 3)) @ [[1, 0.9, 0], [0, 0.4, 0], [0, 0, 5]]
    taken, truth = options[:, 0] - options.mean(1), np.array([2, -2, 0.1])
    step = natural.natural_step(taken, taken @ truth + generator.normal(size=40_000), 0.01)
    divergence = -special.log_softmax(options @ step, 1).mean() - np.log(6)
    assert divergence == pytest.approx(0.01, rel=0.05)
    assert step / step[0] == pytest.approx(truth / truth[0], abs=0.03)


def test_the_critic_finds_the_values_of_a_known_task():
    pay, left = np.random.default_rng(0).uniform(size=500), np.arange(5.0, 0, -1)
    earnings, critic = np.tile(pay[:, None], (5, 1, 1)), natural.LinearCritic()
    features = np.eye(5)[:, None] * pay[:, None]
    for _ in range(12):
        values = critic.advantages(features, earnings, 1.0, 0.6)[1]
    np.testing.assert_allclose(values, np.outer(left, pay), rtol=0.05)


def test_credit_is_what_the_fleet_earns_less_what_it_would_without_a_uav():
    """UAV 0 shares a station with 1, and its beam halves the efficiency of 2."""
    info = {
        "station": [0, 0, 1],
        "bandwidth": [25.0, 75, 100],
        "outage_capacity": [300.0, 300, 100],
        "sinr": [9.0, 9, 1],
        "interference": [0.0, 0, 2],
        "interfering_uav": [-1, -1, 0],
        "breach": [False, True, False],
        "tracked": [True, False],
    }
    info = {name: np.array([values]) for name, values in info.items()}
    assert without_beam(info)[0] == pytest.approx([200, 100, 300])
    credit = CityPilot.credit(info, np.array([[1000.0]]))[0]
    assert credit == pytest.approx(0.5 * np.array([0.1 - 0.2, 0 - 0.1, 0.1 - 0.3]))


def test_the_shipped_agent_is_its_model_and_beats_iws_in_an_unseen_city():
    network = Network.load(shipped_weights("ppo-scratch", CITY))
    model = PPO.load(ROOT / "agents" / f"{CITY}-scratch" / "model.zip")
    assert_scores_as_the_model(network, model, gym.make(CITY))
    envs = gym.make_vec("LAWN-CityMidBand-v1", 4, city_seed=3)
    ours, theirs = (rollout(envs, lawn_gym.policies.make(n, envs)) for n in ("ppo-scratch", "iws"))
    assert ours["reward"].mean() > 1.15 * theirs["reward"].mean()
