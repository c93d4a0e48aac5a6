"""The risk beside counting and closed forms, and what it says when it cannot judge."""

import numpy as np
import pytest

import lawn_gym
from lawn_gym.evaluation import risk, statistics, tables
from lawn_gym.evaluation.tables import Cell, Table
from tests.own_hooks import Shadowed

CITY = {"destinations": None, "duration": 15, "num_uavs": 4}
TASKS = [("LAWN-v0", {}), ("LAWN-City-v0", CITY), ("LAWN-City-v1", CITY)]


class Greedy(lawn_gym.Link):
    def promise(self, slot):
        return super().promise(slot.replace(epsilon=300 * slot.epsilon))


class Cocky(lawn_gym.Tracker):
    def update(self, slot):
        state, covariance = super().update(slot)
        return state, covariance / 4


def row(task, episodes=10, **keywords):
    rows = lawn_gym.evaluate("hover", task, episodes=episodes, summary=True, **keywords)
    return next(row for row in rows if row["policy"] == "hover")


@pytest.mark.parametrize("task, fields", TASKS)
def test_it_agrees_with_counting(task, fields):
    found = row(task, 20, epsilon=0.1, **fields)
    counted = found["outage_rate_at_0.1"]
    assert counted > 0.005 and found["risk_at_0.1"] == pytest.approx(counted, rel=0.25)


@pytest.mark.parametrize("task, fields", TASKS)
def test_ten_episodes_judge_one_in_a_million(task, fields):
    honest, greedy = (row(task, epsilon=1e-6, link=link, **fields) for link in (None, Greedy))
    assert (honest["risk_verdict"], honest["promise"]) == ("kept", "too few slots")
    assert greedy["risk_verdict"] == "broken" and 0 < honest["risk_at_1e-06"] < 1.1e-6


@pytest.mark.parametrize(
    "lowest, highest, outages, verdict",
    [
        (0.2, 0.4, 0, "kept"),
        (1.0, 1.0, 0, "kept"),
        (0.5, 1.5, 0, "within 2ε"),
        (0.2, 0.4, 1, "kept"),  # 67 ε, but no sample has less than one
        (1.1, 1.3, 0, "exceeded"),
        (1.5, 2.5, 0, "exceeded"),
        (2.1, 2.3, 0, "broken"),
        (0.2, 0.4, 8, "inconclusive"),  # 533 ε, but in one burst, which may be chance
        (0.2, 0.4, 80, "exceeded"),
    ],
)
def test_kept_never_stands_beside_an_excess(lowest, highest, outages, verdict):
    audit = statistics.audit(np.array([outages] + [0] * 9), 1500, 1e-6)
    risks = [(1e-6 * np.linspace([lowest], [highest], 10)).tolist()]
    found = risk.judge(risks, np.zeros((1, 10, 1, 2)), np.array([True]), audit)
    assert found["risk_verdict"] == verdict


def test_two_outages_where_half_a_one_is_due_leave_the_risk_its_verdict():
    audit = statistics.audit(np.array([1, 1] + [0] * 98), 50, 1e-4)
    risks = [np.linspace([0.7e-4], [0.9e-4], 100).tolist()]
    assert (
        risk.judge(risks, np.zeros((1, 100, 1, 2)), np.array([True]), audit)["risk_verdict"]
        == "kept"
    )


def test_a_heavy_tail_withholds_the_good_word():
    found = row("LAWN-City-v0", tracker=Cocky, **CITY)
    assert found["risk_verdict"] == "filter in doubt"
    assert found["risk_at_0.01"] < 0.01 and found["nees_tail_1e-2_at_0.01"] > 0.05


def test_it_says_that_it_cannot_judge_a_channel_of_ones_own(cli, tmp_path):
    found = row("LAWN-v0", 2, link=Shadowed)
    assert found["risk_verdict"] == "unknown" and found["risk_at_0.01"] is None
    link = "tests.own_hooks:Shadowed"
    cli(
        "leaderboard",
        "--policy",
        "hover",
        "--link",
        link,
        "--episodes",
        2,
        "--workers",
        1,
        "--out",
        tmp_path,
    )
    assert "a realise of your own" in (tmp_path / "leaderboard.md").read_text("utf-8")


@pytest.mark.parametrize(
    "figures, text",
    [
        ((692.72, 687.19, 697.90), "693 [687, 698]"),
        ((347.7512, 347.7419, 347.7593), "347.751 [347.742, 347.759]"),
        ((-0.04, -1.26, 1.31), "0.0 [-1.3, 1.3]"),
        ((5.678, None, None), "5.68"),
    ],
)
def test_a_figure_has_the_digits_of_its_interval(figures, text):
    assert tables.estimate(*figures) == text


def test_a_column_that_never_changes_moves_to_the_caption():
    rows = [list(map(Cell, texts)) for texts in (("a", "x", "1", ""), ("b", "x", "2", ""))]
    table = tables.condensed(Table("Scores.", ["Policy", "Same", "Mean", "Empty"], rows))
    assert table.header == ["Policy", "Mean"] and np.shape(table.rows)[:2] == (2, 2)
    assert table.caption == "Scores. The same in every row: Same: x."
