"""The city's equations, each beside something independent."""

import gymnasium as gym
import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter

from lawn_gym import CityScenario
from lawn_gym.city.maps.generate import DISTRICTS
from lawn_gym.city.maps.site import centres
from lawn_gym.city.maps.tables import shadows_of
from lawn_gym.city.model.flight.energy import propulsion_power
from lawn_gym.city.model.link import antenna
from lawn_gym.city.slot import constants
from tests.city.sampling import PLACES, compare
from tests.city.twin import CityTwin, Radio, max_min, product_noise, unit
from tests.helpers import rollout

FAR = {
    "small arrays": {
        **{"antennas_per_side": 6, "panel_tilt": -8, "panel_bearing": 77, "spokes": 8},
        **{"carrier_frequency": "3.5 GHz", "element_beamwidth": 40, "blockage_loss": 12},
        **{"side": [500, 700], "cell_size": 2.5, "city_seed": 5, "corridor": [40, 90]},
        **{"epsilon": 0.05, "slot_duration": 0.5, "handover_time": 0.7, "least_share": 0.1},
    },
    "large arrays": {
        **{"antennas_per_side": 96, "panel_tilt": 0, "element_attenuation": 12, "spokes": 64},
        **{"buildings": "high-rise", "max_building_height": 95, "city_seed": 9, "hysteresis": 0},
        **{"total_bandwidth": "2 GHz", "process_noise": 0.05, "navigation_error": 0.5},
    },
}
ODD_RADIO = {
    **{"path_loss": "rma-av", "rician_factor": 3, "ground_load": 0.2, "handover": "balanced"},
    **{"search_beams": 16, "search_after": 0.5, "search_cost": 0.4, "detection_threshold": 25},
    **{"angle_floor": 0.01, "range_floor": 3},
}


def record(**fields):
    return constants.pack(CityScenario(**fields)).view(np.recarray)[0]


@pytest.mark.parametrize("count", [2, 7, 32])
def test_pattern_is_a_sum_over_elements(count):
    c, generator = record(antennas_per_side=count), np.random.default_rng(count)
    for aim in unit(generator.normal(size=(30, 3))):
        toward, panel = unit(aim + generator.normal(0, 2 / count, 3)), antenna.facing(c, aim)
        steps = np.arange(count)[:, None, None]
        places = 0.5 * (steps * panel[1] + steps.swapaxes(0, 1) * panel[2])  # in wavelengths
        field = np.exp(2j * np.pi * places @ (toward - aim)).mean()
        ours = antenna.array_pattern(count, *(antenna.direction(panel, v) for v in (aim, toward)))
        assert ours == pytest.approx(abs(field) ** 2, abs=1e-12)


def test_element_has_its_beamwidth_and_floor():
    gains = [antenna.element(record(), *np.radians(at)) for at in ((32.5, 0), (0, 65), (170, 0))]
    assert 10 * np.log10(gains) == pytest.approx([-3, -12, -30])


def test_propulsion_power_has_the_published_figures():
    speeds = np.arange(0, 30, 0.01)
    powers = [propulsion_power(speed) for speed in speeds]
    assert powers[0] == pytest.approx(168.5, abs=0.05)
    assert (min(powers), speeds[np.argmin(powers)]) == pytest.approx((126, 10.2), abs=0.1)


@pytest.mark.parametrize("name", DISTRICTS)
def test_district_has_its_statistics(name):
    site = CityScenario(
        buildings=name, side=2400, cell_size=2, max_building_height=999, corridor=[999, 999],
        destinations=None,
    ).site  # fmt: skip
    roofs, (built, _, mode) = site.heights[site.heights > 0], DISTRICTS[name]
    assert roofs.size / site.heights.size == pytest.approx(built, rel=0.04)
    assert roofs.mean() == pytest.approx(mode * np.sqrt(np.pi / 2), rel=0.04)


@pytest.mark.parametrize("fields", [{}, *FAR.values()])
def test_line_of_sight_matches_a_ray_march(fields):
    site, generator = CityScenario(**fields).site, np.random.default_rng(0)
    (rows, columns), steps = site.heights.shape, np.linspace(0, 1, 4000)[:, None]
    at_centres, anywhere = [], []
    for _ in range(600):
        station, row, column = generator.integers([len(site.stations), rows, columns])
        point = np.array([centres(columns, site.cell)[column], centres(rows, site.cell)[row], 0])
        point[2] = generator.uniform(20, 250)
        looked_up = point[2] >= 0.1 * shadows_of(site)[row, column, station]
        for agreed, shift in ((at_centres, 0), (anywhere, generator.uniform(-0.5, 0.5, 3))):
            ray = site.stations[station] * (1 - steps) + (point + shift * site.cell) * steps
            agreed.append((looked_up, (ray[:, 2] >= site.under(site.heights, ray)).all()))
    assert 0.1 < np.mean(at_centres) < 0.9
    assert np.equal(*np.transpose(at_centres)).mean() >= 0.995
    assert np.equal(*np.transpose(anywhere)).mean() >= 0.97


@pytest.mark.parametrize("fields", [{}, {"stations": [[0, 0, 100]]}, {"stations": [[0, 0, 200]]}])
def test_ceiling_is_an_even_load_at_the_best_point(fields):
    scenario = CityScenario(buildings=None, **fields)
    radio, away = Radio(scenario), np.linspace(0.01, 300, 3000)
    bearing = np.array([np.cos(np.pi / 6), np.sin(np.pi / 6), 0])
    points = radio.stations[0] + away[:, None] * bearing + np.zeros((41, 1, 1))
    points[..., 2] = np.linspace(80, 120, 41)[:, None]
    best = 1e8 * np.log2(1 + radio.true_quality(points, points)[..., 0].max() / 1e8)
    load = np.ceil(6 / len(radio.stations))
    ceiling = gym.make("LAWN-City-v0", scenario=scenario).unwrapped.ceiling
    assert ceiling == pytest.approx(best / load, rel=1e-4)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("fields", [{}, *FAR.values()], ids=["task", *FAR])
def test_promise_never_exceeds_monte_carlo(fields, place):
    promise, truth, seen = compare(CityScenario(**fields), place, 18, 4000)
    assert (promise <= truth).all() and promise.any()
    # After a coast the error is wider than the beam, and the bound is loose: docs/audit.md.
    if place != "after a long coast" and not fields:
        assert np.median(promise[seen] / truth[seen]) > 0.99


def test_among_many_stations_the_block_offers_the_best_two_others():
    env = gym.make("LAWN-City-v0", num_stations=25, allocation="agent")
    radio, generator = Radio(env.unwrapped.scenario), np.random.default_rng(0)
    env.reset(seed=0)
    for _ in range(40):  # Random picks make a handover in most slots.
        observation, *_, info = env.step(generator.uniform(-1, 1, env.action_space.shape))
        here = info["estimated_position"]
        gains = radio.true_quality(here, here)
        gains[np.arange(6), info["station"]] = 0
        ways = radio.stations[np.argsort(-gains)[:, :2], :2] - here[:, None, :2]
        shown = env.unwrapped.layout.named(observation.reshape(6, -1))["station_way"][:, 1:]
        np.testing.assert_allclose(unit(shown), unit(ways), atol=1e-5)


class FilterPyTwin(CityTwin):
    def update(self, prediction, slopes, variances, innovation):
        filters = [ExtendedKalmanFilter(6, slopes.shape[1]) for _ in prediction]
        for k, ekf in enumerate(filters):
            ekf.x, ekf.P = prediction[k], self.covariance[k]
            ekf.update(innovation[k], lambda _, k=k: slopes[k], lambda _: 0, np.diag(variances[k]))
        return np.array([ekf.x for ekf in filters]), np.array([ekf.P for ekf in filters])


def follow(kind, task, fields, seed, slots=None):
    """The simulator's and the twin's records of one episode of wandering actions.

    Several allocations can be optimal, so the twin checks the simulator's and then adopts it.
    """
    env, generator = gym.make(task, **fields), np.random.default_rng(seed)
    s, (_, info) = env.unwrapped.scenario, env.reset(seed=seed)
    noise = product_noise(seed, s.num_uavs, 8 + 2 * len(s.site.stations))
    twin, moves = kind(s, info["true_position"], info.get("destination"), noise), 0
    assert (twin.station == info["station"]).all()
    for slot in range(slots or s.num_slots):
        moves = 0.95 * moves + generator.normal(0, 0.4, (s.num_uavs, 3))
        action = moves
        if s.sensing == "agent":
            action = np.append(moves, generator.uniform(-1, 1, s.num_uavs))
            twin.tracking = np.minimum(s.tracking_share * 10 ** action[-s.num_uavs :], 0.9)
        _, reward, _, _, info = env.step(action)
        stations = iter(np.unique(info["station"]))

        def share(s, quality, info=info, stations=stations, slot=slot):
            on = info["station"] == next(stations)
            ours = np.array([info["power"][on] / s.total_power, info["bandwidth"][on]])
            ours[1] /= s.total_bandwidth
            assert (
                ours.sum(1) == pytest.approx(1) and ours.min() >= s.least_share / on.sum() - 1e-12
            )
            if slot % 10 == 0 and quality.any():
                snr = quality * s.total_power / s.total_bandwidth
                rates = [
                    (b * np.log1p(p * snr / b))[snr > 0] for p, b in (ours, max_min(s, quality))
                ]
                assert rates[0].min() == pytest.approx(rates[1].min(), rel=5e-3)
            return ours

        yield reward * env.unwrapped.ceiling, info, twin.step(moves, share), twin


@pytest.mark.parametrize(
    "kind, task, fields, slots",
    [
        (CityTwin, "LAWN-City-v0", {}, None),
        (FilterPyTwin, "LAWN-CityDenied-v0", {"corridor": [45, 70], "duration": 44}, 100),
        (CityTwin, "LAWN-CityFleet-v0", {"num_stations": 20, "buildings": "suburban"}, 12),
        (FilterPyTwin, "LAWN-City-v0", FAR["small arrays"] | {"cooperative": False}, 60),
        (CityTwin, "LAWN-City-v0", FAR["large arrays"] | {"destinations": None}, 60),
        (CityTwin, "LAWN-CityDenied-v1", {"corridor": [60, 90]}, 60),
        (CityTwin, "LAWN-CityMidBand-v1", {"path_loss": "uma-av", "corridor": [75, 100]}, 30),
        (CityTwin, "LAWN-City-v1", FAR["small arrays"] | ODD_RADIO, 30),
        (CityTwin, "LAWN-CityDenied-v1", {"tracking_share": 0.2, "sensing": "agent"}, 40),
        (CityTwin, "LAWN-City-v0", {"num_uavs": 3, "tracking_share": [0.003, 0.1, 0.9]}, 20),
        (CityTwin, "LAWN-City-v0", {"handover": "balanced", "num_uavs": 9, "beam_widths": 2}, 30),
    ],
)
def test_twin_matches_whole_episodes(kind, task, fields, slots):
    for earned, ours, theirs, _ in follow(kind, task, fields, 3, slots):
        shared = theirs["interference"].any()
        for name in theirs.keys() & ours.keys():
            # The product stops its search for the promise a little short of the twin's bisection,
            # bounds the element by a series, and counts a faint interferer at that bound.
            radio = name in ("outage_capacity", "interference", "sinr", "rate")
            share = 1e-2 if shared and radio else 1e-4
            slack = {"outage_capacity": 2e5, "interference": 5e-3}.get(name, 1e-4)
            np.testing.assert_allclose(ours[name], theirs[name], share, slack, err_msg=name)
        least = 0 if theirs["breach"].any() else ours["outage_capacity"].min()
        assert earned == pytest.approx(least) and ours["cost"] == theirs["breach"].sum()


def test_the_twelve_loudest_listeners_count():
    fields = {"num_stations": 25, "buildings": None, "matched_filter_gain": 1e6}
    for _, ours, theirs, twin in follow(CityTwin, "LAWN-City-v0", fields, 3, 5):
        assert (ours["listeners"] >= 0).all() and (twin.loud.sum(1) > 15).all()
        np.testing.assert_array_equal(np.sort(ours["listeners"]).ravel(), twin.heard.nonzero()[1])
        assert ours["estimated_position"] == pytest.approx(theirs["estimated_position"], abs=1e-4)


@pytest.mark.parametrize(
    "fields",
    [
        {"process_noise": 1e-6, "total_bandwidth": 5e9, "initial_position_variance": 25},
        {"antennas_per_side": 4, "matched_filter_gain": 3e5, "cooperative": False},
        {"process_noise": 1e3},
        {"matched_filter_gain": 1e9, "total_bandwidth": 1e10, "antennas_per_side": 256},
        {"corridor": [20, 30], "buildings": None, "circle_radius": 280},
        {"side": 4000, "cell_size": 20, "num_stations": 4, "matched_filter_gain": 1e5},
    ],
)
def test_radar_alone_keeps_an_honest_track_far_from_the_tasks(fields):
    envs = gym.make_vec("LAWN-CityDenied-v0", 16, destinations=None, epsilon=0.02, **fields)
    envs.action_space.seed(0)
    flight = rollout(envs, lambda _: envs.action_space.sample())
    assert 2 < flight["nees"].mean() < 3.5 and flight["nees"].max() < 35
    assert flight["outage"].mean() < 0.02
