"""The script that publishes the benchmark."""

import pytest

import benchmark
import lawn_gym
from lawn_gym.evaluation import outputs
from lawn_gym.evaluation.benchmark import flying, protocol
from lawn_gym.evaluation.benchmark.report import STORED
from tests.helpers import ROOT


def test_parts_become_one_table(monkeypatch, tmp_path):
    results = outputs.read_results(flying.SHIPPED, STORED)
    references = [run | {"shipped": True} for run in results["runs"]]
    for part, tasks in (("shipped", 4), ("effort", 1)):
        runs = [run | {"label": part} for run in results["runs"] if run["label"] == "mpc"]
        outputs.store_results(
            tmp_path / part, results | {"runs": runs[:tasks] + references}, STORED
        )
    monkeypatch.setattr(benchmark, "FOLDER", tmp_path)
    lines = benchmark.table("shipped", "honest", "effort").splitlines()[2:]
    assert sorted(line.split(" | ")[:4] for line in lines) == [
        ["| effort", "", "100", ""],
        ["| iws", "0", "0", "0"],
        ["| mpc", "100", "100", "100"],
        ["| shipped", "100", "100", "100"],
    ]
    assert ["%" in line for line in lines] == [True, True, True, False]


def test_the_pages_repeat_the_stored_scores_of_every_shipped_policy():
    table, page = benchmark.table(*benchmark.STANDARD), (ROOT / benchmark.PAGE).read_text("utf-8")
    assert table in page and table in (ROOT / "README.md").read_text("utf-8")
    assert benchmark.table("modem") in page
    ranked = {line.split()[1] for line in table.splitlines()}
    assert {e.label for part in ("shipped", "agents") for e in benchmark.entrants(part)} <= ranked


@pytest.mark.parametrize("part, fields", [("shipped", {}), ("modem", benchmark.MODEM)])
def test_a_published_episode_repeats(part, fields):
    runs = outputs.read_results(benchmark.FOLDER / part, STORED)["runs"]
    run = next(run for run in runs if run["label"] == "straight-line")
    city, seed, capacity = (run["episodes"][key][-1] for key in ("city_seed", "seed", "capacity"))
    scenario = protocol.scenario_of(run["task"], city, fields)
    found = lawn_gym.evaluate(run["label"], run["task"], episodes=1, seed=seed, scenario=scenario)
    assert found[0]["capacity"] == pytest.approx(capacity, rel=1e-4)
