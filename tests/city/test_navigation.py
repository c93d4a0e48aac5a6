"""The look-ups pass over a station that is down, and the guard avoids any list of tracks."""

import gymnasium as gym
import numpy as np
import pytest

from lawn_gym import CityScenario
from lawn_gym.city.maps.best_server import best_server_at
from lawn_gym.city.model.link.resources import neutral_stations
from lawn_gym.city.model.vectors import load
from lawn_gym.city.navigation.guard import keep_clear
from lawn_gym.city.navigation.situation import SITUATION
from lawn_gym.city.navigation.survey import attach_survey, survey_at
from lawn_gym.city.navigation.tracks import TRACK
from lawn_gym.city.slot.constants import make_tables
from lawn_gym.maths.compiled import kernel
from lawn_gym.policies import make
from tests.helpers import rollout


@kernel
def _look_up(constants, points, out):
    for j, point in enumerate(points):
        out[j, 0], out[j, 1] = best_server_at(constants[0], load(point), j % 5)
        out[j, 2], out[j, 3], out[j, 4], out[j, 5] = survey_at(constants[0], point[0], point[1])


def looked_up(stations, down=None):
    tables = make_tables(CityScenario(stations=stations, side=500, city_seed=2, num_zones=0))
    attach_survey(tables)
    if down is not None:
        states = neutral_stations(len(stations))
        states["share"][down] = 0
        tables.attach(station_states=states)
    points, out = np.random.default_rng(0).uniform(-260, 260, (500, 3)), np.empty((500, 6))
    _look_up(tables.constants, points, out)
    return out


def test_stations_that_are_down_are_as_if_never_built_whatever_was_down_before():
    stations = [[-150, 0, 75], [100, 120, 75], [90, -140, 75], [0, 0, 75]]
    assert np.mean(looked_up(stations)[:, 0] == 3) > 0.1
    for left in (2, 3, 3, 2):  # The second time, the runners-up are known.
        found = looked_up(stations, down=slice(left, None))
        np.testing.assert_allclose(found, looked_up(stations[:left]), 1e-6)


@pytest.mark.parametrize("bearing", [0, 60, 130, 180])
def test_the_guard_keeps_a_tracks_separation(bearing):
    bare = {"buildings": None, "num_zones": 0, "destinations": None}
    scenario = CityScenario(corridor=[100, 100], num_uavs=1, **bare)
    tables, fleet = make_tables(scenario), np.zeros((1, 1), SITUATION)
    tracks, heading = np.zeros(3, TRACK), np.radians(bearing)
    tracks[0] = (300, 300, 100), (0, 0, 0), 1, 0, 50
    tracks[1]["velocity"] = -15 * np.array([np.cos(heading), np.sin(heading), 0])
    tracks[1]["position"], tracks[1]["separation"] = [0, 0, 100] - 12 * tracks[1]["velocity"], 50
    tables.attach(tracks=tracks)
    uav, least = fleet[0, 0], np.inf
    uav["estimated_position"], uav["velocity"] = (-60, 0, 100), (5, 0, 0)  # They would meet.
    for _ in range(120):
        keep_clear(tables.constants, fleet, wanted := np.array([[[5.0, 0, 0]]]))
        change = wanted[0, 0] - uav["velocity"]
        uav["velocity"] += change / max(
            np.linalg.norm(change) / (0.2 * scenario.max_acceleration), 1
        )
        uav["estimated_position"] += 0.2 * uav["velocity"]
        tracks["position"] += 0.2 * tracks["velocity"]
        least = min(least, np.linalg.norm(tracks[1]["position"] - uav["estimated_position"]))
    assert 50 < least < 70


@pytest.mark.filterwarnings("ignore:hysteresis. has no effect")
@pytest.mark.parametrize("name", ["iws", "mpc", "ppo-manoeuvres", "ppo-guided"])
def test_under_balanced_handover_no_forecast_reads_the_hysteresis(name):
    fields = {"handover": "balanced", "duration": 8, "destinations": None}
    envs = [gym.make("LAWN-City-v1", hysteresis=margin, **fields) for margin in (0, 20)]
    np.testing.assert_array_equal(*(rollout(env, make(name, env))["reward"] for env in envs))
