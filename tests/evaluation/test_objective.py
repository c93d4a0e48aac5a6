"""A user's objective in records, tables and training."""

import json

import gymnasium as gym
import numpy as np
import pytest

import lawn_gym
from lawn_gym.envs.own import find_task
from lawn_gym.evaluation.seeds import VALIDATION
from lawn_gym.training import learner
from lawn_gym.training.recipe import read_recipe

NAME, SHORT = f"{__name__}:remote", {"duration": 0.4}


def remote(info):
    """The opposite of what the shipped policies want, with names that a record also has."""
    far = np.linalg.norm(info["true_position"], axis=-1)
    return {"reward": far - 500, "far": far, "capacity": far.max(1) * 1e-9}


def by_hand(policy, seed):
    env = gym.make("LAWN-v0", **SHORT)
    policy, observation = lawn_gym.policies.make(policy, env), env.reset(seed=seed)[0]
    infos = []
    for _ in range(20):
        observation, *_, info = env.step(policy.predict(observation)[0])
        infos.append(info)
    flown = {name: np.array([info[name] for info in infos]) for name in info}
    far = np.linalg.norm(flown["true_position"], axis=-1)
    off = flown["true_position"] - flown["predicted_position"]
    return {
        "return": (far - 500).mean(1).sum(),
        "far": far.mean(),
        "objective_capacity": far.max(1).mean() * 1e-9,
        "capacity": flown["outage_capacity"].min(1).mean(),
        "sum_rate": flown["rate"].sum(1).mean(),
        "tracking_rmse": np.sqrt(2 * np.mean(off**2)),
    }


def test_records_hold_what_a_loop_finds():
    gym.register("Remote-v0", lambda **more: gym.make("LAWN-v0", objective=remote, **more))
    for how in ({"objective": remote}, {"task": "Remote-v0"}):
        for record in lawn_gym.evaluate("iws", episodes=2, **how, **SHORT):
            expected = by_hand("iws", record["seed"])
            assert {name: record[name] for name in expected} == pytest.approx(expected)
    del gym.registry["Remote-v0"]


def test_rows_are_ranked_by_the_return(cli, tmp_path):
    board = "--policy", "hover", "--episodes", 3, "--workers", 1, "--set", "duration=0.4"
    status, out, _ = cli("leaderboard", *board, "--objective", NAME, "--out", tmp_path)
    assert status == 0
    assert "still plan for the smallest capacity" in (tmp_path / "leaderboard.md").read_text(
        "utf-8"
    )
    assert out.index("\nhover") < out.index("\niws")
    first, second = lawn_gym.evaluate("hover", episodes=3, summary=True, objective=NAME, **SHORT)
    assert (first["policy"], first["capacity"] < second["capacity"]) == ("hover", True)
    assert first["return_over_iws"] == pytest.approx(first["return"] - second["return"])
    expected = np.mean([by_hand("hover", 10**9 + i)["far"] for i in range(3)])
    assert first["far_low"] < first["far"] == pytest.approx(expected)
    assert "objective_capacity_high" in (tmp_path / "leaderboard.csv").read_text()


def test_each_stream_is_paid_its_own_reward_over_a_held_move():
    task, scenario, own = find_task("LAWN-v0", None, SHORT, {"objective": remote})
    recipe = read_recipe(None, {"streams": 4, "hold": 7}, scenario, own)
    assert (recipe.folded, recipe.shaped) == (True, False)
    streams, env = learner.make_streams(recipe, scenario, own), gym.make(task, **SHORT)
    streams.seed(3), streams.reset(), env.reset(seed=3)
    for slots in (7, 7, 6):
        places = [env.step(np.zeros(8))[4]["true_position"] for _ in range(slots)]
        expected = np.linalg.norm(places, axis=-1).mean(0) - 500
        np.testing.assert_allclose(streams.step(np.zeros((4, 2)))[1], expected, rtol=1e-6)
    with pytest.raises(ValueError, match="would replace your objective"):
        read_recipe(None, {"shaped": True}, scenario, own)


def test_a_run_learns_and_plots_the_return(cli, tmp_path):
    recipe = tmp_path / "recipe.toml"
    recipe.write_text(
        "streams = 8\nevaluations = 1\nevaluation_episodes = 2\n"
        "[hyperparameters]\nn_steps = 4\nbatch_size = 32\nn_epochs = 1"
    )
    run = "--out", tmp_path / "run"
    cli("train", recipe, "--steps", 32, "--objective", NAME, "--set", "duration=0.4", *run)
    status, out, _ = cli("train", "--resume", "--steps", 64, *run)
    assert (status, f"--objective {NAME}" in out) == (0, True)
    record = json.loads((tmp_path / "run" / "run.json").read_text())
    flown = lawn_gym.evaluate(
        tmp_path / "run", episodes=2, seed=VALIDATION.start, objective=remote, **SHORT
    )
    point = record["curve"][-1] | record["curve"][-1]["numbers"] | {"capacity": None}
    for name in ("return", "far"):
        assert point[name] == pytest.approx(np.mean([episode[name] for episode in flown]))
    baseline = np.mean([by_hand("iws", seed)["return"] for seed in VALIDATION[:2]])
    assert record["iws_objective"]["return"] == pytest.approx(baseline)


@pytest.mark.parametrize(
    "fields, message",
    [
        ({"first_move": 0.5, "folded": False}, "first_move: has no effect, since folded"),
        ({"task": "LAWN-City-v1", "folded": False}, "first_move: has no effect"),
        ({"algo": "sac", "exploration": 0.3}, "exploration: has no effect"),
        ({"shaped": False, "margin": 0.1}, "margin: has no effect"),
    ],
)
def test_a_setting_that_cannot_apply_is_named(fields, message):
    with pytest.warns(UserWarning, match=message):
        read_recipe(None, fields)
