"""Settings of a user's policy, many cities, grids, and the figures that are made of them."""

import json
import sys

import numpy as np
import pytest

import lawn_gym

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
    ],
)
def test_bad_studies_are_refused(refused, flags, words):
    assert words in refused("leaderboard", *flags.split(), "--workers", 1)
