import json
import re
import subprocess
from pathlib import Path

import pytest
import typer

from lawn_gym.cli import _app
from tests.evaluation.test_benchmark import shipped, two_cities  # noqa: F401
from tests.helpers import ROOT

CELLS = json.loads((ROOT / "docs" / "tutorial.ipynb").read_text("utf-8"))["cells"]
CODE = [cell for cell in CELLS if cell["cell_type"] == "code"]


def test_the_notebook_flies_as_stored_and_its_commands_parse(tmp_path, monkeypatch, capsys):
    """check_tutorial.py also trains, ranks and renders."""
    monkeypatch.chdir(tmp_path)
    commands, parsed, names = typer.main.get_command(_app).commands, [], {}
    sources = ["".join(cell["source"]) for cell in CODE]
    programs = [compile(source, "tutorial", "exec") for source in sources]
    for program in programs[:2]:
        exec(program, names)
    printed = "".join(CODE[1]["outputs"][0]["text"])
    stored, flown = (re.findall(r"\d+", text) for text in (printed, capsys.readouterr().out))
    assert list(map(int, flown)) == pytest.approx(list(map(int, stored)), rel=0.05)

    def parse(words, **keywords):
        parsed.append(commands[words[3]].make_context(words[3], words[4:]).info_name)
        return ""

    names["Image"] = str  # There are no pictures to show.
    monkeypatch.setattr(subprocess, "check_output", parse)
    exec(next(p for s, p in zip(sources, programs, strict=True) if "def command(" in s), names)
    assert parsed == ["render"]


def test_the_study_runs_with_commands_alone(two_cities, cli, tmp_path, monkeypatch):  # noqa: F811
    """The same commands, on fewer cities and episodes. check_tutorial.py renders their figures."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    printed, pictures = [], []

    def command(line):
        status, out, _ = cli(*line.split(), *["--workers=1"] * (not line.startswith("plot")))
        printed.append((status, len(out.splitlines())))

    names = {"command": command, "TASK": "LAWN-City-v1", "EPISODES": 2, "Path": Path}
    names["Image"] = lambda name, **style: pictures.append((tmp_path / name).exists())
    for cell in CODE:
        if cell["id"].startswith("study"):
            exec("".join(cell["source"]), names)
    assert [status for status, _ in printed] == [0] * 4 and pictures == [True] * 3
    assert all(lines <= rows + 6 for (_, lines), rows in zip(printed, (3, 7, 0, 12), strict=True))


@pytest.mark.parametrize("cell", CODE, ids=lambda cell: cell["id"])
def test_the_notebook_is_stored_with_clean_outputs(cell):
    kinds = [output.get("name", output["output_type"]) for output in cell["outputs"]]
    assert kinds and not {"error", "stderr"} & set(kinds)
