"""Settings of a user's policy, many cities, grids, and the figures that are made of them."""

import json
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lawn_gym
from lawn_gym.evaluation import looks, outputs, plots, runner, statistics, trade_offs
from tests.evaluation.test_figures import assert_fits_a_column

MINE = """
import numpy as np

def make(env, pace=0.0, K=1):
    return lambda seen: np.full(env.action_space.shape, pace * K)

class Drift:
    def __init__(self, env, *, pace):
        self.predict = make(env, pace)

def bare(pace=0.0):
    return lambda seen: np.full(8, pace)
"""
CITY, SMALL = "LAWN-City-v1", {"num_uavs": 2, "cell_size": 20, "duration": 1, "destinations": None}
QUICK = "--set", "duration=0.2", "--episodes", 3, "--workers", 1


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "paced.py").write_text(MINE)
    yield
    sys.modules.pop("paced", None)


def capacity(pace, **fields):
    records = lawn_gym.evaluate(lambda _: np.full(8, pace), episodes=3, duration=0.2, **fields)
    return np.mean([record["capacity"] for record in records])


@pytest.mark.parametrize(
    "text, label",
    [
        ("mine=paced.py:make:pace=0.25", "mine:pace=0.25"),
        ("paced:make:pace=-0.125, K=-2", "paced:make:K=-2,pace=-0.125"),
        ("a=b=paced.py:Drift:pace=0.25", "a=b:pace=0.25"),
        ("paced.py:bare:pace=.25", "paced.py:bare:pace=0.25"),
    ],
)
def test_a_users_policy_takes_settings(cli, text, label):
    rows = json.loads(cli("leaderboard", "--policy", text, *QUICK, "--json")[1])["rows"]
    assert {row["policy"]: row["capacity"] for row in rows}[label] == pytest.approx(capacity(0.25))


def test_settings_keep_rows_and_stored_jobs_apart(cli):
    for paces in ([0.1], [0.1, 0.5]):
        flags = [f"--policy=mine=paced.py:make:pace={pace}" for pace in paces]
        _, out, said = cli("leaderboard", *flags, *QUICK, "--json", "--out", "out")
    found = {row["policy"]: row["capacity"] for row in json.loads(out)["rows"]}
    assert [found[f"mine:pace={p}"] for p in paces] == pytest.approx(list(map(capacity, paces)))
    assert "reused: 3 of mine:pace=0.1, 3 of iws." in said


@pytest.mark.parametrize(
    "flags, words",
    [
        ("--policy paced.py:make:pase=1", "Did you mean 'pace'"),
        ("--policy paced.py:make:env=1", "Unknown setting of make"),
        ("--policy paced.py:make:pace=1,pace=2", "twice"),
        ("--policy absent.py:make:pace=1", "absent.py does not exist"),
        ("--policy paced.py:make --sweep pase=1,2", "Did you mean 'pace'"),
        ("--policy paced.py:make:pace=1 --sweep pace=1,2", "Keep one"),
        ("--policy a=hover --sweep a.pace=1,2", "no --policy with that label"),
        ("--sweep num_uavs=1,2 --sweep num-uavs=3", "twice"),
        ("--cities 0-3", "needs a task with a map"),
        (f"--task {CITY} --cities 10", "first and last seed"),
        (f"--task {CITY} --cities 5-3", "must hold city seeds"),
        (f"--task {CITY} --cities 0-3 --sweep city_seed=1,2", "Keep one"),
    ],
)
def test_bad_studies_are_refused(refused, flags, words):
    assert words in refused("leaderboard", *flags.split(), "--workers", 1)


def test_episodes_are_dealt_over_cities_and_each_gets_its_own_policy():
    made = lawn_gym.policies.make("iws", gym.make(CITY, **SMALL))
    policies = {"name": "iws", "object": made}
    records = lawn_gym.evaluate(policies, CITY, episodes=5, seed=7, cities=[4, 2, 4], **SMALL)
    assert [(r["city_seed"], r["seed"]) for r in records[:5]] == [
        (2, 7),
        (2, 8),
        (2, 9),
        (4, 10),
        (4, 11),
    ]
    for record in records:
        asked = {name: record[name] for name in ("seed", "city_seed")}
        (alone,) = lawn_gym.evaluate("iws", CITY, episodes=1, **asked, **SMALL)
        assert (record["capacity"], record["mean_reward"]) == (
            alone["capacity"],
            alone["mean_reward"],
        )
    few = lawn_gym.evaluate("hover", CITY, episodes=2, cities=range(10**9, 2**32), **SMALL)
    assert [record["city_seed"] for record in few] == [10**9, 10**9 + 1]


def test_a_rows_interval_is_paired_over_cities(cli):
    flags = [f"--set={name}={value}" for name, value in SMALL.items()]
    flags += "--task", CITY, "--policy", "hover", "--cities", "0-3", "--episodes", 12, "--out", "o"
    rows = json.loads(cli("leaderboard", *flags, "--workers=1", "--json")[1])["rows"]
    (row,) = (row for row in rows if row["policy"] == "hover")
    means = pd.read_csv("o/episodes.csv").groupby(["policy", "city_seed"])["capacity"].mean()
    expected = statistics.interval((means["hover"] - means["iws"]).to_numpy()[None])
    assert (row["over_iws_low"], row["over_iws_high"]) == pytest.approx(expected)
    assert json.loads(Path("o/results.json").read_text())["version"] == 2
    assert cli("report", "o")[0] == 0


@pytest.mark.parametrize("statistic", [np.mean, statistics.interquartile_mean])
def test_an_interval_over_unequal_cities_covers(statistic, monkeypatch):
    monkeypatch.setattr(statistics, "RESAMPLES", 300)
    generator, cities = np.random.default_rng(0), np.arange(50) % 20
    tables = generator.normal(0, 3, (300, 1, 20))[..., cities] + generator.normal(
        0, 1, (300, 1, 50)
    )
    ends = np.array([statistics.city_interval(table, cities, statistic) for table in tables])
    assert 0.91 <= np.mean(ends.prod(1) < 0) <= 0.98


@pytest.mark.pictures
def test_a_grid_of_a_setting_and_a_field_flies_each_run_once(cli, monkeypatch):
    played, play = [], runner.play
    monkeypatch.setattr(runner, "play", lambda job: played.append(job) or play(job))
    sweeps = "--sweep", "pace=0,0.5,1", "--sweep", "total_power=20dBm,30dBm"
    assert cli("leaderboard", "--policy", "m=paced.py:make", *sweeps, *QUICK, "--out", "o")[0] == 0
    assert len(played) == 6 + 2
    data = pd.read_csv("o/figures/LAWN-v0-sweep.csv").query("policy == 'm'")
    assert_fits_a_column(Path("o/figures/LAWN-v0-sweep.pdf"))
    assert len(data) == 6
    for pace, power, found in data[["policy.pace", "total_power", "capacity"]].to_numpy():
        assert found == pytest.approx(capacity(pace, total_power=power))


def test_a_trade_off_has_the_means_and_marks_what_nothing_dominates(cli, refused):
    Path("goal.py").write_text(
        "def goal(info):\n    return {'reward': info['rate'], 'watts': info['power'].sum(1)}"
    )
    flags = "--policy", "m=paced.py:make", "--sweep", "total_power=1,2", "--sweep", "pace=0,1"
    cli("leaderboard", *flags, *QUICK, "--objective", "goal.py:goal", "--out", "o")
    assert "min:watts" in refused("plot", "o", "--x", "watts")
    assert "Did you mean 'sum_rate'" in refused("plot", "o", "--x", "sumrate")
    assert "would replace" in refused("plot", "o", "--x", "sum_rate", "--out", "o/episodes.pdf")
    assert cli("plot", "o", "--x", "min:total_power")[0] == 0
    assert_fits_a_column(Path("trade-off.pdf"))
    data, rows = pd.read_csv("trade-off.csv"), pd.read_csv("o/leaderboard.csv")
    both = data.merge(rows, on=["policy", "total_power", "policy.pace"])
    assert len(both) == 8
    for end in ("", "_low", "_high"):
        np.testing.assert_allclose(both[f"capacity{end}_x"], both[f"capacity{end}_y"])
    best = data.groupby("total_power")["capacity"].transform("max")
    assert data["undominated"].tolist() == (data["capacity"] == best).tolist()
    assert cli("plot", "o", "--x", "min:watts", "--out", "watts.png")[0] == 0
    np.testing.assert_allclose(*pd.read_csv("watts.csv")[["watts", "total_power"]].to_numpy().T)


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=12))
def test_the_front_is_that_of_a_scan_from_the_right(points):
    front, highest = set(), -1
    for x, y in sorted(set(points), reverse=True):
        front |= {(x, y)} if y > highest else set()
        highest = max(highest, y)
    assert trade_offs.undominated(np.array(points)).tolist() == [p in front for p in points]


def test_a_policy_keeps_its_look_beside_any_others(cli):
    found = []
    for others in ((), ("--policy", "a=random", "--policy", "ce")):
        cli("leaderboard", *others, "--policy", "mine=hover", *QUICK, "--out", len(others))
        figure = plots.over_time(outputs.read_results(Path(str(len(others)))), 0)
        lines = figure.axes[0].lines[-2:]
        found.append([(one.get_color(), one.get_marker(), one.get_linestyle()) for one in lines])
    assert found[0] == found[1] and found[0][0] != found[0][1]
    with warnings.catch_warnings(action="error"):
        looks.warn_of_twins(lawn_gym.policies.catalogue.summaries())
    with pytest.warns(UserWarning, match="look alike"):
        looks.warn_of_twins(map(str, range(217)))


def test_the_answer_is_one_table_with_its_marks(cli):
    flags = "--task", CITY, "--policy", "straight-line", "--policy", "m=paced.py:make"
    _, out, said = cli(
        "leaderboard", *flags, "--sweep", "pace=0,1", "--episodes", 2, "--workers", 1, "--out", "o"
    )
    assert len((out + said).splitlines()) <= 4 + 6 and out.count(" iws ") == 1 + 1
    assert "straight-line (unsafe)" in out and "Arrivals" not in out
    assert "measure the tracker" in Path("o/leaderboard.md").read_text("utf-8")
