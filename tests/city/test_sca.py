"""The SCA baseline: its paths keep the limits, it pays, it repeats, and it survives its solver."""

import pickle

import cvxpy
import gymnasium as gym
import numpy as np
import pytest

from lawn_gym.policies import make
from tests.city.twin import length
from tests.helpers import assert_same, rollout

CITY = "LAWN-City-v1"
# Two UAVs meet head-on beside a zone, with limits far from the tasks' own.
ENDS = [[-120, 0, 100], [120, 0, 100]]
TIGHT = {"num_uavs": 2, "positions": ENDS, "destinations": ENDS[::-1], "no_fly": [[0, 5, 30]]}
TIGHT |= {"duration": 45, "max_speed": 9, "max_acceleration": 2, "separation": 25}
TIGHT |= {"corridor": [100, 100], "slot_duration": 0.5, "side": 400}


def test_the_paths_keep_the_limits_and_are_flown():
    env = gym.make(CITY, **TIGHT)
    flight = rollout(env, policy := make("sca", env, rounds=1))
    paths, step = policy._plans[0][0], policy._step
    assert length(np.diff(paths, axis=0)).max() <= 9 * step
    assert length(np.diff(paths, 2, axis=0)).max() <= 2 * step**2
    assert length(paths[..., :2] - [0, 5]).min() > 30
    assert length(paths[:, 0] - paths[:, 1]).min() > 25
    assert paths[-1] == pytest.approx(np.array(ENDS[::-1]), abs=0.5)
    assert not flight["breach"].any()
    assert length(flight["predicted_position"] - flight["destination"])[-1].max() < 3


def test_it_beats_the_greedy_scheme():
    envs = gym.make_vec(CITY, 3)
    planned, greedy = (
        rollout(envs, policy, seed=40)["reward"].mean()
        for policy in (make("sca", envs, rounds=1), make("iws", envs))
    )
    assert planned > 1.15 * greedy


def test_it_repeats_alone_in_a_batch_and_after_pickling():
    fields = {"destinations": None, "duration": 8, "num_uavs": 3}
    envs, env = gym.make_vec(CITY, 2, **fields), gym.make(CITY, **fields)
    batched, single = (make("sca", each, rounds=1) for each in (envs, env))
    observations = envs.reset(seed=0)[0]
    for slot in range(10):
        single = pickle.loads(pickle.dumps(single)) if slot == 5 else single
        actions = batched.predict(observations)[0]
        assert_same(single.predict(observations[1])[0], actions[1])
        observations = envs.step(actions)[0]
    assert abs(actions).max() > 0.1


def test_it_survives_a_solver_that_fails(monkeypatch):
    def fail(*arguments, **keywords):
        raise cvxpy.SolverError

    monkeypatch.setattr(cvxpy.Problem, "solve", fail)
    env = gym.make(CITY, **TIGHT | {"duration": 60})
    with pytest.warns(UserWarning, match="solved none"):
        flight = rollout(env, make("sca", env, rounds=1))
    assert not flight["breach"].any()
    assert length(flight["predicted_position"] - flight["destination"])[-1].max() < 3


@pytest.mark.parametrize("status, error", [("user_limit", 0), ("optimal_inaccurate", 1)])
def test_it_uses_no_solve_that_was_cut_short_or_breaks_the_limits(monkeypatch, status, error):
    solve = cvxpy.Problem.solve

    def spoilt(problem, *arguments, **settings):
        solve(problem, *arguments, **settings)
        problem._status = status
        problem.variables()[0].value += error

    monkeypatch.setattr(cvxpy.Problem, "solve", spoilt)
    env = gym.make(CITY, **TIGHT)
    with pytest.warns(UserWarning, match="solved none"):
        make("sca", env, rounds=1).predict(env.reset(seed=0)[0])
