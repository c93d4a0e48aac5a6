"""Runs docs/libraries.md against the real libraries. `make test-libraries` installs them."""

import re
import shlex
import warnings

import gymnasium as gym
import pytest

from tests.helpers import ROOT, python

PAGE = (ROOT / "docs" / "libraries.md").read_text("utf-8")
SECTIONS = dict(re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", PAGE, re.M))


@pytest.mark.parametrize("title", [title for title, text in SECTIONS.items() if "```" in text])
def test_section(title, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    for language, code in re.findall(r"```(\w+)\n(.*?)```", SECTIONS[title], re.S):
        if language == "yaml":
            (tmp_path / "zoo.yml").write_text(code)
        elif language == "python":
            python("-c", code)  # BenchMARL pickles the class of a task, so it needs a module.
        else:
            for program, *arguments in map(shlex.split, code.splitlines()):
                python(*(["-m", "lawn_gym"] if program == "lawn-gym" else []), *arguments)


def test_minaris_own_collector_recovers_the_scenario(tmp_path, monkeypatch):
    import minari  # Its collector needs packages that only this environment has.

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(gym.make("lawn_gym:LAWN-v0", altitude=50), record_infos=True)
    env.reset(seed=0)
    for _ in range(50):
        env.step(env.action_space.sample())
    with warnings.catch_warnings(action="ignore"):  # It asks for an author, and more.
        recovered = env.create_dataset("lawn/random-v0").recover_environment()
    assert recovered.unwrapped.scenario.altitude == 50
