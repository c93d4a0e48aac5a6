"""A fault of the disk cache costs a compile, and nothing else."""

import errno
import gc
import sys
from types import SimpleNamespace

import pytest
from numba.core import caching, compiler, config

from lawn_gym.maths import compiled, waiting
from lawn_gym.maths.compiled import kernel


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes one small kernel anew, as a new process would."""
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))

    def make():
        def double(x):
            return 2 * x

        double.__module__ = "lawn_gym.maths.roots"
        return kernel(double).dispatcher

    return make


@pytest.mark.parametrize("content", [b"", b"\x80\x05rubbish"])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_replaced(fresh, tmp_path, suffix, content):
    fresh()(1)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(content)
    assert fresh()(2) == 4
    healed = fresh()
    assert healed(3) == 6 and healed.stats.cache_hits


def test_a_full_disk_leaves_no_index(fresh, tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", full)
    assert fresh()(2) == 4
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize("place", ["terminal", "notebook", "pipe"])
def test_only_a_person_is_told_of_a_compile_and_only_once(fresh, capsys, monkeypatch, place):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: place == "terminal")
    shell = SimpleNamespace(kernel=object()) if place == "notebook" else SimpleNamespace()
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    for compiles in (True, False):
        waiting._announce.cache_clear()
        fresh()(1), fresh()(1.5)
        assert capsys.readouterr().err.count("compiling") == (compiles and place != "pipe")


def test_the_collector_rests_during_a_compile_and_resumes_after_ctrl_c(fresh, monkeypatch):
    def interrupted(*arguments, **keywords):
        raise KeyboardInterrupt(gc.isenabled())

    double = fresh()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt, match="False"):
        patch.setattr(compiler, "compile_extra", interrupted)
        double(1)
    assert gc.isenabled() and double(2) == 4 and gc.isenabled()


@pytest.mark.parametrize(
    "statement",
    [
        "from lawn_gym.a.limits import MOST",
        "from lawn_gym.a import (\n    other,\n    limits,\n)",
        "import lawn_gym.a.limits as limits",
        "from . import limits",
        "if True:\n    from lawn_gym.b import MOST",
    ],
)
def test_an_edit_to_any_imported_module_retires_a_kernel(tmp_path, monkeypatch, statement):
    def digest(**files):
        for name, text in files.items():
            path = tmp_path / f"{name.replace('_', '/', 1)}.py"
            path.parent.mkdir(exist_ok=True)
            path.write_text(text)
        monkeypatch.setattr(compiled, "_read", read.__wrapped__)
        return compiled._digest.__wrapped__("lawn_gym.a.kernel")

    read = compiled._read
    monkeypatch.setattr(compiled, "_PACKAGE", tmp_path)
    first = digest(a_kernel=statement, a_limits="MOST = 1", b___init__="from ..a.limits import *")
    assert digest(a_unread="MOST = 3") == first
    assert digest(a_limits="MOST = 2") != first
