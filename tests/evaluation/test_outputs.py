import csv
import json
import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

from lawn_gym.cli import main
from lawn_gym.evaluation.latex import escape
from lawn_gym.support.storage import write_atomically
from tests.helpers import SHORT

LABELS = ["<b>", "=1+1", "a_b&c", "</script><img src=x onerror=alert(1)>", r"_$\x$|[%](y)"]
BOARD = "leaderboard", *SHORT, "--episodes", "5", "--workers", "1"
DERIVED = ("leaderboard.csv", "episodes.csv", "leaderboard.md", "leaderboard.tex", "report.html")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("board")
    sources = ["hover", "random", "r-max", "ce", "pcrb-min"]
    policies = [f"--policy={label}={name}" for label, name in zip(LABELS, sources, strict=True)]
    assert main([*BOARD, *policies, "--out", str(folder)]) == 0
    return folder


def test_json_holds_every_episode_and_its_origin(folder):
    results = json.loads((folder / "results.json").read_text())
    assert (results["format"], results["version"]) == ("lawn-gym results", 1)
    assert results["cases"][0]["scenario"]["duration"] == 0.1 and "numba" in results["versions"]
    assert [run["label"] for run in results["runs"]] == [*LABELS, "iws"]
    assert {len(run["episodes"]["capacity"]) for run in results["runs"]} == {5}


def test_csv_holds_the_numbers_and_no_formula(folder):
    rows, episodes = (pd.read_csv(folder / name) for name in DERIVED[:2])
    means = episodes.groupby("policy")["capacity"].mean()
    assert means[rows["policy"]].tolist() == pytest.approx(rows["capacity"].tolist())
    assert set(rows["policy"]) == {*LABELS, "iws", "'=1+1"} - {"=1+1"}
    assert (rows["over_iws"] < 0).any()
    with (folder / "episodes.csv").open() as file:
        assert not [cell for row in csv.reader(file) for cell in row if cell.startswith("=")]


def test_markdown_and_latex_escape_labels(folder):
    markdown, latex = ((folder / name).read_text("utf-8") for name in DERIVED[2:4])
    for text in ("| &lt;b&gt; |", r"| a\_b&amp;c |", r"| \_\$\\x\$\|[%]\(y) |"):
        assert text in markdown
    for text in (r"{\textless{}b\textgreater{}} &", r"{a\_b\&c} &", r"\$\textbackslash{}x\$"):
        assert text in latex
    assert latex.isascii() and "<" not in markdown


def test_report_sorts_and_keeps_labels_as_text(folder):
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium and "CI" not in os.environ:
        pytest.skip("Chromium is not installed.")
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        page, events = browser.new_page(), []
        for kind in ("request", "pageerror", "dialog"):
            page.on(kind, lambda event: events.append(getattr(event, "url", event)))
        page.goto((folder / "report.html").as_uri())
        table = page.locator("table").first

        def column(index):
            return table.locator(f"tbody td:nth-child({index})").all_text_contents()

        assert set(column(1)) == {*LABELS, "iws"} and page.locator("b").count() == 0
        for descending in (False, True):
            table.get_by_role("button", name="Paired").click()
            gains = [float(re.match(r"\S*", text)[0] or 0) for text in column(4)]
            assert gains == sorted(gains, reverse=descending) and len(set(gains)) > 3
        assert (
            page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 2
        )
        assert "ε=1e-06" in page.locator("table").last.text_content()
        assert [e for e in events if not str(e).startswith("data:")] == [page.url]


@pytest.mark.pictures
def test_report_rebuilds_every_output_from_the_json(cli, folder, tmp_path):
    shutil.copy(folder / "results.json", tmp_path)
    assert cli("report", tmp_path)[0] == 0
    for name in DERIVED:
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()


@pytest.mark.parametrize(
    "text, message",
    [
        ('{"format": "lawn-gym results", "version": 3}', "Upgrade lawn-gym"),
        ("[1]", "not a lawn-gym results file"),
    ],
)
def test_unreadable_results_are_refused_and_kept(refused, tmp_path, text, message):
    (tmp_path / "results.json").write_text(text)
    assert message in refused("report", tmp_path)
    assert message in refused(*BOARD, "--policy", "iws", "--out", tmp_path)
    assert (tmp_path / "results.json").read_text() == text


@pytest.mark.parametrize(
    "sweep, values",
    [
        ("total_power=0.25,30 dBm,2", [0.25, 1, 2]),
        ("num_uavs=1,3", [1, 3]),
        ("filter=ekf,ekf2", ["ekf", "ekf2"]),
        ("carrier_frequency=3 GHz,30 GHz", [3e9, 3e10]),
        ("start_radius=[1,2],[5,9]", ["[1.0, 2.0]", "[5.0, 9.0]"]),
    ],
)
def test_sweep(cli, tmp_path, sweep, values):
    assert cli(*BOARD, "--policy", "iws", "--sweep", sweep, "--out", tmp_path)[0] == 0
    rows = pd.read_csv(tmp_path / "leaderboard.csv")
    assert rows[sweep.partition("=")[0]].tolist() == pytest.approx(values)
    assert rows["capacity"].is_unique


@pytest.mark.pictures
def test_a_sweep_over_words_is_drawn(cli, tmp_path):
    assert cli(*BOARD, "--sweep", "filter=ekf,ekf2", "--out", tmp_path)[0] == 0
    assert Image.open(tmp_path / "sweep.png").width == 2000
    assert (tmp_path / "sweep.pdf").read_bytes().startswith(b"%PDF")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError("No space left")

    write_atomically(tmp_path / "a", "old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        write_atomically(tmp_path / "a", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


@pytest.mark.parametrize(
    "text", ['{"format": "lawn-gym results", "version": 1}', '{"format": "lawn', ""]
)
def test_damaged_results_are_set_aside_and_rebuilt(cli, refused, tmp_path, text):
    board = (
        "leaderboard",
        *SHORT,
        "--policy",
        "iws",
        "--episodes",
        1,
        "--workers",
        1,
        "--out",
        tmp_path,
    )
    cli(*board)
    whole = (tmp_path / "results.json").read_text()
    (tmp_path / "results.json").write_text(text)
    assert "damaged" in refused("report", tmp_path)
    assert cli(*board)[0] == 0
    assert (tmp_path / "results.json").read_text() == whole
    assert [path.read_text() for path in tmp_path.glob("earlier/*/results.json")] == [text]
    (tmp_path / "results.json").write_text("my own notes")
    assert "not a lawn-gym results file" in refused(*board)


def test_a_file_that_is_held_open_stops_no_other(refused, folder, tmp_path, monkeypatch):
    def replace(draft, path, plain=Path.replace):
        tries.append(path.name)
        if path.name == "leaderboard.csv" or tries == ["leaderboard.csv"] * 4 + ["episodes.csv"]:
            raise PermissionError("Access is denied")
        return plain(draft, path)

    tries = []
    (tmp_path / "results.json").write_bytes((folder / "results.json").read_bytes())
    monkeypatch.setattr(Path, "replace", replace)
    assert "Could not replace leaderboard.csv in" in refused("report", tmp_path)
    assert (tmp_path / "episodes.csv").exists() and (tmp_path / "report.html").exists()


def test_latex_spells_out_what_pdflatex_cannot_read():
    assert escape("λ≤Ω² é") == r"$\lambda$$\leq$$\Omega$\textsuperscript{2} \'{e}"
    assert escape("中") == r"\ifdefined\Umathchar 中\else[U+4E2D]\fi{}"
