"""Each private part of numba that we rely on, and the check of a kernel's tables."""

import functools
import importlib
import re

import numba
import numpy as np
import pytest

from lawn_gym import CityScenario
from lawn_gym.city.manoeuvres import repertoire
from lawn_gym.city.maps import best_server, tables
from lawn_gym.city.navigation.situation import SITUATION
from lawn_gym.city.navigation.survey import attach_survey
from lawn_gym.city.slot import constants
from lawn_gym.maths.reach import reach
from tests.helpers import ROOT


@pytest.mark.parametrize(
    "module, names",
    [
        ("core.caching", "NullCache FunctionCache.load_overload FunctionCache.save_overload"),
        ("core.codegen", "JITCodeLibrary._optimize_final_module"),
        (
            "core.codegen",
            "JITCodeLibrary._finalize_final_module JITCodeLibrary._optimize_functions",
        ),
        ("core.compiler", "compile_extra Flags.no_compile Flags.no_cpython_wrapper"),
        ("core.compiler", "Flags.no_cfunc_wrapper Flags.nrt Flags.error_model Flags.forceinline"),
        ("core.compiler", "Compiler.define_pipelines"),
        ("core.registry", "cpu_target.typing_context cpu_target.target_context.codegen"),
        ("core.base", "BaseContext.add_linking_libs BaseContext.call_internal"),
        ("core.base", "BaseContext.make_array BaseContext.get_abi_sizeof"),
        ("core.dispatcher", "Dispatcher._numba_type_ Dispatcher.compile"),
        ("core.event", "Listener register"),
        ("np.arrayobj", "populate_array"),
    ],
)
def test_numba_still_has(module, names):
    found = importlib.import_module(f"numba.{module}")
    for name in names.split():
        assert functools.reduce(getattr, name.split("."), found) is not None


def test_numba_still_keeps_its_cache_where_we_replace_and_repair_it():
    assert hasattr(numba.njit(lambda: 0), "_cache")
    assert best_server.fill_best_server.dispatcher._cache._cache_file._index_path.endswith(".nbi")


def test_no_newer_numba_is_allowed_than_the_one_that_is_tested():
    tested = re.search(r"numba==0\.(\d+)", (ROOT / "constraints.txt").read_text())[1]
    assert f',<0.{int(tested) + 1}"' in (ROOT / "pyproject.toml").read_text()


def test_a_table_that_nobody_attached_is_an_error_and_no_crash():
    made, fleets = constants.make_tables(CityScenario()), np.zeros((1, 6), SITUATION)
    rest = np.zeros((1, 6), repertoire.HELD), np.zeros((1, 6, 3))
    with pytest.raises(RuntimeError, match="steer reads the table survey"):
        repertoire.steer(made.constants, fleets, *rest)
    attach_survey(made)
    with pytest.raises(RuntimeError, match="the table detours"):
        repertoire.steer(made.constants, fleets, *rest)


def test_the_cached_table_of_best_servers_is_keyed_by_every_constant_that_it_reads():
    names, pointers = reach(best_server.fill_best_server.py_func)
    read = names & set(constants.pack(CityScenario()).dtype.names) - pointers
    assert read == set(tables._BEST_SERVER_INPUTS)
