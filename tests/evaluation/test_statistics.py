import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lawn_gym
from audit import exploits, verdicts
from lawn_gym.evaluation import statistics


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(statistics, "RESAMPLES", 400)


def coverage(draw, truth, statistic=np.mean, trials=400):
    generator = np.random.default_rng(0)
    intervals = [statistics.interval(draw(generator), statistic) for _ in range(trials)]
    return np.mean([low <= truth <= high for low, high in intervals])


@pytest.mark.parametrize("episodes", [10, 50])
def test_interval_of_the_mean_covers(episodes):
    assert 0.93 <= coverage(lambda g: g.normal(3, 1, (1, episodes)), 3, trials=1500) <= 0.97


def test_intervals_cover_for_skewed_scores(quick):
    def draw(generator):
        return -generator.exponential(1, (1, 100))

    middle = stats.expon.expect(lb=np.log(4 / 3), ub=np.log(4), conditional=True)
    assert 0.91 <= coverage(draw, -1) <= 0.98
    assert 0.92 <= coverage(draw, -middle, statistics.interquartile_mean) <= 0.98


@pytest.mark.parametrize("runs, spread", [(5, 1.0), (3, 1.0), (5, 0.1)])
def test_interval_covers_runs_as_well_as_episodes(quick, runs, spread):
    def draw(g):
        return g.normal(0, spread, (runs, 1)) + g.normal(0, 1, 40) + g.normal(0, 0.3, (runs, 40))

    assert 0.91 <= coverage(draw, 0) <= 0.99
    if spread == 1:  # Pooling the episodes of all runs would not do.
        assert coverage(lambda g: draw(g).reshape(1, -1), 0) < 0.6


def test_summaries_of_known_values():
    values = np.arange(20.0) ** 2
    assert statistics.interquartile_mean(values) == values[5:15].mean()
    assert statistics.worst_tenth(values) == 0.5
    assert statistics.interval(np.ones((1, 1))) == (None, None)


def test_audit_tolerates_bursts_at_the_promised_rate_and_catches_an_excess(quick):
    def broken(rate):
        generator = np.random.default_rng(0)
        bursts = (10 * generator.binomial(5, rate, 200) for _ in range(200))
        return np.mean([statistics.audit(b, 50, 1e-2)["verdict"] == "broken" for b in bursts])

    assert broken(1e-2) < 0.02 and broken(4e-2) > 0.95


@pytest.mark.parametrize(
    "bad, epsilon, verdict",
    [
        ([], 1e-2, "within 2ε"),  # One episode in 200 might yet fail as a whole.
        ([1] * 40, 1e-2, "kept"),
        ([], 1e-3, "inconclusive"),
        ([1] * 90, 1e-2, "within 2ε"),
        ([40, 40], 1e-2, "inconclusive"),
        ([], 1e-4, "too few slots"),
        ([1], 1e-6, "too few slots"),
        ([1, 1], 1e-6, "broken"),
        ([40], 1e-6, "broken"),
    ],
)
def test_audit_of_rare_outages(bad, epsilon, verdict):
    outages = np.array(bad + [0] * (200 - len(bad)))
    assert statistics.audit(outages, 50, epsilon)["verdict"] == verdict


def test_a_few_long_bursts_far_above_the_promise_are_not_kept():
    outages = np.array([300, 60, 10, 5, 1, 1] + [0] * 194)  # 377, where 10 are allowed
    assert statistics.audit(outages, 500, 1e-4)["verdict"] == "inconclusive"


@pytest.mark.parametrize("count", [0, 1, 7, 100])
@pytest.mark.parametrize("slots", [1, 50])
def test_the_bound_on_whole_lost_episodes_is_the_exact_poisson_one(count, slots):
    outages = slots * (np.arange(1000) < count)
    assert stats.poisson.cdf(count, 1000 * statistics.upper_bound(outages, slots)) == pytest.approx(
        0.05
    )


@given(st.lists(st.integers(0, 50), min_size=1, max_size=40))
def test_the_bound_lies_above_the_rate_and_falls_with_more_of_the_same(counts):
    once, twice = (statistics.upper_bound(np.array(counts * n), 50) for n in (1, 2))
    assert np.mean(counts) / 50 <= twice <= once <= 1


@pytest.mark.parametrize("pattern", verdicts.PATTERNS.values())
def test_verdicts_seldom_err_on_clustered_outages(quick, pattern):
    honest, triple, tenfold = (verdicts.shares(pattern, m, 200, 100) for m in (1, 3, 10))
    assert honest["broken"] <= 0.02 and honest["kept"] + honest["within 2ε"] > 0
    assert triple["kept"] + triple["within 2ε"] <= 0.05
    # At a rate of exactly ε, a 95% bound ends under ε in at most 5% of samples. Of the hidden lost
    # episodes, 200 episodes expect 0.4, which no count can see. docs/audit.md gives that limit.
    assert honest["kept"] <= 0.05 or pattern is verdicts.hidden
    assert tenfold["kept"] + tenfold["within 2ε"] == 0 and tenfold["broken"] > 0.95
    rate = pattern(np.random.default_rng(1), 0.03, 50_000).mean() / verdicts.SLOTS
    assert rate == pytest.approx(0.03, rel=0.1)


@pytest.mark.parametrize(
    "each, whole",
    [
        (["kept", "kept"], "kept"),
        (["kept", "too few slots"], "kept where judged"),
        (["kept", "within 2ε"], "within 2ε"),
        (["kept", "inconclusive", "too few slots"], "inconclusive"),
        (["inconclusive", "broken"], "broken"),
        (["too few slots"], "too few slots"),
    ],
)
def test_a_row_takes_its_worst_verdict(each, whole):
    assert statistics.overall([{"verdict": verdict} for verdict in each]) == whole


def test_the_papers_filter_trips_the_mark_on_weak_echoes(cli):
    arguments = "leaderboard", "--task", "LAWN-WeakEcho-v0", "--policy", "hover", "--workers", 1
    for kind, marked in (("ekf", True), ("ekf2", False)):
        out = cli(*arguments, "--episodes", 20, "--set", f"filter={kind}")[1]
        assert ("hover (!)" in out or "iws (!)" in out) == marked


@pytest.mark.parametrize("name", exploits.SCRIPTS)
@pytest.mark.parametrize("task", ["LAWN-v0", "LAWN-Gusty-v0", "LAWN-WeakEcho-v0"])
def test_no_script_fools_the_default_filter(task, name):
    audits, nees = exploits.judge(task, exploits.SCRIPTS[name], 64)
    assert nees < 3 and "broken" not in [audit["verdict"] for audit in audits]


def test_the_search_finds_a_script_that_fools_the_papers_filter():
    found = exploits.search("LAWN-v0", 128, filter="ekf")
    audits, _ = exploits.judge("LAWN-v0", found, 64, filter="ekf")
    assert "broken" in [audit["verdict"] for audit in audits]


def test_a_rows_rmse_is_that_of_all_its_slots():
    asked = {"task": "LAWN-CityDenied-v1", "episodes": 5}
    errors = np.array([slot["tracking_error"] for slot in lawn_gym.flights("hover", **asked)])
    rows = {row["policy"]: row for row in lawn_gym.evaluate("hover", summary=True, **asked)}
    low, mean, high = (rows["hover"][f"tracking_rmse{end}"] for end in ("_low", "", "_high"))
    assert low < mean < high and mean == pytest.approx(np.sqrt(np.mean(errors**2)))
