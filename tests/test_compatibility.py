"""What a release promised. The files in released/ are never regenerated."""

import json
import re
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import lawn_gym
from lawn_gym.evaluation.benchmark import flying
from lawn_gym.tasks import TASKS
from lawn_gym.training.recipe import read_recipe
from tests.helpers import rollout

RELEASED = Path(__file__).with_name("released")
RUNS = ["run-1", "city-run-1", "manoeuvres-run-2", "guided-run-3", "guided-run-3-rays"]


def episode(task, allocation):
    """Five slots, spread over a whole episode of scripted actions."""
    env, slots = gym.make(task, allocation=allocation), iter(range(10**6))
    phases = np.arange(env.action_space.shape[0])
    flight = rollout(env, lambda _: 1.1 * np.sin(phases + 0.4 * next(slots)), seed=0)
    kept = np.linspace(0, len(flight["reward"]) - 1, 5).astype(int)
    flight["observation"] = flight["observation"][:, -env.unwrapped.layout.features :]
    names = ("reward", "observation", "true_position", "rate", "power")
    return {name: flight[name][kept].tolist() for name in names}


@pytest.mark.parametrize("allocation", ["max-min", "agent"])
@pytest.mark.parametrize("task", TASKS)
def test_task_plays_its_pinned_episode(task, allocation):
    pinned = json.loads((RELEASED / "episodes" / f"{task}.json").read_text())[allocation]
    for name, values in episode(task, allocation).items():
        slack = 1e-5 if name == "observation" else 1e-7
        np.testing.assert_allclose(values, pinned[name], 1e-6, slack, err_msg=name)


def test_no_task_or_public_name_has_gone():
    assert {path.stem for path in (RELEASED / "episodes").iterdir()} <= set(gym.registry)
    promised = {
        lawn_gym: "Scenario allocate evaluate outage_capacity outage_probability "
        "parallel_env sb3_vec_env CityScenario coverage Link Tracker",
        lawn_gym.policies: "make optimize_position from_manoeuvres from_guided",
        lawn_gym.wrappers: "FoldSymmetry ShapedReward VectorFoldSymmetry VectorShapedReward "
        "Manoeuvres VectorManoeuvres Guided VectorGuided",
    }
    for module, names in promised.items():
        assert all(callable(getattr(module, name)) for name in names.split())


@pytest.mark.parametrize("run, kind", [("run-1", "Scenario"), ("city-run-1", "CityScenario")])
def test_scenario_file_1(run, kind):
    stored = json.loads((RELEASED / run / "run.json").read_text())["scenario"]
    scenario = getattr(lawn_gym, kind).from_file(RELEASED / run / "scenario.toml")
    assert stored.items() <= scenario.model_dump(mode="json").items()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("run", RUNS[1:])
def test_stored_scenarios_get_no_warning_for_the_fields_that_came_later(run):
    scenario = lawn_gym.CityScenario.from_file(RELEASED / run / "scenario.toml")
    names = json.loads((RELEASED / "guided-run-3" / "run.json").read_text())["scenario"]
    assert lawn_gym.CityScenario(**scenario.model_dump(include=set(names))) == scenario


def test_radio_map_1():
    scenario = lawn_gym.CityScenario(radio_map=RELEASED / "radio-map-1.npz")
    assert (
        scenario.radio_map_hash == "c0ca226018d3609059468fde" and len(scenario.site.stations) == 2
    )


def test_radio_map_1_with_holes_that_were_filled():
    found = lawn_gym.RadioMap.load(RELEASED / "radio-map-1-filled.npz")
    assert (found.digest, found.filled) == ("c8acd50235a2246c739ab8a8", 56)


@pytest.mark.parametrize("sample", ["benchmark-1", "benchmark-2"])
def test_a_benchmark_and_its_draw(cli, tmp_path, sample):
    folder = shutil.copytree(RELEASED / sample, tmp_path / "out")
    assert cli("report", folder)[0] == 0
    then, now = (pd.read_csv(where / "benchmark.csv") for where in (RELEASED / sample, folder))
    kept = [column for column in then if not re.search("_(low|high)(_|$)", column)]
    pd.testing.assert_frame_equal(now[kept], then[kept])
    stored = json.loads((folder / "benchmark.json").read_text())
    assert flying._fresh_draw(folder) == (stored["cities"], stored["first_seeds"])


def test_recipe_1():
    stored = json.loads((RELEASED / "run-1" / "run.json").read_text())["recipe"]
    assert stored.items() <= read_recipe(RELEASED / "recipe-1.toml", {}).model_dump().items()


# The second holds a map, whose file is gone.
@pytest.mark.parametrize(
    "sample", ["results-1", "map-results-1", "risk-results-1", "radio-results-1", "results-2"]
)
def test_results(cli, tmp_path, sample):
    shutil.copy(RELEASED / sample / "results.json", tmp_path)
    assert cli("report", tmp_path)[0] == 0
    assert "/maps/" not in (tmp_path / "leaderboard.md").read_text("utf-8")
    for name in ("episodes.csv", "leaderboard.csv"):
        then, now = (pd.read_csv(folder / name) for folder in (RELEASED / sample, tmp_path))
        # Intervals follow SciPy's resampling.
        kept = [column for column in then if not column.endswith(("_low", "_high"))]
        if name == "leaderboard.csv" and "tracking_rmse" in kept:  # It was a mean of roots.
            kept.remove("tracking_rmse")
        # One word stood for both.
        now, then = (one.replace("within 2ε", "kept", regex=True) for one in (now, then))
        pd.testing.assert_frame_equal(now[kept], then[kept])


@pytest.mark.parametrize("name", ["weights.npz", "model.zip"])
@pytest.mark.parametrize("sample", RUNS)
def test_trained_agent_1(sample, name):
    run = RELEASED / sample
    records = lawn_gym.evaluate(
        run / name, scenario=run / "scenario.toml", seed=900_000_000, episodes=2
    )
    then = json.loads((run / "run.json").read_text())["curve"][-1]["capacity"]
    assert np.mean([record["capacity"] for record in records]) == pytest.approx(then, rel=1e-7)


@pytest.mark.parametrize("sample", RUNS)
def test_run_1_resumes(cli, tmp_path, sample):
    run = shutil.copytree(RELEASED / sample, tmp_path / "run")
    before = json.loads((run / "run.json").read_text())["curve"]
    assert cli("train", "--resume", "--steps", 480, "--out", run)[0] == 0
    after = json.loads((run / "run.json").read_text())["curve"]
    assert after[: len(before)] == before and after[-1]["steps"] == 480


if __name__ == "__main__":
    for new in TASKS:
        if not (file := RELEASED / "episodes" / f"{new}.json").exists():
            file.write_text(json.dumps({a: episode(new, a) for a in ("max-min", "agent")}) + "\n")
