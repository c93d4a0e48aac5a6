"""Helpers compile what a first step will call, and their failure costs only time."""

import importlib
import os
import sys
from concurrent.futures import wait

import gymnasium as gym
import numba
import pytest

import lawn_gym
from lawn_gym.cell import physics as cell
from lawn_gym.city.policies import greedy
from lawn_gym.city.slot import physics as city
from lawn_gym.maths import ahead

SOURCE = """
from lawn_gym.maths.compiled import kernel

@kernel
def double(x):
    return 2 * x
"""


@pytest.fixture
def double(tmp_path, monkeypatch):
    """A kernel that nobody has compiled."""
    (tmp_path / "doubling.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("LAWN_GYM_THREADS", "2")
    for name in ("_jobs", "_waiting", "_helpers"):
        monkeypatch.setattr(ahead, name, type(getattr(ahead, name))())
    yield importlib.import_module("doubling").double
    del sys.modules["doubling"]


@pytest.mark.parametrize("program", [ahead._PROGRAM, "raise SystemExit(1)"])
def test_a_kernel_comes_from_the_helper_unless_that_has_died(double, monkeypatch, program):
    works = program == ahead._PROGRAM
    monkeypatch.setattr(ahead, "_PROGRAM", program)
    ahead.compile_ahead({double: (1,)})
    assert wait([ahead._jobs[double.py_func]], 100).done
    assert double(4) == 8
    assert bool(double.dispatcher.stats.cache_hits) == works


def test_no_interpreter_is_needed(double, monkeypatch):
    monkeypatch.setattr(sys, "executable", None)
    ahead.compile_ahead({double: (1,)})
    assert double(4) == 8


def test_one_thread_means_no_helper(double, monkeypatch):
    monkeypatch.setenv("LAWN_GYM_THREADS", "1")
    ahead.compile_ahead({double: (1,)})
    assert not ahead._jobs and not ahead._helpers


@pytest.mark.skipif(not hasattr(os, "fork"), reason="It needs fork.")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_forked_child_waits_for_none_of_its_parents_helpers(double):
    ahead.compile_ahead({double: (1,)})
    if not (child := os.fork()):
        os._exit(len(ahead._jobs) + len(ahead._helpers))
    assert ahead._jobs and os.waitpid(child, 0)[1] == 0


@pytest.mark.parametrize("task", ["LAWN-v0", "LAWN-City-v0", "LAWN-City-v1"])
def test_helpers_are_given_only_the_calls_that_a_first_step_makes(task, monkeypatch):
    announced, made = {}, set()
    for world in (cell, city, greedy):
        monkeypatch.setattr(world, "compile_ahead", announced.update)
    env = gym.make(task)
    policy = lawn_gym.policies.make("iws", env)
    call = type(next(iter(announced))).__call__

    def types(arguments):
        return tuple(map(numba.typeof, arguments))

    def spy(kernel, *arguments):
        made.add((kernel, types(arguments)))
        return call(kernel, *arguments)

    monkeypatch.setattr(type(next(iter(announced))), "__call__", spy)
    env.step(policy.predict(env.reset(seed=0)[0])[0])
    assert {(kernel, types(arguments)) for kernel, arguments in announced.items()} <= made
