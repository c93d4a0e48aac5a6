"""The figures for a paper, their data, and the records of each slot."""

import json
import re

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import lawn_gym
from lawn_gym.settings.units import as_written
from tests.helpers import ROOT

CITY = {"num_uavs": 2, "side": 400, "cell_size": 20, "duration": 2, "destinations": None}


def assert_fits_a_column(path):
    box = re.search(rb"/MediaBox \[ 0 0 (\S+) (\S+) \]", path.read_bytes())
    assert (float(box[1]), float(box[2]) < 9 * 72) == (3.5 * 72, True)


@pytest.mark.parametrize("task, fields", [("LAWN-v0", {"duration": 0.2}), ("LAWN-City-v0", CITY)])
def test_flights_has_a_record_for_each_uav_and_slot(task, fields):
    def objective(info):
        return {"reward": info["power"], "x": info["power"].sum(1)}

    asked = {"episodes": 2, "seed": 4, "objective": objective}
    records = pd.DataFrame(lawn_gym.flights({"a": ["hover", "hover"]}, task, **asked, **fields))
    env = gym.make(task, **fields)
    scenario, _ = env.unwrapped.scenario, env.reset(seed=5)
    assert len(records) == 2 * 2 * 10 * scenario.num_uavs
    for _, slot in records.query("seed == 5 and run == 1").groupby("slot"):
        info = env.step(np.zeros(env.action_space.shape))[4]
        off = info["true_position"] - info["predicted_position"]
        np.testing.assert_allclose(slot["tracking_error"], np.sqrt((off**2).sum(1)))
        np.testing.assert_array_equal(slot[["x", "y"]], info["true_position"][:, :2])
        np.testing.assert_array_equal(slot["outage"], info["outage"])
        np.testing.assert_allclose(slot["objective_x"], info["power"].sum())
        if not np.any(info.get("handover")):
            np.testing.assert_allclose(info["bandwidth"] * np.log2(1 + slot["sinr"]), info["rate"])


@pytest.mark.pictures
def test_the_figures_hold_the_flights(cli, tmp_path):
    (tmp_path / "city.json").write_text(json.dumps(CITY | {"base": "LAWN-City-v1"}))
    asked = "--scenario", tmp_path / "city.json", "--episodes", 13, "--workers", 1
    assert cli("leaderboard", "--policy", "$a$=random", *asked, "--out", tmp_path)[0] == 0
    flown = pd.DataFrame(lawn_gym.flights("random", "LAWN-City-v1", episodes=13, **CITY))
    for name in ("sinr", "rate", "tracking_error", "paths", "paths-3d"):
        assert_fits_a_column(tmp_path / "figures" / f"LAWN-City-v1-{name}.pdf")
        data = pd.read_csv(tmp_path / "figures" / f"LAWN-City-v1-{name}.csv")
        data = data[data["policy"] == "$a$"]
        if name in flown:
            below = [np.mean(flown[name] <= value * (1 + 1e-5)) for value in data[name]]
            np.testing.assert_allclose(below, data["probability"], atol=0.01)
        else:
            both = data.merge(flown[flown["seed"] == 10**9], on=["uav", "time"])
            assert len(both) == 20
            np.testing.assert_allclose(both[["x_x", "z_x"]], both[["x_y", "z_y"]], atol=1e-3)


@pytest.mark.pictures
def test_a_sweep_keeps_the_users_unit_and_a_misfit_fails_only_there(cli, tmp_path, monkeypatch):
    (tmp_path / "four.py").write_text("def make(env):\n    return lambda seen: [0.0] * 8")
    monkeypatch.chdir(tmp_path)
    board = "leaderboard", "--policy", "four.py:make", "--episodes", 2, "--set", "duration=0.1"
    board += "--workers", 1, "--json"
    status, out, error = cli(*board, "--sweep", "num_uavs=2,4")
    failed = [(r["policy"], r["num_uavs"]) for r in json.loads(out)["rows"] if r["error"]]
    assert (status, failed, "gives actions" in error) == (1, [("four.py:make", 2)], True)
    assert cli(*board, "--sweep", "num_uavs=2,3")[0] == 2
    out = cli(*board, "--sweep", "total_power=30 dBm,20dbm", "--out", "out")[1]
    assert_fits_a_column(tmp_path / "out" / "figures" / "LAWN-v0-sweep.pdf")
    data = pd.read_csv("out/figures/LAWN-v0-sweep.csv").query("policy == 'iws'")
    assert data[["Power budget (dBm)", "total_power"]].values.tolist() == [[20, 0.1], [30, 1]]
    rows = [row for row in json.loads(out)["rows"] if row["policy"] == "iws"]
    assert data["capacity"].tolist() == pytest.approx([row["capacity"] for row in rows[::-1]])


def test_a_quantity_is_kept_as_it_was_written():
    texts = "−5 dBm", "2 mW", "3 megahertz", "8 dBi", "10^3 m", "7"
    expected = [(-5, "dBm"), (2, "mW"), (3, "MHz"), (8, "dBi"), (1000, "m"), None]
    assert list(map(as_written, texts)) == expected


def test_the_curves_of_runs_get_a_band_over_seeds(cli, refused, tmp_path):
    stored = json.loads((ROOT / "tests" / "released" / "city-run-1" / "run.json").read_text())

    def run(name, points, scenario=None, **recipe):
        curve = [{"steps": steps, "seconds": 1, "capacity": value} for steps, value in points]
        record = stored | {"curve": curve, "recipe": stored["recipe"] | recipe}
        record["scenario"] = stored["scenario"] | (scenario or {})
        (tmp_path / name).mkdir()
        (tmp_path / name / "run.json").write_text(json.dumps(record))
        return tmp_path / name

    runs = run("a", [(0, 1), (10, 5)], seed=1), run("b", [(0, 3), (5, 9), (10, 7)], seed=2)
    other, out = run("c", [(0, 2)], hold=9), ("--out", tmp_path / "curves.pdf")
    assert cli("report", *runs, other, f"mine={other}", *out)[0] == 0
    assert_fits_a_column(tmp_path / "curves.pdf")
    data = pd.read_csv(tmp_path / "curves.csv")
    assert data["label"].unique().tolist() == ["ppo", f"ppo, as {other}", "mine", "iws"]
    band = data.query("label == 'ppo'")[
        ["steps", "capacity", "capacity_least", "capacity_greatest"]
    ]
    assert band.values.tolist() == [[0, 2, 1, 3], [5, 6, 3, 9], [10, 6, 5, 7]]
    elsewhere = run("d", [(0, 2)], {"total_power": 9.0})
    assert "cannot be compared" in refused("report", *runs, elsewhere, *out)
