"""The planner's coarse link and filter, against the simulator on the paths of real flights."""

import gymnasium as gym
import numpy as np
import pytest

from lawn_gym.city.model.vectors import load, store
from lawn_gym.city.policies import crosstalk, rollout
from lawn_gym.maths.compiled import kernel
from lawn_gym.policies import make
from tests import helpers


@kernel
def _replay(constants, model, fleet, positions, steps):
    """The planner's model, never corrected, of a fleet that passes these positions."""
    c = constants[0]
    for k in range(len(fleet)):
        rollout.begin(c, model, fleet[k], steps[0, k])
    lanes = crosstalk.make_lanes(c, 1, len(fleet))[0]
    for t in range(1, len(steps)):
        for k in range(len(fleet)):
            store(steps[t, k].position, load(positions[t - 1, k]))
            rollout.serve(c, model, fleet[k], steps[t - 1, k], steps[t, k])
            crosstalk.place(c, crosstalk.Snapshot(steps[t], lanes), k)
        for k in range(len(fleet) * c.shared_band):
            crosstalk.sum_received(c, model, crosstalk.Snapshot(steps[t], lanes), k, steps[t, k])


@pytest.mark.parametrize(
    "task, fields, factor, decibels",
    [
        ("LAWN-City-v0", {}, 1.2, 0.2),
        ("LAWN-City-v1", {}, 1.2, 1),
        ("LAWN-CityDenied-v1", {}, 1.4, 2),  # The planner averages over missed echoes.
        ("LAWN-CityMidBand-v1", {"process_noise": 3, "total_power": 0.5, "city_seed": 9}, 1.2, 1),
    ],
)
def test_its_median_errors_of_tracking_and_link_stay_within(task, fields, factor, decibels):
    env = gym.make(task, **fields)
    planner = make("mpc", env)
    fleet = planner._read(env.reset(seed=1)[0].reshape(1, 6, -1))[0][0]
    flight = helpers.rollout(env, make("iws", env), seed=1)
    steps = np.zeros((251, 6), rollout.STEP)
    model = planner._model._replace(stride=1)
    _replay(planner._constants, model, fleet, flight["predicted_position"], steps)
    deviations = np.sqrt(np.trace(flight["position_covariance"], axis1=2, axis2=3))
    filter_error = abs(np.log(steps["deviation"][1:-1] / deviations[1:]))
    same = steps["station"][1:] == flight["station"]
    steady = same & ~flight["handover"] & ~flight.get("searching", ~same)
    sinr = np.expm1(np.log(2) * flight["outage_capacity"] / flight["bandwidth"])
    quality = steps["quality"][1:] / np.maximum(steps["noise"][1:], 1)
    ratios = (sinr / (quality * flight["power"] / flight["bandwidth"]))[steady & (sinr > 0)]
    assert same.mean() > 0.7
    assert np.exp(np.median(filter_error)) < factor
    assert np.median(abs(10 * np.log10(ratios))) < decibels
