"""A user's link or tracker reaches the leaderboard, and the audit judges it."""

import csv
import runpy

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import lawn_gym
from tests.helpers import ROOT, SHORT, rollout
from tests.own_hooks import Counting, Shadowed
from tests.training.test_training import QUICK, TINY

EXAMPLES = ROOT / "agents" / "examples"
MODULE = """
import lawn_gym

class Weak(lawn_gym.Link):
    def promise(self, slot):
        return 0 * slot.epsilon + QUALITY
"""


def example(name, **keywords):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"), **keywords)


def test_the_audit_passes_rician_fading_only_with_its_margin(capsys):
    example("rician", run_name="__main__")
    with_margin, without = capsys.readouterr().out.splitlines()
    assert with_margin.endswith(("promise kept", "promise within 2ε")) and without.endswith(
        "promise broken"
    )


@pytest.mark.parametrize("task", ["LAWN-v0", "LAWN-City-v0"])
def test_the_example_fades_as_rice_says_and_keeps_its_promise(task):
    gains = []

    class Watched(example("rician")["Rician"]):
        def realise(self, slot):
            faded = super().realise(slot)
            gains.append(faded / lawn_gym.Link.realise(self, slot))
            return faded

    envs = gym.make_vec(task, 8, link=Watched, epsilon=0.05)
    flight = rollout(envs, lambda _: np.zeros(envs.action_space.shape))
    rice = stats.rice(np.sqrt(20), scale=np.sqrt(1 / 22))
    assert stats.kstest(np.sqrt(gains).ravel(), rice.cdf).pvalue > 0.01
    assert 0.01 < flight["outage"].mean() < 0.05


def test_the_unscented_example_runs(capsys):
    example("unscented", run_name="__main__")
    ours, theirs = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines())
    assert theirs != ours and theirs == pytest.approx(ours, rel=0.1)


@pytest.mark.parametrize(
    "keywords",
    [
        {"id": "LAWN-v0", "duration": 0.2, "positions": [[-20, 0.001], [9, 9], [0, 20], [5, -20]]},
        {"id": "LAWN-CityDenied-v0", "duration": 1, "destinations": None},
    ],
)
def test_the_unscented_filter_is_near_the_built_in_one_on_a_narrow_cloud(keywords):
    envs = [gym.make(**keywords, tracker=t) for t in (None, example("unscented")["Unscented"])]
    ours, theirs = (rollout(env, lambda _: np.zeros(envs[0].action_space.shape)) for env in envs)
    apart = np.linalg.norm(ours["estimated_position"] - theirs["estimated_position"], axis=-1)
    moved = np.linalg.norm(ours["estimated_position"] - ours["predicted_position"], axis=-1)
    assert 0 < apart.mean() < 0.1 * moved.mean()


@pytest.mark.parametrize(
    "task, fields",
    [("LAWN-v0", {"duration": 0.1}), ("LAWN-City-v0", {"duration": 1, "destinations": None})],
)
def test_evaluate_plays_the_hooks(task, fields):
    env = gym.make(task, link=Shadowed, tracker=Counting, **fields)
    still = np.zeros(env.action_space.shape)
    hooks = {"link": Shadowed, "tracker": Counting()}
    records = lawn_gym.evaluate(lambda _: still, task, episodes=2, seed=7, **hooks, **fields)
    flight = rollout(env, lambda _: still, seed=8)
    assert records[1]["mean_reward"] == pytest.approx(flight["reward"].mean(), rel=1e-12)
    assert records[1]["outage_rate"] == pytest.approx(flight["outage"].mean())
    assert records[1]["own_task"]


def test_an_edited_hook_never_reuses_a_stored_job(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for quality in (1e8, 3e8):
        (tmp_path / "weak_link.py").write_text(f"{MODULE}\nQUALITY = {quality}\n")
        board = "leaderboard", "--task", "LAWN-v0", "--link", "weak_link:Weak", "--policy", "hover"
        assert cli(*board, "--episodes", 2, "--workers", 1, "--out", "out")[0] == 0
        with (tmp_path / "out" / "episodes.csv").open() as file:
            capacities = [float(row["capacity"]) for row in csv.DictReader(file)]
        assert capacities == pytest.approx([25e6 * np.log2(1 + quality / 1e8)] * 4)


def test_a_run_finds_a_hook_in_another_folder_again(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "models").mkdir()
    (tmp_path / "models" / "far_link.py").write_text(f"{MODULE}\nQUALITY = 1e8\n")
    (tmp_path / "recipe.toml").write_text(f"{TINY}[hyperparameters]\n{QUICK['ppo']}")
    link = "--link", "models/far_link.py:Weak"
    assert cli("train", "recipe.toml", *link, *SHORT, "--steps", 40, "--out", "run")[0] == 0
    status, out, _ = cli("train", "--resume", "--steps", 80, "--out", "run")
    assert status == 0 and " ".join(link) in out and "25.00 Mbit/s" in out
