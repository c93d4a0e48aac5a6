import re

import gymnasium as gym
import numpy as np
import pytest

import leaderboard
import paper
import paper_experiments
from common import RESULTS
from lawn_gym import evaluate
from lawn_gym.evaluation.outputs import read_results
from numpy_step import NumpyStep
from paper_claims import CLAIMS
from tests.helpers import ROOT

VERDICTS = dict(
    re.findall(r"^\| (\d[a-z]) \|.*\| ([a-z ]+) \|$", (ROOT / paper.PAGE).read_text("utf-8"), re.M)
)


@pytest.fixture(scope="module")
def data():
    return paper_experiments.fixed_experiments() | paper_experiments.flights(seeds=16)


@pytest.mark.parametrize("key", CLAIMS)
def test_claim_has_its_published_verdict(data, key):
    measured, verdict = CLAIMS[key].judge(data)
    assert verdict == VERDICTS[key], measured


def test_paper_figures_draw_their_data(data):
    for experiment, draw in paper.FIGURES.values():
        assert all(axes.lines for axes in draw(data[experiment]).axes)
        assert paper.plain(data[experiment]).keys() == data[experiment].keys()


def test_the_speed_baseline_is_the_same_model():
    env, action = gym.make("LAWN-v0"), np.full(8, 0.4)
    model = NumpyStep(env.unwrapped.scenario, env.reset(seed=0)[1]["estimated_position"])
    for slot in range(30):  # Its noise is its own, so the two drift a little apart.
        expected = env.step(action)[4]["outage_capacity"].min()
        assert model.step(action)[0].min() == pytest.approx(expected, rel=1e-3 if slot else 1e-6)


def test_readme_repeats_the_published_results():
    assert leaderboard.headline(RESULTS) in (ROOT / "README.md").read_text("utf-8")


def test_published_results_are_those_of_this_code():
    results = read_results(RESULTS)
    for run in results["runs"]:
        task = results["cases"][run["case"]]["task"]
        found = evaluate(run["source"], task, episodes=1)[0]["capacity"]
        # A search's last digits differ between processors, and a lost track magnifies them.
        tolerance = 1e-3 if run["source"] in ("hover", "random", "straight-line", "ppo") else 0.05
        assert found == pytest.approx(run["episodes"]["capacity"][0], rel=tolerance), run["source"]
