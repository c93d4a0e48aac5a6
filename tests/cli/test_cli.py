import errno
import json
import os
import sys

import numpy as np
import pytest

import lawn_gym
from lawn_gym.cli import main
from lawn_gym.policies.catalogue import shipped
from lawn_gym.settings.documents import parse_value
from lawn_gym.tasks import TASKS
from tests.helpers import SHORT, python

POLICIES = shipped("LAWN-v0")


def test_tasks_lists_tasks_and_policies(cli):
    status, out, _ = cli("tasks")
    assert status == 0 and {*TASKS, *POLICIES} <= set(out.split())


def test_leaderboard_ranks_the_shipped_policies(cli):
    status, out, _ = cli("leaderboard", *SHORT, "--episodes", 3, "--seed", 5, "--workers", 1)
    rows = [
        line.split()
        for line in out.splitlines()
        if line.split()[:1] and line.split()[0] in POLICIES
    ]
    scores = [float(row[1]) for row in rows]
    assert {row[0] for row in rows} == set(POLICIES) - {"straight-line"}
    assert status == 0 and scores == sorted(scores, reverse=True)
    assert "not evaluation seeds" in out and "too few episodes" in out


def test_one_flag_takes_several_names(cli):
    names = "--policy", "hover", "ce", "random", "--task", "LAWN-v0", "LAWN-Gusty-v0"
    out = cli("leaderboard", *names, *SHORT, "--episodes", 1, "--workers", 1, "--json")[1]
    assert len({(row["task"], row["policy"]) for row in json.loads(out)["rows"]}) == 8


def test_the_version(cli):
    assert cli("--version")[:2] == (0, f"lawn-gym {lawn_gym.__version__}\n")


@pytest.mark.parametrize("encoding", ["cp1252", "cp936", "ascii"])
def test_output_in_a_legacy_code_page(encoding, tmp_path, monkeypatch):
    def redirect(name, *arguments):
        with (tmp_path / name).open("w", encoding=encoding) as file:
            monkeypatch.setattr(sys, "stdout", file)
            assert main(list(arguments)) == 0
        return (tmp_path / name).read_text(encoding)

    assert "probability, epsilon" in redirect("site.toml", "scenario")
    assert lawn_gym.Scenario.from_file(tmp_path / "site.toml") == lawn_gym.Scenario()
    one = "--policy", "iws", "--episodes", "1", "--workers", "1"
    table = redirect("table.txt", "leaderboard", "--details", *one, *SHORT)
    assert "\\" not in table and ("ε=0.01" if encoding == "cp936" else "epsilon=0.01") in table


def test_a_warning_is_one_line(cli):
    status, _, error = cli("scenario", "--set", "total_bandwidth=100")
    assert status == 0 and error.startswith("warning: total_bandwidth") and error.count("\n") == 1


@pytest.mark.parametrize("command", ["leaderboard", "render", "train", "scenario", "tasks"])
def test_commands_read_scenario_files(refused, tmp_path, command):
    (tmp_path / "site.yaml").write_text("altitud: 50")
    out = ("--out", tmp_path / "out.gif") if command in ("train", "render") else ()
    error = refused(command, "--scenario", tmp_path / "site.yaml", *out)
    assert "site.yaml" in error and "Did you mean 'altitude'" in error


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("leaderboard --task LAWN-Gusty", "Did you mean 'LAWN-Gusty-v0'"),
        ("leaderboard --policy rmax", "Did you mean 'r-max'"),
        ("leaderboard --policy runs/none", "does not exist"),
        ("leaderboard --episodes 0", "episodes must be"),
        ("leaderboard --episodes many", "--episodes"),
        ("leaderboard --seed -1", "seed must be"),
        ("leaderboard --workers 0", "workers must be"),
        ("leaderboard --allocation agnt", "Did you mean 'agent'"),
        ("leaderboard --set epsilon=2", "epsilon"),
        ("leaderboard --set epsilon", "FIELD=VALUE"),
        ("leaderboard --set altitude=9 --set ALTITUDE=8", "twice"),
        ("leaderboard --sweep power=1,2", "Did you mean"),
        ("leaderboard --sweep altitude=9 --set altitude=8", "Keep one"),
        ("leaderboard --scenario none.toml", "no such file"),
        ("leaderbord", "leaderbord"),
        ("report nowhere", "does not exist"),
        ("render --out a.mp4", ".gif"),
        ("train", "--out"),
    ],
)
def test_bad_input_gives_one_line(refused, arguments, message):
    assert message in refused(*arguments.split())


@pytest.mark.parametrize(
    "name", ["survey #2/a.csv", "[old] a: b/c.shp", "*a, b.kml", "%TEMP%\\a.gpkg", "Height #2"]
)
def test_a_name_on_the_command_line_stays_whole(name):
    assert parse_value(name) == name
    assert parse_value("[survey #2/a.shp, urban]") == ["survey #2/a.shp", "urban"]


def test_an_accented_path_in_an_ascii_locale(tmp_path):
    from tests.city.towns import town

    (folder := tmp_path / "Gärten #1").mkdir()
    locale = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    asked = "scenario", "LAWN-City-v0", "--set", f"buildings={town(folder)}"
    (tmp_path / "a.toml").write_text(python("-m", "lawn_gym", *asked, env=locale))
    assert lawn_gym.CityScenario.from_file(tmp_path / "a.toml").site.heights.max() == 95


def test_a_full_disk_is_named_and_the_old_file_stays(refused, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (out := tmp_path / "paths.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    error = refused("render", "--policy", "hover", *SHORT, "--out", out)
    assert error.startswith(f"error: There is no room to write {out} ")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_lack_of_memory_gives_the_size(refused, monkeypatch):
    monkeypatch.setattr("lawn_gym.cli.listings.template", lambda *_: np.empty(2**60, np.uint8))
    assert "Out of memory (Unable to allocate 1.00 EiB" in refused("scenario")


def test_a_still_picture_is_headed_by_the_score(cli, tmp_path, monkeypatch):
    from matplotlib.text import Text

    texts, set_text = [], Text.set_text
    monkeypatch.setattr(Text, "set_text", lambda t, s: texts.append(s) or set_text(t, s))
    assert cli("render", "--policy", "random", "--out", tmp_path / "a.png")[0] == 0
    score = lawn_gym.evaluate("random", episodes=1)[0]["capacity"]
    assert {s for s in texts if " Mbit/s" in f"{s}"} == {
        f"episode's score {score / 1e6:.1f} Mbit/s"
    }


@pytest.mark.parametrize("values", ["36,54,72km/h", "36 km/h, 54, 72"])
def test_a_swept_list_with_one_unit_is_warned_of(cli, values):
    flags = "--policy", "iws", "--episodes", 1, "--workers", 1, "--sweep", f"max_speed={values}"
    status, _, said = cli("leaderboard", *flags)
    assert status == 0 and "is in km/h, and the other values are in" in said
