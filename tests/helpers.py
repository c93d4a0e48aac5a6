import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
SHORT = ("--set", "duration=0.1")


def rollout(env, act, seed=0, **options):
    """The infos of one episode, stacked over slots, with "reward" and "observation" added.

    `act` is a policy, or a function of the last info.
    """
    observation, info = env.reset(seed=seed, options=options or None)
    steps, ended = [], False
    while not np.all(ended):
        action = act.predict(observation)[0] if hasattr(act, "predict") else act(info)
        observation, reward, ended, _, info = env.step(action)
        steps.append(info | {"reward": reward, "observation": observation})
    return {name: np.array([step[name] for step in steps]) for name in steps[0]}


def assert_same(a, b):
    """Exact equality of nested tuples, dictionaries and arrays."""
    if isinstance(a, dict):
        assert set(a) == set(b)
        a, b = list(a.values()), [b[key] for key in a]
    if isinstance(a, tuple | list) or getattr(a, "dtype", None) == np.dtype(object):
        for x, y in zip(a, b, strict=True):
            assert_same(x, y)
    else:
        np.testing.assert_array_equal(a, b)


def covariance(major, minor, angle):
    """Λ with these deviations, in m, whose major axis lies at `angle`."""
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    matrix = turn @ np.diag([major**2, minor**2]) @ turn.T
    return (matrix + matrix.T) / 2


def python(*arguments, **keywords):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, **keywords
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@contextmanager
def background(*arguments, **keywords):
    process = subprocess.Popen([sys.executable, *map(str, arguments)], **keywords)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None, "the process ended too soon"
        assert time.monotonic() < deadline, "the condition never came"
        time.sleep(0.02)


def assert_matches_sync(native, sync):
    """A native batch's result equals a sync one's, whose masks also vouch for a reset's zeros."""
    ours, theirs = native[-1], sync[-1]
    assert_same(native[:-1], sync[:-1])
    assert set(ours) == set(theirs)
    for name, value in ours.items():
        if name.startswith("_"):
            assert not (value & ~theirs[name]).any()
            if (unmarked := value != theirs[name]).any():
                assert not ours[name[1:]][unmarked].any()
        else:
            assert_same(value, theirs[name])
