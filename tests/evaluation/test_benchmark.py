"""The benchmark: its shipped references, its score and interval, and its command."""

import json
from itertools import product

import gymnasium as gym
import numpy as np
import pytest

import lawn_gym
from lawn_gym.evaluation import outputs, statistics
from lawn_gym.evaluation.benchmark import flying, protocol, report, scores, stored
from lawn_gym.policies.network import Network

CITY, FLEET, WATCH = "LAWN-City-v1", "LAWN-CityFleet-v1", "LAWN-CityWatch-v1"


@pytest.fixture(scope="module")
def shipped():
    results = stored.read("standard")
    return results | {"runs": [r for r in results["runs"] if r["label"] in protocol.REFERENCES]}


@pytest.fixture
def two_cities(shipped, monkeypatch, tmp_path):
    """The protocol and its references, cut to their first two cities."""
    runs = json.loads(json.dumps(shipped["runs"]))
    for run in runs:
        count = 2 * protocol.EPISODES[run["task"]]
        run["episodes"] = {name: values[:count] for name, values in run["episodes"].items()}
    monkeypatch.setattr(stored, "FOLDER", tmp_path / "shipped")
    stored.write("standard", shipped | {"runs": runs})
    monkeypatch.setattr(protocol, "FIXED", protocol.Draw(*(part[:2] for part in protocol.FIXED)))
    return {(run["label"], run["task"]): run["episodes"] for run in runs}


STORED = [*(entrant.name for entrant in flying.shipped_entrants()), "mpc:replan=false"]


@pytest.mark.parametrize("suite", protocol.SUITES)
def test_the_stored_episodes_follow_the_protocol(suite):
    results, episodes = stored.read(suite), protocol.SUITES[suite].episodes
    assert (results["protocol"], results["changes"]) == (protocol.VERSION, {})
    assert results["cities"] == protocol.FIXED.cities == list(range(10**9, 10**9 + 20))
    assert sorted((run["source"], run["task"]) for run in results["runs"]) == sorted(
        product(STORED, episodes)
    )
    for run in results["runs"]:
        firsts, count = protocol.draw_fixed(suite).first_seeds, episodes[run["task"]]
        seeds = [first + i for first in firsts for i in range(count)]
        assert run["episodes"]["seed"] == seeds == sorted(set(seeds))


@pytest.mark.parametrize(
    "suite, policy, task",
    [
        *(("standard", "iws", task) for task in protocol.EPISODES),
        *(("live", policy, WATCH) for policy in STORED),
        *(("live", policy, "LAWN-CityFailure-v1") for policy in ("iws", "mpc")),
        ("standard", "mpc", CITY),
    ],
)
def test_a_policy_flies_as_it_was_stored(suite, policy, task):
    (run,) = (r for r in stored.read(suite)["runs"] if (r["source"], r["task"]) == (policy, task))
    kept = {name: values[-1] for name, values in run["episodes"].items()}
    asked = {name: kept[name] for name in ("seed", "city_seed")}
    (flown,), measure = (
        lawn_gym.evaluate(policy, task, episodes=1, **asked),
        protocol.SUITES[suite].measure,
    )
    # A solver's or a network's last digit can differ between processors, and then a flight parts.
    exact = policy != "sca" and not policy.startswith("ppo")
    assert flown[measure] == pytest.approx(kept[measure], rel=1e-9 if exact else 0.1)


def test_stored_rows_need_no_flight_and_meet_their_best_rival(cli, monkeypatch, tmp_path):
    monkeypatch.setattr("lawn_gym.evaluation.runner.play", None)
    rows = {row["policy"]: row for row in lawn_gym.benchmark({"a": "sca", "b": "ce"})}
    assert list(rows) == ["a", "mpc", "iws", "b"] and all(row["stored"] for row in rows.values())
    assert (rows["a"]["rival"], rows["b"]["rival"]) == ("mpc", "sca")
    assert rows["b"]["over_rival"] == pytest.approx(rows["b"]["score"] - rows["a"]["score"])
    assert rows["a"]["over_rival_low"] == pytest.approx(rows["a"]["score_low"] - 100)
    _, out, said = cli("benchmark", "--policy", "ce", "--workers", 1, "--out", tmp_path)
    assert len((out + said).splitlines()) <= 3 + 6 and "ce (stored)" in out and " sca" in out
    assert (
        "Arrivals" not in out and "Arrivals" in cli("benchmark", "--policy", "ce", "--details")[1]
    )


def test_a_flag_flies_stored_rows_again(two_cities):
    kept, flown = (lawn_gym.benchmark("iws", tasks=CITY, refly=on)[1] for on in (False, True))
    assert ("stored" in kept, "stored" in flown) == (True, False)
    assert kept[f"capacity_on_{CITY}"] == pytest.approx(flown[f"capacity_on_{CITY}"])


def test_the_live_suite_scores_the_reward_and_keeps_its_own_folder(two_cities, refused, tmp_path):
    small = {"duration": 2, "destinations": None, "num_uavs": 2, "cell_size": 20}
    rows = lawn_gym.benchmark("hover", suite="live", fresh=True, tasks=WATCH, out=tmp_path, **small)
    (row,) = (row for row in rows if row["policy"] == "hover")
    flown = [
        record["mean_reward"]
        for city, seed in zip(row["cities"], row["first_seeds"], strict=True)
        for record in lawn_gym.evaluate(
            "hover", WATCH, episodes=8, seed=seed, city_seed=city, **small
        )
    ]
    assert (row["suite"], row[f"mean_reward_on_{WATCH}"]) == ("live", pytest.approx(np.mean(flown)))
    for name in ("benchmark.json", "draw.json"):
        assert "holds the suite 'live'" in refused("benchmark", "--workers", 1, "--out", tmp_path)
        (tmp_path / name).unlink()


def test_a_live_score_is_that_of_the_mean_rewards():
    runs = stored.read("live")["runs"]
    means = {(r["source"], r["task"]): np.mean(r["episodes"]["mean_reward"]) for r in runs}
    own, low, high = (
        np.array([means[name, task] for task in protocol.SUITES["live"].episodes])
        for name in ("hover", "iws", "mpc")
    )
    score = lawn_gym.benchmark("hover", suite="live")[-1]["score"]
    assert score == pytest.approx(100 * np.mean((own - low) / (high - low)))


@pytest.mark.parametrize("runs", [1, 4])
def test_the_interval_covers_the_true_score(runs, monkeypatch):
    monkeypatch.setattr(statistics, "RESAMPLES", 200)
    generator, covered, widths = np.random.default_rng(0), [], []
    for _ in range(150):
        low = generator.normal(380, 60, (1, 20))  # Cities differ more than policies.
        high = low + generator.normal(140, 40, 20)
        luck = generator.normal(0, 8, (runs, 1)) * (runs > 1) + generator.normal(0, 10, (runs, 20))
        mine = low + 0.3 * (high - low) + luck
        table = scores.city_scores(mine, low, high)
        assert table.mean() == pytest.approx(100 * (mine - low).mean() / (high - low).mean())
        least, most = statistics.interval(table)
        covered.append(least < 30 < most)
        widths.append(most - least)
    assert 0.9 <= np.mean(covered) < 1
    assert np.mean(widths) < (8 if runs == 1 else 20)  # Unpaired, it would be about 50.


def test_there_is_no_score_where_the_references_tie(shipped):
    iws = [run for run in shipped["runs"] if run["label"] == "iws"]
    tied = shipped | {"runs": iws + [run | {"label": "mpc"} for run in iws]}
    rows = scores.summarise(tied)
    assert not any("score" in row or "score" in row["tasks"][CITY] for row in rows)
    assert "mpc did not beat iws" in report.sections(tied, rows)[0].about


def test_the_command_scores_resumes_and_rebuilds(two_cities, cli, tmp_path, monkeypatch):
    command = "benchmark", "--policy", "=mine=hover", "--workers", 1, "--out", tmp_path / "out"
    status, out, _ = cli(*command, "--json")
    rows = {row["policy"]: row for row in json.loads(out)["rows"]}
    assert (status, rows["iws"]["score"], rows["mpc"]["score"]) == (0, 0, pytest.approx(100))
    mine = rows["=mine"]
    flown = [
        record["capacity"]
        for city, seed in zip(*protocol.FIXED, strict=True)
        for record in lawn_gym.evaluate("hover", CITY, episodes=3, seed=seed, city_seed=city)
    ]
    low, high = (np.mean(two_cities[name, CITY]["capacity"]) for name in ("iws", "mpc"))
    assert mine["tasks"][CITY]["score"] == pytest.approx(
        100 * (np.mean(flown) - low) / (high - low)
    )
    assert mine["score"] == pytest.approx(np.mean([t["score"] for t in mine["tasks"].values()]))
    runs = outputs.read_results(tmp_path / "out", report.STORED)["runs"][:4]
    clean = [count == 0 for run in runs for one in run["episodes"]["breach"] for count in one]
    assert (len(clean), mine["no_breach"]) == (156, pytest.approx(np.mean(clean)))
    assert (mine["unsafe"], rows["mpc"]["unsafe"]) == (True, False)

    monkeypatch.setattr("lawn_gym.evaluation.runner.play", None)
    status, out, _ = cli(*command)
    assert (status, "=mine (unsafe)" in out) == (0, True)
    (tmp_path / "out" / "benchmark.csv").unlink()
    assert cli("report", tmp_path / "out")[0] == 0
    assert "\n'=mine," in (tmp_path / "out" / "benchmark.csv").read_text()


def test_a_policy_that_fits_or_survives_some_tasks_has_no_mean(two_cities):
    def fragile(env):
        if env.unwrapped.scenario.navigation_error is None:
            raise OSError("lost")
        return lambda observation: np.zeros(18)

    row = lawn_gym.benchmark(fragile)[-1]
    assert {"score", f"score_on_{FLEET}", "score_on_LAWN-CityDenied-v1"}.isdisjoint(row)
    assert row[f"score_on_{CITY}"] < 50
    assert (row[f"fits_on_{FLEET}"], row["fits_on_LAWN-CityDenied-v1"]) == (False, True)
    assert "In city 1000000000: While loading: OSError" in row["error_on_LAWN-CityDenied-v1"]
    with pytest.raises(ValueError, match="gives actions"):
        lawn_gym.benchmark(lambda observation: np.zeros(5), tasks=CITY)


def test_one_of_our_policy_objects_is_given_each_citys_map(two_cities):
    made = lawn_gym.policies.make("straight-line", gym.make(CITY))
    rows = lawn_gym.benchmark({"object": made, "name": "straight-line"}, tasks=CITY)
    assert rows[2][f"capacity_on_{CITY}"] == rows[3][f"capacity_on_{CITY}"]


def test_a_fresh_draw_is_new_recorded_and_kept(two_cities, tmp_path):
    assert protocol.draw_fresh() != protocol.draw_fresh()
    small = {"duration": 1, "destinations": None, "num_uavs": 2, "cell_size": 20}
    first, again = (
        lawn_gym.benchmark("iws", fresh=True, tasks=CITY, out=tmp_path, **small) for _ in range(2)
    )
    assert first == again
    (row,) = (row for row in first if row["policy"] == "iws")
    assert (row["fresh"], min(row["cities"]) > 10**9 + 1) == (True, True)
    flown = [
        lawn_gym.evaluate("iws", CITY, episodes=3, seed=seed, city_seed=city, **small)
        for city, seed in zip(row["cities"], row["first_seeds"], strict=True)
    ]
    expected = np.mean([[record["capacity"] for record in part] for part in flown])
    assert row[f"capacity_on_{CITY}"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "flags, message",
    [
        (("--policy", "mpc=hover"), "belongs to the baseline"),
        (("--task", "LAWN-v0"), "task of the benchmark"),
        (("--task", WATCH), "belongs to the suite 'live'"),
        (("--suite", "life"), "Unknown suite"),
        (("--set", "city_seed=1"), "chooses the city_seed"),
    ],
)
def test_what_would_spoil_the_scale_is_refused(refused, flags, message):
    assert message in refused("benchmark", "--workers", 1, *flags)


def test_new_weights_are_flown_anew_and_reuse_is_always_said(
    two_cities, cli, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "climbing_later.py").write_text(
        "import numpy as np\n"
        "def make(env):\n"
        "    weights = np.load('weights.npy')\n"
        "    return lambda seen: (1 - seen.reshape(-1, 150)[:, 9:10]) * weights\n"
    )

    def score(climb, out):
        np.save("weights.npy", [0, 0, climb])
        flags = "--task", CITY, "--workers", 1, "--json", "--out", out
        _, printed, said = cli("benchmark", "--policy", "mine=climbing_later.py:make", *flags)
        return json.loads(printed)["rows"][-1]["tasks"][CITY]["score"], "reused: 6 of mine" in said

    old, again, new = score(-9, "a"), score(-9, "a"), score(9, "a")
    assert again == (old[0], True) and old != new == score(9, "b")


def test_work_before_take_off_has_a_column(two_cities, monkeypatch):
    class Slow:
        def __init__(self, env):
            clock[0] += 60

        def reset(self):
            clock[0] += 5

        def predict(self, observation):
            return np.zeros(18), None

    clock = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: clock[0])
    row = lawn_gym.benchmark(Slow, tasks=CITY)[-1]
    assert (row[f"setup_time_on_{CITY}"], row[f"decision_time_on_{CITY}"]) == (60 / 3 + 5, 0)


def test_a_fresh_draw_defeats_a_rehearsal(two_cities):
    def rehearsing(env):
        """It tries the fixed list's seeds, and the one that it is reset with."""
        starts = [env.reset(seed=10**9 + i)[0].tobytes() for i in range(6)]

        class Policy:
            def reset(self, seed):
                starts.append(env.reset(seed=seed)[0].tobytes())

            def predict(self, observation, episode_start):
                if episode_start[0]:
                    foreseen.append(observation.tobytes() in starts)
                return np.zeros(6)

        return Policy()

    small = {"duration": 1, "destinations": None, "num_uavs": 2, "cell_size": 20}
    for fresh in (False, True):
        foreseen = []
        lawn_gym.benchmark(rehearsing, fresh=fresh, tasks=CITY, **small)
        assert foreseen[-6:] == [not fresh] * 6


def test_one_unsafe_task_marks_its_line_and_the_row(shipped):
    runs = json.loads(json.dumps([run for run in shipped["runs"] if run["label"] == "iws"]))
    runs[0]["episodes"]["breach"][:9] = [[1] * 6] * 9
    results = shipped | {"runs": shipped["runs"] + [run | {"label": "mine"} for run in runs]}
    rows = scores.summarise(results)
    tables = report.sections(results, rows)[0].tables
    marked = [any(line[0].text == "mine (unsafe)" for line in table.rows) for table in tables]
    assert marked == [True, True, False, False, False] and rows[-1]["no_breach"] > 0.95


def test_a_reference_that_allocates_gets_a_row_of_its_own(two_cities):
    rows = {row["policy"]: row for row in lawn_gym.benchmark("iws", tasks=CITY, allocation="agent")}
    assert rows["iws+allocation"]["controls"] == "positions and allocation"
    assert rows["iws+allocation"][f"score_on_{CITY}"] != rows["iws"][f"score_on_{CITY}"] == 0


@pytest.mark.parametrize(
    "recipe, own, met",
    [
        ({"cities": {"from": 0, "to": 10**9}}, 0, True),
        ({"vary": {"city_seed": [3, "1e9"]}}, 0, True),
        ({"scenarios": [{"total_power": 2}]}, 10**9 + 5, True),
        ({"cities": [1, 2]}, 10**9, False),
    ],
)
def test_a_run_that_met_the_test_cities_is_marked(two_cities, tmp_path, recipe, own, met):
    origin = {"recipe": recipe, "scenario": {"city_seed": own}}
    layers = ((np.zeros((150, 3)), np.zeros(3), "clip"),)
    Network(layers, True, False, origin).save(tmp_path / "mine.npz")
    lawn_gym.benchmark({"mine": tmp_path / "mine.npz"}, tasks=CITY, out=tmp_path)
    assert ("mine (trained on test cities" in (tmp_path / "benchmark.md").read_text("utf-8")) == met
