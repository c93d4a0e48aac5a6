import re

import gymnasium as gym
import numpy as np
import pytest

import leaderboard
import paper
from common import RESULTS
from lawn_gym import evaluate
from lawn_gym.cell.tasks import TASKS
from lawn_gym.evaluation.outputs import read_results
from lawn_gym.evaluation.statistics import interval
from learning import cards
from paper_study import experiments
from paper_study.claims import CLAIMS
from tests.baselines.flying import assert_flies_as_stored
from tests.helpers import ROOT, python
from timing.numpy_step import NumpyStep

VERDICTS = dict(
    re.findall(r"^\| (\d[a-z]) \|.*\| ([a-z ]+) \|$", (ROOT / paper.PAGE).read_text("utf-8"), re.M)
)


@pytest.fixture(scope="module")
def data():
    return experiments.fixed_experiments() | experiments.flights(seeds=16)


@pytest.mark.parametrize("key", CLAIMS)
def test_claim_has_its_published_verdict(data, key):
    measured, verdict = CLAIMS[key].judge(data)
    assert verdict == VERDICTS.get(key, "holds"), measured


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


def test_a_script_finds_the_others_and_the_twins_when_run_from_the_shell():
    assert "--publish" in python("-m", "baselines.audit.city_exploits", "--help", cwd=ROOT)


def test_the_page_repeats_the_published_results():
    assert leaderboard.headline(RESULTS) in (ROOT / leaderboard.PAGE).read_text("utf-8")
    assert leaderboard.paper_row(RESULTS) in (ROOT / "README.md").read_text("utf-8")


def test_the_cards_repeat_the_published_results():
    for name in cards.SHIPPED:
        assert cards.results(name) in (ROOT / "agents" / name / "README.md").read_text("utf-8")


@pytest.fixture(scope="module")
def published():
    """Each episode's capacity, by task and policy."""
    results = read_results(RESULTS)
    return {
        (results["cases"][run["case"]]["task"], run["label"]): np.array(run["episodes"]["capacity"])
        for run in results["runs"]
    }


def test_published_results_are_those_of_this_code(published):
    for (task, name), capacities in published.items():
        # Where tracks get lost, a search magnifies the last digits in which processors differ.
        calm = task in ("LAWN-v0", "LAWN-Single-v0") and "pcrb" not in name
        if calm or name in ("hover", "random", "straight-line", "ppo"):
            found = evaluate(name, task, episodes=1)[0]["capacity"]
            assert found == pytest.approx(capacities[0], rel=2e-4), (task, name)


@pytest.mark.parametrize("task", TASKS)
def test_published_agents_lead_beyond_their_paired_intervals(published, task):
    assert_flies_as_stored(read_results(RESULTS), task, "mpc")
    for name in ("ppo", "mpc"):
        for rival in {policy for where, policy in published if where == task} - {"ppo", "mpc"}:
            difference = published[task, name] - published[task, rival]
            assert len(difference) == 200 and interval(difference[None])[0] > 0, (name, rival)
