"""The default filter away from the tasks: far, long, calm or in long slots."""

import gymnasium as gym
import numpy as np
import pytest

import lawn_gym
from audit.long_flights import judge
from lawn_gym.cell.tasks import TASKS
from lawn_gym.cell.validity import grace
from lawn_gym.tasks import task_scenario
from tests.helpers import SHORT, rollout


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "flight, episodes, fields",
    [
        ("hover", 100, {"duration": 10, "start_radius": [200, 500]}),
        ("hover", 50, {"duration": 30, "start_radius": [500, 2000]}),
        ("hover", 1000, {"process_noise": 1e-6}),
        (
            "hover",
            100,
            {
                "duration": 60,
                "slot_duration": 0.2,
                "process_noise": 1e-4,
                "start_radius": [500, 2000],
            },
        ),
        ("hover", 100, {"duration": 10, "process_noise": 100, "start_radius": [500, 2000]}),
        ("sit on the axis, leave", 200, {"duration": 5, "process_noise": 1}),
        ("fly in", 400, {"duration": 60, "slot_duration": 1, "start_radius": [10, 2000]}),
    ],
)
def test_the_filter_keeps_its_promise(flight, episodes, fields):
    found = judge(flight, episodes, epsilon=1e-2, **fields)
    assert found.across < 1.1 and found.nees < 2.1
    if flight == "hover":  # Near the axis and overhead, the other guards make it cautious.
        assert found.across > 0.9
    assert found.audits[0]["rate"] < 1.2e-2 and found.audits[0]["verdict"] in ("kept", "within 2ε")


def test_the_hunt_catches_the_papers_filter_far_out():
    found = judge("hover", 20, duration=10, start_radius=[500, 2000], filter="ekf")
    assert found.across > 2 and found.audits[0]["verdict"] == "broken"


@pytest.mark.parametrize("task", TASKS)
def test_the_guard_leaves_each_task_and_its_budget_sweeps_alone(task):
    scenario = task_scenario(task)
    assert grace(scenario) == grace(scenario.replace(total_power=0.5)) == scenario.num_slots


@pytest.mark.parametrize(
    "task, released", [("LAWN-Gusty-v0", 345.658), ("LAWN-WeakEcho-v0", 344.449)]
)
def test_an_agent_that_triangulates_keeps_its_score_in_a_longer_episode(task, released):
    envs = gym.make_vec(task, 40, duration=3)
    flight = rollout(envs, lawn_gym.policies.make("ppo", envs))
    assert flight["outage_capacity"].min(axis=-1).mean() / 1e6 == pytest.approx(released, abs=0.1)


def test_a_longer_episode_starts_as_the_task_does():
    short, long = (
        rollout(gym.make_vec("LAWN-WeakEcho-v0", 8, duration=duration), lambda _: np.zeros((8, 8)))
        for duration in (1, 2)
    )
    np.testing.assert_array_equal(long["rate"][:50], short["rate"])


@pytest.mark.parametrize(
    "fields, message",
    [
        ({"duration": 61}, "duration = 61 s .* 0 to 60 s"),
        ({"slot_duration": 0.01}, "slot_duration = 0.01 s .* 0.02 to 1 s"),
        ({"slot_duration": "2 s", "duration": 4}, "slot_duration = 2 s"),
        ({"process_noise": 1e-7}, "process_noise = 1e-07"),
        ({"process_noise": 200}, "process_noise = 200"),
        ({"start_radius": [10, 2500]}, "start_radius, at 2500 m, .* up to 2000 m"),
        ({"num_uavs": 1, "positions": [[1800, 2400]]}, "positions, at 3000 m"),
        (
            {"num_uavs": 1, "destinations": [[0, 2100]], "duration": 60, "max_speed": 50},
            "destinations",
        ),
    ],
)
def test_an_untested_scenario_warns(fields, message):
    with pytest.warns(UserWarning, match=message):
        gym.make("LAWN-v0", **fields)


def test_far_starts_at_a_reset_warn():
    with pytest.warns(UserWarning, match="positions, at 5000 m"):
        gym.make("LAWN-Single-v0").reset(options={"positions": [[3000, 4000]]})


def test_the_leaderboard_warns(cli):
    arguments = "--set", "process_noise=200", "--policy", "hover", "--episodes", 2, "--workers", 1
    status, _, error = cli("leaderboard", *SHORT, *arguments)
    assert status == 0 and error.startswith("warning: process_noise = 200")
