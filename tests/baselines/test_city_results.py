"""The city's published results are those of this code, and its scripts run."""

import numpy as np
import pytest

from audit import city_exploits
from common import tables_of
from lawn_gym import evaluate
from lawn_gym.evaluation.outputs import read_results
from studies import radio
from tests.baselines.flying import assert_flies_as_stored


@pytest.fixture(scope="module", params=radio.BOARDS)
def board(request):
    """A leaderboard's folder, its results and their rows."""
    folder = radio.BOARDS[request.param][2]
    return folder, read_results(folder), [rows for _, rows in tables_of(folder)]


def test_published_scores_repeat(board):
    for run in board[1]["runs"]:
        # A search or a network magnifies the last digits in which processors differ.
        slack = {"straight-line": 1e-4, "ppo": 0.1}.get(run["label"])
        if slack:
            found = evaluate(run["label"], board[1]["cases"][run["case"]]["task"], episodes=1)
            assert found[0]["capacity"] == pytest.approx(run["episodes"]["capacity"][0], rel=slack)


def test_published_policies_keep_their_claims(board):
    for table in board[2]:
        rows = {row["policy"]: row for row in table}
        assert_flies_as_stored(board[1], table[0]["task"], "iws")
        least = 1.3 if table[0]["task"].endswith("-v1") else 1.15
        assert rows["mpc"]["capacity"] >= least * rows["iws"]["capacity"]
        assert all(row["promise"] != "broken" for row in table)
        assert all(row["risk_verdict"] == "kept" for row in table)
        assert min(rows[name]["no_breach"] for name in ("mpc", "ppo-manoeuvres")) >= 0.99
        if table[0]["task"].endswith("-v0"):
            assert all(row["arrivals"] >= 0.99 for row in table)
        else:  # The true position is off by the tracking error, even on a straight flight.
            assert rows["mpc"]["arrivals"] >= rows["straight-line"]["arrivals"]
            assert all(row["median_miss"] < 2 for row in table)
        if table[0]["task"].startswith("LAWN-City-"):
            assert_flies_as_stored(board[1], table[0]["task"], "mpc")
            assert rows["ppo"]["over_iws_low"] > 0 and rows["ppo"]["no_breach"] >= 0.95


def test_the_published_scorer_of_manoeuvres_keeps_its_claims():
    for tasks, _, folder in radio.BOARDS.values():
        assert_flies_as_stored(read_results(folder), tasks[0], "ppo-manoeuvres")
    low, agent, high = (
        radio.stored("LAWN-City-v1", name).mean() for name in ("iws", "ppo-manoeuvres", "mpc")
    )
    assert agent >= low + 0.6 * (high - low)
    assert radio.stored("LAWN-City-v0", "ppo-manoeuvres").mean() >= 650


def test_a_study_flies_the_leaderboards_episodes():
    flown = radio.fly("LAWN-City-v1", "hover", 2, {}, {})
    assert flown == pytest.approx(radio.stored("LAWN-City-v1", "hover")[:2], rel=1e-4)


@pytest.mark.parametrize("script", city_exploits.SCRIPTS)
def test_no_script_breaks_the_promise(script):
    audits, nees, seen = city_exploits.fly("LAWN-CityDenied-v0", script, 10)
    assert 0 < audits[0]["rate"] < audits[0]["epsilon"]
    assert np.all([audit["verdict"] != "broken" for audit in audits]) and 2.3 < nees < 3.5
    assert seen < 0.9 or not script.startswith(("skim", "hide"))
