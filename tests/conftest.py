import gc
import json
import os
from pathlib import Path

import pytest
from hypothesis import settings

from lawn_gym.cli import main
from lawn_gym.evaluation import outputs
from lawn_gym.training import curve

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# Tests run in parallel already, and no test may open a window.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "agg"


def pytest_collection_finish():
    """The collector would spend a minute on the libraries' modules, which never die."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def own_map_cache(tmp_path_factory):
    os.environ["LAWN_GYM_CACHE"] = str(tmp_path_factory.mktemp("maps"))


@pytest.fixture(autouse=True)
def blank_pictures(request, monkeypatch):
    """Figures are still made, but rendering them takes most of a small run's time."""
    if not request.node.get_closest_marker("pictures"):
        monkeypatch.setattr(outputs, "figure_bytes", lambda *_, **__: b"")
        monkeypatch.setattr(curve, "save_figure", lambda _, path: path.touch())
        monkeypatch.setattr(outputs, "_embed", lambda _: "")


@pytest.fixture(scope="session")
def reference():
    return json.loads(Path(__file__).with_name("reference-values.json").read_text())


@pytest.fixture
def cli(capsys):
    """Run `lawn-gym` in this process, and return its status, output and errors."""

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def refused(cli):
    """Run a command that must fail with one line and no output, and return that line."""

    def run(*arguments):
        status, out, error = cli(*arguments)
        assert (status, out) == (2, "")
        assert error.startswith("error: ") and error.count("\n") == 1
        return error

    return run
