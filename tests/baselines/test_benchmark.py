"""The script that publishes the benchmark."""

import pytest

import benchmark
import lawn_gym
from lawn_gym.evaluation import outputs
from lawn_gym.evaluation.benchmark import flying, protocol
from lawn_gym.evaluation.benchmark.report import STORED
from tests.helpers import ROOT


def test_the_pages_repeat_the_stored_scores_of_every_shipped_policy():
    page = (ROOT / benchmark.PAGE).read_text("utf-8")
    for suite in protocol.SUITES:
        assert (table := benchmark.suite_table(suite)) in page
        assert {entrant.label for entrant in flying.shipped_entrants()} <= set(table.split())
    assert benchmark.side_by_side() in (ROOT / "README.md").read_text("utf-8")


def test_a_published_episode_with_a_modem_repeats():
    runs = outputs.read_results(benchmark.FOLDER / "modem", STORED)["runs"]
    run = next(run for run in runs if run["label"] == "straight-line")
    city, seed, capacity = (run["episodes"][key][-1] for key in ("city_seed", "seed", "capacity"))
    scenario = protocol.scenario_of(run["task"], city, benchmark.MODEM)
    found = lawn_gym.evaluate(run["label"], run["task"], episodes=1, seed=seed, scenario=scenario)
    assert found[0]["capacity"] == pytest.approx(capacity, rel=1e-4)
